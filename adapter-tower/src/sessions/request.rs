//! One request's session, from its load to its commit.

use std::sync::Arc;

use http::Extensions;
use scopeloom::adapter::SessionStorage;
use serde_json::Value;
use tower_sessions::{Expiry, Session, session::Id};

use super::{
    Failure, PREFIX,
    change::{Change, Data, NextId, Tombstone},
    draft::{Draft, Notes},
    store::Store,
    texts::{Edits, Texts},
};

/// A session that a handler is working on. Dropping it discards all that the handler did, but a logout.
pub(super) struct OpenSession {
    store: Store,
    /// The id in the request's cookie.
    claimed: Option<Id>,
    is_stored: bool,
    /// Why that id has no session, as the request arrived. It may have expired by the commit.
    tombstone: Option<Tombstone>,
    first_expiry: Option<Expiry>,
    /// Whether a logout has been found, and the store has yet to take it.
    owes_logout: bool,
    is_closed: bool,
    /// By an `Identity`, as opposed to a mere `cycle_id`.
    pub(super) has_signed_in: bool,
    session: Session,
    draft: Arc<Draft>,
    texts: Texts,
    /// The texts, as the scope has them.
    storage: SessionStorage,
    /// The session as the atoms first saw it.
    base: Arc<Data>,
}

/// What a request has done to the stored session.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effect {
    None,
    /// It has this id as before, and a later expiry.
    Saved(Id),
    /// There was none, and a write has begun one.
    Begun(Id),
    /// It has a new id, for a sign-in or a logout.
    Moved(Id),
    Deleted,
}

impl OpenSession {
    pub(super) async fn load(
        store: Store,
        claimed: Option<Id>,
        expiry: Option<Expiry>,
    ) -> Result<Self, Failure> {
        let record = match claimed {
            Some(id) => store.load(id).await?,
            None => None,
        };
        let base = Arc::new(record.as_ref().map(|record| record.data.clone()).unwrap_or_default());
        let is_stored = record.is_some();
        let tombstone = match claimed.filter(|_| !is_stored) {
            Some(id) => store.tombstone(id).await?,
            None => None,
        };
        let draft = Arc::new(Draft::new(store.clone(), record, base.clone()));
        let session = Session::new(claimed.filter(|_| is_stored), draft.clone(), expiry);
        // With no id, `Session::load` would log a warning.
        if is_stored {
            session.load().await.map_err(Failure::unavailable)?;
        }
        draft.open(session.clone());
        let (texts, owes_logout, is_closed) = (Texts::new(base.clone()), false, false);
        let noted = texts.clone();
        let storage = SessionStorage::new(texts.clone())
            .on_sign_in(move || noted.note_sign_in())
            .with_outdated_id(tombstone == Some(Tombstone::Moved));
        Ok(Self {
            store,
            claimed,
            is_stored,
            tombstone,
            first_expiry: expiry,
            owes_logout,
            is_closed,
            has_signed_in: false,
            session,
            draft,
            texts,
            storage,
            base,
        })
    }

    /// Hands the session to the handler and to the request's scope.
    pub(super) fn provide(&self, extensions: &mut Extensions) {
        extensions.insert(self.session.clone());
        extensions.insert(self.storage.clone());
    }

    pub(super) fn expiry(&self) -> Option<Expiry> {
        self.session.expiry()
    }

    /// Commits what the handler did, or only its logout if it `has_failed` or one of its writes could not
    /// be saved. With `always_save`, a session's life is extended even if nothing has changed.
    ///
    /// A failure comes with an effect when the request's writes were refused and its logout was not.
    pub(super) async fn commit(
        &mut self,
        has_failed: bool,
        always_save: bool,
    ) -> (Effect, Option<Failure>) {
        let (change, is_saved) = match self.change(always_save).await {
            Ok(change) => change,
            Err(failure) => return (Effect::None, Some(failure)),
        };
        let unsaved = self.storage.unsaved_keys().into_iter().next().filter(|_| !has_failed);
        let (mut effect, mut failure) = (Ok(Effect::None), unsaved.map(Failure::Unsaved));
        let has_failed = has_failed || failure.is_some();
        if !has_failed && (is_saved || !change.is_empty()) {
            effect = self.apply(&change).await;
        }
        if self.owes_logout && (has_failed || matches!(effect, Err(Failure::Conflict(_)))) {
            failure = failure.or(effect.err());
            effect = self.apply(&change.only_logout()).await;
        }
        if change.is_empty() && self.may_have_missed_flush() {
            return (Effect::None, Some(Failure::Ended));
        }
        self.owes_logout &= matches!(effect, Err(Failure::Unavailable(_)));
        match effect {
            Ok(effect) => (effect, failure),
            // The request has lost nothing: it only came too late to extend the session's life.
            Err(Failure::Ended) if change.is_empty() => (Effect::None, failure),
            Err(failure) => (Effect::None, Some(failure)),
        }
    }

