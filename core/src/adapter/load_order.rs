//! The hooks that a suspended render does not reach.

use std::{
    cell::{Cell, RefCell},
    fmt,
    sync::{Arc, Weak},
};

use super::{LoadReader, reader::Reader};
use crate::Value;

/// One component's [`LoadReader`]s in the order of its hooks, for a framework in which suspending ends the
/// render. The hooks after that point still have the keys of an earlier render, and must not go on loading
/// for those.
#[derive(Default)]
pub struct LoadOrder {
    readers: RefCell<Vec<Weak<Reader>>>,
    /// How many of them this render has reached.
    reached: Cell<usize>,
}

impl LoadOrder {
    /// Call it each time that a hook runs.
    pub fn reach<T: Value, E: Value>(&self, reader: &LoadReader<T, E>) {
        let mut readers = self.readers.borrow_mut();
        let is_it =
            |known: &Weak<Reader>| std::ptr::addr_eq(known.as_ptr(), Arc::as_ptr(&reader.0));
        let at = readers.iter().position(is_it).unwrap_or_else(|| {
            readers.push(Arc::downgrade(&reader.0));
            readers.len() - 1
        });
        self.reached.set(at + 1);
    }

    /// Call it as the component suspends. The readers that were not reached then cause no load until they
    /// next [`follow`](LoadReader::follow) a value.
    pub fn suspend(&self) {
        let unreached = self.readers.borrow()[self.reached.get()..].to_vec();
        unreached.iter().filter_map(Weak::upgrade).for_each(|reader| reader.park());
    }
}

impl fmt::Debug for LoadOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoadOrder").finish_non_exhaustive()
    }
}
