//! Loading a session, and committing a change to it in its turn.

use std::{sync::Arc, time::Duration};

use tokio::time::sleep;
use tower_sessions::session::{Id, Record};

use super::{
    Failure,
    backend::{Backend, timed},
    change::{Change, INTERNAL, Tombstone},
    queue::Queues,
};

/// How often a logout that the store has missed is tried, with the timeout between tries.
const LOGOUT_TRIES: u32 = 30;

/// The sessions of one layer.
#[derive(Clone)]
pub(super) struct Store {
    backend: Arc<dyn Backend>,
    loads: Queues<Option<Outcome<Loaded>>>,
    commits: Queues<Option<Outcome<Failure>>>,
    pub(super) timeout: Duration,
}

type Loaded = Result<Option<Record>, Failure>;

/// What one turn has found, which stands for each ticket below `covers` too.
struct Outcome<T> {
    value: T,
    covers: u64,
}

impl Store {
    pub(super) fn new(backend: impl Backend) -> Self {
        let (backend, timeout) = (Arc::new(backend), Duration::from_secs(2));
        Self { backend, loads: Queues::default(), commits: Queues::default(), timeout }
    }

    /// One visitor has one load at the store at a time, so that a burst of theirs holds up nobody else's.
    /// It serves all their requests that had arrived when it began, or if it fails, when it ended.
    pub(super) async fn load(&self, id: Id) -> Loaded {
        let mut turn = self.loads.turn(id).await;
        if let Some(last) = turn.shared.as_ref().filter(|last| turn.ticket < last.covers) {
            return last.value.clone();
        }
        let waiting = turn.next_ticket();
        let loaded = timed(self.timeout, self.backend.load(id)).await;
        let loaded = loaded.map(|found| found.filter(|record| !record.data.contains_key(INTERNAL)));
        let covers = if loaded.is_ok() { waiting } else { turn.next_ticket() };
        if covers > turn.ticket + 1 {
            *turn.shared = Some(Outcome { value: loaded.clone(), covers });
        }
        loaded
    }

    pub(super) async fn tombstone(&self, session: Id) -> Result<Option<Tombstone>, Failure> {
        let record = timed(self.timeout, self.backend.load(Tombstone::id_for(session))).await?;
        Ok(record.as_ref().and_then(Tombstone::of))
    }

    /// Stores a new session, and gives its id.
    pub(super) async fn create(&self, record: Record) -> Result<Id, Failure> {
        timed(self.timeout, self.backend.create(record)).await
    }

    /// Applies `change` to a stored session, and gives the id that the session then has.
    ///
    /// The wait for a turn has no limit, so a long queue refuses nobody. Instead, when the store fails
    /// one commit it fails all that were waiting, which would otherwise time out one after another.
    pub(super) async fn commit(&self, id: Id, change: &Change) -> Result<Option<Id>, Failure> {
        let mut turn = self.commits.turn(id).await;
        if let Some(failed) = turn.shared.as_ref().filter(|failed| turn.ticket < failed.covers) {
            return Err(failed.value.clone());
        }
        let outcome = self.backend.commit(id, change, self.timeout).await;
        if let Err(failure @ Failure::Unavailable(_)) = &outcome {
            *turn.shared = Some(Outcome { value: failure.clone(), covers: turn.next_ticket() });
        }
        outcome
    }

    /// Deletes a session in a task of its own, for a logout that no request is left to wait for.
    pub(super) fn delete_in_background(&self, id: Id) {
        let store = self.clone();
        let delete = async move {
            for _ in 0..LOGOUT_TRIES {
                match store.commit(id, &Change::deletion()).await {
                    Err(Failure::Unavailable(_)) => sleep(store.timeout).await,
                    _ => return,
                }
            }
            scopeloom::adapter::log_error(
                &"a logout is lost, since the session store has stayed unavailable",
            );
        };
        // A request may be dropped as the runtime ends, and a panic in a destructor would abort.
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(delete);
        }
    }
}
