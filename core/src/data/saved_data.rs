//! One definition's loaded values as they are stored. `docs/formats.md` has the format.

use std::{collections::HashMap, fmt};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::platform::Hashing;

/// How much JSON is stored for one definition. The values that were saved longest ago go first.
pub(super) const MAX_BYTES: usize = 2 << 20;

/// One definition's loaded values, as they are stored. See [`persist`](crate::AsyncAtom::persist).
#[derive(Clone, Default, PartialEq)]
pub struct SavedData {
    /// What began no later than this is invalid.
    pub(super) invalidated_at: Option<u64>,
    /// The one that was saved last is last.
    pub(super) values: Vec<Saved>,
}

/// A value. With no text, it tells that one has been removed, or under an `invalid_key` that all
/// before it is invalid, but for the value whose text has the hash in `inputs`.
#[derive(Clone, PartialEq)]
pub(super) struct Saved {
    pub(super) name: String,
    /// A hash.
    pub(super) inputs: String,
    pub(super) began: u64,
    pub(super) landed: u64,
    pub(super) text: String,
}

pub(super) fn invalid_key(name: &str) -> String {
    format!("invalid:{name}")
}

impl Saved {
    pub(super) fn mark(name: String, time: u64) -> Self {
        Self { name, inputs: String::new(), began: time, landed: time, text: String::new() }
    }

    /// Whether it is a value from before the clock was set back, whose age nobody can tell.
    pub(super) fn is_after(&self, now: u64) -> bool {
        self.began > now && !self.text.is_empty()
    }

    /// No less than the length of its JSON.
    pub(super) fn size(&self) -> usize {
        let escapes = |text: &str| text.bytes().filter(|it| matches!(it, b'"' | b'\\')).count();
        let controls = |text: &str| text.bytes().filter(|it| *it < b' ').count();
        let size = |text: &str| text.len() + escapes(text) + 5 * controls(text);
        size(&self.name) + self.inputs.len() + size(&self.text) + 53
    }
}

impl Serialize for Saved {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.name, &self.inputs, self.began, self.landed, &self.text).serialize(serializer)
    }
}

impl Serialize for SavedData {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.invalidated_at, &self.values).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SavedData {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (invalidated_at, values): (_, Vec<_>) = Deserialize::deserialize(deserializer)?;
        let saved =
            |(name, inputs, began, landed, text)| Saved { name, inputs, began, landed, text };
        Ok(Self { invalidated_at, values: values.into_iter().map(saved).collect() })
    }
}

impl fmt::Debug for SavedData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SavedData").field("values", &self.values.len()).finish_non_exhaustive()
    }
}

impl SavedData {
    /// Has the newer of each value, and of two that are as new the one from `written`.
    pub(super) fn merge(stored: Self, written: Self) -> Self {
        let all: Vec<_> = stored.values.into_iter().chain(written.values).collect();
        let mut newest = HashMap::<&str, usize, Hashing>::default();
        for (at, value) in all.iter().enumerate() {
            let known = newest.entry(&value.name).or_insert(at);
            *known = if all[*known].began <= value.began { at } else { *known };
        }
        let mut stays =
            Vec::from_iter(all.iter().enumerate().map(|(at, it)| newest[&*it.name] == at))
                .into_iter();
        let values = all.into_iter().filter(|_| stays.next() == Some(true)).collect();
        let mut merged =
            Self { invalidated_at: stored.invalidated_at.max(written.invalidated_at), values };
        merged.prune(0);
        merged
    }

    /// Drops what has landed before `oldest`, and what there is no room for.
    pub(super) fn prune(&mut self, oldest: u64) {
        self.values.retain(|value| value.landed >= oldest);
        let mut bytes: usize = self.values.iter().map(Saved::size).sum();
        self.values.retain(|value| {
            let stays = bytes <= MAX_BYTES;
            bytes -= if stays { 0 } else { value.size() };
            stays
        });
    }
}
