//! A value that has moved out of its node, so that readers can hold it without a clone.
//!
//! None of this is generic. An [intercepted](super::Interceptor) signal keeps its value so from the start.

use std::{
    any::TypeId,
    cell::{Cell, UnsafeCell},
    sync::Arc,
};

use super::{
    AnyValue, Erased, Handle, Node,
    slot::{Borrow, Stashes},
    value::{Vacant, other_type},
};
use crate::{
    platform::{THREADED, used::WATCHES},
    state::{FAILED, HAS_VALUE, SHARED, WATCHED},
};

/// Where a `SHARED` node keeps its value. The node's lock and borrows cover it.
pub(super) struct Current {
    value: UnsafeCell<Erased>,
    pub(super) type_id: TypeId,
    stash: UnsafeCell<Option<Erased>>,
    spare: Cell<Option<Vacant>>,
}

impl Current {
    #[allow(clippy::arc_with_non_send_sync, reason = "the graph's lock covers it")]
    pub(super) fn new(value: Erased, stash: Option<Erased>) -> Arc<Self> {
        let (type_id, spare) = ((*value).type_id(), Cell::new(None));
        Arc::new(Self { value: value.into(), type_id, stash: stash.into(), spare })
    }

    /// Lends the value to `f`. `node` is the one that this was made for, and may be `DROPPED`.
    #[track_caller]
    pub(super) fn read<R>(&self, node: Node, f: impl FnOnce(&Erased) -> R) -> R {
        let _borrow = Borrow::shared(&node);
        // SAFETY: the borrow keeps writers out.
        f(unsafe { &*self.value.get() })
    }

    /// Changes the value in place, after cloning it if a reader still shares it. `announce` is called
    /// first, so that a change cut short by a panic is still seen.
    #[track_caller]
    pub(super) fn mutate(
        &self,
        node: Node,
        announce: impl FnOnce(),
        change: &mut dyn FnMut(&mut dyn AnyValue),
    ) {
        let _borrow = Borrow::exclusive(&node);
        // SAFETY: the borrow keeps all others out.
        let value = unsafe { &mut *self.value.get() }.make_mut();
        announce();
        change(value);
    }

    /// It is not named `adopt`, since with no threads an `Arc<Current>` is itself an `AnyValue`.
    ///
    /// # Safety
    /// As for [`AnyValue::adopt`]. The value must not be borrowed for a change.
    pub(super) unsafe fn take_over(&self, value: *const ()) -> Erased {
        // SAFETY: promised by the caller. The spare has held a value of this node.
        unsafe {
            match THREADED.then(|| self.spare.take()).flatten() {
                Some(spare) => spare.fill(value),
                None => (**self.value.get()).adopt(value),
            }
        }
    }

    /// A browser goes without the spare, which would only add to its wasm.
    fn discard(&self, value: Erased) {
        if THREADED && let Some(vacant) = value.vacate() {
            self.spare.set(Some(vacant));
        }
    }

    pub(super) fn drop_stash(&self) {
        // SAFETY: only `replace` borrows the stash, and no stash is dropped while user code is running.
        if let Some(stash) = unsafe { (*self.stash.get()).take() } {
            self.discard(stash);
        }
    }

    /// As `Slot::replace`.
    #[track_caller]
    pub(super) fn replace(
        &self,
        node: Node,
        value: Erased,
        stashes: Stashes<'_>,
        changed: &dyn Fn(),
    ) -> bool {
        node.check_unborrowed();
        let same = |old: &Erased| !node.is(FAILED) && node.same(&**old, &*value);
        let is_undone = self.read(node, |current| {
            if same(current) {
                return None;
            }
            if WATCHES.get() && node.is(WATCHED) {
                node.graph.warn_watcher(node);
            }
            // SAFETY: the borrow keeps out the writers that change it.
            Some(unsafe { &*self.stash.get() }.as_ref().is_some_and(same))
        });
        let Some(is_undone) = is_undone else {
            self.discard(value);
            return false;
        };
        if (*value).type_id() != self.type_id {
            other_type();
        }
        // SAFETY: nothing borrows either, as checked above.
        let (old, stash) = unsafe { (self.value.get().replace(value), self.stash.get()) };
        let is_stashed = node.note_replaced(is_undone, stashes);
        changed();
        if is_stashed {
            // SAFETY: as above.
            unsafe { *stash = Some(old) };
        } else {
            self.discard(old);
        }
        true
    }
}

impl Node {
    /// For a `SHARED` node that has its value.
    pub(super) fn current(&self) -> &Arc<Current> {
        debug_assert!(self.is(SHARED) && self.is(HAS_VALUE));
        // SAFETY: the flag names the slot's field, which is not written again until the node is dropped.
        unsafe { &*self.at(self.vtable.value).cast() }
    }

    /// The address of a `SHARED` value, for one who has borrowed it.
    #[cfg_attr(target_arch = "wasm32", inline(never))]
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(super) fn shared_address(self) -> *mut () {
        // SAFETY: the caller's borrow keeps writers out.
        unsafe { &*self.current().value.get() }.address().cast_mut()
    }

    /// # Safety
    /// The slot must hold no value that is yet to be dropped, and nothing may borrow it.
    pub(super) unsafe fn put_current(self, current: Arc<Current>) {
        // SAFETY: promised by the caller. A slot has room for the pointer.
        unsafe { self.at(self.vtable.value).cast::<Arc<Current>>().write(current) };
        self.raise(SHARED | HAS_VALUE);
    }
}

/// A way to a node's value that needs no clone, and borrows nothing. A change in place first clones
/// the value if one of these pointers is still held. It keeps the last value beyond the graph's disposal.
pub struct AnyShared {
    pub(super) node: Handle,
    pub(super) current: Arc<Current>,
}

impl AnyShared {
    /// As [`Handle::track`], with the value.
    #[track_caller]
    pub fn read(&self) -> (Option<u64>, Erased) {
        let entry = self.node.graph().enter();
        entry.leave((self.node.track(), self.get()))
    }

    /// The value as it stands, with no tracking, starting or running.
    #[track_caller]
    pub fn get(&self) -> Erased {
        let entry = self.node.graph().enter_unless_inside();
        let value = self.current.read(self.node.node(), Erased::share);
        drop(entry);
        value
    }
}
