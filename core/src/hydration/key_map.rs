//! A map from hydration keys, in the order in which they were first put in.
//!
//! Each kind of `HashMap` adds two kilobytes to a browser's wasm, and an app that only hydrates has no
//! other use for one. Here the search is compiled once. A key that is removed keeps its place.

use std::hash::{BuildHasher, Hasher};

use crate::platform::Hashing;

#[derive(Clone)]
pub(crate) struct KeyMap<V> {
    keys: Keys,
    /// By the key's place.
    values: Vec<Option<V>>,
    count: usize,
}

#[derive(Clone, Default)]
struct Keys {
    names: Vec<String>,
    /// One more than a key's place, or zero. Its length is a power of two, and half of it is free.
    table: Vec<u32>,
    hashing: Hashing,
}

impl Keys {
    /// The slot of the table that has `key`, or would have it.
    fn slot(&self, key: &str) -> usize {
        let mut hasher = self.hashing.build_hasher();
        if cfg!(target_arch = "wasm32") {
            // A tenth of the code of `write`.
            key.bytes().for_each(|byte| hasher.write_u8(byte));
        } else {
            hasher.write(key.as_bytes());
        }
        let mask = self.table.len() - 1;
        let mut slot = hasher.finish() as usize & mask;
        while self.place_in(slot).and_then(|at| self.names.get(at)).is_some_and(|it| it != key) {
            slot = (slot + 1) & mask;
        }
        slot
    }

    fn place_in(&self, slot: usize) -> Option<usize> {
        (*self.table.get(slot)? as usize).checked_sub(1)
    }

    fn find(&self, key: &str) -> Option<usize> {
        (!self.names.is_empty()).then(|| self.place_in(self.slot(key)))?
    }

    fn find_or_add(&mut self, key: String) -> usize {
        if 2 * self.names.len() >= self.table.len() {
            self.table = vec![0; (2 * self.table.len()).max(64)];
            for place in 0..self.names.len() {
                let slot = self.slot(&self.names[place]);
                self.table[slot] = place as u32 + 1;
            }
        }
        let slot = self.slot(&key);
        self.place_in(slot).unwrap_or_else(|| {
            self.names.push(key);
            self.table[slot] = self.names.len() as u32;
            self.names.len() - 1
        })
    }
}

impl<V> Default for KeyMap<V> {
    fn default() -> Self {
        Self { keys: Keys::default(), values: Vec::new(), count: 0 }
    }
}

impl<V> KeyMap<V> {
    pub(crate) fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub(crate) fn get(&self, key: &str) -> Option<&V> {
        self.values.get(self.keys.find(key)?)?.as_ref()
    }

    pub(crate) fn get_mut(&mut self, key: &str) -> Option<&mut V> {
        self.values.get_mut(self.keys.find(key)?)?.as_mut()
    }

    pub(crate) fn contains_key(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    /// The caller must fill it.
    fn entry(&mut self, key: String) -> &mut Option<V> {
        let place = self.keys.find_or_add(key);
        if place == self.values.len() {
            self.values.push(None);
        }
        let entry = &mut self.values[place];
        self.count += usize::from(entry.is_none());
        entry
    }

    pub(crate) fn insert(&mut self, key: String, value: V) -> Option<V> {
        self.entry(key).replace(value)
    }

    pub(crate) fn get_or_insert_with(&mut self, key: &str, make: impl FnOnce() -> V) -> &mut V {
        self.entry(key.to_owned()).get_or_insert_with(make)
    }

    pub(crate) fn remove(&mut self, key: &str) -> Option<V> {
        let value = self.values.get_mut(self.keys.find(key)?)?.take()?;
        self.count -= 1;
        Some(value)
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&str, &V) -> bool) {
        for (key, value) in self.keys.names.iter().zip(&mut self.values) {
            self.count -= usize::from(value.take_if(|value| !keep(key, value)).is_some());
        }
    }

    pub(crate) fn filter_map<W>(self, map: impl Fn(V) -> Option<W>) -> KeyMap<W> {
        let values = Vec::from_iter(self.values.into_iter().map(|value| map(value?)));
        KeyMap { keys: self.keys, count: values.iter().flatten().count(), values }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&String, &V)> {
        let entries = self.keys.names.iter().zip(&self.values);
        entries.filter_map(|(key, value)| Some((key, value.as_ref()?)))
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = (&String, &mut V)> {
        let entries = self.keys.names.iter().zip(&mut self.values);
        entries.filter_map(|(key, value)| Some((key, value.as_mut()?)))
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &String> {
        self.iter().map(|entry| entry.0)
    }

    pub(crate) fn into_entries(self) -> impl Iterator<Item = (String, V)> {
        let entries = self.keys.names.into_iter().zip(self.values);
        entries.filter_map(|(key, value)| Some((key, value?)))
    }
}

impl<V: PartialEq> PartialEq for KeyMap<V> {
    fn eq(&self, other: &Self) -> bool {
        self.count == other.count && self.iter().all(|(key, value)| other.get(key) == Some(value))
    }
}

impl<V: Eq> Eq for KeyMap<V> {}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::KeyMap;

    #[test]
    fn it_agrees_with_a_standard_map() {
        let mut rng = fastrand::Rng::with_seed(0);
        let (mut map, mut model) = (KeyMap::default(), BTreeMap::new());
        for step in 0..20_000 {
            let key = "k".repeat(rng.usize(..3)) + &rng.u16(..300).to_string();
            match rng.u8(..40) {
                0 => {
                    map.retain(|_, value| value % 7 != 0);
                    model.retain(|_, value| *value % 7 != 0);
                    assert_eq!(BTreeMap::from_iter(map.clone().into_entries()), model);
                    let mut anew = KeyMap::default();
                    model.iter().for_each(|(key, value)| _ = anew.insert(key.clone(), *value));
                    assert!(anew == map);
                    anew.insert(key.clone(), -1);
                    assert!(anew != map);
                }
                1..15 => assert_eq!(map.remove(&key), model.remove(&key)),
                _ => assert_eq!(map.insert(key.clone(), step), model.insert(key.clone(), step)),
            }
            assert_eq!((map.get(&key), map.is_empty()), (model.get(&key), model.is_empty()));
        }
    }
}