    /// With no stored session, `Session::flush` tells its store nothing, and only counts as a modification.
    /// If a sign-in has just moved the session, success would tell a signed-in visitor that they are out.
    fn may_have_missed_flush(&self) -> bool {
        let may_have_flushed = self.session.is_modified() && self.expiry() == self.first_expiry;
        may_have_flushed && self.tombstone == Some(Tombstone::Moved)
    }

    fn close(&mut self) -> (Edits, Notes) {
        let (edits, notes) = (self.texts.close(), self.draft.close());
        (self.is_closed, self.has_signed_in) = (true, edits.has_signed_in);
        self.owes_logout = notes.is_deleted || !edits.logouts.is_empty();
        (edits, notes)
    }

    /// Closes the session, and gives its change. The flag says to commit even an empty one.
    async fn change(&mut self, always_save: bool) -> Result<(Change, bool), Failure> {
        let was_saved = self.draft.has_saved();
        let is_touched = was_saved || self.session.is_modified();
        let id = self.session.id();
        if is_touched {
            // The one way to get all of a `Session`'s keys. The draft only takes note of it.
            self.session.save().await.map_err(Failure::unavailable)?;
        }
        let (edits, notes) = self.close();
        let mut change = Change::new(self.base.clone(), self.session.expiry_date());
        (change.logouts, change.is_flushed) = (edits.logouts, notes.is_deleted);

        // `Session::delete` leaves the `Session` its id and its keys, and neither may be stored again.
        let own = notes.saved.filter(|_| !(notes.is_deleted && id.is_some() && id == self.claimed));
        let own_id = own.as_ref().map(|record| record.id).filter(|id| Some(*id) != self.claimed);
        if let Some(own) = own {
            let base = self.draft.base();
            change.is_flushed |= notes.wants_new_id && was_cleared(&base, &own.data);
            let base = if change.is_flushed { Arc::default() } else { base };
            change.write_difference(&base, &own.data);
            self.draft.set_base(own.data);
        }
        for (atom, text) in edits.writes {
            let (key, text) = ([PREFIX, &atom].concat(), text.map(Value::from));
            if change.seen(&key) != text.as_ref() {
                change.writes.insert(key, text);
            }
        }
        change.is_sign_in = notes.wants_new_id || edits.has_signed_in;
        let is_new = change.is_sign_in || change.is_logout();
        change.id = match own_id {
            Some(id) if was_saved => NextId::Saved(id),
            Some(id) if is_new || !change.writes.is_empty() => NextId::New(id),
            _ if is_new => NextId::New(Id::default()),
            _ => NextId::Same,
        };
        Ok((change, self.is_stored && (is_touched || always_save)))
    }

    async fn apply(&self, change: &Change) -> Result<Effect, Failure> {
        if let Some(id) = self.claimed.filter(|_| self.is_stored) {
            return Ok(match self.store.commit(id, change).await? {
                Some(same) if same == id => Effect::Saved(id),
                Some(new) => Effect::Moved(new),
                None => Effect::Deleted,
            });
        }
        // A sign-in needs nothing of the last session, and its cookie is meant to replace any other.
        match (change.first_record(), self.tombstone.filter(|_| !self.has_signed_in)) {
            (Some(record), None) => {
                let id = self.store.create(record).await?;
                Ok(if change.is_sign_in { Effect::Moved(id) } else { Effect::Begun(id) })
            }
            (None, None) if change.is_logout() => Ok(Effect::Deleted),
            // The second of two logouts has nothing left to do.
            (None, None | Some(Tombstone::LoggedOut)) => Ok(Effect::None),
            (_, Some(_)) => Err(Failure::Ended),
        }
    }
}

/// Whether a handler has called `Session::clear`, which tells its store nothing. With a new id, that is
/// a fresh start, and what other requests have written meanwhile must go too.
fn was_cleared(base: &Data, own: &Data) -> bool {
    let has_lost_all = !base.is_empty() && !base.keys().any(|key| own.contains_key(key));
    has_lost_all && (own.is_empty() || base.keys().any(|key| key.starts_with(PREFIX)))
}

impl Drop for OpenSession {
    fn drop(&mut self) {
        if !self.is_closed {
            self.close();
        }
        if let Some(id) = self.claimed.filter(|_| self.is_stored && self.owes_logout) {
            self.store.delete_in_background(id);
        }
    }
}
