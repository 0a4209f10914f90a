//! The typed forms of what an [`AnyNode`] can do. They are compiled for each type, so the core has no use
//! for them.

use std::{any::TypeId, marker::PhantomData, mem::ManuallyDrop, sync::Arc};

use super::{
    AnyNode, AnyShared, Behavior, Erased, Handle, RawComputed, RawSignal, Setting, WeakHandle,
    signal::body,
};
use crate::state::{DISPOSED, INTERCEPTED};

/// An [`AnyShared`] that knows its type.
pub struct Shared<T>(AnyShared, PhantomData<fn(T) -> T>);

/// The value of a node, whose constructor has required `T: ThreadShare`.
#[derive(Clone)]
#[repr(transparent)]
pub(super) struct InNode<T>(T);

impl<T> Shared<T> {
    /// # Safety
    /// The node's value must be a `T`.
    unsafe fn new(node: &Handle) -> Option<Self>
    where
        T: Clone + 'static,
    {
        // SAFETY: the wrapper is transparent.
        Some(Self(unsafe { AnyNode::of::<InNode<T>>(node) }.share()?, PhantomData))
    }

    fn typed(value: Erased) -> Arc<T> {
        // SAFETY: it is the node's value, and so a `T`.
        unsafe { Arc::from_raw(Arc::into_raw(value.into_arc()).cast()) }
    }

    /// As [`AnyShared::read`].
    #[track_caller]
    pub fn read(&self) -> (Option<u64>, Arc<T>) {
        let (version, value) = self.0.read();
        (version, Self::typed(value))
    }

    /// As [`AnyShared::get`].
    #[track_caller]
    pub fn get(&self) -> Arc<T> {
        Self::typed(self.0.get())
    }
}

impl<T> RawComputed<T> {
    /// As [`AnyNode::share`]. Use one or the other on a node.
    pub fn share(&self) -> Option<Shared<T>>
    where
        T: Clone + 'static,
    {
        // SAFETY: its value is a `T`.
        unsafe { Shared::new(self.handle()) }
    }
}

impl<T> RawSignal<T> {
    /// As [`AnyNode::share`]. Use one or the other on a node.
    pub fn share(&self) -> Option<Shared<T>>
    where
        T: Clone,
    {
        // SAFETY: its value is a `T`.
        unsafe { Shared::new(self.handle()) }
    }

    /// As [`AnyNode::downgrade`].
    pub fn downgrade(&self) -> WeakHandle<Self> {
        WeakHandle::new(self.handle(), |handle| Self(handle, PhantomData))
    }

    /// As [`AnyNode::set_directly`].
    #[track_caller]
    pub fn set_directly(&self, value: T) -> bool {
        let (_entry, node) = (self.handle().graph().enter(), self.handle().0);
        let Some(signal) = node.vtable.signal.filter(|_| !node.is(DISPOSED)) else { return false };
        node.check_unborrowed();
        let (value, version) = (ManuallyDrop::new(value), node.version.get());
        // SAFETY: it is of the signal's type, and is not used again.
        unsafe { (signal.set)(node, (&raw const value).cast(), Setting::Direct) };
        node.version.get() != version
    }

    /// As [`AnyNode::update_directly`].
    #[track_caller]
    pub fn update_directly(&self, except: Option<&Handle>, change: impl FnOnce(&mut T)) {
        self.handle().update_at(except, true, &mut Self::at_address(&mut Some(change)));
    }

    /// As [`AnyNode::holds`]. False for a signal with an [`Interceptor`](super::Interceptor).
    pub fn holds(&self, value: &T) -> bool {
        let (node, address) = (self.handle().0, |value: &T| std::ptr::from_ref(value).cast());
        // SAFETY: the vtable was made for this node, whose values are of type `T`.
        let same = |own: &T| Some(unsafe { node.vtable.same?(node, address(own), address(value)) });
        self.try_peek(same).flatten() == Some(true)
    }

    /// Lends the behaviour to `f`. `None` if the graph is disposed, or it is of another type.
    pub fn with_behavior<B: Behavior<T>, R>(&self, f: impl FnOnce(&B) -> R) -> Option<R> {
        let (entry, node) = (self.handle().graph().enter(), self.handle().0);
        if node.is(DISPOSED | INTERCEPTED) || (node.vtable.signal?.type_id)() != TypeId::of::<B>() {
            return None;
        }
        // SAFETY: it has just been found to be such a node.
        entry.leave(Some(f(&unsafe { body::<T, B>(node) }.extra)))
    }
}

#[cfg(test)]
mod tests {
    use std::panic::Location;

    use super::*;
    use crate::{Graph, Label, Mode};

    /// Doubles what is set, and adds one to each update.
    struct Meddler;

    impl Behavior<u32> for Meddler {
        fn same(&self, old: &u32, new: &u32) -> bool {
            old == new
        }

        fn label(&self) -> Label {
            Label { name: None, origin: Location::caller() }
        }

        fn intercepts_writes(&self) -> bool {
            true
        }

        fn set(&self, signal: &RawSignal<u32>, value: u32) {
            signal.set_directly(2 * value);
        }

        fn update(&self, signal: &RawSignal<u32>, _: Option<&Handle>, f: &mut dyn FnMut(&mut u32)) {
            signal.update_directly(None, f);
            signal.update_directly(None, |value| *value += 1);
        }
    }

    #[test]
    fn a_behaviour_intercepts_writes_before_and_after_the_value_is_shared() {
        let graph = Graph::new(Mode::Active);
        let signal = RawSignal::new::<_, false>(&graph, 0, Meddler);
        signal.set(2);
        signal.update(None, |value| *value += 10);
        let shared = signal.share().unwrap();
        let held = shared.get();
        signal.update(None, |value| *value += 10);
        assert_eq!((*held, *shared.read().1), (15, 26));
        signal.set(4);
        assert!(signal.holds(&8) && !signal.set_directly(8));
        assert_eq!(signal.with_behavior(|_: &Meddler| ()), Some(()));
        graph.dispose();
        assert_eq!((*shared.get(), signal.downgrade().upgrade().is_some()), (8, false));
    }
}
