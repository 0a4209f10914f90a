//! Which types may cross threads.

use super::{
    AnyShared, Handle, RawComputed, RawSignal, WeakHandle, handle::WeakNode, typed::InNode,
};
use crate::{Graph, RawSubscriber};

/// Implements `Send` and `Sync` for types that the lock, or the lack of threads, protects.
macro_rules! thread_safe {
    ($([$($generics:tt)*] $type:ty;)*) => {$(
        // SAFETY: see the reason beside each type below.
        unsafe impl<$($generics)*> Send for $type {}
        // SAFETY: as above.
        unsafe impl<$($generics)*> Sync for $type {}
    )*};
}

thread_safe! {
    // Cells are touched only under the lock, and all that a graph holds was `ThreadSend` when given.
    [] Graph;
    [] Handle;
    [] RawSubscriber;
    [] WeakNode;
    [H] WeakHandle<H>;
    // The constructors require `T: ThreadShare`.
    [T] RawSignal<T>;
    [T] RawComputed<T>;
    [] AnyShared;
    [T] InNode<T>;
}
