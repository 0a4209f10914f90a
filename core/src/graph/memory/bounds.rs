//! Which types may cross threads.

use super::{Graph, Handle, RawComputed, RawSignal, WeakHandle};
use crate::MaybeSendSync;

/// Makes a value `Send + Sync` if it is [`MaybeSendSync`], for frameworks that ask for those
/// bounds on wasm too.
#[derive(Clone, Debug, Default)]
pub struct Portable<T: ?Sized>(pub T);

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
    // Cells are touched only under the lock, and all that a graph holds was `MaybeSend` when given.
    [] Graph;
    [] Handle;
    [H] WeakHandle<H>;
    // The constructors require `T: MaybeSendSync`.
    [T] RawSignal<T>;
    [T] RawComputed<T>;
    // The bound means `Send + Sync` wherever a second thread can exist.
    [T: MaybeSendSync + ?Sized] Portable<T>;
}
