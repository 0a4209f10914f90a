//! The handles that function components hold: the value as of their render.

use std::{fmt, ops::Deref, rc::Rc, sync::Arc};

use scopeloom::{Value, adapter::Binding};

/// A value as of this render, to dereference. Cheap to clone and to compare, so it suits props and
/// dependencies. See [`use_readable`](crate::use_readable).
pub struct ReadHandle<T>(pub(crate) Arc<T>);

/// A [`ReadHandle`] that can also write. See [`use_writable`](crate::use_writable).
pub struct WriteHandle<T> {
    value: ReadHandle<T>,
    binding: Rc<Binding<T>>,
}

impl<T: Value> WriteHandle<T> {
    pub(crate) fn new(binding: Rc<Binding<T>>) -> Self {
        Self { value: ReadHandle(binding.read()), binding }
    }

    /// Replaces the value. This handle keeps showing its render's.
    pub fn set(&self, value: T) {
        self.binding.set(value);
    }

    /// Changes the current value, which may be newer than this render's, in place.
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        self.binding.update(change);
    }
}

impl<T> Clone for ReadHandle<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Clone for WriteHandle<T> {
    fn clone(&self) -> Self {
        Self { value: self.value.clone(), binding: self.binding.clone() }
    }
}

impl<T> Deref for ReadHandle<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> Deref for WriteHandle<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: PartialEq> PartialEq for ReadHandle<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0 == other.0
    }
}

/// Unequal after a refused write too, so that a child with an input rerenders and is put right.
impl<T> PartialEq for WriteHandle<T> {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.binding, &other.binding) && Arc::ptr_eq(&self.value.0, &other.value.0)
    }
}

macro_rules! formats {
    ($($handle:ident: $format:ident),*) => {$(
        impl<T: fmt::$format> fmt::$format for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }
    )*};
}
formats!(ReadHandle: Debug, ReadHandle: Display, WriteHandle: Debug, WriteHandle: Display);
