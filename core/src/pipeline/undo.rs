//! Undo and redo.

use std::{
    collections::VecDeque,
    fmt,
    sync::{Arc, OnceLock, Weak},
};

use super::{Middleware, Target, find_middleware};
use crate::{
    Signal, Value,
    definitions::Origin,
    platform::Mutex,
    reactive::{Trigger, Watcher},
};

/// Middleware that keeps earlier values. A batch is one step. A value from storage or another tab,
/// or a reset, clears the history. A request scope keeps none.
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
pub struct History<T: 'static>(Weak<Timeline<T>>);

struct Timeline<T: 'static> {
    target: Target<T>,
    limit: usize,
    changed: Trigger,
    steps: Mutex<Steps<T>>,
}

struct Steps<T> {
    past: VecDeque<T>,
    future: Vec<T>,
    /// The value after the last step, and its version.
    present: Option<(T, u64)>,
    /// The app has written since. Hydration also changes the value, and is no step.
    written: bool,
}

#[derive(PartialEq)]
enum Direction {
    Back,
    Forward,
}

impl<T> Steps<T> {
    fn none() -> Self {
        Self { past: VecDeque::new(), future: Vec::new(), present: None, written: false }
    }
}

impl<T: Value> Timeline<T> {
    fn version(&self) -> u64 {
        self.target.signal.node().version()
    }

    /// Whether the batch under way has made a step that is not yet recorded.
    fn has_open_step(&self, steps: &Steps<T>) -> bool {
        steps.written && steps.present.as_ref().is_some_and(|present| present.1 != self.version())
    }

    /// Makes the current value the present one. If the app wrote it, the one before becomes a step.
    fn record(&self) {
        if self.steps.lock().present.as_ref().is_some_and(|present| present.1 == self.version()) {
            self.steps.lock().written = false;
            return;
        }
        let now = self.target.peek(|value| (value.clone(), self.version()));
        let mut steps = self.steps.lock();
        let before = std::mem::replace(&mut steps.present, now);
        if std::mem::take(&mut steps.written) {
            steps.past.extend(before.map(|before| before.0));
            let excess = steps.past.len().saturating_sub(self.limit);
            let _dropped =
                (steps.past.drain(..excess).collect::<Vec<_>>(), std::mem::take(&mut steps.future));
            drop(steps);
            self.changed.notify();
        }
    }

    fn clear(&self) {
        let _dropped = std::mem::replace(&mut *self.steps.lock(), Steps::none());
        self.record();
        self.changed.notify();
    }

    fn travel(&self, direction: Direction) -> bool {
        self.record();
        let mut steps = self.steps.lock();
        let back = direction == Direction::Back;
        let Some(value) = (if back { steps.past.pop_back() } else { steps.future.pop() }) else {
            return false;
        };
        let left = steps.present.take().map(|present| present.0);
        if back {
            steps.future.extend(left)
        } else {
            steps.past.extend(left)
        }
        drop(steps);
        self.target.replace(value, Origin::Replay);
        self.steps.lock().written = false;
        self.record();
        self.changed.notify();
        true
    }
}

impl<T: Value> Undo<T> {
    /// Keeps at most `limit` steps.
    pub fn new(limit: usize) -> Self {
        Self { limit, attached: OnceLock::new() }
    }

    fn history(&self) -> History<T> {
        History(self.attached.get().map_or_else(Weak::new, |attached| Arc::downgrade(&attached.0)))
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
            steps: Mutex::new(Steps::none()),
        });
        let watched = timeline.clone();
        let watcher = Watcher::new(&target.scope().graph, move || {
            watched.target.signal.node().track();
            watched.record();
        });
        _ = self.attached.set((timeline, watcher));
    }

    fn after(&self, target: &Target<T>, origin: Origin) {
        match (self.attached.get(), origin) {
            (Some((timeline, _)), Origin::Write | Origin::Replay) => {
                timeline.steps.lock().written = !target.scope().hydrating();
            }
            (Some((timeline, _)), _) => timeline.clear(),
            (None, _) => {}
        }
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
        find_middleware(self, Undo::history).unwrap_or(History(Weak::new()))
    }
}

impl<T: Value> History<T> {
    fn with(&self, f: impl FnOnce(&Timeline<T>) -> bool) -> bool {
        self.0.upgrade().is_some_and(|timeline| timeline.target.scope().batch(|| f(&timeline)))
    }

    /// `question` is also told whether the batch under way has made a step.
    fn ask(&self, question: fn(&Steps<T>, bool) -> bool) -> bool {
        self.with(|timeline| {
            timeline.changed.track();
            timeline.target.signal.node().track();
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
}

impl<T> Clone for History<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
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
