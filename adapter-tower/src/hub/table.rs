//! A map that is bounded in entries and in bytes, and whose entries can be removed by tag and by age.
//!
//! Whatever removes entries returns them. They hold the app's types, whose `Drop` must not run under the
//! lock that guards the table.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    hash::Hash,
    sync::Arc,
    time::Instant,
};

#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub(super) count: u64,
    pub(super) bytes: u64,
}

impl Limits {
    pub(super) const DEFAULT: Self = Self { count: 10_000, bytes: 128 << 20 };
}

pub(super) struct Entry<K, V> {
    pub(super) key: K,
    pub(super) value: V,
    pub(super) tags: Vec<Arc<str>>,
    pub(super) bytes: u64,
    pub(super) expires: Instant,
}

/// Tells an entry from a later one with the same key.
pub(super) type Id = u64;

pub(super) struct Table<K, V> {
    limits: Limits,
    /// Wide enough for any number of entries that each claim `u64::MAX`.
    bytes: u128,
    /// Counts insertions and uses. An entry's id is the tick of its insertion.
    tick: u64,
    /// Each with the tick of its last use.
    entries: BTreeMap<Id, (u64, Entry<K, V>)>,
    by_key: HashMap<K, Id>,
    by_use: BTreeMap<u64, Id>,
    by_expiry: BTreeSet<(Instant, Id)>,
    by_tag: BTreeSet<(Arc<str>, Id)>,
}

impl<K: Clone + Eq + Hash, V> Table<K, V> {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            limits,
            bytes: 0,
            tick: 0,
            entries: BTreeMap::new(),
            by_key: HashMap::new(),
            by_use: BTreeMap::new(),
            by_expiry: BTreeSet::new(),
            by_tag: BTreeSet::new(),
        }
    }

    /// Counts as a use.
    pub(super) fn get(&mut self, key: &K) -> Option<&V> {
        let id = *self.by_key.get(key)?;
        let (used, entry) = self.entries.get_mut(&id)?;
        self.tick += 1;
        self.by_use.remove(&std::mem::replace(used, self.tick));
        self.by_use.insert(self.tick, id);
        Some(&entry.value)
    }

    /// Replaces the entry with that key, and makes room by removing the longest unused. An entry that
    /// could never fit is itself removed, and evicts no other.
    pub(super) fn insert(&mut self, entry: Entry<K, V>) -> (Id, Vec<Entry<K, V>>) {
        self.tick += 1;
        let (id, old) = (self.tick, self.by_key.get(&entry.key).copied());
        let mut removed = Vec::from_iter(old.and_then(|old| self.remove(old)));
        if entry.bytes > self.limits.bytes {
            removed.push(entry);
            return (id, removed);
        }
        self.by_key.insert(entry.key.clone(), id);
        self.by_use.insert(id, id);
        self.by_expiry.insert((entry.expires, id));
        self.by_tag.extend(entry.tags.iter().map(|tag| (tag.clone(), id)));
        self.bytes += u128::from(entry.bytes);
        self.entries.insert(id, (id, entry));
        while self.is_over_limits()
            && let Some((_, unused)) = self.by_use.pop_first()
        {
            removed.extend(self.remove(unused));
        }
        (id, removed)
    }

    fn is_over_limits(&self) -> bool {
        self.entries.len() as u64 > self.limits.count || self.bytes > self.limits.bytes.into()
    }

    pub(super) fn remove(&mut self, id: Id) -> Option<Entry<K, V>> {
        let (used, entry) = self.entries.remove(&id)?;
        self.bytes -= u128::from(entry.bytes);
        self.by_use.remove(&used);
        self.by_expiry.remove(&(entry.expires, id));
        for tag in &entry.tags {
            self.by_tag.remove(&(tag.clone(), id));
        }
        self.by_key.remove(&entry.key);
        Some(entry)
    }

    pub(super) fn remove_tagged(&mut self, tag: &Arc<str>) -> Vec<Entry<K, V>> {
        let tagged = self.by_tag.range((tag.clone(), 0)..=(tag.clone(), Id::MAX));
        self.remove_each(tagged.map(|(_, id)| *id).collect())
    }

    pub(super) fn remove_expired(&mut self, now: Instant) -> Vec<Entry<K, V>> {
        self.remove_each(self.by_expiry.range(..=(now, Id::MAX)).map(|(_, id)| *id).collect())
    }

    pub(super) fn remove_all(&mut self) -> Vec<Entry<K, V>> {
        let old = std::mem::replace(self, Self { tick: self.tick, ..Self::new(self.limits) });
        old.entries.into_values().map(|(_, entry)| entry).collect()
    }

    fn remove_each(&mut self, ids: Vec<Id>) -> Vec<Entry<K, V>> {
        ids.into_iter().filter_map(|id| self.remove(id)).collect()
    }
}
