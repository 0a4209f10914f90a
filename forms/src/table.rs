//! A map from fields' names.

use crate::names::{is_same, key};

/// It is sorted by the names' hashes, so that a search costs next to nothing more in a big form.
#[derive(Clone, PartialEq)]
pub(crate) struct Table<V> {
    names: Names,
    values: Vec<V>,
}

/// Apart from the values, so that its code is compiled once.
#[derive(Clone, Default, PartialEq)]
struct Names(Vec<(u64, String)>);

impl Names {
    fn find(&self, name: &str) -> Result<usize, usize> {
        let at = self.0.binary_search_by_key(&key(name), |entry| entry.0)?;
        // A post could have a name that was made to share another's hash.
        if is_same(&self.0[at].1, name) { Ok(at) } else { Err(at) }
    }

    /// As `find`, and adds a name that is new.
    fn add(&mut self, name: &str) -> Result<usize, usize> {
        self.find(name).inspect_err(|&at| self.0.insert(at, (key(name), name.to_owned())))
    }
}

impl<V> Default for Table<V> {
    fn default() -> Self {
        Self { names: Names::default(), values: Vec::new() }
    }
}

impl<V> Table<V> {
    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn get(&self, name: &str) -> Option<&V> {
        self.values.get(self.names.find(name).ok()?)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.names.find(name).is_ok()
    }

    pub(crate) fn insert(&mut self, name: &str, value: V) {
        match self.names.add(name) {
            Ok(at) => self.values[at] = value,
            Err(at) => self.values.insert(at, value),
        }
    }

    pub(crate) fn remove(&mut self, name: &str) -> Option<V> {
        let at = self.names.find(name).ok()?;
        self.names.0.remove(at);
        Some(self.values.remove(at))
    }

    pub(crate) fn retain(&mut self, keeps: &dyn Fn(&str, &V) -> bool) {
        let mut kept = 0;
        for at in 0..self.len() {
            if keeps(&self.names.0[at].1, &self.values[at]) {
                self.names.0.swap(kept, at);
                self.values.swap(kept, at);
                kept += 1;
            }
        }
        self.names.0.truncate(kept);
        self.values.truncate(kept);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &V)> {
        self.names.0.iter().zip(&self.values).map(|((_, name), value)| (name.as_str(), value))
    }
}
