//! Nodes that are written.

use std::{any::Any, mem::MaybeUninit, ptr::NonNull, sync::Arc};

use super::{
    Body, GUARDED, Graph, HAS_VALUE, Handle, Header, IDLE, Label, Node, Op, Slot, VTable,
    WeakHandle, release, slot::Borrow,
};
use crate::{MaybeSend, MaybeSendSync, WeakSource, graph::Reach};

/// What makes one kind of signal differ from another. It is only ever used under the lock.
pub(crate) trait Behavior<T>: Any + MaybeSend {
    fn same(&self, old: &T, new: &T) -> bool;
    fn label(&self) -> Label;

    /// A way back to the signal that does not keep it alive.
    fn to_weak(&self, _signal: &RawSignal<T>) -> Option<WeakSource<RawSignal<T>>> {
        None
    }

    /// Whether `set` and `update` below are called in place of the plain writes.
    fn guards(&self) -> bool {
        false
    }
    fn set(&self, _signal: &RawSignal<T>, _value: T) {}
    fn update(&self, _signal: &RawSignal<T>, _reach: Reach, _change: &mut dyn FnMut(&mut T)) {}

    /// Starts a lazy source that is about to be read, and says whether it now reports changes.
    fn wake(&self, _signal: RawSignal<T>, _observed: bool) -> bool {
        true
    }
    fn sleep(&self) {}
    fn is_opaque(&self) -> bool {
        false
    }
}

/// A counted pointer to a node that holds a written `T`.
pub(crate) struct RawSignal<T: 'static> {
    handle: Handle,
    /// Turns the pointer into one that knows its behaviour.
    widen: fn(Node) -> Wide<T>,
}

type Wide<T> = NonNull<Body<Header, T, dyn Behavior<T>>>;

impl<T> Clone for RawSignal<T> {
    fn clone(&self) -> Self {
        Self { handle: self.handle.clone(), widen: self.widen }
    }
}

impl<T: MaybeSendSync> RawSignal<T> {
    pub(crate) fn new<B: Behavior<T>, const LAZY: bool>(
        graph: &Arc<Graph>,
        value: T,
        behavior: B,
    ) -> Self {
        let vtable = const {
            &VTable {
                run: |_| {},
                operate: Self::operate::<B, LAZY>,
                // SAFETY: the node is the `Body` that is made below.
                label: Some(|node| unsafe { Self::widen::<B>(node).as_ref() }.extra.label()),
                same: None,
                lazy: LAZY,
            }
        };
        let guarded = if behavior.guards() { GUARDED } else { 0 };
        let header = Header::new(graph, vtable, HAS_VALUE | guarded | if LAZY { IDLE } else { 0 });
        let entry = graph.enter();
        let node = Node(Node::allocate(header, MaybeUninit::new(value), behavior).cast());
        entry.leave(Self { handle: Handle(node), widen: Self::widen::<B> })
    }

    fn widen<B: Behavior<T>>(node: Node) -> Wide<T> {
        node.0.cast::<Body<Header, T, B>>()
    }

    /// # Safety
    /// As for `release`.
    unsafe fn operate<B: Behavior<T>, const LAZY: bool>(node: Node, op: Op) -> bool {
        let signal = || Self { handle: Handle::new(node), widen: Self::widen::<B> };
        match op {
            Op::Wake(observed) if LAZY => signal().behavior().wake(signal(), observed),
            Op::IsOpaque if LAZY => signal().behavior().is_opaque(),
            Op::Sleep if LAZY => {
                signal().behavior().sleep();
                false
            }
            // SAFETY: passed on from the caller.
            _ => unsafe { release::<Header, T, B>(node, op) },
        }
    }
}

impl<T> RawSignal<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn handle(&self) -> &Handle {
        &self.handle
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn slot(&self) -> &Slot<T> {
        // SAFETY: `Body` is `repr(C)`, so the slot's place does not depend on the last field.
        unsafe { &(*self.handle.0.0.cast::<Body<Header, T, ()>>().as_ptr()).slot }
    }

    /// The methods from here on need the lock, and a node that is not `EMPTY`.
    #[inline]
    pub(in crate::graph) fn behavior(&self) -> &dyn Behavior<T> {
        // SAFETY: `widen` was chosen for this node, whose contents last until the entry ends.
        unsafe { &*(self.widen)(self.handle.0).as_ref().extra }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(in crate::graph) fn peek<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        self.slot().read(self.handle.0, f)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(in crate::graph) fn replace(&self, value: T, batched: bool) -> bool {
        let (node, graph) = (self.handle.0, self.handle.graph());
        let same = |old: &T, new: &T| self.behavior().same(old, new);
        self.slot().replace(node, value, same, (&graph.stashed_signals, batched), || {
            if batched {
                graph.stashing.set(true);
            }
            graph.mark(node);
        })
    }

    /// Calls `announce` first, so that a change cut short by a panic is still seen.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(in crate::graph) fn mutate(&self, announce: impl FnOnce(), f: impl FnOnce(&mut T)) {
        let _borrow = Borrow::exclusive(&self.handle.0);
        announce();
        // SAFETY: a signal that is not `EMPTY` has a value, and the borrow keeps all others out.
        f(unsafe { (*self.slot().value.get()).assume_init_mut() });
    }
}

impl<T> RawSignal<T> {
    pub(crate) fn downgrade(&self) -> WeakHandle<Self> {
        WeakHandle::new(&self.handle, |handle| Self { handle, widen: self.widen })
    }
}
