//! The handles that components hold. They track a trigger, and pull the value from the core.

use std::{
    fmt,
    marker::PhantomData,
    ops::{Deref, DerefMut},
    panic::{AssertUnwindSafe, Location},
    sync::{Arc, Mutex},
};

use leptos::{
    prelude::{guards::ReadGuard, *},
    reactive::graph::Observer,
    tachys::reactive_graph::{ReactiveFunction, bind::IntoSplitSignal},
};
use scopeloom::{
    Value,
    adapter::{
        __private::{AnyBinding, AnyLease},
        Draft, Portable, WriteTicket,
    },
};

use crate::{retiring::retire, slot::Slot, transport};

/// It has no type, so that it is compiled once.
pub(crate) struct Bridge {
    pub(crate) binding: Portable<AnyBinding>,
    trigger: Trigger,
}

/// On a server it is made only if something tracks it.
#[cfg(feature = "ssr")]
type Trigger = std::sync::LazyLock<ArcTrigger>;
#[cfg(not(feature = "ssr"))]
type Trigger = ArcTrigger;

pub(crate) type BridgeSlot = Slot<Arc<Bridge>>;

impl Bridge {
    /// A server render subscribes only for what a memo or a resource reads, which is seldom much.
    pub(crate) fn on_server(binding: AnyBinding) -> BridgeSlot {
        Slot::new(Self::new(binding))
    }

    /// The subscription and the lease end as the component unmounts.
    pub(crate) fn in_browser(binding: AnyBinding, lease: Option<AnyLease>) -> BridgeSlot {
        let bridge = Self::new(binding);
        bridge.subscribe();
        let slot = Slot::new(bridge.clone());
        on_cleanup(move || {
            drop(lease);
            bridge.binding.0.unsubscribe();
            retire(bridge);
        });
        slot
    }

    fn new(binding: AnyBinding) -> Arc<Self> {
        Arc::new(Self { binding: Portable(binding), trigger: Trigger::default() })
    }

    /// A job that wakes the readers unless the value is then what it is now. A late part of the page
    /// needs it for a handle that has heard of the visitor's value already, and will not hear again.
    fn notify_unless_same(self: Arc<Self>) -> Box<dyn FnOnce()> {
        let shown = self.binding.0.changes();
        Box::new(move || {
            if shown.is_none() || shown != self.binding.0.changes() {
                self.trigger.notify();
            }
        })
    }

    #[track_caller]
    fn track(self: &Arc<Self>) {
        if has_use_for_tracking() {
            transport::before_read(&|| self.clone().notify_unless_same());
            // A browser's bridge has subscribed as it was made.
            if cfg!(feature = "ssr") {
                self.subscribe();
            }
            self.trigger.track();
        }
    }

    fn subscribe(&self) {
        let trigger = ArcTrigger::clone(&self.trigger);
        self.binding.0.subscribe(move || trigger.notify());
    }
}

/// On a server, a read with no observer must not subscribe.
fn has_use_for_tracking() -> bool {
    !cfg!(feature = "ssr") || Observer::get().is_some()
}

/// Scopeloom state as a Leptos signal: it has `get`, `with` and `read`, works directly in `view!`,
/// and converts into a `Signal<T>` prop. See [`use_readable`](crate::use_readable).
pub struct ReadHandle<T: Value> {
    bridge: BridgeSlot,
    defined_at: &'static Location<'static>,
    value: PhantomData<fn() -> T>,
}

/// A [`ReadHandle`] that also has `set`, `update`, `write` and `bind:`. See
/// [`use_writable`](crate::use_writable).
///
/// A task can still write through it after its component has unmounted. Reading then panics, as it
/// does for Leptos's own signals.
pub struct WriteHandle<T: Value> {
    reader: ReadHandle<T>,
    /// `None` on a server.
    ticket: Option<WriteTicket<T>>,
}

impl<T: Value> ReadHandle<T> {
    #[track_caller]
    pub(crate) fn new(bridge: BridgeSlot) -> Self {
        Self { bridge, defined_at: Location::caller(), value: PhantomData }
    }

