//! Undo and redo.

use std::{
    collections::VecDeque,
    fmt,
    mem::take,
    sync::{Arc, OnceLock, Weak},
};

use super::{
    Middleware, Target, Writing, find_middleware,
    step::{Step, cross},
};
use crate::{
    Signal, Value,
    definitions::{AtomCell, Extent, Origin, Patch, Patched, WillWrite},
    platform::Mutex,
    reactive::{Trigger, Watcher},
};

/// Middleware that keeps earlier values. A batch is one step, unless it leaves the value equal; a
/// reducer's state is compared only if it is [`comparable`](crate::Reducer::comparable). A value
/// from storage or another tab, or a reset, clears the history. A request scope keeps none. Of a write
/// through a lens it keeps only the part that was written.
///
/// ```
/// use scopeloom::{Atom, Derived, Scope, middleware::Undo};
///
/// static TEXT: Atom<&str> = Atom::new(|| "").middleware(|pipeline| {
///     pipeline.add(Undo::new(100));
/// });
/// static CAN_UNDO: Derived<bool> = Derived::new(|scope| scope.resolve(&TEXT).history().can_undo());
///
/// let scope = Scope::new();
/// scope.set(&TEXT, "tea");
/// assert!(scope.get(&CAN_UNDO));
///
/// let history = scope.resolve(&TEXT).history();
/// history.undo();
/// assert_eq!((scope.get(&TEXT), scope.get(&CAN_UNDO)), ("", false));
/// history.redo();
/// assert_eq!(scope.get(&TEXT), "tea");
/// ```
pub struct Undo<T: 'static> {
    limit: usize,
    attached: OnceLock<(Arc<Timeline<T>>, Watcher)>,
}

/// The controls of an [`Undo`]. Once the scope is disposed, they do nothing.
pub struct History<T: 'static> {
    timeline: Weak<Timeline<T>>,
    /// Keeps a family's member alive.
    signal: Signal<T>,
}

struct Timeline<T: 'static> {
    target: Target<T>,
    limit: usize,
    /// What can be undone or redone may have changed.
    changed: Trigger,
    /// Has the open step looked at when the batch ends.
    written: Trigger,
    steps: Mutex<Steps<T>>,
}

struct Steps<T> {
    past: VecDeque<Step<T>>,
    future: Vec<Step<T>>,
    /// The step that is being made: by the batch under way, or by a group.
    open: Option<Step<T>>,
    grouping: bool,
    /// The app's writes make no step.
    paused: bool,
    /// An undo or a redo is being written. What middleware writes in answer makes no step either.
    travelling: bool,
}

#[derive(PartialEq)]
enum Direction {
    Back,
    Forward,
}

impl<T: Value> Timeline<T> {
    /// Whether the step that is being made has changed the value so far.
    fn has_open_step(&self, steps: &mut Steps<T>) -> bool {
        let is_change = |open: &mut Step<T>| {
            self.target.peek(|current| open.is_change(current, self.target.same))
        };
        steps.open.as_mut().and_then(is_change) == Some(true)
    }

    fn will_write(&self, origin: Origin, extent: Extent) {
        // A write during hydration repeats the server's.
        let is_repeat = self.target.scope().hydrating();
        self.target.peek(|current| {
            let Steps { past, future, open, paused, travelling, .. } = &mut *self.steps.lock();
            match open {
                _ if *travelling && origin == Origin::Replay => {}
                Some(open) if extent == Extent::Part && !is_repeat => open.compact(current),
                Some(open) if !is_repeat => open.make_whole(current),
                _ if is_repeat => {}
                // No step will take this write back, so those on either side cannot start from its result.
                _ if *paused || *travelling => {
                    let neighbours = past.back_mut().into_iter().chain(future.last_mut());
                    neighbours.for_each(|step| step.make_whole(current));
                }
                _ if extent == Extent::Part => *open = Some(Step::Parts(Vec::new())),
                _ => *open = Some(Step::Whole(current.clone())),
            }
        });
        self.written.notify();
    }

