//! The mutators that one mutator keeps for items, by keys of any type.

use std::{any::Any, collections::HashMap, hash::Hash};

use crate::{
    Value,
    platform::{Hashing, Mutex, shareable},
};

/// A `ByKey` for each type of key that has been used.
#[derive(Default)]
pub(super) struct ItemMutators(Mutex<Vec<Box<shareable!(Any)>>>);

struct ByKey<K, M> {
    mutators: HashMap<K, M, Hashing>,
    /// Those that are not needed are dropped when there are this many, so that each costs little.
    sweep_at: usize,
}

impl ItemMutators {
    /// The one for `key`, or a new one if that is no longer needed. Call it under the scope's lock.
    pub(super) fn get<K: Value + Eq + Hash, M: Value>(
        &self,
        key: K,
        is_needed: impl Fn(&M) -> bool,
        make: impl FnOnce() -> M,
    ) -> M {
        let mut all = self.0.lock();
        let at = all.iter().position(|by_key| by_key.is::<ByKey<K, M>>()).unwrap_or_else(|| {
            all.push(Box::new(ByKey::<K, M> { mutators: HashMap::default(), sweep_at: 0 }));
            all.len() - 1
        });
        let ByKey::<K, M> { mutators, sweep_at } = all[at].downcast_mut().expect("found by type");
        if let Some(mutator) = mutators.get(&key).filter(|mutator| is_needed(mutator)) {
            return mutator.clone();
        }
        if mutators.len() >= *sweep_at {
            mutators.retain(|_, mutator| is_needed(mutator));
            *sweep_at = mutators.len() * 2 + 8;
        }
        mutators.entry(key).insert_entry(make()).get().clone()
    }
}
