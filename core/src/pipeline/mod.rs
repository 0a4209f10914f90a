//! Middleware: the stages that a write passes through, and the two that are built in.

mod chain;
mod step;
mod trace;
mod undo;

use std::{any::Any, fmt, panic::AssertUnwindSafe, sync::Arc};

pub use chain::Pipeline;
pub(crate) use chain::{Assemble, Chain, Writing, find_middleware};
#[cfg(feature = "persist")]
pub(crate) use chain::{FirstUseAfterLogout, WantPageKey, Written};
pub use trace::{Trace, action_name};
pub use undo::{History, Undo};

use crate::{
    MaybeSendSync, Scope, Signal, Value, WeakSource,
    definitions::{AtomCell, OnLogout, Origin},
    platform::Portable,
};

/// One stage of a [`Pipeline`], over state `T` and input `A`. For an atom, the input is the new
/// value; for a store, the action. See [the module](crate::middleware) for an example.
pub trait Middleware<T: 'static, A = T>: MaybeSendSync + 'static {
    /// Called once, when a scope first uses the state.
    fn attach(&self, _target: &Target<T>) {}

    /// Passes an input on, changed or not, or refuses it with `None`.
    fn before(&self, _current: &T, input: A) -> Option<A> {
        Some(input)
    }

    /// Called after the state has changed.
    fn after(&self, _target: &Target<T>, _origin: Origin) {}

    /// Whether `before` needs to be called. To show it the result of an atom's `update`, the value
    /// has to be cloned first; return `false` to keep updates and lenses in place.
    fn intercepts(&self) -> bool {
        true
    }

    /// How `Persist` answers a question that comes before `attach`. Its type is private.
    #[doc(hidden)]
    fn __before_attach(&self, _question: &mut dyn Any) {}
}

/// The state that a middleware is attached to, in one scope. It does not keep a family's member alive.
pub struct Target<T: 'static> {
    signal: Reach<T>,
    scope: Scope,
    label: crate::graph::Label,
    on_logout: OnLogout,
    pub(crate) same: fn(&T, &T) -> bool,
}

enum Reach<T: 'static> {
    Atom(Signal<T>),
    Member(Arc<AssertUnwindSafe<Portable<WeakSource<Signal<T>>>>>),
}

/// The event that asks whose value the state holds.
pub(crate) struct WhichUser(pub(crate) Option<String>);

/// The event that asks whether the change under way is a logout's.
struct IsLoggingOut(bool);

impl<T: Value> Target<T> {
    /// `None` for a member that has been freed.
    pub(crate) fn signal(&self) -> Option<Signal<T>> {
        match &self.signal {
            Reach::Atom(signal) => Some(signal.clone()),
            Reach::Member(find) => self.scope.batch(|| find.0.0.upgrade()),
        }
    }

    #[cfg(feature = "persist")]
    pub(crate) fn is_member(&self) -> bool {
        matches!(self.signal, Reach::Member(_))
    }

    #[cfg(feature = "persist")]
    pub(crate) fn origin(&self) -> &'static std::panic::Location<'static> {
        self.label.origin
    }

    pub(crate) fn ask<E: Any>(&self, mut event: E) -> E {
        if let Some(signal) = self.signal() {
            signal.node().send_event(&mut event);
        }
        event
    }

    /// Has `listener` hear the events that are sent to the state, untracked.
    pub(crate) fn listen(&self, listener: chain::StateListener) {
        self.ask(chain::AddListener(listener));
    }

    /// As [`Scope::report`], with the place of this state's definition.
    pub fn report(&self, error: crate::Error) {
        self.scope.report(error.of_definition(self.label.origin));
    }

    /// Whether the definition says [`keep_on_logout`](crate::Atom::keep_on_logout).
    pub fn is_kept_on_logout(&self) -> bool {
        self.on_logout == OnLogout::Keep
    }

    /// In `after`: whether the change is part of [`reset_all`](Scope::reset_all), in this tab or
    /// another. Each tab resets itself, so such a change is not one to pass on.
    pub fn is_logging_out(&self) -> bool {
        self.ask(IsLoggingOut(false)).0
    }

    /// For state that is stored per user: a hash of the id of the user whose value it holds.
    pub fn user(&self) -> Option<String> {
        self.ask(WhichUser(None)).0
    }

    /// The scope. Keep [`downgrade`](Scope::downgrade) of it, or this target, but not a clone.
    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    /// The hydration key, or else the place of the definition.
    pub fn name(&self) -> String {
        self.label.name.map_or_else(|| self.label.origin.to_string(), str::to_owned)
    }

    /// Lends the value to `f`, untracked. `None` if the scope has been disposed.
    pub fn peek<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        self.signal()?.0.try_peek(f)
    }

    /// Replaces the value without asking any `before`. Every `after` is told `origin`.
    pub fn replace(&self, value: T, origin: Origin) {
        if let Some(Signal(signal)) = self.signal() {
            AtomCell::of(&signal, |cell| cell.replace(&signal, value, origin));
        }
    }

    /// The definition's default value. `None` if the scope has been disposed.
    pub fn default_value(&self) -> Option<T> {
        AtomCell::of(&self.signal()?.0, AtomCell::default_value)
    }
}

impl<T> Clone for Target<T> {
    fn clone(&self) -> Self {
        let signal = match &self.signal {
            Reach::Atom(signal) => Reach::Atom(signal.clone()),
            Reach::Member(find) => Reach::Member(find.clone()),
        };
        Self { signal, scope: self.scope.lend(), ..*self }
    }
}

impl<T> fmt::Debug for Target<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Target").field("origin", self.label.origin).finish_non_exhaustive()
    }
}
