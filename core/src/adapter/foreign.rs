//! A store of the app's own, as a source of any type.

use std::{any::Any, sync::Arc};

use super::any_binding::AnyBinding;
use crate::{
    MaybeSendSync, Subscribable, Subscription,
    graph::{Change, Erased, Handle},
    platform::sendable,
    reactive::{AnyArc, AnySource},
};

/// What a source with no node answers by itself. See [`Subscribable`].
pub(super) trait Foreign: AnySource {
    fn revision(&self) -> Option<u64>;
    fn identity(&self) -> Option<usize>;
    fn on_change(&self, notice: Box<sendable!(FnMut())>) -> Subscription;

    /// The binding's cached clone. As a method here, that cache is linked only where it is needed.
    fn read_through(&self, binding: &AnyBinding) -> AnyArc {
        binding.read_any()
    }
}

/// A store, and the functions that write it.
pub(super) struct Store<S: Subscribable> {
    pub(super) store: S,
    pub(super) set: fn(&S, S::Value) -> bool,
    pub(super) update: fn(&S, Change<'_>),
}

impl<S: Subscribable + MaybeSendSync> AnySource for Store<S> {
    fn node(&self) -> Option<&Handle> {
        None
    }

    fn with(&self, f: &mut dyn FnMut(&dyn Any)) {
        self.store.with(|value| f(value));
    }

    fn copy(&self) -> AnyArc {
        Arc::new(self.store.get())
    }

    fn set(&self, value: Erased) -> bool {
        (self.set)(&self.store, value.into_typed())
    }

    fn update(&self, change: Change<'_>) {
        (self.update)(&self.store, change);
    }
}

impl<S: Subscribable + MaybeSendSync> Foreign for Store<S> {
    fn revision(&self) -> Option<u64> {
        self.store.revision()
    }

    fn identity(&self) -> Option<usize> {
        self.store.identity()
    }

    fn on_change(&self, notice: Box<sendable!(FnMut())>) -> Subscription {
        self.store.on_change(notice)
    }
}
