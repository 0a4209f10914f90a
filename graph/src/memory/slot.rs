//! A node's value, and the one that it had when the batch began.

use std::{
    cell::{Cell, UnsafeCell},
    mem::MaybeUninit,
};

use super::{Header, List, Node};
use crate::state::HAS_VALUE;

pub(super) struct Slot<T> {
    /// Initialised while `HAS_VALUE`.
    pub(super) value: UnsafeCell<MaybeUninit<T>>,
    /// Initialised while `Header::stash` is not zero.
    pub(super) stash: UnsafeCell<MaybeUninit<T>>,
}

/// `Header::borrows` while the value is being changed.
const WRITING: u16 = u16::MAX;

/// A checked borrow of a node's value, as `RefCell` has.
pub(super) struct Borrow<'n>(&'n Cell<u16>, u16);

impl<'n> Borrow<'n> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn shared(node: &'n Header) -> Self {
        let before = node.borrows.get();
        if before >= WRITING - 1 {
            conflict("a signal was read inside its own `update`; use the closure's argument");
        }
        node.borrows.set(before + 1);
        Self(&node.borrows, before)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn exclusive(node: &'n Header) -> Self {
        if node.borrows.get() != 0 {
            conflict(
                "a value was changed inside its own `with` or `update`; write after the closure \
                 returns",
            );
        }
        node.borrows.set(WRITING);
        Self(&node.borrows, 0)
    }
}

impl Drop for Borrow<'_> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        self.0.set(self.1);
    }
}

#[cold]
#[track_caller]
fn conflict(message: &'static str) -> ! {
    panic!("{message}")
}

impl<T> Slot<T> {
    /// Needs `HAS_VALUE`, as do `mutate` and `replace`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn read<R>(&self, node: Node, f: impl FnOnce(&T) -> R) -> R {
        debug_assert!(node.is(HAS_VALUE));
        let _borrow = Borrow::shared(&node);
        // SAFETY: the value is initialised, and the borrow keeps writers out.
        f(unsafe { (*self.value.get()).assume_init_ref() })
    }

    /// Stores `value` unless it is the same, and says whether it did. The node gets a new version,
    /// or its old one back if this undoes the batch. `changed` runs before the old value is dropped.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn replace(
        &self,
        node: Node,
        value: T,
        same: impl Fn(&T, &T) -> bool,
        (stashes, keep): (&List<(Node, u64)>, bool),
        changed: impl FnOnce(),
    ) -> bool {
        drop(Borrow::exclusive(&node));
        let stash = node.stash.get();
        let (unchanged, undone) = self.read(node, |current| {
            // SAFETY: the stash is initialised, and the borrow keeps out the writers that change it.
            let original = || unsafe { (*self.stash.get()).assume_init_ref() };
            let unchanged = same(current, &value);
            (unchanged, !unchanged && stash != 0 && same(original(), &value))
        });
        if unchanged {
            return false;
        }
        // SAFETY: the value is initialised, and nothing borrows it, as checked above.
        let old = unsafe { self.value.get().cast::<T>().replace(value) };
        let version = if undone { stashes.get(stash as usize - 1).1 } else { node.graph.tick() };
        let old_version = node.version.replace(version);
        changed();
        if keep && stash == 0 {
            // SAFETY: the stash is empty, so nothing refers to it.
            unsafe { (*self.stash.get()).write(old) };
            stashes.push((node, old_version));
            node.stash.set(stashes.len() as u32);
            node.graph.work.set(true);
        }
        true
    }
}
