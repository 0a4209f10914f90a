//! Nodes that are written.

use std::{
    any::{Any, TypeId},
    marker::PhantomData,
    mem::ManuallyDrop,
    sync::Arc,
};

use super::{
    AnyNode, AnyValue, Body, ChangeAt, Erased, Handle, Header, Label, Node, Op, Setting,
    SignalVTable, VTable, release, slot::Borrow,
};
#[cfg(feature = "probes")]
use crate::Sight;
use crate::{
    Graph, Job, ThreadSend, ThreadShare,
    platform::used::{LAZY_NODES, WATCHES},
    probe::if_probed,
    state::{DISPOSED, HAS_VALUE, IDLE, SHARED, WATCHED},
};

/// What makes one kind of signal differ from another. Its methods are called under the lock.
pub trait Behavior<T>: Any + ThreadSend {
    /// Whether setting `new` in place of `old` changes nothing.
    fn same(&self, old: &T, new: &T) -> bool;

    /// What the signal is called.
    fn label(&self) -> Label;

    /// Answers [`Handle::send_event`].
    fn on_event(&self, _signal: &RawSignal<T>, _event: &mut dyn Any) {}

    /// Whether the signal's `set` and `update` call those below, and do not write by themselves. An
    /// [`Interceptor`](super::Interceptor) does the same, and is compiled once for all types.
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
pub struct RawSignal<T: 'static>(pub(super) Handle, pub(super) PhantomData<fn(T) -> T>);

impl<T> Clone for RawSignal<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

/// # Safety
/// `node` must be a `Body<Header, T, B>` that is not `DROPPED`.
pub(super) unsafe fn body<'a, T, B>(node: Node) -> &'a Body<Header, T, B> {
    // SAFETY: promised by the caller. Its contents last until the entry ends.
    unsafe { node.0.cast().as_ref() }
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
                signal: Some(SignalVTable {
                    #[cfg(feature = "inspect")]
                    // SAFETY: the node is the `Body` that is made below.
                    label: |node| unsafe { body::<T, B>(node) }.extra.label(),
                    send_event: |node, event| {
                        // SAFETY: as above.
                        unsafe { body::<T, B>(node) }.extra.on_event(&Self::of(node), event);
                    },
                    set: Self::replace::<B>,
                    update: Self::intercept_update::<B>,
                    type_id: TypeId::of::<B>,
                    interceptor: None,
                }),
                // SAFETY: as above, and the caller gives two values of the node's type.
                same: Some(|node, old, new| unsafe {
                    body::<T, B>(node).extra.same(&*old.cast(), &*new.cast())
                }),
                lazy: LAZY,
                ..VTable::of::<Header, T>(|_| {}, Self::operate::<B, LAZY>)
            }
        };
        if LAZY {
            LAZY_NODES.set();
        }
        let header = Header::new(graph, vtable, HAS_VALUE | if LAZY { IDLE } else { 0 });
        let entry = graph.enter();
        let node = Node(Node::allocate(header, Some(value), behavior).cast());
        entry.leave(Self(Handle(node), PhantomData))
    }

    /// # Safety
    /// As for `SignalVTable::set`.
    unsafe fn replace<B: Behavior<T>>(node: Node, value: *const (), setting: Setting) {
        // SAFETY: promised by the caller.
        unsafe {
            let (body, is_batched) = (body::<T, B>(node), setting != Setting::Alone);
            if body.extra.intercepts_writes() && setting != Setting::Direct {
                return body.extra.set(&Self::of(node), value.cast::<T>().read());
            }
            if node.is(SHARED) {
                node.set_shared(node.current().take_over(value), is_batched);
                return;
            }
            let value = value.cast::<T>().read();
            node.graph.note_write(node);
            let same = |old: &T, new: &T| body.extra.same(old, new);
            let stashes = (&node.graph.stashed_signals, is_batched);
            node.tell_probe(
                body.slot.replace(node, value, same, stashes, || node.announce_set(is_batched)),
            );
        }
    }

    /// # Safety
    /// As for `body`.
    unsafe fn intercept_update<B: Behavior<T>>(
        node: Node,
        except: Option<&Handle>,
        change: ChangeAt<'_>,
    ) -> bool {
        // SAFETY: promised by the caller.
        let behavior = &unsafe { body::<T, B>(node) }.extra;
        behavior.intercepts_writes() && {
            behavior
                .update(&Self::of(node), except, &mut |it| change(std::ptr::from_mut(it).cast()));
            true
        }
    }

    /// For a node whose value is a `T`.
    fn of(node: Node) -> Self {
        Self(Handle::new(node), PhantomData)
    }

    /// # Safety
    /// As for `release`.
    unsafe fn operate<B: Behavior<T>, const LAZY: bool>(node: Node, op: Op) -> bool {
        // SAFETY: the node is such a `Body`, and a lazy source is operated only until it is dropped.
        let behavior = || &*unsafe { body::<T, B>(node) }.extra;
        match op {
            Op::Start(observed) if LAZY => behavior().start_source(Self::of(node), observed),
            Op::IsOpaque if LAZY => behavior().is_opaque(),
            Op::Stop if LAZY => {
                behavior().stop_source();
                false
            }
            // SAFETY: passed on from the caller.
            _ => unsafe { release::<Header, T, B>(node, op) },
        }
    }
}

