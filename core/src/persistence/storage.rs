//! Where persisted state is kept.

use std::{any::type_name, collections::HashMap, fmt, future::ready, sync::Arc};

use super::Logout;
use crate::{BoxFuture, Error, ErrorKind, MaybeSendSync, Scope, platform::Mutex};

pub(super) fn unsupported<T>() -> Result<T, Error> {
    Err(Error::new(ErrorKind::Unsupported, "this storage cannot do that"))
}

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

    /// Removes the text under `key`, if any.
    ///
    /// # Errors
    /// If the storage fails. By default [`Unsupported`](ErrorKind::Unsupported), and the state's
    /// default value is saved instead.
    fn remove(&self, _scope: &Scope, _key: &str) -> Result<(), Error> {
        unsupported()
    }

    /// Removes each text that `logout` [removes](Logout::removes).
    ///
    /// # Errors
    /// If the storage fails. It is then tried again before the scope next uses the storage. By default
    /// [`Unsupported`](ErrorKind::Unsupported): the keys that the scope has used are removed one by
    /// one, and any other is overwritten once the scope uses it.
    fn clear(&self, _scope: &Scope, _logout: &Logout) -> Result<(), Error> {
        unsupported()
    }

    /// Storages with one location hold the same texts. By default it is the name of the type, so a
    /// type that can [`clear`](Self::clear) and has several, such as folders, must tell them apart.
    fn location(&self) -> String {
        type_name::<Self>().to_owned()
    }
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

    /// Saves, and gives the text that was there, in one step. With it, another tab's save is reported
    /// as a conflict however late it came.
    ///
    /// # Errors
    /// As for saving. By default [`Unsupported`](ErrorKind::Unsupported), and `save_async` is used.
    fn swap_async(
        &self,
        _scope: &Scope,
        _key: &str,
        _text: &str,
    ) -> BoxFuture<Result<Option<String>, Error>> {
        Box::pin(ready(unsupported()))
    }

    /// As [`Storage::remove`].
    fn remove_async(&self, _scope: &Scope, _key: &str) -> BoxFuture<Result<(), Error>> {
        Box::pin(ready(unsupported()))
    }

    /// As [`Storage::clear`]. It begins after the scope's earlier work on this storage, and its later
    /// work waits for it.
    fn clear_async(&self, _scope: &Scope, _logout: &Logout) -> BoxFuture<Result<(), Error>> {
        Box::pin(ready(unsupported()))
    }

    /// As [`Storage::location`].
    fn async_location(&self) -> String {
        type_name::<Self>().to_owned()
    }
}

impl<S: Storage> AsyncStorage for S {
    fn load_async(&self, scope: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>> {
        Box::pin(ready(self.load(scope, key)))
    }

    fn save_async(&self, scope: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
        Box::pin(ready(self.save(scope, key, text)))
    }

    fn remove_async(&self, scope: &Scope, key: &str) -> BoxFuture<Result<(), Error>> {
        Box::pin(ready(Storage::remove(self, scope, key)))
    }

    fn clear_async(&self, scope: &Scope, logout: &Logout) -> BoxFuture<Result<(), Error>> {
        Box::pin(ready(Storage::clear(self, scope, logout)))
    }

    fn async_location(&self) -> String {
        self.location()
    }
}

/// A [`Storage`] in memory, for tests. Clones share their contents. A logout clears the one that
/// a scope has as a [service](Scope::provide), whether or not the scope has used it.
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

    fn remove(&self, _: &Scope, key: &str) -> Result<(), Error> {
        self.0.lock().remove(key);
        Ok(())
    }

    fn clear(&self, _: &Scope, logout: &Logout) -> Result<(), Error> {
        self.0.lock().retain(|key, text| !logout.removes(key, text));
        Ok(())
    }

    fn location(&self) -> String {
        format!("memory at {:p}", self.0)
    }
}

impl fmt::Debug for MemoryStorage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStorage").finish_non_exhaustive()
    }
}
