//! A `Persist` for each of the browser's storages.

use std::time::Duration;

use scopeloom::{
    Value,
    middleware::{AsyncStorage, Persist},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    browser::Area,
    cookies::{CookieLimits, Cookies},
    debounce, page,
    storage::{IndexedDb, WebStorage},
};

const DELAY: Duration = Duration::from_millis(100);

fn persist<T: Value + Serialize + DeserializeOwned>(
    key: &str,
    storage: impl AsyncStorage,
) -> Persist<T> {
    page::link_registration();
    Persist::new(key, storage)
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
    persist(key, WebStorage::new(Area::Local)).debounce(debounce(DELAY))
}

/// As [`local_storage`], in sessionStorage, which lasts as long as the tab.
pub fn session_storage<T: Value + Serialize + DeserializeOwned>(key: &str) -> Persist<T> {
    persist(key, WebStorage::new(Area::Session)).debounce(debounce(DELAY))
}

/// As [`local_storage`], in the store `values` of the IndexedDB database `scopeloom`. It holds
/// more, and loads a moment later: see
/// [`is_loaded`](scopeloom::middleware::Persistence::is_loaded).
pub fn indexed_db<T: Value + Serialize + DeserializeOwned>(key: &str) -> Persist<T> {
    persist(key, IndexedDb::default()).debounce(debounce(DELAY))
}

/// Keeps state in a cookie for a year, so that the server renders it at once. The server reads and
/// writes it through `scopeloom-tower` or `scopeloom-actix`. Safari keeps a cookie for only seven days
/// after a script has set it.
///
/// A cookie is the visitor's input. One that cannot be read gives the default and is reported, and
/// the next change replaces it. A value beyond [`MAX_COOKIE_BYTES`](crate::MAX_COOKIE_BYTES) is reported and not saved.
/// A proxy may take less: see [`CookieLimits`].
///
/// ```
/// use scopeloom::{Atom, RequestCookies, Scope};
///
/// static DARK: Atom<bool> = Atom::new(|| false).hydrate("dark").middleware(|pipeline| {
///     pipeline.add(scopeloom_web::cookie("dark"));
/// });
///
/// let scope = Scope::for_request();
/// scope.provide(RequestCookies::new(r#"dark={"scopeloom":1,"version":1,"value":true}"#));
/// assert!(scope.get(&DARK));
/// ```
///
/// # Panics
/// If `name` has anything but ASCII letters, digits, `-`, `_` and `.`.
#[track_caller]
pub fn cookie<T: Value + Serialize + DeserializeOwned>(name: &str) -> Persist<T> {
    cookie_within(name, None)
}

impl CookieLimits {
    /// As [`cookie`], within these limits.
    ///
    /// # Panics
    /// As that does.
    #[track_caller]
    pub fn cookie<T: Value + Serialize + DeserializeOwned>(self, name: &str) -> Persist<T> {
        cookie_within(name, Some(self))
    }
}

#[track_caller]
fn cookie_within<T: Value + Serialize + DeserializeOwned>(
    name: &str,
    limits: Option<CookieLimits>,
) -> Persist<T> {
    assert!(
        is_cookie_name(name),
        "{name:?} cannot name a cookie; use ASCII letters, digits, `-`, `_` and `.`"
    );
    persist(name, Cookies::within(limits)).sent_with_page().replace_damaged()
}

pub(crate) const fn is_cookie_name(name: &str) -> bool {
    let mut rest = name.as_bytes();
    while let [b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'-' | b'_' | b'.', after @ ..] = rest {
        rest = after;
    }
    rest.is_empty() && !name.is_empty()
}
