//! Signals and computeds without their types, for the layers above to be compiled once.

use std::{
    any::{Any, TypeId},
    sync::Arc,
};

use super::{
    AnyShared, AnyValue, Body, ChangeAt, Erased, Handle, Header, Label, Node, Setting,
    SignalVTable, VTable, WeakHandle, release, shared::Current, slot::Borrow, value::other_type,
};
use crate::{
    Graph, ThreadSend,
    state::{DISPOSED, HAS_VALUE, INTERCEPTED, SHARED},
};

/// Changes a value in place.
pub type Change<'a> = &'a mut dyn FnMut(&mut dyn AnyValue);

/// What a signal's writes go through, in place of being made. Its methods are called under the lock.
pub trait Interceptor: Any + ThreadSend {
    /// Whether setting `new` in place of `old` changes nothing.
    fn same(&self, old: &dyn AnyValue, new: &dyn AnyValue) -> bool;

    /// What the signal is called.
    fn label(&self) -> Label;

    /// Answers [`Handle::send_event`].
    fn on_event(&self, signal: &AnyNode, event: &mut dyn Any);

    /// Answers [`AnyNode::set`].
    fn set(&self, signal: &AnyNode, value: Erased);

    /// Answers [`AnyNode::update`].
    fn update(&self, signal: &AnyNode, except: Option<&Handle>, change: Change<'_>);
}

/// A counted pointer to a signal or a computed whose value can be cloned. The methods that write are for
/// a signal. They panic for a computed, and do not ask a [`Behavior`](super::Behavior).
#[derive(Clone)]
pub struct AnyNode {
    handle: Handle,
    /// Gives a value that lies in the node its vtable.
    widen: fn(*mut ()) -> *mut dyn AnyValue,
}

impl AnyNode {
    /// # Safety
    /// The node's value must be a `T`.
    pub(super) unsafe fn of<T: AnyValue>(handle: &Handle) -> Self {
        Self { handle: handle.clone(), widen: |value| value.cast::<T>() }
    }

    /// For a node that is `SHARED` from the start.
    fn of_shared(handle: Handle) -> Self {
        Self { handle, widen: |_| unreachable!() }
    }

    /// Makes a signal whose writes go through `interceptor`.
    pub fn intercepted<I: Interceptor>(graph: &Arc<Graph>, value: Erased, interceptor: I) -> Self {
        fn of<I: Interceptor>(node: Node) -> *const dyn Interceptor {
            node.at(std::mem::offset_of!(Body<Header, (), I>, extra)).cast::<I>()
        }
        let vtable = const {
            &VTable {
                signal: Some(SignalVTable {
                    #[cfg(feature = "inspect")]
                    label: |node| node.interceptor().label(),
                    send_event: |node, event| {
                        node.interceptor().on_event(&Self::of_shared(Handle::new(node)), event);
                    },
                    set: |node, value, setting| {
                        // SAFETY: the caller gives up a value of the signal's type.
                        let value = unsafe { node.current().take_over(value) };
                        match setting {
                            Setting::Direct => _ = node.set_shared(value, true),
                            _ => node.interceptor().set(&Self::of_shared(Handle::new(node)), value),
                        }
                    },
                    update: |_, _, _| false,
                    type_id: TypeId::of::<I>,
                    interceptor: Some(of::<I>),
                }),
                #[cfg(feature = "probes")]
                value_type: None,
                ..VTable::of::<Header, ()>(|_| {}, release::<Header, (), I>)
            }
        };
        let header = Header::new(graph, vtable, HAS_VALUE | INTERCEPTED);
        let (entry, current) = (graph.enter(), Current::new(value, None));
        let node = Node(Node::allocate(header, Some(()), interceptor).cast());
        // SAFETY: the slot holds a `()`.
        unsafe { node.put_current(current) };
        entry.leave(Self::of_shared(Handle(node)))
    }

    /// The node, without its value.
    #[inline]
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// A pointer that does not keep the value alive.
    ///
    /// # Panics
    /// If the node has one already.
    pub fn downgrade(&self) -> WeakHandle<Self> {
        WeakHandle::new(&self.handle, |handle| Self { handle, widen: self.widen })
    }

