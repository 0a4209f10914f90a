//! Locks that a panic does not poison, since their holders keep the data valid at every step.
//!
//! With no threads they are plain cells, which are less wasm than the standard library's.

scopeloom_graph::if_threaded! {{
    pub(crate) use std::sync::{MutexGuard, OnceLock};
    use std::sync::{LockResult, PoisonError, RwLockReadGuard, RwLockWriteGuard};

    fn unpoisoned<G>(result: LockResult<G>) -> G {
        result.unwrap_or_else(PoisonError::into_inner)
    }

    #[derive(Default)]
    pub(crate) struct Mutex<T>(std::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub(crate) const fn new(value: T) -> Self {
            Self(std::sync::Mutex::new(value))
        }

        pub(crate) fn into_inner(self) -> T {
            unpoisoned(self.0.into_inner())
        }

        pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
            unpoisoned(self.0.lock())
        }
    }

    #[derive(Default)]
    pub(crate) struct RwLock<T>(std::sync::RwLock<T>);

    impl<T> RwLock<T> {
        pub(crate) fn read(&self) -> RwLockReadGuard<'_, T> {
            unpoisoned(self.0.read())
        }

        pub(crate) fn write(&self) -> RwLockWriteGuard<'_, T> {
            unpoisoned(self.0.write())
        }
    }
} else {
    pub(crate) use std::cell::RefMut as MutexGuard;
    use std::{
        cell::{OnceCell, Ref, RefCell},
        panic::{RefUnwindSafe, UnwindSafe},
    };

    #[derive(Default)]
    pub(crate) struct Mutex<T>(RefCell<T>);

    pub(crate) type RwLock<T> = Mutex<T>;

    impl<T> Mutex<T> {
        pub(crate) const fn new(value: T) -> Self {
            Self(RefCell::new(value))
        }

        pub(crate) fn into_inner(self) -> T {
            self.0.into_inner()
        }

        pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
            self.0.borrow_mut()
        }

        pub(crate) fn read(&self) -> Ref<'_, T> {
            self.0.borrow()
        }

        pub(crate) fn write(&self) -> MutexGuard<'_, T> {
            self.lock()
        }
    }

    impl<T> UnwindSafe for Mutex<T> {}
    impl<T> RefUnwindSafe for Mutex<T> {}

    pub(crate) struct OnceLock<T>(OnceCell<T>);

    impl<T> OnceLock<T> {
        pub(crate) const fn new() -> Self {
            Self(OnceCell::new())
        }
    }

    impl<T> Default for OnceLock<T> {
        fn default() -> Self {
            Self::new()
        }
    }

    impl<T> std::ops::Deref for OnceLock<T> {
        type Target = OnceCell<T>;

        fn deref(&self) -> &OnceCell<T> {
            &self.0
        }
    }

    impl<T: RefUnwindSafe + UnwindSafe> RefUnwindSafe for OnceLock<T> {}

    scopeloom_graph::thread_safe_without_threads!([T] Mutex<T>; [T] OnceLock<T>;);
}}
