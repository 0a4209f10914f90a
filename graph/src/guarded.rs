//! State outside the nodes that the graph's lock protects.

use std::{cell::RefCell, sync::Arc};

use crate::Graph;

/// A value that is touched only under a graph's lock. Inside an entry that takes no atomic operation,
/// which a mutex of its own would.
pub struct Guarded<T> {
    graph: Arc<Graph>,
    value: RefCell<T>,
}

// SAFETY: the cell is used only inside an entry, and so by one thread at a time, as a mutex's is.
unsafe impl<T: Send> Sync for Guarded<T> {}

impl<T> Guarded<T> {
    /// Puts `value` under the lock of `graph`.
    pub fn new(graph: &Arc<Graph>, value: T) -> Self {
        Self { graph: graph.clone(), value: RefCell::new(value) }
    }

    /// Lends the value to `f`, inside an entry.
    ///
    /// # Panics
    /// If it is lent already.
    #[inline]
    pub fn with<R>(&self, f: impl FnOnce(&mut T) -> R) -> R {
        let entry = self.graph.enter_unless_inside();
        let result = f(&mut self.value.borrow_mut());
        drop(entry);
        result
    }

    /// The value, for its only owner.
    pub fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }
}

// As a node, it is valid at every step.
impl<T> std::panic::RefUnwindSafe for Guarded<T> {}
