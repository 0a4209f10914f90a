//! State in the visitor's session, on the server.

use std::{collections::BTreeSet, fmt, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use super::{Logout, Persist, Storage, persist::Audience};
use crate::{
    Error, ErrorKind, MaybeSendSync, RequestCookies, Scope, Value,
    platform::{Mutex, shareable},
};

/// Keeps state in the visitor's session, which the `SessionLayer` of `scopeloom-tower` loads before
/// the handler and saves before the response.
///
/// The value stays on the server unless the state has a [hydration key](crate::Atom::hydrate). Only
/// the server's writes are saved, so write it in a handler or a server function.
///
/// ```
/// use scopeloom::{Atom, middleware::session};
///
/// static CART: Atom<Vec<u32>> = Atom::new(Vec::new).hydrate("cart").middleware(|pipeline| {
///     pipeline.add(session("cart"));
/// });
/// ```
pub fn session<T: Value + Serialize + DeserializeOwned>(key: &str) -> Persist<T> {
    Persist::new(key, Session).for_audience(Audience::Server).on_outcome(note_outcome)
}

/// The [service](Scope::provide) with which a server's middleware gives a request its session.
#[derive(Clone)]
pub struct SessionStorage {
    storage: Arc<dyn Storage>,
    unsaved: Arc<Mutex<BTreeSet<String>>>,
    #[cfg_attr(not(feature = "storage-registry"), allow(dead_code))]
    renew: Option<Arc<shareable!(Fn())>>,
    #[cfg_attr(not(feature = "storage-registry"), allow(dead_code))]
    has_moved: bool,
}

impl SessionStorage {
    /// `storage` holds one visitor's texts, which have been loaded already.
    pub fn new(storage: impl Storage) -> Self {
        Self { storage: Arc::new(storage), unsaved: Arc::default(), renew: None, has_moved: false }
    }

    /// Has a sign-in call `renew`, which is to give the session a new id.
    #[must_use]
    pub fn on_sign_in(self, renew: impl Fn() + MaybeSendSync + 'static) -> Self {
        Self { renew: Some(Arc::new(renew)), ..self }
    }

    /// Says whether the request has come with an id that the session had until a moment ago. Its page is then
    /// a guest's, and yet does not tell the browser that the session has ended.
    #[must_use]
    pub fn with_outdated_id(self, is_outdated: bool) -> Self {
        Self { has_moved: is_outdated, ..self }
    }

    #[cfg(feature = "storage-registry")]
    pub(crate) fn has_moved(&self) -> bool {
        self.has_moved
    }

    #[cfg(feature = "storage-registry")]
    pub(crate) fn clear(&self, scope: &Scope, logout: &Logout) -> Result<(), Error> {
        self.storage.clear(scope, logout)
    }

    #[cfg(feature = "storage-registry")]
    pub(crate) fn renew(&self) {
        self.renew.iter().for_each(|renew| renew());
    }

    /// The keys whose last write has not reached the storage: the value was too large or not fit for JSON,
    /// or the stored one could not be read and was left whole. Each cause has been
    /// [reported](Scope::on_error). A response with any such key must not claim success.
    pub fn unsaved_keys(&self) -> Vec<String> {
        self.unsaved.lock().iter().cloned().collect()
    }
}

fn note_outcome(scope: &Scope, key: &str, has_failed: bool) {
    if let Some(SessionStorage { unsaved, .. }) = scope.try_service() {
        _ = if has_failed {
            unsaved.lock().insert(key.to_owned())
        } else {
            unsaved.lock().remove(key)
        };
    }
}

impl fmt::Debug for SessionStorage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionStorage").finish_non_exhaustive()
    }
}

pub(super) struct Session;

fn storage(scope: &Scope) -> Result<Arc<dyn Storage>, Error> {
    if let Some(cookies) = scope.try_service::<RequestCookies>() {
        cookies.note_read();
    }
    let message = "this request has no session; add `SessionLayer` outside `ScopeLayer`";
    let storage = scope.try_service().map(|SessionStorage { storage, .. }| storage);
    storage.ok_or_else(|| Error::new(ErrorKind::Storage, message))
}

impl Storage for Session {
    fn load(&self, scope: &Scope, key: &str) -> Result<Option<String>, Error> {
        if scope.is_dry_run() { Ok(None) } else { storage(scope)?.load(scope, key) }
    }

    fn save(&self, scope: &Scope, key: &str, text: &str) -> Result<(), Error> {
        if scope.is_dry_run() { Ok(()) } else { storage(scope)?.save(scope, key, text) }
    }

    fn remove(&self, scope: &Scope, key: &str) -> Result<(), Error> {
        storage(scope)?.remove(scope, key)
    }

    fn clear(&self, scope: &Scope, logout: &Logout) -> Result<(), Error> {
        storage(scope)?.clear(scope, logout)
    }
}
