//! The one piece of `unsafe` code that is not the graph's: it lets a `static` hold a closure of any type.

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
