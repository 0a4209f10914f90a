//! localStorage, sessionStorage and IndexedDB.

use std::time::Duration;

use scopeloom::{
    BoxFuture, Error, Scope, Value,
    middleware::{AsyncStorage, Persist, Storage},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{browser, debounce};

const DELAY: Duration = Duration::from_millis(100);

/// localStorage or sessionStorage. Outside a browser it is empty, and keeps nothing.
struct WebStorage {
    session: bool,
}

impl Storage for WebStorage {
    fn load(&self, _: &Scope, key: &str) -> Result<Option<String>, Error> {
        browser::load(self.session, key)
    }

    fn save(&self, _: &Scope, key: &str, text: &str) -> Result<(), Error> {
        browser::save(self.session, key, text)
    }
}

struct IndexedDb;

impl AsyncStorage for IndexedDb {
    fn load_async(&self, _: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>> {
        Box::pin(browser::database::load(key.to_owned()))
    }

    fn save_async(&self, _: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
        Box::pin(browser::database::save(key.to_owned(), text.to_owned()))
    }
}

/// Keeps state in localStorage. It saves 100 ms after the last change, or when the page is hidden.
///
/// ```
/// use scopeloom::Atom;
///
/// static CART: Atom<Vec<u32>> = Atom::new(Vec::new).middleware(|pipeline| {
///     pipeline.add(scopeloom_web::local_storage("cart"));
/// });
/// # assert!(scopeloom::Scope::for_request().get(&CART).is_empty());
/// ```
pub fn local_storage<T: Value + Serialize + DeserializeOwned>(key: &str) -> Persist<T> {
    Persist::new(key, WebStorage { session: false }).debounce(debounce(DELAY))
}

/// As [`local_storage`], in sessionStorage, which lasts as long as the tab.
pub fn session_storage<T: Value + Serialize + DeserializeOwned>(key: &str) -> Persist<T> {
    Persist::new(key, WebStorage { session: true }).debounce(debounce(DELAY))
}

/// As [`local_storage`], in the store `values` of the IndexedDB database `scopeloom`. It holds
/// more, and loads a moment later: see
/// [`is_loaded`](scopeloom::middleware::Persistence::is_loaded).
pub fn indexed_db<T: Value + Serialize + DeserializeOwned>(key: &str) -> Persist<T> {
    Persist::new(key, IndexedDb).debounce(debounce(DELAY))
}
