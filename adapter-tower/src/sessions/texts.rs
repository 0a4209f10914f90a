//! The copy of the session that one request's atoms see.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use scopeloom::{
    Error, ErrorKind, Scope,
    middleware::{Logout, Storage},
};

use super::{PREFIX, change::Data, lock};

#[derive(Clone)]
pub(super) struct Texts(Arc<Mutex<State>>);

struct State {
    base: Arc<Data>,
    edits: Edits,
    is_closed: bool,
}

/// What the atoms have done to the session.
#[derive(Clone, Default)]
pub(super) struct Edits {
    /// By each atom's key. `None` removes its text.
    pub(super) writes: HashMap<String, Option<String>>,
    pub(super) logouts: Vec<Logout>,
    pub(super) has_signed_in: bool,
}

impl Texts {
    pub(super) fn new(base: Arc<Data>) -> Self {
        Self(Arc::new(Mutex::new(State { base, edits: Edits::default(), is_closed: false })))
    }

    /// Gives the edits, and refuses any more.
    pub(super) fn close(&self) -> Edits {
        let mut state = lock(&self.0);
        state.is_closed = true;
        state.edits.clone()
    }

    pub(super) fn note_sign_in(&self) {
        lock(&self.0).edits.has_signed_in = true;
    }

    fn edit(&self, edit: impl FnOnce(&mut Edits)) -> Result<(), Error> {
        let mut state = lock(&self.0);
        if state.is_closed {
            let message = "the session was saved as the response began, so this change is not; \
                           write it in a seed, a handler or a server function";
            return Err(Error::new(ErrorKind::Storage, message));
        }
        edit(&mut state.edits);
        Ok(())
    }
}

impl Storage for Texts {
    fn load(&self, _: &Scope, key: &str) -> Result<Option<String>, Error> {
        let State { base, edits, .. } = &*lock(&self.0);
        if let Some(written) = edits.writes.get(key) {
            return Ok(written.clone());
        }
        let text = base.get(&[PREFIX, key].concat()).and_then(|value| value.as_str());
        let is_spared = |text: &&str| !edits.logouts.iter().any(|logout| logout.removes(key, text));
        Ok(text.filter(is_spared).map(str::to_owned))
    }

    fn save(&self, _: &Scope, key: &str, text: &str) -> Result<(), Error> {
        self.edit(|edits| _ = edits.writes.insert(key.to_owned(), Some(text.to_owned())))
    }

    fn remove(&self, _: &Scope, key: &str) -> Result<(), Error> {
        self.edit(|edits| _ = edits.writes.insert(key.to_owned(), None))
    }

    fn clear(&self, _: &Scope, logout: &Logout) -> Result<(), Error> {
        self.edit(|edits| {
            for (key, text) in &mut edits.writes {
                text.take_if(|text| logout.removes(key, text));
            }
            edits.logouts.push(logout.clone());
        })
    }
}
