//! Estimating the memory that a shared value takes.

use std::{
    any::{Any, TypeId},
    collections::HashMap,
    hash::{Hash, Hasher},
};

use scopeloom::{
    ErrorKind,
    adapter::{SharedLoad, SharedResult},
};

use super::unless_panicking;

/// What a table's indexes take for each entry, and for each of its tags.
const PER_ENTRY: usize = 640;
const PER_TAG: usize = 96;

type Weigher = Box<dyn Fn(&dyn Any) -> Option<usize> + Send + Sync>;

#[derive(Default)]
pub(super) struct Weighers(HashMap<TypeId, Weigher>);

impl Weighers {
    pub(super) fn insert<T: 'static>(
        &mut self,
        weigh: impl Fn(&T) -> usize + Send + Sync + 'static,
    ) {
        self.0.insert(TypeId::of::<T>(), Box::new(move |value| value.downcast_ref().map(&weigh)));
    }

    /// The bytes of a value. `None` for an error, or if its weigher panics.
    pub(super) fn weigh(&self, result: &SharedResult) -> Option<u64> {
        let value = result.value()?;
        let by_app = || self.0.get(&value.type_id()).and_then(|weigh| weigh(value));
        let by_app = unless_panicking(by_app, "a weigher has panicked, so its value is not kept")?;
        let bytes = by_app.unwrap_or_else(|| match result.to_json() {
            Some(Ok(json)) => json.len(),
            Some(Err(error)) if error.kind() == ErrorKind::Limit => usize::MAX,
            Some(Err(_)) | None => size_of_val(value),
        });
        Some(bytes as u64)
    }
}

/// The bytes of an entry without its value. A key need not have JSON, so it counts as the bytes it hashes.
pub(super) fn of_key_and_tags(load: &SharedLoad) -> u64 {
    let mut key = ByteCount(0);
    load.key().hash(&mut key);
    let tags: usize = load.tags().iter().map(|tag| PER_TAG + tag.len()).sum();
    (PER_ENTRY + key.0 + tags) as u64
}

struct ByteCount(usize);

impl Hasher for ByteCount {
    fn write(&mut self, bytes: &[u8]) {
        self.0 += bytes.len();
    }

    fn finish(&self) -> u64 {
        self.0 as u64
    }
}
