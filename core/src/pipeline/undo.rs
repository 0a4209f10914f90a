//! Undo and redo.

use std::{
    fmt,
    marker::PhantomData,
    sync::{Arc, Weak},
};

use super::{
    Middleware, Target, find_middleware,
    timeline::{Direction, Steps, Timeline},
};
use crate::{Signal, Value, platform::OnceLock, reactive::Watcher};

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
    attached: OnceLock<(Arc<Timeline>, Watcher)>,
    value: PhantomData<fn(T) -> T>,
}

/// The controls of an [`Undo`]. Once the scope is disposed, they do nothing.
pub struct History<T: 'static> {
    timeline: Weak<Timeline>,
    /// Keeps a family's member alive.
    signal: Signal<T>,
}

impl<T: Value> Undo<T> {
    /// Keeps at most `limit` steps.
    pub fn new(limit: usize) -> Self {
        Self { limit, attached: OnceLock::new(), value: PhantomData }
    }

    fn timeline(&self) -> Weak<Timeline> {
        self.attached.get().map_or_else(Weak::new, |attached| Arc::downgrade(&attached.0))
    }
}

impl<T: Value, A> Middleware<T, A> for Undo<T> {
    fn attach(&self, target: &Target<T>) {
        // The browser could not undo the server's steps, and would hydrate `can_undo` differently.
        if target.scope().is_request() {
            return;
        }
        _ = self.attached.set(Timeline::start(&target.any, self.limit));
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
            timeline: find_middleware(self, Undo::<T>::timeline).unwrap_or_default(),
            signal: self.clone(),
        }
    }
}

impl<T: Value> History<T> {
    fn with(&self, f: impl FnOnce(&Timeline) -> bool) -> bool {
        self.timeline.upgrade().is_some_and(|timeline| timeline.scope().batch(|| f(&timeline)))
    }

    /// Goes one step back, and says whether there was one.
    #[track_caller]
    pub fn undo(&self) -> bool {
        let _site = crate::probe::called_here();
        self.with(|timeline| timeline.travel(Direction::Back))
    }

    /// Goes one step forward, and says whether there was one.
    #[track_caller]
    pub fn redo(&self) -> bool {
        let _site = crate::probe::called_here();
        self.with(|timeline| timeline.travel(Direction::Forward))
    }

    /// Whether there is a step back. A running computed or effect now depends on it.
    pub fn can_undo(&self) -> bool {
        self.with(|timeline| timeline.can_travel(Direction::Back, self.signal.node()))
    }

    /// Whether there is a step forward. A running computed or effect now depends on it.
    pub fn can_redo(&self) -> bool {
        self.with(|timeline| timeline.can_travel(Direction::Forward, self.signal.node()))
    }

    /// Forgets every step.
    pub fn clear(&self) {
        self.with(|timeline| {
            timeline.clear();
            true
        });
    }

    /// Makes all writes until [`end_group`](Self::end_group) one step: call it as a drag begins, or a
    /// field gets the focus. Groups do not nest; this ends the one before, and so does a logout.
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

    /// Has writes make no step until [`resume`](Self::resume) or a logout. An undo leaves them, but for those
    /// inside what its step replaces: a part that a lens wrote, or else the whole value.
    pub fn pause(&self) {
        self.between_steps(|steps| steps.paused = true);
    }

    /// Has writes make steps again.
    pub fn resume(&self) {
        self.between_steps(|steps| steps.paused = false);
    }

    fn between_steps(&self, change: fn(&mut Steps)) {
        self.with(|timeline| {
            timeline.between_steps(change);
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
