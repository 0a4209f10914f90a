//! What a middleware has of the state that it is attached to.

use std::{any::Any, fmt, panic::AssertUnwindSafe, sync::Arc};

use crate::{
    Scope, Value, WeakSource,
    definitions::{AtomCell, OnLogout, Origin},
    graph::{AnyNode, AnyValue, Erased, Label},
    platform::{Portable, shareable},
};

pub(crate) type StateListener = Arc<shareable!(Fn(&mut dyn Any))>;

pub(super) struct AddListener(pub(super) StateListener);

/// The state that a middleware is attached to, in one scope. It does not keep a family's member alive.
pub struct Target<T: 'static> {
    pub(crate) any: AnyTarget,
    pub(crate) same: fn(&T, &T) -> bool,
}

/// A [`Target`] of any type.
pub(crate) struct AnyTarget {
    pub(super) signal: Reach,
    pub(crate) scope: Scope,
    pub(super) label: Label,
    pub(super) on_logout: OnLogout,
}

#[derive(Clone)]
pub(super) enum Reach {
    Atom(AnyNode),
    Member(Arc<AssertUnwindSafe<Portable<WeakSource<AnyNode>>>>),
}

/// The event that asks whose value the state holds.
pub(crate) struct WhichUser(pub(crate) Option<String>);

/// The event that asks whether the change under way is a logout's.
pub(super) struct IsLoggingOut(pub(super) bool);

impl AnyTarget {
    /// `None` for a member that has been freed.
    pub(crate) fn signal(&self) -> Option<AnyNode> {
        match &self.signal {
            Reach::Atom(signal) => Some(signal.clone()),
            Reach::Member(find) => self.scope.batch(|| find.0.0.upgrade()),
        }
    }

    pub(super) fn send(&self, event: &mut dyn Any) {
        if let Some(signal) = self.signal() {
            signal.handle().send_event(event);
        }
    }

    pub(crate) fn replace(&self, value: Erased, origin: Origin) {
        if let Some(signal) = self.signal() {
            AtomCell::of(&signal, |cell| cell.replace(&signal, value, origin));
        }
    }

    pub(crate) fn peek<R>(&self, f: impl FnOnce(&dyn AnyValue) -> R) -> Option<R> {
        self.signal()?.try_peek(f)
    }

    pub(crate) fn default_value(&self) -> Option<Erased> {
        AtomCell::of(&self.signal()?, |cell| cell.values.default_value())
    }

    pub(crate) fn report(&self, error: crate::Error) {
        self.scope.report(error.of_definition(self.label.origin));
    }

    pub(crate) fn is_kept_on_logout(&self) -> bool {
        self.on_logout == OnLogout::Keep
    }

    pub(crate) fn ask<E: Any>(&self, mut event: E) -> E {
        self.send(&mut event);
        event
    }
}

#[cfg(feature = "persist")]
impl AnyTarget {
    pub(crate) fn is_member(&self) -> bool {
        matches!(self.signal, Reach::Member(_))
    }

    pub(crate) fn origin(&self) -> &'static std::panic::Location<'static> {
        self.label.origin
    }

    /// Has `listener` hear the events that are sent to the state, untracked.
    pub(crate) fn listen(&self, listener: StateListener) {
        self.ask(AddListener(listener));
    }
}

impl Clone for AnyTarget {
    fn clone(&self) -> Self {
        Self { signal: self.signal.clone(), scope: self.scope.lend(), ..*self }
    }
}

impl<T: Value> Target<T> {
    /// As [`Scope::report`], with the place of this state's definition.
    pub fn report(&self, error: crate::Error) {
        self.any.report(error);
    }

    /// Whether the definition says [`keep_on_logout`](crate::Atom::keep_on_logout).
    pub fn is_kept_on_logout(&self) -> bool {
        self.any.is_kept_on_logout()
    }

    /// In `after`: whether the change is part of [`reset_all`](Scope::reset_all), in this tab or
    /// another. Each tab resets itself, so such a change is not one to pass on.
    pub fn is_logging_out(&self) -> bool {
        self.any.ask(IsLoggingOut(false)).0
    }

    /// For state that is stored per user: a hash of the id of the user whose value it holds.
    pub fn user(&self) -> Option<String> {
        self.any.ask(WhichUser(None)).0
    }

    /// The scope. Keep [`downgrade`](Scope::downgrade) of it, or this target, but not a clone.
    pub fn scope(&self) -> &Scope {
        &self.any.scope
    }

    /// The hydration key, or else the place of the definition.
    pub fn name(&self) -> String {
        self.any.label.name.map_or_else(|| self.any.label.origin.to_string(), str::to_owned)
    }

    /// Lends the value to `f`, untracked. `None` if the scope has been disposed.
    pub fn peek<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        self.any.peek(|value| f(value.typed()))
    }

    /// Replaces the value without asking any `before`. Every `after` is told `origin`.
    pub fn replace(&self, value: T, origin: Origin) {
        self.any.replace(Erased::new(value), origin);
    }

    /// The definition's default value. `None` if the scope has been disposed.
    pub fn default_value(&self) -> Option<T> {
        self.any.default_value().map(Erased::into_typed)
    }
}

impl<T> Clone for Target<T> {
    fn clone(&self) -> Self {
        Self { any: self.any.clone(), same: self.same }
    }
}

impl<T> fmt::Debug for Target<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Target").field("origin", self.any.label.origin).finish_non_exhaustive()
    }
}
