//! A computed with a setter.

use std::{any::Any, sync::Arc};

use super::{AnyArc, AnySource, Sharing, graph_handle};
use crate::{
    Computed, MaybeSend, MaybeSendSync, Scope, Settable, Value, WeakSource,
    graph::{self, Change, Erased, Handle},
    platform::shareable,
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
pub struct WritableComputed<T: 'static>(Arc<Parts<T>>);

struct Parts<T: 'static, F: ?Sized = shareable!(Fn(T))> {
    value: Computed<T>,
    set: F,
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
        Self(Arc::new(Parts { value, set }))
    }

    /// Calls the setter. After disposal it does nothing.
    pub fn set(&self, value: T) {
        match self.node().graph().enter_or_queue() {
            Ok(entry) if entry.is_disposed() => {}
            Ok(_entry) => graph::untracked(|| (self.0.set)(value)),
            Err(queue) => {
                let this = self.clone();
                queue.push(Box::new(move || this.set(value)));
            }
        }
    }

    /// Changes a clone of the value and calls the setter with it, atomically.
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        let _entry = self.node().graph().enter_to_write();
        if let Ok(mut value) = graph::untracked(|| self.0.value.try_get()) {
            change(&mut value);
            self.set(value);
        }
    }
}

impl<T> WritableComputed<T> {
    fn node(&self) -> &Handle {
        self.0.value.node()
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        self.0.value.try_with(f)
    }
}

impl<T> Clone for WritableComputed<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

graph_handle!([T: Value] WritableComputed<T> => T, source: |this| Arc::new(this.clone()), {
    fn can_stand_in_for(&self, value: &T) -> bool {
        self.0.value.can_stand_in_for(value)
    }
});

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

    fn to_weak(&self) -> Option<WeakSource<Self>> {
        let parts = Arc::downgrade(&self.0);
        Some(WeakSource::new(move || parts.upgrade().map(Self)))
    }
}

impl<T: Value> AnySource for WritableComputed<T> {
    fn node(&self) -> Option<&Handle> {
        Some(Self::node(self))
    }

    fn with(&self, f: &mut dyn FnMut(&dyn Any)) {
        Self::with(self, |value| f(value));
    }

    fn copy(&self) -> AnyArc {
        Arc::new(self.get())
    }

    fn share(&self) -> Option<Sharing> {
        AnySource::share(&self.0.value.0.erased())
    }

    fn set(&self, value: Erased) -> bool {
        let differs = !self.0.value.0.holds(value.typed());
        Self::set(self, value.into_typed());
        differs
    }

    fn update(&self, change: Change<'_>) {
        Self::update(self, |value| change(value));
    }

    fn to_weak(&self) -> Option<WeakSource<Arc<dyn AnySource>>> {
        let parts = Arc::downgrade(&self.0);
        Some(WeakSource::new(move || Some(Arc::new(Self(parts.upgrade()?)) as _)))
    }
}
