//! The handles that components hold. They track a trigger, and pull the value from the core.

use std::{
    fmt,
    ops::{Deref, DerefMut},
    panic::Location,
    sync::{Arc, Mutex, OnceLock},
};

use leptos::{
    prelude::{guards::ReadGuard, *},
    reactive::graph::Observer,
    tachys::reactive_graph::{ReactiveFunction, bind::IntoSplitSignal},
};
use scopeloom::{
    Value,
    adapter::{Binding, Portable},
};

use crate::slot::Slot;

pub(crate) struct Bridge<T: Value> {
    pub(crate) binding: Portable<Binding<T>>,
    trigger: OnceLock<ArcTrigger>,
}

pub(crate) type BridgeSlot<T> = Slot<Arc<Bridge<T>>>;

impl<T: Value> Bridge<T> {
    /// A server render subscribes only for what a memo or a resource reads, which is seldom much.
    pub(crate) fn keep(binding: Binding<T>, on_server: bool) -> BridgeSlot<T> {
        let bridge = Self { binding: Portable(binding), trigger: OnceLock::new() };
        if !on_server {
            bridge.subscribed();
        }
        Slot::new(Arc::new(bridge))
    }

    fn subscribed(&self) -> &ArcTrigger {
        let trigger = self.trigger.get_or_init(ArcTrigger::new);
        let notify = trigger.clone();
        self.binding.0.subscribe(move || notify.notify());
        trigger
    }
}

/// Scopeloom state as a Leptos signal: it has `get`, `with` and `read`, works directly in `view!`,
/// and converts into a `Signal<T>` prop. See [`use_readable`](crate::use_readable).
pub struct ReadHandle<T: Value> {
    bridge: BridgeSlot<T>,
    defined_at: &'static Location<'static>,
}

/// A [`ReadHandle`] that also has `set`, `update`, `write` and `bind:`. See
/// [`use_writable`](crate::use_writable).
pub struct WriteHandle<T: Value>(pub(crate) ReadHandle<T>);

impl<T: Value> ReadHandle<T> {
    #[track_caller]
    pub(crate) fn new(bridge: BridgeSlot<T>) -> Self {
        Self { bridge, defined_at: Location::caller() }
    }

    /// `None` once the component has unmounted.
    pub(crate) fn bridge(&self) -> Option<Arc<Bridge<T>>> {
        self.bridge.get()
    }

    fn reader(&self) -> &Self {
        self
    }
}

impl<T: Value> WriteHandle<T> {
    /// A clone of the value to change, which is set when the guard is dropped.
    #[track_caller]
    pub fn write(&self) -> WriteGuard<T> {
        WriteGuard { draft: Some(self.get_untracked()), handle: *self }
    }

    /// This handle, without its writes.
    pub fn read_only(&self) -> ReadHandle<T> {
        self.0
    }

    fn reader(&self) -> &ReadHandle<T> {
        &self.0
    }
}

macro_rules! readable {
    ($($handle:ident)*) => {$(
        impl<T: Value> Clone for $handle<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T: Value> Copy for $handle<T> {}

        impl<T: Value> PartialEq for $handle<T> {
            fn eq(&self, other: &Self) -> bool {
                self.reader().bridge == other.reader().bridge
            }
        }

        impl<T: Value> Eq for $handle<T> {}

        impl<T: Value> fmt::Debug for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{} made at {}", stringify!($handle), self.reader().defined_at)
            }
        }

        impl<T: Value> DefinedAt for $handle<T> {
            fn defined_at(&self) -> Option<&'static Location<'static>> {
                Some(self.reader().defined_at)
            }
        }

        impl<T: Value> Track for $handle<T> {
            #[track_caller]
            fn track(&self) {
                // With no observer there is only Leptos's warning to give, in a debug browser build.
                let warns = cfg!(all(debug_assertions, not(feature = "ssr")));
                if (warns || Observer::get().is_some())
                    && let Some(bridge) = self.reader().bridge()
                {
                    bridge.subscribed().track();
                }
            }
        }

        impl<T: Value> ReadUntracked for $handle<T> {
            type Value = ReadGuard<T, Arc<T>>;

            fn try_read_untracked(&self) -> Option<Self::Value> {
                Some(ReadGuard::new(self.reader().bridge()?.binding.0.read()))
            }
        }

        /// Whatever takes a closure in `view!` takes a handle: text, attributes, classes, styles.
        impl<T: Value> ReactiveFunction for $handle<T> {
            type Output = T;

            fn invoke(&mut self) -> T {
                self.get()
            }

            fn into_shared(self) -> Arc<Mutex<dyn FnMut() -> T + Send>> {
                Arc::new(Mutex::new(move || self.get()))
            }
        }

        impl<T: Value + Send + Sync> From<$handle<T>> for Signal<T> {
            #[track_caller]
            fn from(handle: $handle<T>) -> Self {
                Signal::derive(move || handle.get())
            }
        }

        impl<T: Value + Send + Sync> From<$handle<T>> for MaybeProp<T> {
            fn from(handle: $handle<T>) -> Self {
                MaybeProp::derive(move || Some(handle.get()))
            }
        }
    )*};
}
readable!(ReadHandle WriteHandle);

impl<T: Value> Set for WriteHandle<T> {
    type Value = T;

    fn set(&self, value: T) {
        self.try_set(value);
    }

    fn try_set(&self, value: T) -> Option<T> {
        let Some(bridge) = self.0.bridge() else { return Some(value) };
        bridge.binding.0.set(value);
        None
    }
}

impl<T: Value> Update for WriteHandle<T> {
    type Value = T;

    /// The core always notifies of an update, whatever `change` answers.
    fn try_maybe_update<U>(&self, change: impl FnOnce(&mut T) -> (bool, U)) -> Option<U> {
        let mut result = None;
        self.0.bridge()?.binding.0.update(|value| result = Some(change(value).1));
        result
    }
}

impl<T: Value> IntoSplitSignal for WriteHandle<T> {
    type Value = T;
    type Read = Self;
    type Write = Self;

    fn into_split_signal(self) -> (Self, Self) {
        (self, self)
    }
}

/// The guard of [`WriteHandle::write`].
pub struct WriteGuard<T: Value> {
    draft: Option<T>,
    handle: WriteHandle<T>,
}

impl<T: Value> Deref for WriteGuard<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.draft.as_ref().expect("taken only when dropped")
    }
}

impl<T: Value> DerefMut for WriteGuard<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.draft.as_mut().expect("taken only when dropped")
    }
}

impl<T: Value> Drop for WriteGuard<T> {
    fn drop(&mut self) {
        if let Some(value) = self.draft.take() {
            self.handle.set(value);
        }
    }
}

impl<T: Value> fmt::Debug for WriteGuard<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WriteGuard").finish_non_exhaustive()
    }
}
