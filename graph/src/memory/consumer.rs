//! Nodes that run a closure: computeds and effects.

use std::{
    any::Any,
    cell::{Cell, UnsafeCell},
    marker::PhantomData,
    mem::ManuallyDrop,
    panic::Location,
    sync::Arc,
};

use super::{
    AnyNode, AnyValue, Body, Consumer, EffectHead, Handle, Header, Node, Op, Slot, VTable,
    WeakHandle, release, slot::Stashes,
};
use crate::{
    Graph, ThreadSend, ThreadShare,
    effects::EffectState,
    platform::used::{COMPUTEDS, LAZY_NODES},
    state::{EFFECT, FAILED, HAS_VALUE, SHARED, STALE, UNOBSERVED, WATCHED},
};

/// A counted pointer to a node that computes a `T`.
pub struct RawComputed<T>(Handle, PhantomData<Cell<T>>);

impl<T> Clone for RawComputed<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T: ThreadShare + 'static> RawComputed<T> {
    /// Makes a computed, which first runs when it is read. `same` compares its results.
    pub fn new<F, S>(
        graph: &Arc<Graph>,
        origin: &'static Location<'static>,
        compute: F,
        same: S,
    ) -> Self
    where
        F: FnMut() -> T + ThreadSend + 'static,
        S: Fn(&T, &T) -> bool + ThreadSend + 'static,
    {
        let vtable = const {
            &VTable {
                same: Some(Self::compare::<F, S>),
                ..VTable::of::<Consumer, T>(
                    Self::run::<F, S>,
                    release::<Consumer, T, (UnsafeCell<F>, S)>,
                )
            }
        };
        COMPUTEDS.set();
        let head = Consumer::new(Header::new(graph, vtable, STALE), origin);
        let entry = graph.enter();
        let body = Node::allocate(head, None::<T>, (UnsafeCell::new(compute), same));
        entry.leave(Self(Handle(Node(body.cast())), PhantomData))
    }

    /// # Safety
    /// `node` must be the `Body` made by `new`, and not `DROPPED`. The others must point to a `T` each.
    unsafe fn compare<F, S: Fn(&T, &T) -> bool>(node: Node, a: *const (), b: *const ()) -> bool {
        // SAFETY: promised by the caller.
        unsafe {
            let body = node.0.cast::<Body<Consumer, T, (UnsafeCell<F>, S)>>().as_ref();
            (body.extra.1)(&*a.cast(), &*b.cast())
        }
    }

    /// # Safety
    /// `node` must be the `Body` made by `new`, and not be running already.
    unsafe fn run<F: FnMut() -> T, S: Fn(&T, &T) -> bool>(node: Node) {
        // SAFETY: promised by the caller.
        let body = unsafe { node.0.cast::<Body<Consumer, T, (UnsafeCell<F>, S)>>().as_ref() };
        // SAFETY: nothing else uses the closure while the node runs.
        let value = unsafe { (*body.extra.0.get())() };
        store(node, &body.slot, value, &body.extra.1);
    }

    /// Makes a computed that `formula` runs.
    pub fn with_formula<F: Formula<T>>(
        graph: &Arc<Graph>,
        origin: &'static Location<'static>,
        formula: F,
    ) -> Self {
        /// # Safety
        /// `node` must be the `Body` that is made below, and not `DROPPED`.
        unsafe fn body<'a, T, F>(node: Node) -> &'a Body<Consumer, T, F> {
            // SAFETY: promised by the caller. Its contents last until the entry ends.
            unsafe { node.0.cast().as_ref() }
        }
        let vtable = const {
            let run = |node| {
                // SAFETY: the vtable is that of the node.
                let body = unsafe { body::<T, F>(node) };
                store(node, &body.slot, body.extra.compute(), F::same);
            };
            let operate = |node, op| match op {
                Op::Observed(is_observed) => {
                    // SAFETY: as above.
                    unsafe { body::<T, F>(node) }.extra.set_observed(is_observed);
                    false
                }
                // SAFETY: passed on from the caller.
                _ => unsafe { release::<Consumer, T, F>(node, op) },
            };
            &VTable {
                // SAFETY: the caller gives two values of the node's type.
                same: Some(|_, a, b| unsafe { F::same(&*a.cast(), &*b.cast()) }),
                // SAFETY: the vtable is that of the node.
                formula: Some(|node, event| unsafe { body::<T, F>(node) }.extra.on_event(event)),
                ..VTable::of::<Consumer, T>(run, operate)
            }
        };
        COMPUTEDS.set();
        LAZY_NODES.set();
        let head = Consumer::new(Header::new(graph, vtable, STALE | UNOBSERVED), origin);
        let entry = graph.enter();
        let body = Node::allocate(head, None::<T>, formula);
        entry.leave(Self(Handle(Node(body.cast())), PhantomData))
    }
}

