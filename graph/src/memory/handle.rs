//! Counted and weak pointers to a node.

use std::{
    mem::ManuallyDrop,
    sync::{Arc, atomic::Ordering},
};

use super::Node;
use crate::{
    Graph,
    state::{DISPOSED, WEAK},
};

/// A counted pointer to a node of any kind.
pub struct Handle(pub(super) Node);

impl Handle {
    /// Needs the lock, unless the caller has a handle already.
    #[inline]
    pub(crate) fn new(node: Node) -> Self {
        if node.refs.fetch_add(1, Ordering::Relaxed) > u32::MAX / 2 {
            std::process::abort();
        }
        Self(node)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn node(&self) -> Node {
        self.0
    }

    /// Whether another handle or a dependent holds the node too.
    pub fn is_shared(&self) -> bool {
        let _entry = self.graph().enter();
        self.0.refs.load(Ordering::Relaxed) > 1 || self.0.subs.get().is_some()
    }

    /// The graph that the node belongs to.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn graph(&self) -> &Arc<Graph> {
        &self.0.graph
    }
}

impl Clone for Handle {
    #[inline]
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let node = self.0;
        let not_last = |refs| (refs > 1).then(|| refs - 1);
        if node.refs.fetch_update(Ordering::Release, Ordering::Relaxed, not_last).is_ok() {
            return;
        }
        // The node may hold the last reference to the graph, which must outlive the entry.
        let graph = node.graph.clone();
        let _entry = match graph.enter_or_queue() {
            Ok(entry) => entry,
            Err(queue) => {
                // It takes over this handle's count.
                let handle = Self(node);
                return queue.push_cleanup(Box::new(move || drop(handle)));
            }
        };
        if node.refs.fetch_sub(1, Ordering::AcqRel) == 1 {
            graph.queue_collection(node);
        }
    }
}

/// A typed handle that keeps its node's memory but not its value. A node has at most one.
pub struct WeakHandle<H> {
    node: WeakNode,
    /// It is not counted, and is never dropped.
    typed: ManuallyDrop<H>,
}

/// Keeps a node's `WEAK` flag.
pub(super) struct WeakNode(Node);

impl<H> WeakHandle<H> {
    pub(crate) fn node(&self) -> Node {
        self.node.0
    }
}

impl<H: Clone> WeakHandle<H> {
    pub(super) fn new(handle: &Handle, typed: impl FnOnce(Handle) -> H) -> Self {
        let _entry = handle.graph().enter();
        assert!(!handle.0.is(WEAK), "a node has at most one weak handle");
        handle.0.raise(WEAK);
        Self { node: WeakNode(handle.0), typed: ManuallyDrop::new(typed(Handle(handle.0))) }
    }

    /// The handle, unless the node has been disposed or collected.
    pub fn upgrade(&self) -> Option<H> {
        let WeakNode(node) = &self.node;
        let _entry = node.graph.enter_unless_inside();
        (!node.is(DISPOSED)).then(|| H::clone(&self.typed))
    }
}

impl Drop for WeakNode {
    fn drop(&mut self) {
        let graph = self.0.graph.clone();
        match graph.enter_or_queue() {
            Ok(_entry) => {
                self.0.clear(WEAK);
                graph.queue_collection(self.0);
            }
            Err(queue) => {
                // It takes over the flag.
                let weak = Self(self.0);
                queue.push_cleanup(Box::new(move || drop(weak)));
            }
        }
    }
}
