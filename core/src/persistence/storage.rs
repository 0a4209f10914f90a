//! Where persisted state is kept.

use std::{collections::HashMap, fmt, future::ready, sync::Arc};

use crate::{BoxFuture, Error, MaybeSendSync, Scope, platform::Mutex};

/// Text by key, read and written at once.
///
/// ```
/// use std::{fs, io, path::PathBuf};
/// use scopeloom::{Error, ErrorKind, Scope, middleware::Storage};
///
/// /// A file for each key, for a desktop app.
/// struct Folder(PathBuf);
///
/// fn failed(error: io::Error) -> Error {
///     Error::new(ErrorKind::Storage, error.to_string())
/// }
///
/// impl Storage for Folder {
///     fn load(&self, _: &Scope, key: &str) -> Result<Option<String>, Error> {
///         match fs::read_to_string(self.0.join(key)) {
///             Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
///             read => read.map(Some).map_err(failed),
///         }
///     }
///
///     fn save(&self, _: &Scope, key: &str, text: &str) -> Result<(), Error> {
///         // By way of a draft, so that a crash leaves the old text whole.
///         let draft = self.0.join(format!("{key}.draft"));
///         fs::write(&draft, text).and_then(|()| fs::rename(draft, self.0.join(key))).map_err(failed)
///     }
/// }
///
/// let (folder, scope) = (Folder(std::env::temp_dir()), Scope::new());
/// let key = format!("scopeloom-example-{}", std::process::id());
/// assert_eq!(folder.load(&scope, &key)?, None);
/// folder.save(&scope, &key, "tea")?;
/// assert_eq!(folder.load(&scope, &key)?.as_deref(), Some("tea"));
/// # fs::remove_file(folder.0.join(key)).unwrap();
/// # Ok::<(), Error>(())
/// ```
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
///
/// ```
/// use scopeloom::{
///     Atom, BoxFuture, Error, Scope,
///     middleware::{AsyncStorage, Persist},
/// };
///
/// struct Remote;
///
/// impl AsyncStorage for Remote {
///     fn load_async(&self, _: &Scope, _key: &str) -> BoxFuture<Result<Option<String>, Error>> {
///         Box::pin(async {
///             tokio::task::yield_now().await;
///             Ok(Some(r#"{"scopeloom":1,"version":1,"value":7}"#.to_owned()))
///         })
///     }
///
///     fn save_async(&self, _: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
///         let request = format!("PUT {key} {text}");
///         Box::pin(async move { Ok(println!("{request}")) })
///     }
/// }
///
/// static SCORE: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
///     pipeline.add(Persist::new("score", Remote));
/// });
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let scope = Scope::new();
/// assert_eq!(scope.get(&SCORE), 0);
/// scope.settled().await;
/// assert_eq!(scope.get(&SCORE), 7);
/// # }
/// ```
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
