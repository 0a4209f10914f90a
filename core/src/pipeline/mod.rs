//! Middleware: the stages that a write passes through, and the two that are built in.

mod chain;
mod trace;
mod undo;

use std::fmt;

pub use chain::Pipeline;
pub(crate) use chain::{Chain, find_middleware};
pub use trace::{Trace, action_name};
pub use undo::{History, Undo};

use crate::{
    MaybeSendSync, Scope, Signal, Value,
    definitions::{AtomCell, Origin},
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
}

/// The state that a middleware is attached to, in one scope.
pub struct Target<T: 'static> {
    signal: Signal<T>,
    scope: Scope,
    label: crate::graph::Label,
}

impl<T: Value> Target<T> {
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
        self.signal.0.try_peek(f)
    }

    /// Replaces the value without asking any `before`. Every `after` is told `origin`.
    pub fn replace(&self, value: T, origin: Origin) {
        AtomCell::of(&self.signal.0, |cell| cell.replace(&self.signal.0, value, origin));
    }

    /// The definition's default value. `None` if the scope has been disposed.
    pub fn default_value(&self) -> Option<T> {
        AtomCell::of(&self.signal.0, AtomCell::default_value)
    }
}

impl<T> Clone for Target<T> {
    fn clone(&self) -> Self {
        Self { signal: self.signal.clone(), scope: self.scope.lend(), label: self.label }
    }
}

impl<T> fmt::Debug for Target<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Target").field("origin", self.label.origin).finish_non_exhaustive()
    }
}
