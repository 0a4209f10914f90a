//! Giving out a node's value without cloning it.

use std::sync::Arc;

use super::{Handle, Slot, slot::Current};
use crate::state::{DISPOSED, HAS_VALUE};

/// A way to a node's value that needs no clone, and borrows nothing. A change in place first clones
/// the value if one of these `Arc`s is still held. It keeps the last value beyond the graph's disposal.
pub struct Shared<T> {
    node: Handle,
    current: Arc<Current<T>>,
}

impl<T> Shared<T> {
    pub(super) fn new(handle: &Handle, slot: &Slot<T>) -> Option<Self>
    where
        T: Clone,
    {
        let (entry, node) = (handle.graph().enter(), handle.node());
        let current =
            (node.is(HAS_VALUE) && !node.is(DISPOSED)).then(|| slot.share(node)).flatten();
        entry.leave(current.map(|current| Self { node: handle.clone(), current }))
    }

    /// As [`Handle::track`], with the value.
    #[track_caller]
    pub fn read(&self) -> (Option<u64>, Arc<T>) {
        let entry = self.node.graph().enter();
        entry.leave((self.node.track(), self.current.get(&self.node.node())))
    }

    /// The value as it stands, with no tracking, starting or running.
    #[track_caller]
    pub fn get(&self) -> Arc<T> {
        let entry = self.node.graph().enter();
        entry.leave(self.current.get(&self.node.node()))
    }
}
