//! Any store of `tower-sessions`, with a lock made from its `create`.
//!
//! A `SessionStore` has at most one atomic step: `create` gives a record another id if its own is taken.
//! So the lock is a record, whose id follows from the session's. If one holder is seen for twice the
//! timeout, it counts as dead, and one of those who wait removes its lock.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use tokio::{
    sync::oneshot,
    time::{Instant, sleep},
};
use tower_sessions::{
    SessionStore,
    cookie::time::OffsetDateTime,
    session::{Id, Record},
    session_store,
};

use super::{Backend, no_answer, timed};
use crate::sessions::{
    Failure,
    change::{Change, Commit, INTERNAL},
    queue::Queues,
};

/// Turns a session's id into its lock's.
const LOCK_BITS: i128 = i128::from_be_bytes(*b"scopeloom: lock.");

const HOLDER: &str = "holder";

/// How long a lock outlasts the point at which its holder counts as dead, if nobody removes it.
const GRACE: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(in crate::sessions) struct AnyStore {
    store: Arc<dyn SessionStore>,
    /// A write keeps its turn until the store answers, even after its request has given up. A logout
    /// that overtook it would be undone.
    writers: Queues<()>,
}

impl AnyStore {
    pub(in crate::sessions) fn new(store: impl SessionStore) -> Self {
        Self { store: Arc::new(store), writers: Queues::default() }
    }

    /// Stores the change, unless its request has stopped waiting before the old record is touched.
    async fn write(
        &self,
        id: Id,
        change: &Change,
        is_awaited: impl Fn() -> bool,
    ) -> Result<Option<Id>, Failure> {
        let stored = self.store.load(&id).await?.ok_or(Failure::Ended)?;
        let Commit { session, tombstone } = change.apply(stored)?;
        let go_on = || is_awaited().then_some(()).ok_or(Failure::Ended);
        go_on()?;
        let new_id = match session {
            Some(session) if session.id == id => {
                self.store.save(&session).await?;
                return Ok(Some(id));
            }
            Some(session) => Some(self.create(session).await?),
            None => None,
        };
        if let Some(tombstone) = tombstone {
            self.create(tombstone).await?;
        }
        // Last, so that the old session stands if any step before has failed.
        go_on()?;
        self.store.delete(&id).await?;
        Ok(new_id)
    }
}

#[async_trait]
impl Backend for AnyStore {
    async fn load(&self, id: Id) -> Result<Option<Record>, Failure> {
        Ok(self.store.load(&id).await?)
    }

    /// Tries a few times, since SQLite refuses one of two processes that create at once.
    async fn create(&self, mut record: Record) -> Result<Id, Failure> {
        let mut pauses = [1, 2, 5, 10, 20, 50, 100].into_iter();
        loop {
            match (self.store.create(&mut record).await, pauses.next()) {
                (Err(session_store::Error::Backend(_)), Some(pause)) => {
                    sleep(Duration::from_millis(pause)).await;
                }
                (created, _) => return Ok(created.map(|()| record.id)?),
            }
        }
    }

    async fn commit(
        &self,
        id: Id,
        change: &Change,
        timeout: Duration,
    ) -> Result<Option<Id>, Failure> {
        let turn = tokio::time::timeout(timeout * 5, self.writers.turn(id)).await;
        let turn = turn.map_err(|_| no_answer(timeout * 5))?;
        let (store, change) = (self.clone(), change.clone());
        let ((locked, has_lock), (answer, outcome)) = (oneshot::channel(), oneshot::channel());
        // A task of its own, so that a client who leaves does not leave the lock behind.
        let task = tokio::spawn(async move {
            let (_turn, own) = (turn, Id::default());
            let lock = Lock { store: &store, id: Id(id.0 ^ LOCK_BITS), own, timeout };
            let acquired = lock.acquire().await;
            let (is_held, since) = (acquired.is_ok(), Instant::now());
            _ = locked.send(acquired);
            if is_held {
                let write = store.write(id, &change, || !answer.is_closed());
                let written = timed(timeout + GRACE, write).await;
                _ = answer.send(written);
                // The write is done, whatever becomes of the lock.
                _ = lock.release(since).await;
            }
        });
        let panicked = |_| Failure::unavailable("it has panicked");
        has_lock.await.map_err(panicked)??;
        let outcome = timed(timeout, async { outcome.await.map_err(panicked) }).await?;
        _ = task.await;
        outcome
    }
}

/// One commit's bid for a session's lock.
struct Lock<'a> {
    store: &'a AnyStore,
    id: Id,
    /// What tells this holder from others.
    own: Id,
    timeout: Duration,
}

impl Lock<'_> {
    /// Makes a record with this id, and says whether there was none.
    async fn claim(&self, id: Id) -> Result<bool, Failure> {
        let data = [(HOLDER, self.own.to_string()), (INTERNAL, "lock".to_owned())];
        let data = data.map(|(key, text)| (key.to_owned(), text.into())).into();
        let expiry_date = OffsetDateTime::now_utc() + self.timeout * 2 + GRACE;
        let made = timed(self.timeout, self.store.create(Record { id, data, expiry_date })).await?;
        if made != id {
            self.delete(made).await?;
        }
        Ok(made == id)
    }

    async fn delete(&self, id: Id) -> Result<(), Failure> {
        timed(self.timeout, self.store.store.delete(&id)).await
    }

    async fn holder(&self) -> Result<Option<Id>, Failure> {
        let record = timed(self.timeout, self.store.load(self.id)).await?;
        Ok(record.and_then(|record| record.data.get(HOLDER)?.as_str()?.parse().ok()))
    }

    /// Waits for as long as the lock changes hands, and gives up on one that it cannot remove.
    async fn acquire(&self) -> Result<(), Failure> {
        let (mut holder, mut held_since) = (None, Instant::now());
        while held_since.elapsed() < self.timeout * 5 {
            if holder.is_none() && self.claim(self.id).await? {
                return Ok(());
            }
            // At random, so that those who wait do not all come at once.
            sleep(Duration::from_millis(1 + u64::from(Id::default().0 as u8 % 8))).await;
            let now = self.holder().await?;
            if now == Some(self.own) {
                // An attempt that seemed to fail has gone through.
                return Ok(());
            } else if now != holder {
                (holder, held_since) = (now, Instant::now());
            } else if held_since.elapsed() > self.timeout * 2 {
                // A SQL store neither loads an expired lock nor frees its id, so no holder is known.
                let minute = i128::from(OffsetDateTime::now_utc().unix_timestamp() / 60);
                if self.claim(holder.unwrap_or(Id(self.id.0 ^ minute))).await? {
                    self.delete(self.id).await?;
                }
            }
        }
        Err(Failure::unavailable("a session has stayed locked by other requests"))
    }

    async fn release(&self, held_since: Instant) -> Result<(), Failure> {
        // After a slow write, the lock may have been removed and be another's.
        if held_since.elapsed() < self.timeout || self.holder().await? == Some(self.own) {
            self.delete(self.id).await?;
        }
        Ok(())
    }
}
