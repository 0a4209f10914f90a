//! Nodes that are written.

use std::{any::Any, ptr::NonNull, sync::Arc};

use super::{
    Body, Handle, Header, Label, Node, Op, Shared, SignalVTable, Slot, VTable, WeakHandle, release,
};
use crate::{
    Graph, Job, ThreadSend, ThreadShare,
    state::{HAS_VALUE, IDLE, INTERCEPTED, WATCHED},
};

/// What makes one kind of signal differ from another. Its methods are called under the lock.
pub trait Behavior<T>: Any + ThreadSend {
    /// Whether setting `new` in place of `old` changes nothing.
    fn same(&self, old: &T, new: &T) -> bool;

    /// What the signal is called.
    fn label(&self) -> Label;

    /// Answers [`Handle::send_event`].
    fn on_event(&self, _signal: &RawSignal<T>, _event: &mut dyn Any) {}

    /// Whether the signal's `set` and `update` call those below, and do not write by themselves.
    fn intercepts_writes(&self) -> bool {
        false
    }

    /// See [`intercepts_writes`](Self::intercepts_writes).
    fn set(&self, _signal: &RawSignal<T>, _value: T) {}

    /// See [`intercepts_writes`](Self::intercepts_writes).
    fn update(
        &self,
        _signal: &RawSignal<T>,
        _except: Option<&Handle>,
        _change: &mut dyn FnMut(&mut T),
    ) {
    }

    /// For a lazy signal: starts it as it is about to be read, and says whether it now reports changes.
    fn start_source(&self, _signal: RawSignal<T>, _observed: bool) -> bool {
        true
    }

    /// For a lazy signal: stops it, since nothing observes it.
    fn stop_source(&self) {}

    /// For a lazy signal: whether it stands for a value outside the graph, which may be different at
    /// every start.
    fn is_opaque(&self) -> bool {
        false
    }
}

/// A counted pointer to a node that holds a written `T`.
pub struct RawSignal<T: 'static> {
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

impl<T: ThreadShare> RawSignal<T> {
    /// Makes a signal. A `LAZY` one is started and stopped as it gains and loses observers.
    pub fn new<B: Behavior<T>, const LAZY: bool>(
        graph: &Arc<Graph>,
        value: T,
        behavior: B,
    ) -> Self {
        let vtable = const {
            &VTable {
                run: |_| {},
                operate: Self::operate::<B, LAZY>,
                signal: Some(SignalVTable {
                    #[cfg(feature = "inspect")]
                    // SAFETY: the node is the `Body` that is made below.
                    label: |node| unsafe { Self::widen::<B>(node).as_ref() }.extra.label(),
                    send_event: |node, event| {
                        let signal = Self { handle: Handle::new(node), widen: Self::widen::<B> };
                        signal.behavior().on_event(&signal, event);
                    },
                }),
                same: None,
                lazy: LAZY,
                formula: None,
            }
        };
        let intercepted = if behavior.intercepts_writes() { INTERCEPTED } else { 0 };
        let header =
            Header::new(graph, vtable, HAS_VALUE | intercepted | if LAZY { IDLE } else { 0 });
        let entry = graph.enter();
        let node = Node(Node::allocate(header, Some(value), behavior).cast());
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
            Op::Start(observed) if LAZY => signal().behavior().start_source(signal(), observed),
            Op::IsOpaque if LAZY => signal().behavior().is_opaque(),
            Op::Stop if LAZY => {
                signal().behavior().stop_source();
                false
            }
            // SAFETY: passed on from the caller.
            _ => unsafe { release::<Header, T, B>(node, op) },
        }
    }
}

impl<T> RawSignal<T> {
    /// The signal, without its type.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn slot(&self) -> &Slot<T> {
        // SAFETY: `Body` is `repr(C)`, so the slot's place does not depend on the last field.
        unsafe { &(*self.handle.0.0.cast::<Body<Header, T, ()>>().as_ptr()).slot }
    }

    /// The methods from here on need the lock, and a node that is not `DROPPED`.
    #[inline]
    pub(crate) fn behavior(&self) -> &dyn Behavior<T> {
        // SAFETY: `widen` was chosen for this node, whose contents last until the entry ends.
        unsafe { &*(self.widen)(self.handle.0).as_ref().extra }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn peek<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        self.slot().read(self.handle.0, f)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn replace(&self, value: T, batched: bool) -> bool {
        let (node, graph) = (self.handle.0, self.handle.graph());
        graph.note_write(node);
        let same = |old: &T, new: &T| self.behavior().same(old, new);
        self.slot().replace(node, value, same, (&graph.stashed_signals, batched), || {
            if batched {
                graph.stashing.set(true);
            }
            graph.mark(node);
        })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn mutate(&self, except: Option<Node>, f: impl FnOnce(&mut T)) {
        let (node, graph) = (self.handle.0, self.handle.graph());
        graph.note_write(node);
        if node.is(WATCHED) && except.is_none() {
            self.slot().warn_watcher(node);
        }
        self.slot().mutate(node, || graph.mark_changed(node, except), f);
    }
}

impl<T> RawSignal<T> {
    /// A job that sets `value`, on any thread.
    #[cold]
    pub(crate) fn set_later(&self, value: T) -> Job {
        struct Value<T>(T);
        // SAFETY: a signal of `T` exists, and its constructor requires `T: ThreadShare`.
        unsafe impl<T> Send for Value<T> {}

        let (signal, value) = (self.clone(), Value(value));
        Box::new(move || {
            let whole = value;
            signal.set(whole.0);
        })
    }

    /// A way to the value that needs no clone. `None` if the graph is disposed, or if the value is
    /// borrowed and has never been shared.
    pub fn share(&self) -> Option<Shared<T>>
    where
        T: Clone,
    {
        Shared::new(&self.handle, self.slot())
    }

    /// A pointer that does not keep the value alive.
    ///
    /// # Panics
    /// If the node has one already.
    pub fn downgrade(&self) -> WeakHandle<Self> {
        WeakHandle::new(&self.handle, |handle| Self { handle, widen: self.widen })
    }
}
