//! The graph's work lists.

use std::cell::UnsafeCell;

/// A `Vec` that, like a `Cell`, lends no reference and runs no destructor, so it needs no flag.
pub(crate) struct List<T>(UnsafeCell<Vec<T>>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(UnsafeCell::new(Vec::new()))
    }
}

impl<T> List<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn with<R>(&self, f: impl FnOnce(&mut Vec<T>) -> R) -> R {
        // SAFETY: the closures below only move items, so they cannot come back here.
        f(unsafe { &mut *self.0.get() })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn push(&self, item: T) {
        self.with(|items| items.push(item));
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn pop(&self) -> Option<T> {
        self.with(Vec::pop)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn len(&self) -> usize {
        self.with(|items| items.len())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn get(&self, index: usize) -> T
    where
        T: Copy,
    {
        self.with(|items| items[index])
    }

    pub(crate) fn set(&self, index: usize, item: T)
    where
        T: Copy,
    {
        self.with(|items| items[index] = item);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn remove_first(&self, count: usize)
    where
        T: Copy,
    {
        self.with(|items| {
            if count < items.len() {
                items.copy_within(count.., 0);
            }
            items.truncate(items.len() - count);
        });
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn replace(&self, items: Vec<T>) -> Vec<T> {
        self.with(|old| std::mem::replace(old, items))
    }
}
