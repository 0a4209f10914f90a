//! The copy of the session that a handler's `Session` sees.
//!
//! A `Session` calls its store in the middle of a handler: `cycle_id` and `flush` delete, and `save`
//! saves. While the request is open, this store only takes note. A `Session` may outlive its request,
//! as on a WebSocket, and each such call is then a commit of its own.

use std::{
    fmt,
    sync::{Arc, Mutex},
};

use async_trait::async_trait;
use tower_sessions::{
    Session, SessionStore,
    session::{Id, Record},
    session_store::Result,
};

use super::{
    Failure,
    change::{Change, Data},
    lock,
    store::Store,
};

pub(super) struct Draft {
    store: Store,
    /// The id of the session that the request loaded.
    loaded: Option<Id>,
    state: Mutex<State>,
}

struct State {
    /// The `Session` that this is the store of, until the request is closed.
    open: Option<Session>,
    /// What the `Session` last loaded or committed.
    base: Arc<Data>,
    /// The answer to the `Session`'s first load, which the request has made already.
    preloaded: Option<Record>,
    notes: Notes,
}

/// What a handler has asked of the store.
#[derive(Clone, Default)]
pub(super) struct Notes {
    pub(super) saved: Option<Record>,
    /// By `cycle_id`.
    pub(super) wants_new_id: bool,
    /// By `flush` or `delete`.
    pub(super) is_deleted: bool,
}

impl Draft {
    /// A draft of `record`, whose keys are `base`.
    pub(super) fn new(store: Store, record: Option<Record>, base: Arc<Data>) -> Self {
        let loaded = record.as_ref().map(|record| record.id);
        let state = State { open: None, base, preloaded: record, notes: Notes::default() };
        Self { store, loaded, state: Mutex::new(state) }
    }

    /// The two then keep each other alive, so a call of `close` must follow.
    pub(super) fn open(&self, session: Session) {
        lock(&self.state).open = Some(session);
    }

    pub(super) fn close(&self) -> Notes {
        let mut state = lock(&self.state);
        state.open = None;
        std::mem::take(&mut state.notes)
    }

    pub(super) fn has_saved(&self) -> bool {
        lock(&self.state).notes.saved.is_some()
    }

    pub(super) fn base(&self) -> Arc<Data> {
        lock(&self.state).base.clone()
    }

    pub(super) fn set_base(&self, base: Data) {
        lock(&self.state).base = Arc::new(base);
    }

    /// Takes a note, and says whether the request was still open to it.
    fn note(&self, note: impl FnOnce(&mut Notes, &Session)) -> bool {
        let State { open, notes, .. } = &mut *lock(&self.state);
        open.as_ref().map(|session| note(notes, session)).is_some()
    }
}

#[async_trait]
impl SessionStore for Draft {
    async fn load(&self, id: &Id) -> Result<Option<Record>> {
        {
            let mut state = lock(&self.state);
            let known = state.preloaded.take().or_else(|| state.notes.saved.clone());
            if known.is_some() || state.notes.is_deleted {
                return Ok(known);
            }
        }
        let record = self.store.load(*id).await?;
        if let Some(record) = &record {
            self.set_base(record.data.clone());
        }
        Ok(record)
    }

    async fn create(&self, record: &mut Record) -> Result<()> {
        // After `flush` the record still has the old id, which must never work again.
        record.id = Id::default();
        if !self.note(|notes, _| notes.saved = Some(record.clone())) {
            record.id = self.store.create(record.clone()).await?;
            self.set_base(record.data.clone());
        }
        Ok(())
    }

    async fn save(&self, record: &Record) -> Result<()> {
        if !self.note(|notes, _| notes.saved = Some(record.clone())) {
            let base = self.base();
            let mut change = Change::new(base.clone(), record.expiry_date);
            change.write_difference(&base, &record.data);
            self.store.commit(record.id, &change).await?;
            self.set_base(record.data.clone());
        }
        Ok(())
    }

    async fn delete(&self, id: &Id) -> Result<()> {
        let is_noted = self.note(|notes, session| {
            notes.saved = None;
            // `cycle_id` forgets the id before it deletes, and `flush` afterwards.
            match session.id() {
                None => notes.wants_new_id = true,
                Some(_) => notes.is_deleted = true,
            }
        });
        if is_noted {
            return Ok(());
        }
        match self.store.commit(*id, &Change::deletion()).await {
            // A `cycle_id` must not bring back a session that another request has ended.
            Err(Failure::Ended) if self.loaded != Some(*id) => Ok(()),
            outcome => Ok(outcome.map(drop)?),
        }
    }
}

impl fmt::Debug for Draft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft").finish_non_exhaustive()
    }
}
