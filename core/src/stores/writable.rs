//! A computed with a setter.

use std::sync::Arc;

use crate::{
    Computed, MaybeSend, MaybeSendSync, Scope, Settable, Value,
    graph::{self, Handle},
    platform::shareable,
    reactive::graph_handle,
};

/// A computed value that can be set, by writing what it is computed from.
///
/// ```
/// let scope = scopeloom::Scope::new();
/// let cents = scope.signal(250);
/// let (read, write) = (cents.clone(), cents.clone());
/// let euros = scope.writable_computed(move || read.get() / 100, move |euros| write.set(euros * 100));
/// euros.update(|euros| *euros += 1);
/// assert_eq!(cents.get(), 300);
/// ```
pub struct WritableComputed<T: 'static> {
    value: Computed<T>,
    set: Arc<shareable!(Fn(T))>,
}

impl Scope {
    /// Makes a [`WritableComputed`]. `set` runs untracked, as a batch.
    #[track_caller]
    pub fn writable_computed<T: Value + PartialEq>(
        &self,
        get: impl FnMut() -> T + MaybeSend + 'static,
        set: impl Fn(T) + MaybeSendSync + 'static,
    ) -> WritableComputed<T> {
        WritableComputed::new(self.computed(get), set)
    }
}

impl<T: Value> WritableComputed<T> {
    pub(crate) fn new(value: Computed<T>, set: impl Fn(T) + MaybeSendSync + 'static) -> Self {
        Self { value, set: Arc::new(set) }
    }

    /// Calls the setter. After disposal it does nothing.
    pub fn set(&self, value: T) {
        let entry = self.node().graph().enter();
        if !entry.is_disposed() {
            graph::untracked(|| (self.set)(value));
        }
    }

    /// Changes a clone of the value and calls the setter with it, atomically.
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        let _entry = self.node().graph().enter();
        if let Ok(mut value) = graph::untracked(|| self.value.try_get()) {
            change(&mut value);
            self.set(value);
        }
    }
}

impl<T> WritableComputed<T> {
    fn node(&self) -> &Handle {
        self.value.node()
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        self.value.try_with(f)
    }
}

impl<T> Clone for WritableComputed<T> {
    fn clone(&self) -> Self {
        Self { value: self.value.clone(), set: self.set.clone() }
    }
}

graph_handle!([T: Value] WritableComputed<T> => T);

impl<T: Value + PartialEq> Settable for WritableComputed<T> {
    fn set(&self, value: T) {
        Self::set(self, value);
    }

    fn update(&self, change: impl FnOnce(&mut T)) {
        Self::update(self, change);
    }

    fn holds(&self, value: &T) -> bool {
        graph::untracked(|| self.try_with(|current| current == value)) == Some(true)
    }
}