    /// The handle, for a typed signal to hold.
    pub(super) fn into_signal_of(self, type_id: TypeId) -> Handle {
        let (entry, node) = (self.handle.graph().enter_unless_inside(), self.handle.node());
        // Nothing reads the value of a disposed node.
        let is_right = node.is(DISPOSED)
            || type_id == if node.is(SHARED) { node.current().type_id } else { self.inline_type() };
        if !node.is_signal() || !is_right {
            other_type();
        }
        drop(entry);
        self.handle
    }

    fn inline_type(&self) -> TypeId {
        let node = self.handle.node();
        let _borrow = Borrow::shared(&node);
        // SAFETY: `widen` was chosen for this node, and the borrow keeps writers out.
        unsafe { &*(self.widen)(node.at(node.vtable.value)) }.type_id()
    }

    /// Lends the value as it stands to `f`, with no tracking, starting or running. False if there is none
    /// yet, or the graph is disposed.
    #[track_caller]
    pub fn peek(&self, f: &mut dyn FnMut(&dyn AnyValue)) -> bool {
        let (_entry, node) = (self.handle.graph().enter_unless_inside(), self.handle.node());
        if node.is(DISPOSED) || !node.is(HAS_VALUE) {
            return false;
        }
        if node.is(SHARED) {
            node.current().read(node, |value| f(&**value));
        } else {
            let _borrow = Borrow::shared(&node);
            // SAFETY: `widen` was chosen for this node, and the borrow keeps out writers and `share`.
            f(unsafe { &*(self.widen)(node.at(node.vtable.value)) });
        }
        true
    }

    /// As [`peek`](Self::peek), for a closure with a result.
    #[track_caller]
    pub fn try_peek<R>(&self, f: impl FnOnce(&dyn AnyValue) -> R) -> Option<R> {
        let (mut f, mut result) = (Some(f), None);
        self.peek(&mut |value| result = f.take().map(|f| f(value)));
        result
    }

    /// Moves the value out of the node, unless that has been done. Needs the lock. `None` if there is no
    /// value, or while it is borrowed where it lies.
    fn current(&self) -> Option<&Arc<Current>> {
        let node = &self.handle.0;
        if node.is(DISPOSED) || !node.is(HAS_VALUE) {
            return None;
        }
        if !node.is(SHARED) {
            if node.borrows.get() != 0 {
                return None;
            }
            let adopt = |offset| {
                let value = node.at(offset);
                // SAFETY: it is initialised and not borrowed, and is not used again once `SHARED`.
                unsafe { (*(self.widen)(value)).adopt(value) }
            };
            let stash = (node.stash.get() != 0).then(|| adopt(node.vtable.stash));
            // SAFETY: the value is moved out, and no user code runs before the flag is raised.
            unsafe { node.put_current(Current::new(adopt(node.vtable.value), stash)) };
        }
        Some(node.current())
    }

    /// As `current`, for a change. `None` if the graph is disposed.
    #[track_caller]
    fn current_to_change(&self) -> Option<&Arc<Current>> {
        if !self.handle.0.is(DISPOSED) {
            self.handle.0.check_unborrowed();
        }
        self.current()
    }

    /// A way to the value that needs no clone. `None` if there is no value yet, if the graph is disposed,
    /// or if the value is borrowed and has never been shared.
    pub fn share(&self) -> Option<AnyShared> {
        let entry = self.handle.graph().enter();
        let shared = |current: &Arc<Current>| AnyShared {
            node: self.handle.clone(),
            current: current.clone(),
        };
        entry.leave(self.current().map(shared))
    }

    /// The value as it stands, which a later change in place has to clone while this is held.
    #[track_caller]
    pub fn value(&self) -> Option<Erased> {
        let entry = self.handle.graph().enter();
        entry.leave(match self.current() {
            Some(current) => Some(current.read(self.handle.0, Erased::share)),
            None => self.try_peek(|value| value.copy()),
        })
    }

    /// Whether `value` is the same as the one that stands, by the node's own comparison.
    pub fn holds(&self, value: &dyn AnyValue) -> bool {
        self.try_peek(|current| self.handle.0.same(current, value)) == Some(true)
    }

