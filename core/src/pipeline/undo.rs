//! Undo and redo.

use std::{
    collections::VecDeque,
    fmt,
    mem::take,
    sync::{Arc, OnceLock, Weak},
};

use super::{Middleware, Target, Writing, find_middleware};
use crate::{
    Signal, Value,
    definitions::Origin,
    platform::Mutex,
    reactive::{Trigger, Watcher},
};

/// Middleware that keeps earlier values. A batch is one step, unless it leaves the value equal; a
/// reducer's state is compared only if it is [`comparable`](crate::Reducer::comparable). A value
/// from storage or another tab, or a reset, clears the history. A request scope keeps none.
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
    past: VecDeque<T>,
    future: Vec<T>,
    /// The value before the step that is being made: by the batch under way, or by a group.
    open: Option<T>,
    grouping: bool,
    /// Writes make no step: the app has paused the history, or the write is the history's own.
    paused: bool,
}

#[derive(PartialEq)]
enum Direction {
    Back,
    Forward,
}

impl<T: Value> Timeline<T> {
    /// Whether the step that is being made has changed the value so far.
    fn has_open_step(&self, steps: &Steps<T>) -> bool {
        let signal = self.target.signal();
        steps.open.as_ref().zip(signal).is_some_and(|(before, signal)| !signal.0.holds(before))
    }

    fn will_write(&self) {
        let mut steps = self.steps.lock();
        // A write during hydration repeats the server's.
        if steps.open.is_none() && !steps.paused && !self.target.scope().hydrating() {
            steps.open = self.target.peek(T::clone);
        }
        drop(steps);
        self.written.notify();
    }

    /// Ends the step that is being made, and records it if it has changed the value.
    fn close_step(&self) {
        let mut steps = self.steps.lock();
        let is_step = self.has_open_step(&steps);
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
        let Some(value) = (if back { steps.past.pop_back() } else { steps.future.pop() }) else {
            return false;
        };
        let left = self.target.peek(T::clone);
        if back {
            steps.future.extend(left)
        } else {
            steps.past.extend(left)
        }
        let was_paused = std::mem::replace(&mut steps.paused, true);
        drop(steps);
        self.target.replace(value, Origin::Replay);
        self.steps.lock().paused = was_paused;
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
        target.listen(Arc::new(move |event| match event.downcast_ref() {
            Some(Writing { origin: Origin::Write | Origin::Replay, .. }) => told.will_write(),
            // Also if the value stays equal, since it may now be another user's.
            Some(_) => told.clear(),
            None => {}
        }));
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
            timeline.changed.track();
            timeline.written.track();
            let steps = timeline.steps.lock();
            let answer = question(&steps, timeline.has_open_step(&steps));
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
