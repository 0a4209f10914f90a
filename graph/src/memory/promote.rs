//! The `unsafe` code that is not the graph's: it lets the core hold values of any type.

use std::{any::Any, sync::Arc};

/// A reference for ever to a value that has no size, such as a closure that captures nothing.
///
/// # Panics
/// If it has a size, which in a `static` is a compile error.
pub const fn promote<F: Copy + Sync + 'static>(_value: F) -> &'static F {
    assert!(
        size_of::<F>() == 0,
        "this must be a closure that captures nothing, or a function's name"
    );
    // SAFETY: any aligned pointer is valid for a value of no size. The caller had such a value, which
    // is `Copy` and `Sync`, and so could have shared copies of it with anybody.
    unsafe { std::ptr::NonNull::dangling().as_ref() }
}

/// `Arc::downcast`, for the targets on which values need not be `Send + Sync`.
pub fn downcast<T: Any>(value: Arc<dyn Any>) -> Option<Arc<T>> {
    // SAFETY: the value is a `T`, so the pointer is that of an `Arc<T>`.
    value.is::<T>().then(|| unsafe { Arc::from_raw(Arc::into_raw(value).cast()) })
}