    /// Replaces the value, unless it is the same. An interceptor has its say. It is
    /// [queued](Graph::enter_or_queue) if this thread would wait for ever.
    #[track_caller]
    pub fn set(&self, value: Erased) {
        let node = self.handle.0;
        match self.handle.graph().enter_or_queue() {
            Ok(_entry) if node.is(DISPOSED) => {}
            Ok(_entry) if node.is(INTERCEPTED) => node.interceptor().set(self, value),
            Ok(entry) => _ = self.replace(value, entry.is_nested()),
            Err(queue) => {
                let this = self.clone();
                queue.push(Box::new(move || this.set(value)));
            }
        }
    }

    /// As [`set`](Self::set), past the interceptor. Says whether the value changed.
    #[track_caller]
    pub fn set_directly(&self, value: Erased) -> bool {
        let _entry = self.handle.graph().enter();
        self.replace(value, true)
    }

    #[track_caller]
    fn replace(&self, value: Erased, is_batched: bool) -> bool {
        self.current_to_change().is_some() && self.handle.0.set_shared(value, is_batched)
    }

    /// Changes the value in place. An interceptor has its say.
    ///
    /// The computed `except` is not told, though it depends on the signal. It is for a writer that
    /// knows which of that computed's own dependents are concerned, and tells them by other means.
    #[track_caller]
    pub fn update(&self, except: Option<&Handle>, change: Change<'_>) {
        let (_entry, node) = (self.handle.graph().enter_to_write(), self.handle.0);
        if !node.is(INTERCEPTED) {
            self.update_directly(except, change);
        } else if !node.is(DISPOSED) {
            node.interceptor().update(self, except, change);
        }
    }

    /// As [`update`](Self::update), past the interceptor.
    #[track_caller]
    pub fn update_directly(&self, except: Option<&Handle>, change: Change<'_>) {
        let (node, graph) = (self.handle.0, self.handle.graph());
        let _entry = graph.enter_unless_inside();
        if let Some(current) = self.current_to_change() {
            let except = node.will_mutate(except);
            current.mutate(node, || graph.mark_changed(node, except), change);
        }
    }

    /// Changes the value in place, and tells nobody. It is for a computed's formula, which then has that
    /// computed run again.
    #[track_caller]
    pub fn update_unseen(&self, change: Change<'_>) {
        let _entry = self.handle.graph().enter_to_write();
        if let Some(current) = self.current_to_change() {
            current.mutate(self.handle.0, || {}, change);
        }
    }

    /// Lends the interceptor to `f`. `None` if the graph is disposed, or there is none of this type.
    pub fn with_interceptor<I: Interceptor, R>(&self, f: impl FnOnce(&I) -> R) -> Option<R> {
        let (entry, node) = (self.handle.graph().enter(), self.handle.0);
        if node.is(DISPOSED) || !node.is(INTERCEPTED) {
            return None;
        }
        entry.leave((node.interceptor() as &dyn Any).downcast_ref().map(f))
    }
}

impl Handle {
    /// As `update_at`, for a signal that is `SHARED`.
    #[track_caller]
    pub(super) fn update_shared(
        &self,
        except: Option<&Handle>,
        is_direct: bool,
        change: ChangeAt<'_>,
    ) {
        let (signal, type_id) = (AnyNode::of_shared(self.clone()), self.0.current().type_id);
        let change = &mut |value: &mut dyn AnyValue| {
            if (*value).type_id() != type_id {
                other_type();
            }
            change(std::ptr::from_mut(value).cast());
        };
        if is_direct {
            signal.update_directly(except, change)
        } else {
            signal.update(except, change)
        }
    }
}

impl Node {
    /// For an `INTERCEPTED` node that is not `DROPPED`.
    fn interceptor(&self) -> &dyn Interceptor {
        let of = self.vtable.signal.and_then(|signal| signal.interceptor);
        // SAFETY: the vtable was made for this node, whose contents last until the entry ends.
        unsafe { &*of.unwrap_or_else(|| unreachable!())(*self) }
    }

    /// Compares `own`, which is or was the node's value, with `other`. The node must not be `DROPPED`.
    pub(super) fn same(self, own: &dyn AnyValue, other: &dyn AnyValue) -> bool {
        if self.is(INTERCEPTED) {
            return self.interceptor().same(own, other);
        }
        if own.type_id() != other.type_id() {
            other_type();
        }
        let address = |value: &dyn AnyValue| std::ptr::from_ref(value).cast();
        // SAFETY: the vtable was made for this node, and both are of its type.
        self.vtable.same.is_some_and(|same| unsafe { same(self, address(own), address(other)) })
    }
}
