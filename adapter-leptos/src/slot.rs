//! Where a `Copy` handle keeps its value.

use leptos::prelude::*;

/// A place in Leptos's arena, until its owner is cleaned up.
///
/// On a server each request has an arena, the same keys recur in all of them, and a task that the app
/// spawned has whichever arena was last on its thread. The stamp tells this slot's value from another
/// visitor's under the same key.
pub(crate) struct Slot<T> {
    item: ArenaItem<(Stamp, T)>,
    stamp: Stamp,
}

#[derive(Clone, Copy, PartialEq)]
struct Stamp(#[cfg(feature = "ssr")] u64);

impl Stamp {
    #[cfg(feature = "ssr")]
    fn new() -> Self {
        use std::sync::atomic::{AtomicU64, Ordering};

        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }

    #[cfg(not(feature = "ssr"))]
    fn new() -> Self {
        Self()
    }
}

impl<T: Clone + Send + Sync + 'static> Slot<T> {
    #[track_caller]
    pub(crate) fn new(value: T) -> Self {
        let stamp = Stamp::new();
        Self { item: ArenaItem::new_with_storage((stamp, value)), stamp }
    }

    /// `None` after the cleanup, and under another request's arena.
    pub(crate) fn get(&self) -> Option<T> {
        let (stamp, value) = self.item.try_get_value()?;
        (stamp == self.stamp).then_some(value)
    }
}

impl<T> Clone for Slot<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Slot<T> {}

impl<T> PartialEq for Slot<T> {
    fn eq(&self, other: &Self) -> bool {
        self.item == other.item && self.stamp == other.stamp
    }
}
