//! What a request has changed, and how that applies to the stored session. Nothing here does any I/O.

use std::{collections::HashMap, sync::Arc};

use scopeloom::middleware::Logout;
use serde_json::Value;
use tower_sessions::{
    cookie::time::{Duration, OffsetDateTime},
    session::{Id, Record},
};

use super::{Failure, PREFIX};

pub(super) type Data = HashMap<String, Value>;

/// The key that marks a record as a lock or a tombstone, which no cookie may open as a session.
pub(super) const INTERNAL: &str = "scopeloom.internal";

/// The difference between the session that a request loaded and the one that it leaves.
#[derive(Clone)]
pub(super) struct Change {
    /// The session as the request loaded it.
    pub(super) base: Arc<Data>,
    /// `None` removes the key.
    pub(super) writes: HashMap<String, Option<Value>>,
    /// Each call of `reset_all`, which comes before `writes`.
    pub(super) logouts: Vec<Logout>,
    /// Whether all keys go before `writes`, as by `Session::flush`.
    pub(super) is_flushed: bool,
    /// Whether the handler has called `Session::cycle_id`.
    pub(super) is_sign_in: bool,
    pub(super) id: NextId,
    pub(super) expiry_date: OffsetDateTime,
}

/// The id that the session has after the commit.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NextId {
    Same,
    /// A session that is left with no keys is deleted instead.
    New(Id),
    /// The handler has saved the session under this id, so it is stored even with no keys.
    Saved(Id),
    /// The session is deleted, and no cookie can follow it.
    None,
}

/// What a commit stores. The old record is deleted unless `session` has its id.
pub(super) struct Commit {
    pub(super) session: Option<Record>,
    pub(super) tombstone: Option<Record>,
}

impl Change {
    pub(super) fn new(base: Arc<Data>, expiry_date: OffsetDateTime) -> Self {
        let (writes, logouts, is_flushed, is_sign_in) = Default::default();
        Self { base, writes, logouts, is_flushed, is_sign_in, id: NextId::Same, expiry_date }
    }

    /// Deletes the session.
    pub(super) fn deletion() -> Self {
        Self { id: NextId::None, ..Self::new(Arc::default(), OffsetDateTime::now_utc()) }
    }

    /// Adds the writes that turn `from` into `to`.
    pub(super) fn write_difference(&mut self, from: &Data, to: &Data) {
        let removed = from.keys().filter(|key| !to.contains_key(*key));
        self.writes.extend(removed.map(|key| (key.clone(), None)));
        let set = to.iter().filter(|(key, value)| from.get(*key) != Some(value));
        self.writes.extend(set.map(|(key, value)| (key.clone(), Some(value.clone()))));
    }

    pub(super) fn is_logout(&self) -> bool {
        self.is_flushed || !self.logouts.is_empty()
    }

    /// Whether a commit would only extend the session's life.
    pub(super) fn is_empty(&self) -> bool {
        self.writes.is_empty() && self.id == NextId::Same
    }

    /// The part that holds though the request has failed. Any key of the app's own that the request
    /// changed is removed, since its old value may be what says who was signed in.
    pub(super) fn only_logout(&self) -> Self {
        let own_keys = self.writes.keys().filter(|key| !key.starts_with(PREFIX));
        let writes = own_keys.map(|key| (key.clone(), None)).collect();
        Self { writes, id: NextId::New(Id::default()), ..self.clone() }
    }

    /// Whether a stored value outlasts this request's logouts. A key that is no atom's does if the
    /// handler could see it, and so could have removed it.
    fn spares(&self, key: &str, value: &Value) -> bool {
        match key.strip_prefix(PREFIX).zip(value.as_str()) {
            _ if self.is_flushed => false,
            Some((atom, text)) => !self.logouts.iter().any(|logout| logout.removes(atom, text)),
            None => self.logouts.is_empty() || self.base.contains_key(key),
        }
    }

    /// The value that a write to `key` replaces, as far as this request knows.
    pub(super) fn seen(&self, key: &str) -> Option<&Value> {
        self.base.get(key).filter(|value| self.spares(key, value))
    }

    /// Applies the change to the session as it is now stored.
    pub(super) fn apply(&self, stored: Record) -> Result<Commit, Failure> {
        let Record { id, mut data, .. } = stored;
        data.retain(|key, value| self.spares(key, value));
        let mut atoms = self.writes.keys().filter_map(|key| Some((key, key.strip_prefix(PREFIX)?)));
        if let Some((_, atom)) = atoms.find(|(key, _)| data.get(*key) != self.seen(key)) {
            return Err(Failure::Conflict(atom.to_owned()));
        }
        let tombstone = match self.id {
            NextId::Same | NextId::None => None,
            _ if self.is_logout() => Some(Tombstone::LoggedOut.record(id)),
            _ => Some(Tombstone::Moved.record(id)),
        };
        Ok(Commit { session: self.record(id, data), tombstone })
    }

    /// The session that the change makes for a visitor who has none.
    pub(super) fn first_record(&self) -> Option<Record> {
        let record = self.record(Id::default(), Data::new())?;
        (self.id != NextId::Same || !record.data.is_empty()).then_some(record)
    }

    fn record(&self, old_id: Id, mut data: Data) -> Option<Record> {
        for (key, value) in &self.writes {
            match value {
                Some(value) => data.insert(key.clone(), value.clone()),
                None => data.remove(key),
            };
        }
        let id = match self.id {
            NextId::Same => old_id,
            NextId::New(_) if data.is_empty() => return None,
            NextId::New(id) | NextId::Saved(id) => id,
            NextId::None => return None,
        };
        Some(Record { id, data, expiry_date: self.expiry_date })
    }
}

/// Says for a short time why an id has no session. A request that left the browser before the new
/// cookie arrived would otherwise begin a session, whose cookie would replace the new one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tombstone {
    Moved,
    LoggedOut,
}

impl Tombstone {
    /// Short, since a browser that never got the new cookie cannot write for this long.
    const LIFETIME: Duration = Duration::seconds(20);

    /// Not the session's own id, where `tower-sessions` or an earlier release would take it for a session.
    pub(super) fn id_for(session: Id) -> Id {
        Id(session.0 ^ i128::from_be_bytes(*b"scopeloom: ended"))
    }

    pub(super) fn of(record: &Record) -> Option<Self> {
        let text = record.data.get(INTERNAL)?;
        [Self::Moved, Self::LoggedOut].into_iter().find(|kind| text == kind.text())
    }

    fn text(self) -> &'static str {
        match self {
            Self::Moved => "moved",
            Self::LoggedOut => "logged out",
        }
    }

    fn record(self, session: Id) -> Record {
        Record {
            id: Self::id_for(session),
            data: [(INTERNAL.to_owned(), self.text().into())].into(),
            expiry_date: OffsetDateTime::now_utc() + Self::LIFETIME,
        }
    }
}