    fn add_patch(&self, patch: Box<dyn Patch>) {
        if let Some(Step::Parts(patches)) = &mut self.steps.lock().open
            && !self.target.scope().hydrating()
        {
            patches.push(patch);
        }
    }

    fn on_event(&self, event: &mut dyn std::any::Any) {
        if let Some(WillWrite { wants_patch, .. }) = event.downcast_mut() {
            *wants_patch = true;
        } else if let Some(Patched(patch)) = event.downcast_mut() {
            patch.take().into_iter().for_each(|patch| self.add_patch(patch));
        } else if let Some(&Writing { origin, extent }) = event.downcast_ref() {
            match origin {
                Origin::Write | Origin::Replay => self.will_write(origin, extent),
                // Also if the value stays equal, since it may now be another user's.
                _ => self.clear(),
            }
        }
    }

    /// Ends the step that is being made, and records it if it has changed the value.
    fn close_step(&self) {
        let mut steps = self.steps.lock();
        let is_step = self.has_open_step(&mut steps);
        if let Some(before) = steps.open.take().filter(|_| is_step) {
            steps.past.push_back(before);
            let excess = steps.past.len().saturating_sub(self.limit);
            let _dropped =
                (steps.past.drain(..excess).collect::<Vec<_>>(), take(&mut steps.future));
            drop(steps);
            self.changed.notify();
        }
    }

    fn clear(&self) {
        let _dropped = {
            let steps = &mut *self.steps.lock();
            (take(&mut steps.past), take(&mut steps.future), steps.open.take())
        };
        self.changed.notify();
    }

    fn travel(&self, direction: Direction) -> bool {
        self.close_step();
        let mut steps = self.steps.lock();
        let back = direction == Direction::Back;
        let Some(mut step) = (if back { steps.past.pop_back() } else { steps.future.pop() }) else {
            return false;
        };
        steps.travelling = true;
        drop(steps);
        let leave = |step| {
            let mut steps = self.steps.lock();
            if back { steps.future.push(step) } else { steps.past.push_back(step) }
        };
        match &mut step {
            Step::Whole(value) => {
                let Some(left) = self.target.peek(T::clone) else { return false };
                let value = std::mem::replace(value, left);
                leave(step);
                self.target.replace(value, Origin::Replay);
            }
            Step::Parts(patches) => {
                let Some(Signal(signal)) = self.target.signal() else { return false };
                let mut change = |value: &mut T| {
                    cross(patches, value);
                    leave(Step::Parts(take(patches)));
                };
                AtomCell::of(&signal, |cell| cell.rebuild(&signal, &mut change, Origin::Replay));
            }
        }
        self.steps.lock().travelling = false;
        self.changed.notify();
        true
    }
}

impl<T: Value> Undo<T> {
    /// Keeps at most `limit` steps.
    pub fn new(limit: usize) -> Self {
        Self { limit, attached: OnceLock::new() }
    }

    fn timeline(&self) -> Weak<Timeline<T>> {
        self.attached.get().map_or_else(Weak::new, |attached| Arc::downgrade(&attached.0))
    }
}

impl<T: Value, A> Middleware<T, A> for Undo<T> {
    fn attach(&self, target: &Target<T>) {
        // The browser could not undo the server's steps, and would hydrate `can_undo` differently.
        if target.scope().is_request() {
            return;
        }
        let timeline = Arc::new(Timeline {
            target: target.clone(),
            limit: self.limit,
            changed: Trigger::new(target.scope()),
            written: Trigger::new(target.scope()),
            steps: Mutex::new(Steps {
                past: VecDeque::new(),
                future: Vec::new(),
                open: None,
                grouping: false,
                paused: false,
                travelling: false,
            }),
        });
        let watched = timeline.clone();
        let watcher = Watcher::new(&target.scope().graph, move || {
            watched.written.track();
            if !watched.steps.lock().grouping {
                watched.close_step();
            }
        });
        let told = timeline.clone();
        target.listen(Arc::new(move |event| told.on_event(event)));
        _ = self.attached.set((timeline, watcher));
    }

