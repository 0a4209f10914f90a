//! Giving the items of hash sets and hash maps a fixed order, so that equal values have equal JSON.

use std::{any::type_name, collections::BinaryHeap};

/// Whether `C`, as given to serde's `collect_seq` or `collect_map`, is a `HashSet` or a `HashMap`.
///
/// Their iterators do not count: a map's keys and values may be written as two lists that must agree.
#[inline(always)]
pub(crate) fn is_unordered<C>() -> bool {
    let name = type_name::<C>();
    name.starts_with("&std::collections::hash::set::HashSet<")
        || name.starts_with("&std::collections::hash::map::HashMap<")
}

/// A heap sort, which is kilobytes less wasm than the slice's own.
pub(crate) fn sorted<T: Ord>(items: Vec<T>) -> Vec<T> {
    BinaryHeap::from(items).into_sorted_vec()
}
