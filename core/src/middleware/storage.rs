//! Where persisted state is kept.

use std::{collections::HashMap, fmt, future::ready, sync::Arc};

use crate::{BoxFuture, Error, MaybeSendSync, Scope, platform::Mutex};

/// Text by key, read and written at once. See [`MemoryStorage`] for an example.
pub trait Storage: MaybeSendSync + 'static {
    /// The text under `key`, if any.
    ///
    /// # Errors
    /// If the storage cannot be read. Nothing is then saved to it, since what it holds is unknown.
    fn load(&self, scope: &Scope, key: &str) -> Result<Option<String>, Error>;

    /// Replaces the text under `key`.
    ///
    /// # Errors
    /// If the storage is full or disabled. The next change tries again.
    fn save(&self, scope: &Scope, key: &str, text: &str) -> Result<(), Error>;
}

/// As [`Storage`], for one that takes time. Every `Storage` is one too.
pub trait AsyncStorage: MaybeSendSync + 'static {
    /// As [`Storage::load`].
    fn load_async(&self, scope: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>>;

    /// As [`Storage::save`]. A save begins only when the one before it has ended.
    fn save_async(&self, scope: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>>;
}

impl<S: Storage> AsyncStorage for S {
    fn load_async(&self, scope: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>> {
        Box::pin(ready(self.load(scope, key)))
    }

    fn save_async(&self, scope: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
        Box::pin(ready(self.save(scope, key, text)))
    }
}

/// A [`Storage`] in memory, for tests. Clones share their contents.
///
/// ```
/// let storage = scopeloom::middleware::MemoryStorage::new();
/// storage.insert("theme", "dark");
/// assert_eq!(storage.clone().get("theme").as_deref(), Some("dark"));
/// ```
#[derive(Clone, Default)]
pub struct MemoryStorage(Arc<Mutex<HashMap<String, String>>>);

impl MemoryStorage {
    /// Makes an empty one.
    pub fn new() -> Self {
        Self::default()
    }

    /// The text under `key`, if any.
    pub fn get(&self, key: &str) -> Option<String> {
        self.0.lock().get(key).cloned()
    }

    /// Replaces the text under `key`.
    pub fn insert(&self, key: &str, text: &str) {
        self.0.lock().insert(key.to_owned(), text.to_owned());
    }
}

impl Storage for MemoryStorage {
    fn load(&self, _: &Scope, key: &str) -> Result<Option<String>, Error> {
        Ok(self.get(key))
    }

    fn save(&self, _: &Scope, key: &str, text: &str) -> Result<(), Error> {
        self.insert(key, text);
        Ok(())
    }
}

impl fmt::Debug for MemoryStorage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStorage").finish_non_exhaustive()
    }
}
