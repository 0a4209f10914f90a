//! The storage that one request's atoms see.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use scopeloom::{
    Error, ErrorKind, Scope,
    middleware::{Logout, Storage},
};

#[derive(Clone)]
pub(super) struct Texts(Arc<Mutex<Inner>>);

#[derive(Default)]
struct Inner {
    by_key: HashMap<String, String>,
    has_logged_out: bool,
    is_finished: bool,
}

impl Texts {
    pub(super) fn new(by_key: HashMap<String, String>) -> Self {
        Self(Arc::new(Mutex::new(Inner { by_key, ..Inner::default() })))
    }

    fn lock(&self) -> MutexGuard<'_, Inner> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives the texts to save, and whether the request has logged out. Later changes are refused.
    pub(super) fn finish(&self) -> (HashMap<String, String>, bool) {
        let mut inner = self.lock();
        inner.is_finished = true;
        (inner.by_key.clone(), inner.has_logged_out)
    }

    fn change(&self, change: impl FnOnce(&mut Inner)) -> Result<(), Error> {
        let mut inner = self.lock();
        if inner.is_finished {
            let message = "the session was saved as the response began, so this change is not; \
                           write it in a seed, a handler or a server function";
            return Err(Error::new(ErrorKind::Storage, message));
        }
        change(&mut inner);
        Ok(())
    }
}

impl Storage for Texts {
    fn load(&self, _: &Scope, key: &str) -> Result<Option<String>, Error> {
        Ok(self.lock().by_key.get(key).cloned())
    }

    fn save(&self, _: &Scope, key: &str, text: &str) -> Result<(), Error> {
        self.change(|inner| _ = inner.by_key.insert(key.to_owned(), text.to_owned()))
    }

    fn remove(&self, _: &Scope, key: &str) -> Result<(), Error> {
        self.change(|inner| _ = inner.by_key.remove(key))
    }

    fn clear(&self, _: &Scope, logout: &Logout) -> Result<(), Error> {
        self.change(|inner| {
            inner.by_key.retain(|key, text| !logout.removes(key, text));
            inner.has_logged_out = true;
        })
    }
}