/// What runs a computed that has state of its own: it hears of its observers and of events, and can be
/// [outdated](WeakHandle::outdate) with no input. Its methods are called under the lock.
pub trait Formula<T>: ThreadSend + 'static {
    /// Gives the value. It is tracked.
    fn compute(&self) -> T;

    /// Whether `new` in place of `old` changes nothing.
    fn same(old: &T, new: &T) -> bool;

    /// Called in an active graph as the first observer arrives, and as the entry in which the last one
    /// has left ends.
    fn set_observed(&self, is_observed: bool);

    /// Answers [`Handle::send_event`].
    fn on_event(&self, event: &mut dyn Any);
}

/// Takes the result of a computed's run.
#[cfg_attr(not(debug_assertions), inline(always))]
fn store<T>(node: Node, slot: &Slot<T>, value: T, same: impl Fn(&T, &T) -> bool) {
    let is_plain = node.flags() & (HAS_VALUE | SHARED | FAILED | WATCHED) == HAS_VALUE
        && node.stash.get() == 0
        && !node.graph.stashing.get();
    if is_plain {
        slot.replace_plainly(node, value, same);
    } else {
        std::hint::cold_path();
        store_with_care(node, slot, value, same);
    }
}

#[inline(never)]
fn store_with_care<T>(node: Node, slot: &Slot<T>, value: T, same: impl Fn(&T, &T) -> bool) {
    if node.flags() & (HAS_VALUE | SHARED) == HAS_VALUE {
        // After a failure the old value is not what consumers last saw.
        let same = |old: &T, new: &T| !node.is(FAILED) && same(old, new);
        slot.replace(node, value, same, stashes(&node), || {});
    } else if node.is(SHARED) {
        node.check_unborrowed();
        let value = ManuallyDrop::new(value);
        // SAFETY: it is of the node's type, and is not used again.
        unsafe { store_shared(node, (&raw const value).cast()) };
    } else {
        slot.fill(node, value);
        node.version.set(node.graph.tick());
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn stashes(node: &Node) -> Stashes<'_> {
    (&node.graph.stashed_computeds, node.graph.stashing.get() && !node.is(FAILED))
}

/// # Safety
/// As for `Current::take_over`.
#[inline(never)]
unsafe fn store_shared(node: Node, value: *const ()) {
    // SAFETY: promised by the caller.
    let value = unsafe { node.current().take_over(value) };
    node.current().replace(node, value, stashes(&node), &|| {});
}

impl<T> RawComputed<T> {
    /// The computed, without its value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn handle(&self) -> &Handle {
        &self.0
    }

    /// Needs the lock, and a node that has a value and is not `DISPOSED`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn peek<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        // SAFETY: `Body` is `repr(C)`, so the slot's place does not depend on the last field.
        unsafe { self.0.0.read(std::mem::offset_of!(Body<Consumer, T, ()>, slot), f) }
    }

    /// The computed, without its type.
    pub fn erased(&self) -> AnyNode
    where
        T: AnyValue,
    {
        // SAFETY: its value is a `T`.
        unsafe { AnyNode::of::<T>(&self.0) }
    }

    /// Compares as the computed does its results. Needs the lock, and a node that is not `DROPPED`.
    pub(crate) fn same(&self, a: &T, b: &T) -> bool {
        let (node, erase) = (self.0.0, |value: &T| std::ptr::from_ref(value).cast());
        // SAFETY: the vtable was made for this node, whose values are of type `T`.
        node.vtable.same.is_some_and(|same| unsafe { same(node, erase(a), erase(b)) })
    }
}

/// Makes an effect node that has not run. Needs the lock.
pub(crate) fn new_effect<F: FnMut() + ThreadSend + 'static>(
    graph: &Arc<Graph>,
    origin: &'static Location<'static>,
    state: EffectState,
    run: F,
) -> Handle {
    type Effect<F> = Body<EffectHead, (), UnsafeCell<F>>;
    let vtable = const {
        &VTable::of::<EffectHead, ()>(
            // SAFETY: the node is the `Body` made below; nothing else uses the closure while it runs.
            |node| unsafe { (*node.0.cast::<Effect<F>>().as_ref().extra.get())() },
            release::<EffectHead, (), UnsafeCell<F>>,
        )
    };
    let head = EffectHead(Consumer::new(Header::new(graph, vtable, EFFECT), origin), state);
    Handle(Node(Node::allocate(head, None::<()>, UnsafeCell::new(run)).cast()))
}

impl<T> RawComputed<T> {
    /// A pointer that does not keep the value alive.
    ///
    /// # Panics
    /// If the node has one already.
    pub fn downgrade(&self) -> WeakHandle<Self> {
        WeakHandle::new(&self.0, |handle| Self(handle, PhantomData))
    }
}