    fn intercepts(&self) -> bool {
        false
    }
}

impl<T: Value> Signal<T> {
    /// The controls of this state's [`Undo`].
    ///
    /// # Panics
    /// If its definition adds none.
    #[track_caller]
    pub fn history(&self) -> History<T> {
        History {
            timeline: find_middleware(self, Undo::timeline).unwrap_or_default(),
            signal: self.clone(),
        }
    }
}

impl<T: Value> History<T> {
    fn with(&self, f: impl FnOnce(&Timeline<T>) -> bool) -> bool {
        self.timeline
            .upgrade()
            .is_some_and(|timeline| timeline.target.scope().batch(|| f(&timeline)))
    }

    /// `question` is also told whether the step that is being made has changed the value.
    fn ask(&self, question: fn(&Steps<T>, bool) -> bool) -> bool {
        self.with(|timeline| {
            // The state itself too: a family would free a member that nothing else uses, with its history.
            self.signal.node().track();
            timeline.changed.track();
            timeline.written.track();
            let mut steps = timeline.steps.lock();
            let has_open_step = timeline.has_open_step(&mut steps);
            let answer = question(&steps, has_open_step);
            // Tracked, because the server had no history and hydration must see what it saw.
            answer && timeline.limit > 0 && !timeline.target.scope().is_hydrating()
        })
    }

    /// Goes one step back, and says whether there was one.
    pub fn undo(&self) -> bool {
        self.with(|timeline| timeline.travel(Direction::Back))
    }

    /// Goes one step forward, and says whether there was one.
    pub fn redo(&self) -> bool {
        self.with(|timeline| timeline.travel(Direction::Forward))
    }

    /// Whether there is a step back. A running computed or effect now depends on it.
    pub fn can_undo(&self) -> bool {
        self.ask(|steps, open| open || !steps.past.is_empty())
    }

    /// Whether there is a step forward. A running computed or effect now depends on it.
    pub fn can_redo(&self) -> bool {
        self.ask(|steps, open| !open && !steps.future.is_empty())
    }

    /// Forgets every step.
    pub fn clear(&self) {
        self.with(|timeline| {
            timeline.clear();
            true
        });
    }

    /// Makes all writes until [`end_group`](Self::end_group) one step: call it as a drag begins, or a
    /// field gets the focus. Groups do not nest; this ends the one before.
    ///
    /// ```
    /// use scopeloom::{Atom, Scope, middleware::Undo};
    ///
    /// static X: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(Undo::new(9)));
    ///
    /// let scope = Scope::new();
    /// let history = scope.resolve(&X).history();
    /// history.begin_group();
    /// (1..=50).for_each(|x| scope.set(&X, x));
    /// history.end_group();
    /// history.undo();
    /// assert_eq!(scope.get(&X), 0);
    /// ```
    pub fn begin_group(&self) {
        self.between_steps(|steps| steps.grouping = true);
    }

    /// Ends the group, if there is one.
    pub fn end_group(&self) {
        self.between_steps(|steps| steps.grouping = false);
    }

    /// Has writes make no step until [`resume`](Self::resume). They become part of the last one.
    pub fn pause(&self) {
        self.between_steps(|steps| steps.paused = true);
    }

    /// Has writes make steps again.
    pub fn resume(&self) {
        self.between_steps(|steps| steps.paused = false);
    }

    fn between_steps(&self, change: fn(&mut Steps<T>)) {
        self.with(|timeline| {
            timeline.close_step();
            change(&mut timeline.steps.lock());
            true
        });
    }
}

impl<T> Clone for History<T> {
    fn clone(&self) -> Self {
        Self { timeline: self.timeline.clone(), signal: self.signal.clone() }
    }
}

impl<T> fmt::Debug for History<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("History").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Undo<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Undo").field("limit", &self.limit).finish_non_exhaustive()
    }
}
