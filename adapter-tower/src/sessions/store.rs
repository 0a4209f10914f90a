//! Saving only what a request has changed.
//!
//! `tower-sessions` saves a session whole, so of two requests at once the later would undo the earlier.
//! Here a save takes the session's lock, loads it again, and applies the request's changes to that.

use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use async_trait::async_trait;
use serde_json::Value;
use tower_sessions::{
    SessionStore,
    session::{Id, Record},
    session_store::{Error, Result},
};

use super::{Failure, PREFIX, lock::Backend};

type Data = HashMap<String, Value>;

/// One request's view of the session store. You meet it only in the type that
/// [`configure`](super::SessionLayer::configure) is given.
#[derive(Clone)]
pub struct RequestStore {
    backend: Backend,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// The session as this request last loaded or saved it.
    base: Data,
    loaded_id: Option<Id>,
    /// For each atom that the request has written: its key, and the text that it began with.
    expected: Vec<(String, Option<String>)>,
    /// The session as it was deleted, to carry other requests' writes over to a new id.
    deleted: Option<Data>,
    has_logged_out: bool,
    /// Once there is one, nothing more is saved.
    failure: Option<Failure>,
}

/// Makes the changes from `base` to `own` in `current`.
fn apply(base: &Data, own: &Data, current: &mut Data) {
    current.retain(|key, _| own.contains_key(key) || !base.contains_key(key));
    let changed = own.iter().filter(|(key, value)| base.get(*key) != Some(value));
    current.extend(changed.map(|(key, value)| (key.clone(), value.clone())));
}

/// Fails if another request has changed an atom that this one has written.
fn check(
    expected: Vec<(String, Option<String>)>,
    current: &Data,
) -> std::result::Result<(), Failure> {
    let text = |key: &str| current.get(&format!("{PREFIX}{key}")).and_then(Value::as_str);
    let changed = expected.into_iter().find(|(key, expected)| text(key) != expected.as_deref());
    changed.map_or(Ok(()), |(key, _)| Err(Failure::Conflict(key)))
}

impl RequestStore {
    pub(super) fn new(backend: Backend) -> Self {
        Self { backend, state: Arc::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The atoms' texts in the session that has been loaded.
    pub(super) fn texts(&self) -> HashMap<String, String> {
        let text = |(key, value): (&String, &Value)| {
            Some((key.strip_prefix(PREFIX)?.to_owned(), value.as_str()?.to_owned()))
        };
        self.state().base.iter().filter_map(text).collect()
    }

    /// Has the next save fail if this atom's text is no longer `text`.
    pub(super) fn expect(&self, key: &str, text: Option<&String>) {
        self.state().expected.push((key.to_owned(), text.cloned()));
    }

    pub(super) fn note_logout(&self) {
        self.state().has_logged_out = true;
    }

    pub(super) fn failure(&self) -> Option<Failure> {
        self.state().failure.clone()
    }

    /// Keeps a failure for the response, since `tower-sessions` would answer with an empty 500.
    fn noting<R>(&self, outcome: std::result::Result<R, Failure>) -> Result<R> {
        outcome.map_err(|failure| {
            Error::Backend(format!("{:?}", self.state().failure.get_or_insert(failure)))
        })
    }

    /// For a session that has been given a new id: adds what other requests wrote under the old one.
    fn carry_over(&self, own: &mut Data) -> std::result::Result<(), Failure> {
        let State { base, deleted, expected, has_logged_out, .. } = &mut *self.state();
        let expected = std::mem::take(expected);
        // A session that was flushed has lost its keys, and starts afresh.
        let goes_on = !*has_logged_out && base.keys().any(|key| own.contains_key(key));
        if let Some(mut latest) = deleted.take().filter(|_| goes_on) {
            check(expected, &latest)?;
            apply(base, own, &mut latest);
            *own = latest;
        }
        base.clone_from(own);
        Ok(())
    }
}

#[async_trait]
impl SessionStore for RequestStore {
    async fn load(&self, id: &Id) -> Result<Option<Record>> {
        let record = self.noting(self.backend.timed(self.backend.store.load(id)).await)?;
        self.state().base = record.as_ref().map(|record| record.data.clone()).unwrap_or_default();
        self.state().loaded_id = record.as_ref().map(|record| record.id);
        Ok(record)
    }

    async fn create(&self, record: &mut Record) -> Result<()> {
        self.noting(self.failure().map_or(Ok(()), Err))?;
        let carried = self.carry_over(&mut record.data);
        self.noting(carried)?;
        self.noting(self.backend.create(record).await)
    }

    async fn save(&self, record: &Record) -> Result<()> {
        self.noting(self.failure().map_or(Ok(()), Err))?;
        let (store, own) = (self.backend.store.clone(), record.clone());
        let (base, expected) = {
            let mut state = self.state();
            (state.base.clone(), std::mem::take(&mut state.expected))
        };
        let merge = async move {
            let mut current = store.load(&own.id).await?.ok_or(Failure::Ended)?;
            check(expected, &current.data)?;
            apply(&base, &own.data, &mut current.data);
            Ok(store.save(&Record { data: current.data, ..own }).await?)
        };
        self.noting(self.backend.locked(record.id, merge).await)?;
        self.state().base.clone_from(&record.data);
        Ok(())
    }

    async fn delete(&self, id: &Id) -> Result<()> {
        let (store, id) = (self.backend.store.clone(), *id);
        let was_loaded = self.state().loaded_id.take_if(|loaded| *loaded == id).is_some();
        // Under the lock, or a save that has just loaded the session would bring it back.
        let delete = async move {
            let latest = store.load(&id).await?;
            // Another request has logged out or changed the id, and a new id must not undo that.
            if latest.is_none() && was_loaded {
                return Err(Failure::Ended);
            }
            store.delete(&id).await?;
            Ok(latest)
        };
        if let Some(latest) = self.noting(self.backend.locked(id, delete).await)? {
            self.state().deleted = Some(latest.data);
        }
        Ok(())
    }
}

impl fmt::Debug for RequestStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RequestStore").finish_non_exhaustive()
    }
}