/// These need the lock, and a signal that is not `DISPOSED`.
impl Node {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn announce_set(self, is_batched: bool) {
        if is_batched {
            self.graph.stashing.set(true);
        }
        self.graph.mark(self);
    }

    /// Gives `has_changed` back.
    #[inline(always)]
    fn tell_probe(self, has_changed: bool) -> bool {
        if has_changed {
            if_probed!(self.graph, |probe| probe.changed(Sight::of(self)));
        }
        has_changed
    }

    #[inline(never)]
    #[track_caller]
    pub(super) fn set_shared(self, value: Erased, is_batched: bool) -> bool {
        assert!(self.is_signal(), "a computed cannot be written");
        self.graph.note_write(self);
        let stashes = (&self.graph.stashed_signals, is_batched);
        self.tell_probe(
            self.current().replace(self, value, stashes, &|| self.announce_set(is_batched)),
        )
    }

    /// Call it before a change in place. Gives the computed to except. If there is none, the graph's
    /// watcher hears of the change.
    #[track_caller]
    pub(super) fn will_mutate(self, except: Option<&Handle>) -> Option<Node> {
        assert!(self.is_signal(), "a computed cannot be written");
        self.graph.note_write(self);
        let except = except.filter(|it| Arc::ptr_eq(it.graph(), &self.graph)).map(Handle::node);
        if WATCHES.get() && self.is(WATCHED) && except.is_none() {
            self.check_unborrowed();
            let _borrow = Borrow::shared(&self);
            self.graph.warn_watcher(self);
        }
        #[cfg(feature = "probes")]
        if self.graph.is_probed() {
            self.check_unborrowed();
            let _borrow = Borrow::shared(&self);
            self.tell_probe(true);
        }
        except
    }
}

impl Handle {
    /// Changes a typed signal in place. A direct change goes past whatever intercepts its writes.
    #[track_caller]
    pub(super) fn update_at(&self, except: Option<&Handle>, is_direct: bool, change: ChangeAt<'_>) {
        let (_entry, node) = (self.graph().enter_to_write(), self.0);
        let Some(signal) = node.vtable.signal.as_ref().filter(|_| !node.is(DISPOSED)) else {
            return;
        };
        // SAFETY: the vtable was made for this node.
        if !is_direct && unsafe { (signal.update)(node, except, change) } {
            return;
        }
        if node.is(SHARED) {
            return self.update_shared(except, is_direct, change);
        }
        let except = node.will_mutate(except);
        let _borrow = Borrow::exclusive(&node);
        // First, so that a change cut short by a panic is still seen.
        node.graph.mark_changed(node, except);
        change(node.at(node.vtable.value));
    }
}

impl<T> RawSignal<T> {
    /// The signal that `node` is.
    ///
    /// # Panics
    /// If it is a computed, or its value is of another type.
    pub fn typed(node: AnyNode) -> Self {
        Self(node.into_signal_of(std::any::TypeId::of::<T>()), PhantomData)
    }

    /// The signal, without its type.
    pub fn erased(&self) -> AnyNode
    where
        T: AnyValue,
    {
        // SAFETY: its value is a `T`.
        unsafe { AnyNode::of::<T>(&self.0) }
    }

    /// The signal, without its value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn handle(&self) -> &Handle {
        &self.0
    }

    /// Needs the lock, and a node that is not `DISPOSED`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn peek<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        // SAFETY: `Body` is `repr(C)`, so the slot's place does not depend on the last field.
        unsafe { self.0.0.read(std::mem::offset_of!(Body<Header, T, ()>, slot), f) }
    }

    /// Replaces the value, unless it is the same. An interceptor has its say. It is
    /// [queued](crate::Graph::enter_or_queue) if this thread would wait for ever.
    #[inline]
    #[track_caller]
    pub fn set(&self, value: T) {
        let entry = match self.0.graph().enter_or_queue() {
            Ok(entry) => entry,
            Err(queue) => return queue.push(self.set_later(value)),
        };
        let node = self.0.0;
        if let Some(signal) = node.vtable.signal.as_ref().filter(|_| !node.is(DISPOSED)) {
            node.check_unborrowed();
            let value = ManuallyDrop::new(value);
            let setting = if entry.is_nested() { Setting::Batched } else { Setting::Alone };
            // SAFETY: it is of the signal's type, and is not used again.
            unsafe { (signal.set)(node, (&raw const value).cast(), setting) };
        }
    }

    /// As [`AnyNode::update`].
    #[inline]
    #[track_caller]
    pub fn update(&self, except: Option<&Handle>, change: impl FnOnce(&mut T)) {
        let mut change = Some(change);
        self.0.update_at(except, false, &mut Self::at_address(&mut change));
    }

    /// `change`, for `update_at`.
    pub(super) fn at_address(change: &mut Option<impl FnOnce(&mut T)>) -> impl FnMut(*mut ()) {
        |value| {
            if let Some(change) = change.take() {
                // SAFETY: it is a `T`, which is borrowed for this change.
                change(unsafe { &mut *value.cast() });
            }
        }
    }

    /// A job that sets `value`, on any thread.
    #[cold]
    fn set_later(&self, value: T) -> Job {
        struct Value<T>(T);
        // SAFETY: a signal of `T` exists, and its constructors require `T: ThreadShare`.
        unsafe impl<T> Send for Value<T> {}

        let (signal, value) = (self.clone(), Value(value));
        Box::new(move || {
            let whole = value;
            signal.set(whole.0);
        })
    }
}
