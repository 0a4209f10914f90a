//! The handles that components hold.

use std::{fmt, ops::Deref};

use dioxus::{
    core::{AttributeValue, DynamicNode, IntoAttributeValue, IntoDynNode, Subscribers},
    prelude::{ReadSignal, Readable, Writable, WriteSignal},
    signals::{BorrowError, BorrowMutError, ReadableRef, UnsyncStorage, WritableRef},
};
use scopeloom::Value;

use crate::bridge::{Bridge, Commit};

/// Scopeloom state as a Dioxus signal: it has `read`, `cloned` and the call syntax, works directly
/// in `rsx!`, and passes as a `ReadSignal<T>` prop. See [`use_readable`](crate::use_readable).
pub struct ReadHandle<T: 'static> {
    pub(crate) bridge: Bridge<T>,
    /// What it dereferences to, for the call syntax.
    signal: ReadSignal<T>,
}

/// A [`ReadHandle`] that also has `set`, `update` and `write`, and passes as a `WriteSignal<T>`
/// prop. See [`use_writable`](crate::use_writable).
///
/// A task can still write through it after its component has unmounted. Reading then panics, as it
/// does for Dioxus's own signals.
pub struct WriteHandle<T: 'static> {
    pub(crate) bridge: Bridge<T>,
    signal: WriteSignal<T>,
}

impl<T: Value> ReadHandle<T> {
    pub(crate) fn new(bridge: Bridge<T>) -> Self {
        Self { bridge, signal: ReadSignal::new(bridge) }
    }
}

impl<T: Value> WriteHandle<T> {
    pub(crate) fn new(bridge: Bridge<T>) -> Self {
        Self { bridge, signal: WriteSignal::new(bridge) }
    }

    /// Replaces the value.
    #[track_caller]
    pub fn set(&self, value: T) {
        let _site = scopeloom::adapter::__private::called_here();
        self.bridge.write(|binding| binding.set(value));
    }

    /// Changes the value in place and atomically, where `write` changes a clone and sets that. If
    /// such a clone replaces a change which was made while its guard was held, the scope reports a
    /// [conflict](scopeloom::ErrorKind::Conflict).
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        let _site = scopeloom::adapter::__private::called_here();
        self.bridge.write(|binding| binding.update(change));
    }
}

impl WriteHandle<bool> {
    /// Inverts the value, as `update` would.
    #[track_caller]
    pub fn toggle(&self) {
        self.update(|value| *value = !*value);
    }
}

macro_rules! readable {
    ($($handle:ident => $signal:ident)*) => {$(
        /// These are the traits' methods, without the clone that a read guard can cause.
        impl<T: Value> $handle<T> {
            /// Lends the value to `f`, tracked. It clones nothing.
            #[track_caller]
            pub fn with<R>(&self, f: impl FnOnce(&T) -> R) -> R {
                self.bridge.lend_tracked(f)
            }

            /// A clone of the value, tracked.
            #[track_caller]
            pub fn cloned(&self) -> T {
                self.with(T::clone)
            }
        }

        impl<T: Value> $handle<Vec<T>> {
            /// The length, tracked. It clones nothing.
            #[track_caller]
            pub fn len(&self) -> usize {
                self.with(Vec::len)
            }

            /// Whether the length is zero.
            #[track_caller]
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }
        }

        impl<T> Clone for $handle<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $handle<T> {}

        impl<T> PartialEq for $handle<T> {
            fn eq(&self, other: &Self) -> bool {
                self.bridge == other.bridge
            }
        }

        impl<T> Eq for $handle<T> {}

        impl<T> Deref for $handle<T> {
            type Target = $signal<T>;

            fn deref(&self) -> &$signal<T> {
                &self.signal
            }
        }

        impl<T: Value> Readable for $handle<T> {
            type Target = T;
            type Storage = UnsyncStorage;

            #[track_caller]
            fn try_read_unchecked(&self) -> Result<ReadableRef<'static, Self>, BorrowError> {
                self.bridge.try_read_unchecked()
            }

            #[track_caller]
            fn try_peek_unchecked(&self) -> Result<ReadableRef<'static, Self>, BorrowError> {
                self.bridge.try_peek_unchecked()
            }

            fn subscribers(&self) -> Subscribers {
                self.bridge.subscribers()
            }
        }

        impl<T: Value + fmt::Display> fmt::Display for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.with(|value| value.fmt(f))
            }
        }

        impl<T: Value + fmt::Debug> fmt::Debug for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.with(|value| value.fmt(f))
            }
        }

        impl<T: Value + IntoAttributeValue> IntoAttributeValue for $handle<T> {
            fn into_value(self) -> AttributeValue {
                self.cloned().into_value()
            }
        }

        impl<T: Value + IntoDynNode> IntoDynNode for $handle<T> {
            fn into_dyn_node(self) -> DynamicNode {
                self.cloned().into_dyn_node()
            }
        }

        /// A new signal each time, since Dioxus repoints the signal that a prop holds.
        impl<T: Value> From<$handle<T>> for ReadSignal<T> {
            fn from(handle: $handle<T>) -> Self {
                Self::new(handle.bridge.following())
            }
        }
    )*};
}
readable!(ReadHandle => ReadSignal WriteHandle => WriteSignal);

impl<T: Value> Writable for WriteHandle<T> {
    type WriteMetadata = Commit<T>;

    #[track_caller]
    fn try_write_unchecked(&self) -> Result<WritableRef<'static, Self>, BorrowMutError> {
        self.bridge.try_write_unchecked()
    }
}

impl<T: Value> From<WriteHandle<T>> for WriteSignal<T> {
    fn from(handle: WriteHandle<T>) -> Self {
        Self::new(handle.bridge.for_prop())
    }
}

impl<T: Value + std::ops::AddAssign> std::ops::AddAssign<T> for WriteHandle<T> {
    #[track_caller]
    fn add_assign(&mut self, amount: T) {
        self.update(|value| *value += amount);
    }
}

impl<T: Value + std::ops::SubAssign> std::ops::SubAssign<T> for WriteHandle<T> {
    #[track_caller]
    fn sub_assign(&mut self, amount: T) {
        self.update(|value| *value -= amount);
    }
}
