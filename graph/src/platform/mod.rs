//! What differs between threaded targets and single-threaded wasm. The build script tells them
//! apart, by the rule in `targets.rs`.

pub(crate) mod used;

/// Whether a second thread can exist.
pub(crate) const THREADED: bool = !cfg!(scopeloom_one_thread);

/// Expands to its first group of items where there are threads, and otherwise to its second.
#[cfg(not(scopeloom_one_thread))]
#[macro_export]
macro_rules! if_threaded {
    ({ $($threaded:tt)* } else { $($one_thread:tt)* }) => { $($threaded)* };
}

/// Expands to its first group of items where there are threads, and otherwise to its second.
#[cfg(scopeloom_one_thread)]
#[macro_export]
macro_rules! if_threaded {
    ({ $($threaded:tt)* } else { $($one_thread:tt)* }) => { $($one_thread)* };
}

/// Makes types `Send + Sync` on a target that has one thread: one with a single parameter by its name,
/// or any as `[generics] type;`.
#[macro_export]
macro_rules! thread_safe_without_threads {
    ($type:ident) => {
        $crate::thread_safe_without_threads!([T: ?Sized] $type<T>;);
    };
    ($([$($generics:tt)*] $type:ty;)*) => {
        $crate::if_threaded! {{} else {$(
            // SAFETY: there is no other thread to send it to or share it with.
            unsafe impl<$($generics)*> Send for $type {}
            // SAFETY: as above.
            unsafe impl<$($generics)*> Sync for $type {}
        )*}}
    };
}

if_threaded! {{
    /// `Send` where there are threads.
    pub trait ThreadSend: Send {}
    impl<T: Send + ?Sized> ThreadSend for T {}

    /// `Send + Sync` where there are threads.
    pub trait ThreadShare: Send + Sync {}
    impl<T: Send + Sync + ?Sized> ThreadShare for T {}

    /// A boxed piece of work for later.
    pub type Job = Box<dyn FnOnce() + Send>;
} else {
    /// `Send` where there are threads.
    pub trait ThreadSend {}
    impl<T: ?Sized> ThreadSend for T {}

    /// `Send + Sync` where there are threads.
    pub trait ThreadShare {}
    impl<T: ?Sized> ThreadShare for T {}

    /// A boxed piece of work for later.
    pub type Job = Box<dyn FnOnce()>;
}}

/// The primitives that the model checker replaces.
#[cfg(scopeloom_loom)]
pub(crate) use loom::sync as checked;
#[cfg(not(scopeloom_loom))]
pub(crate) use std::sync as checked;

if_threaded! {{
    pub(crate) use checked::Mutex;

    pub(crate) type ForThreads<T> = T;
} else {
    /// For what stays empty with no threads, and so needs no code to drop it.
    pub(crate) type ForThreads<T> = std::mem::ManuallyDrop<T>;

    /// Less wasm than the standard library's.
    #[derive(Default)]
    pub(crate) struct Mutex<T>(std::cell::RefCell<T>);

    impl<T> Mutex<T> {
        pub(crate) fn lock(&self) -> std::sync::LockResult<std::cell::RefMut<'_, T>> {
            Ok(self.0.borrow_mut())
        }
    }
}}

/// Whether a panic can be caught. If not, a build has no use for the code that keeps one for later.
pub(crate) const UNWINDS: bool = cfg!(panic = "unwind");

/// A thread-local with a constant initial value, which the model checker can replace too.
macro_rules! per_thread {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr) => {
        #[cfg(not(scopeloom_loom))]
        thread_local!($(#[$doc])* static $name: $type = const { $value });
        #[cfg(scopeloom_loom)]
        loom::thread_local!(static $name: $type = $value);
    };
}
pub(crate) use per_thread;

/// No mutex of this crate is held while its data is invalid, so a panic's poison means nothing.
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
