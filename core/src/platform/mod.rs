//! What differs between threaded targets and single-threaded wasm.

mod locks;

use std::pin::Pin;

pub(crate) use locks::{Mutex, MutexGuard, OnceLock, RwLock};
pub(crate) use scopeloom_graph::Used;

scopeloom_graph::if_threaded! {{
    /// `Send` where there are threads; every type on single-threaded wasm.
    ///
    /// A server may run one request on several threads, so closures must be `Send` there. If the
    /// compiler sends you here, use `Arc` for `Rc`, or keep the browser-only part behind
    /// `#[cfg(target_arch = "wasm32")]`.
    #[diagnostic::on_unimplemented(
        message = "`{Self}` must be `Send` to be kept in a scope",
        note = "use `Arc` for `Rc`, or keep browser-only values behind `#[cfg(target_arch = \"wasm32\")]`"
    )]
    pub trait MaybeSend: Send {}
    #[diagnostic::do_not_recommend]
    impl<T: Send + ?Sized> MaybeSend for T {}

    /// `Send + Sync` where there are threads; every type on single-threaded wasm.
    #[diagnostic::on_unimplemented(
        message = "`{Self}` must be `Send + Sync` to be kept in a scope",
        note = "use `Arc` for `Rc` and `Mutex` for `RefCell`, or keep browser-only values behind `#[cfg(target_arch = \"wasm32\")]`"
    )]
    pub trait MaybeSendSync: Send + Sync {}
    #[diagnostic::do_not_recommend]
    impl<T: Send + Sync + ?Sized> MaybeSendSync for T {}

    /// Adds this platform's bounds to a trait object type.
    macro_rules! sendable {
        ($($bounds:tt)+) => { dyn $($bounds)+ + Send };
    }
    macro_rules! shareable {
        ($($bounds:tt)+) => { dyn $($bounds)+ + Send + Sync };
    }
    pub(crate) use {sendable, shareable};
} else {
    /// `Send` where there are threads; every type on single-threaded wasm.
    pub trait MaybeSend {}
    impl<T: ?Sized> MaybeSend for T {}

    /// `Send + Sync` where there are threads; every type on single-threaded wasm.
    pub trait MaybeSendSync {}
    impl<T: ?Sized> MaybeSendSync for T {}

    macro_rules! sendable {
        ($($bounds:tt)+) => { dyn $($bounds)+ };
    }
    pub(crate) use {sendable, sendable as shareable};
}}

/// Makes a value `Send + Sync` if it is [`MaybeSendSync`], for frameworks that ask for those
/// bounds on wasm too.
#[derive(Clone, Debug, Default)]
pub struct Portable<T: ?Sized>(pub T);

scopeloom_graph::thread_safe_without_threads!(Portable);

/// A boxed future, `Send` where there are threads. Make one with `Box::pin(async { … })`.
pub type BoxFuture<T> = Pin<Box<sendable!(Future<Output = T>)>>;

/// A boxed piece of work for later, `Send` where there are threads.
pub type Job = Box<sendable!(FnOnce())>;

/// For the maps on hot paths. A server's keys may come from a visitor, and so it hashes with a seed.
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub(crate) type Hashing = foldhash::fast::RandomState;

/// A browser has no seed to give, and this is the smaller code.
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(crate) type Hashing = rustc_hash::FxBuildHasher;

/// Runs its closure as it is dropped, and so also after a panic.
pub(crate) struct Finally<F: FnMut()>(pub(crate) F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}
