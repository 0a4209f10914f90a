//! What differs between threaded targets and single-threaded wasm. The build script tells them
//! apart, by the rule in `targets.rs`.

use std::{future::Future, pin::Pin};

#[cfg(not(scopeloom_one_thread))]
mod bounds {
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
}

#[cfg(scopeloom_one_thread)]
mod bounds {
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
}

pub use bounds::{MaybeSend, MaybeSendSync};
pub(crate) use bounds::{sendable, shareable};

/// Whether a second thread can exist.
pub(crate) const THREADED: bool = !cfg!(scopeloom_one_thread);

/// A boxed future, `Send` where there are threads. Make one with `Box::pin(async { … })`.
pub type BoxFuture<T> = Pin<Box<sendable!(Future<Output = T>)>>;

/// A boxed piece of work for later, `Send` where there are threads.
pub type Job = Box<sendable!(FnOnce())>;

/// The primitives that the model checker replaces.
#[cfg(scopeloom_loom)]
pub(crate) use loom::sync as checked;
#[cfg(not(scopeloom_loom))]
pub(crate) use std::sync as checked;

/// A mutex that a panic does not poison. Its holders keep their data valid at every step.
#[derive(Default)]
pub(crate) struct Mutex<T>(std::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(std::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> std::sync::MutexGuard<'_, T> {
        unpoisoned(self.0.lock())
    }
}

pub(crate) fn unpoisoned<G>(result: std::sync::LockResult<G>) -> G {
    result.unwrap_or_else(std::sync::PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    include!("targets.rs");

    #[test]
    fn only_targets_that_cannot_have_threads_go_without_the_lock() {
        assert!(has_one_thread("wasm32-unknown-unknown", "bulk-memory,multivalue"));
        assert!(has_one_thread("wasm32-wasip1", ""));
        assert!(!has_one_thread("wasm32-wasip1-threads", "bulk-memory,multivalue"));
        assert!(!has_one_thread("wasm32-unknown-unknown", "-Ctarget-feature=+atomics"));
        assert!(!has_one_thread("wasm32-wali-linux-musl", ""));
        assert!(!has_one_thread("x86_64-unknown-linux-gnu", ""));
    }
}