    /// `None` once the component has unmounted.
    pub(crate) fn bridge(&self) -> Option<Arc<Bridge>> {
        self.bridge.get()
    }

    #[track_caller]
    fn mounted(&self) -> Arc<Bridge> {
        mounted(self.bridge, self.defined_at)
    }

    fn reader(&self) -> &Self {
        self
    }
}

impl<T: Value> WriteHandle<T> {
    #[track_caller]
    pub(crate) fn new(bridge: BridgeSlot, ticket: Option<WriteTicket<T>>) -> Self {
        Self { reader: ReadHandle::new(bridge), ticket }
    }

    /// A clone of the value to change, which is set when the guard is dropped; `update` needs none. If that replaces a
    /// change which was made meanwhile, the scope reports a [conflict](scopeloom::ErrorKind::Conflict).
    ///
    /// # Panics
    /// If the state itself is gone, as when its scope has been disposed.
    #[track_caller]
    pub fn write(&self) -> WriteGuard<T> {
        let Some(bridge) = self.target() else {
            panic!("the state behind the {self:?} is gone; `set` and `update` do nothing then")
        };
        WriteGuard { draft: Some(bridge.binding.0.draft()), bridge: AssertUnwindSafe(bridge) }
    }

    /// What a write goes to, unless the state is gone.
    fn target(&self) -> Option<Arc<Bridge>> {
        self.reader.bridge().or_else(|| Some(Bridge::new(self.ticket?.redeem()?.__erase())))
    }

    /// This handle, without its writes.
    pub fn read_only(&self) -> ReadHandle<T> {
        self.reader
    }

    fn reader(&self) -> &ReadHandle<T> {
        &self.reader
    }
}

#[track_caller]
fn mounted(bridge: BridgeSlot, defined_at: &Location<'_>) -> Arc<Bridge> {
    match bridge.get() {
        Some(bridge) => bridge,
        None => panic!(
            "the handle made at {defined_at} was read, but it has already been disposed with its component"
        ),
    }
}

macro_rules! readable {
    ($($handle:ident)*) => {$(
        /// These are the traits' methods, without the clone that a read guard of a lens would need.
        impl<T: Value> $handle<T> {
            /// Lends the value to `f`, tracked. It clones nothing.
            #[track_caller]
            pub fn with<R>(&self, f: impl FnOnce(&T) -> R) -> R {
                let bridge = self.reader().mounted();
                bridge.track();
                bridge.binding.0.with(f)
            }

            /// As [`with`](Self::with), untracked.
            #[track_caller]
            pub fn with_untracked<R>(&self, f: impl FnOnce(&T) -> R) -> R {
                self.reader().mounted().binding.0.with(f)
            }

            /// A clone of the value, tracked.
            #[track_caller]
            pub fn get(&self) -> T {
                self.with(T::clone)
            }
        }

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
                if let Some(bridge) = has_use_for_tracking().then(|| self.reader().bridge()).flatten() {
                    bridge.track();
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

    #[track_caller]
    fn set(&self, value: T) {
        self.try_set(value);
    }

    #[track_caller]
    fn try_set(&self, value: T) -> Option<T> {
        let Some(bridge) = self.target() else { return Some(value) };
        bridge.binding.0.set(value);
        None
    }
}

impl<T: Value> Update for WriteHandle<T> {
    type Value = T;

    /// The core always notifies of an update, whatever `change` answers.
    #[track_caller]
    fn try_maybe_update<U>(&self, change: impl FnOnce(&mut T) -> (bool, U)) -> Option<U> {
        let mut result = None;
        self.target()?.binding.0.update(|value: &mut T| result = Some(change(value).1));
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
    draft: Option<Draft<T>>,
    bridge: AssertUnwindSafe<Arc<Bridge>>,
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
        if let Some(draft) = self.draft.take() {
            self.bridge.binding.0.commit(draft);
        }
    }
}

impl<T: Value> fmt::Debug for WriteGuard<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WriteGuard").finish_non_exhaustive()
    }
}
