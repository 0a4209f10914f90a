//! A node's value, and the one that it had when the batch began, while both lie in the node.
//!
//! Once the value is first shared, which the flag `SHARED` says, they are in a [`Current`].

use std::{
    cell::{Cell, UnsafeCell},
    mem::ManuallyDrop,
    sync::Arc,
};

use super::{Header, List, Node, shared::Current};
use crate::state::{HAS_VALUE, SHARED, WATCHED};

#[repr(C)]
pub(super) struct Slot<T> {
    /// Initialised while `HAS_VALUE`.
    value: UnsafeCell<Content<T>>,
    /// Initialised while `Header::stash` is not zero, unless the node is `SHARED`.
    stash: UnsafeCell<Content<T>>,
}

#[repr(C)]
union Content<T> {
    empty: (),
    inline: ManuallyDrop<T>,
    shared: ManuallyDrop<Arc<Current>>,
}

/// `Header::borrows` while the value is being changed.
const WRITING: u16 = u16::MAX;

/// A checked borrow of a node's value, as `RefCell` has.
pub(super) struct Borrow<'n>(&'n Cell<u16>, u16);

impl<'n> Borrow<'n> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn shared(node: &'n Header) -> Self {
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
        node.check_unborrowed();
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

impl Header {
    pub(crate) fn is_being_changed(&self) -> bool {
        self.borrows.get() == WRITING
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn check_unborrowed(&self) {
        if self.borrows.get() != 0 {
            conflict(
                "a value was changed inside its own `with` or `update`; write after the closure \
                 returns",
            );
        }
    }
}

impl Node {
    /// Lends the value to `f`. Needs the lock and `HAS_VALUE`.
    ///
    /// # Safety
    /// The value must be a `T`, and unless it is `SHARED`, lie at `offset` in the node.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) unsafe fn read<T, R>(self, offset: usize, f: impl FnOnce(&T) -> R) -> R {
        debug_assert!(self.is(HAS_VALUE));
        let _borrow = Borrow::shared(&self);
        let mut value = self.at(offset);
        if self.is(SHARED) {
            std::hint::cold_path();
            value = self.shared_address();
        }
        // SAFETY: promised by the caller. The borrow keeps out writers and `share`.
        f(unsafe { &*value.cast() })
    }

    /// Gives a changed value its version: a new one, or its old one back if the change undoes the batch.
    /// Says whether the value before is to be stashed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn note_replaced(self, is_undone: bool, stashes: Stashes<'_>) -> bool {
        let ((stashes, keep), stash) = (stashes, self.stash.get());
        let version = if is_undone { stashes.get(stash as usize - 1).1 } else { self.graph.tick() };
        let old_version = self.version.replace(version);
        if keep && stash == 0 {
            self.stash_version(stashes, old_version);
        }
        keep && stash == 0
    }

    #[inline(never)]
    fn stash_version(self, stashes: &List<(Node, u64)>, version: u64) {
        stashes.push((self, version));
        self.stash.set(stashes.len() as u32);
        self.graph.work.set(true);
    }
}

/// A node's list of stashes, and whether a value that is replaced now goes on it.
pub(super) type Stashes<'g> = (&'g List<(Node, u64)>, bool);

/// The methods need the lock. `node` is the slot's own.
impl<T> Slot<T> {
    /// How far the stash lies behind the value.
    pub(super) const STASH: usize = std::mem::offset_of!(Self, stash);

    pub(super) fn new(value: Option<T>) -> Self {
        let inline = |value| Content { inline: ManuallyDrop::new(value) };
        Self {
            value: value.map_or(Content { empty: () }, inline).into(),
            stash: Content { empty: () }.into(),
        }
    }

    /// For a node that has no value yet.
    pub(super) fn fill(&self, node: Node, value: T) {
        debug_assert!(!node.is(HAS_VALUE | SHARED));
        // SAFETY: there is no value yet, so nothing refers to it.
        unsafe { self.value.get().write(Content { inline: ManuallyDrop::new(value) }) };
        node.raise(HAS_VALUE);
    }

    /// Stores `value` unless it is the same, and says whether it did. `changed` runs before the old value
    /// is dropped. The node must have a value, which is not `SHARED`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn replace(
        &self,
        node: Node,
        value: T,
        same: impl Fn(&T, &T) -> bool,
        stashes: Stashes<'_>,
        changed: impl FnOnce(),
    ) -> bool {
        debug_assert!(node.is(HAS_VALUE) && !node.is(SHARED));
        node.check_unborrowed();
        let is_undone = {
            let _borrow = Borrow::shared(&node);
            // SAFETY: it is initialised, and the borrow keeps out writers and `share`.
            if same(unsafe { &(*self.value.get()).inline }, &value) {
                return false;
            }
            if node.is(WATCHED) {
                node.graph.warn_watcher(node);
            }
            // SAFETY: as above.
            node.stash.get() != 0 && same(unsafe { &(*self.stash.get()).inline }, &value)
        };
        // SAFETY: it is initialised, and nothing borrows it, as checked above.
        let old = unsafe { self.value.get().cast::<T>().replace(value) };
        let is_stashed = node.note_replaced(is_undone, stashes);
        changed();
        if is_stashed {
            // SAFETY: the stash was empty, so nothing refers to it.
            unsafe { self.stash.get().cast::<T>().write(old) };
        }
        true
    }

    /// As `replace`, for a node that is not `WATCHED`, has no stash, and is to have none.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn replace_plainly(&self, node: Node, value: T, same: impl Fn(&T, &T) -> bool) {
        debug_assert!(node.is(HAS_VALUE) && !node.is(SHARED));
        node.check_unborrowed();
        let is_same = {
            let _borrow = Borrow::shared(&node);
            // SAFETY: it is initialised, and the borrow keeps out writers and `share`.
            same(unsafe { &(*self.value.get()).inline }, &value)
        };
        if !is_same {
            // SAFETY: it is initialised, and nothing borrows it, as checked above.
            let _old = unsafe { self.value.get().cast::<T>().replace(value) };
            node.version.set(node.graph.tick());
        }
    }

    /// # Safety
    /// Nothing may borrow the stash.
    pub(super) unsafe fn drop_stash(&self, node: Node) {
        if node.stash.replace(0) == 0 {
            return;
        }
        if node.is(SHARED) {
            return node.current().drop_stash();
        }
        // SAFETY: it is read out once, since its index has been cleared.
        drop(unsafe { self.stash.get().cast::<T>().read() });
    }

    /// # Safety
    /// Nothing may borrow the value.
    pub(super) unsafe fn drop_value(&self, node: Node) {
        if node.is(HAS_VALUE) {
            node.clear(HAS_VALUE);
            // SAFETY: the flag names the field. It is read out once, since `HAS_VALUE` has been cleared.
            unsafe {
                let content = self.value.get().read();
                if node.is(SHARED) {
                    drop(ManuallyDrop::into_inner(content.shared));
                } else {
                    drop(ManuallyDrop::into_inner(content.inline));
                }
            }
        }
    }
}
