//! A node's value, and the one that it had when the batch began.
//!
//! Both lie in the node until the value is first [shared](super::Shared). From then on, which the flag
//! `SHARED` says, each is in an `Arc`.

use std::{
    cell::{Cell, UnsafeCell},
    mem::ManuallyDrop,
    sync::Arc,
};

use super::{Header, List, Node};
use crate::state::{HAS_VALUE, SHARED, WATCHED};

pub(super) struct Slot<T> {
    /// Initialised while `HAS_VALUE`.
    value: UnsafeCell<Content<T, Current<T>>>,
    /// Initialised while `Header::stash` is not zero.
    stash: UnsafeCell<Content<T, T>>,
}

union Content<T, S> {
    empty: (),
    inline: ManuallyDrop<T>,
    shared: ManuallyDrop<Arc<S>>,
}

/// Where a `SHARED` node keeps its value. The node's borrows cover it.
pub(super) struct Current<T> {
    value: UnsafeCell<Arc<T>>,
    /// `Arc::make_mut`, for code that does not know `T` to be `Clone`.
    make_mut: fn(&mut Arc<T>) -> &mut T,
}

impl<T> Current<T> {
    /// Needs the lock. `node` must be the one that this was made for, and may be `DROPPED`.
    #[track_caller]
    pub(super) fn get(&self, node: &Header) -> Arc<T> {
        let _borrow = Borrow::shared(node);
        // SAFETY: the borrow keeps writers out.
        unsafe { &*self.value.get() }.clone()
    }
}

/// `Header::borrows` while the value is being changed.
const WRITING: u16 = u16::MAX;

/// A checked borrow of a node's value, as `RefCell` has.
struct Borrow<'n>(&'n Cell<u16>, u16);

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
    fn exclusive(node: &'n Header) -> Self {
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

impl Header {
    pub(crate) fn is_being_changed(&self) -> bool {
        self.borrows.get() == WRITING
    }
}

/// The methods need the lock and `HAS_VALUE`, unless they say otherwise. `node` is the slot's own.
impl<T> Slot<T> {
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

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn read<R>(&self, node: Node, f: impl FnOnce(&T) -> R) -> R {
        debug_assert!(node.is(HAS_VALUE));
        let _borrow = Borrow::shared(&node);
        // SAFETY: the flag names the initialised field, and the borrow keeps out writers and `share`.
        f(unsafe {
            let content = &*self.value.get();
            if node.is(SHARED) { &*content.shared.value.get() } else { &content.inline }
        })
    }

    /// Changes the value in place, after cloning it if a reader still shares it. `announce` is called
    /// first, so that a change cut short by a panic is still seen.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn mutate(&self, node: Node, announce: impl FnOnce(), f: impl FnOnce(&mut T)) {
        let _borrow = Borrow::exclusive(&node);
        // SAFETY: the flag names the initialised field, and the borrow keeps all others out.
        let value = unsafe {
            if node.is(SHARED) {
                let current: &Current<T> = &(*self.value.get()).shared;
                (current.make_mut)(&mut *current.value.get())
            } else {
                &mut *(*self.value.get()).inline
            }
        };
        announce();
        f(value);
    }

    /// Tells the graph's watcher of a coming change in place.
    #[cold]
    #[track_caller]
    pub(super) fn warn_watcher(&self, node: Node) {
        drop(Borrow::exclusive(&node));
        self.read(node, |_| node.graph.warn_watcher(node));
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
            let original = || unsafe {
                let stash = &*self.stash.get();
                if node.is(SHARED) { &**stash.shared } else { &*stash.inline }
            };
            let unchanged = same(current, &value);
            if !unchanged && node.is(WATCHED) {
                node.graph.warn_watcher(node);
            }
            (unchanged, !unchanged && stash != 0 && same(original(), &value))
        });
        if unchanged {
            return false;
        }
        let is_shared = node.is(SHARED);
        // SAFETY: the flag names the initialised field, and nothing borrows it, as checked above.
        let old = unsafe {
            if is_shared {
                let current: &Current<T> = &(*self.value.get()).shared;
                Content { shared: ManuallyDrop::new(current.value.get().replace(Arc::new(value))) }
            } else {
                let inline = &mut (*self.value.get()).inline;
                Content { inline: std::mem::replace(inline, ManuallyDrop::new(value)) }
            }
        };
        let version = if undone { stashes.get(stash as usize - 1).1 } else { node.graph.tick() };
        let old_version = node.version.replace(version);
        changed();
        if keep && stash == 0 {
            // SAFETY: the stash is empty, so nothing refers to it.
            unsafe { self.stash.get().write(old) };
            stashes.push((node, old_version));
            node.stash.set(stashes.len() as u32);
            node.graph.work.set(true);
        } else {
            // SAFETY: it was made above, by this flag.
            unsafe { old.discard(is_shared) };
        }
        true
    }

    /// Moves the value into an `Arc`, unless that has been done. `None` while it is borrowed.
    pub(super) fn share(&self, node: Node) -> Option<Arc<Current<T>>>
    where
        T: Clone,
    {
        if !node.is(SHARED) {
            if node.borrows.get() != 0 {
                return None;
            }
            // SAFETY: both are inline and not borrowed. No user code runs before the flag is raised.
            unsafe {
                let value = Arc::new(ManuallyDrop::take(&mut (*self.value.get()).inline));
                let current = Arc::new(Current { value: value.into(), make_mut: Arc::make_mut });
                self.value.get().write(Content { shared: ManuallyDrop::new(current) });
                if node.stash.get() != 0 {
                    let stash = Arc::new(ManuallyDrop::take(&mut (*self.stash.get()).inline));
                    self.stash.get().write(Content { shared: ManuallyDrop::new(stash) });
                }
            }
            node.raise(SHARED);
        }
        // SAFETY: the flag names the field, which is not written again until the node is dropped.
        Some(Arc::clone(unsafe { &(*self.value.get()).shared }))
    }

    /// It needs no value.
    ///
    /// # Safety
    /// Nothing may borrow the stash.
    pub(super) unsafe fn drop_stash(&self, node: Node) {
        if node.stash.replace(0) != 0 {
            // SAFETY: it is read out once, since its index has been cleared.
            unsafe { self.stash.get().read().discard(node.is(SHARED)) };
        }
    }

    /// It needs no value.
    ///
    /// # Safety
    /// Nothing may borrow the value.
    pub(super) unsafe fn drop_value(&self, node: Node) {
        if node.is(HAS_VALUE) {
            node.clear(HAS_VALUE);
            // SAFETY: it is read out once, since its flag has been cleared.
            unsafe { self.value.get().read().discard(node.is(SHARED)) };
        }
    }
}

impl<T, S> Content<T, S> {
    /// # Safety
    /// `is_shared` must name the initialised field.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn discard(self, is_shared: bool) {
        // SAFETY: promised by the caller.
        unsafe {
            if is_shared {
                drop(ManuallyDrop::into_inner(self.shared));
            } else {
                drop(ManuallyDrop::into_inner(self.inline));
            }
        }
    }
}
