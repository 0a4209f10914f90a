//! One writer at a time for a session, across processes, on any store.
//!
//! A `SessionStore` has one atomic step: `create` gives a record another id if its own is taken. So the
//! lock is a record, whose id follows from the session's. Its holder works for the timeout at most. If
//! one holder is seen for longer, it has died, and one of those who wait removes its lock.

use std::{sync::Arc, time::Duration};

use tokio::time::{Instant, sleep, timeout};
use tower_sessions::{
    SessionStore,
    cookie::time::{self, OffsetDateTime},
    session::{Id, Record},
    session_store,
};

use super::Failure;

/// Turns a session's id into its lock's.
const LOCK_BITS: i128 = i128::from_be_bytes(*b"scopeloom: lock.");

const HOLDER: &str = "holder";

/// A store whose steps have a time limit.
#[derive(Clone, Debug)]
pub(super) struct Backend {
    pub(super) store: Arc<dyn SessionStore>,
    pub(super) timeout: Duration,
}

impl Backend {
    pub(super) async fn timed<R, E: Into<Failure>>(
        &self,
        work: impl Future<Output = Result<R, E>>,
    ) -> Result<R, Failure> {
        let silence = || Failure::Unavailable(format!("it gave no answer in {:?}", self.timeout));
        timeout(self.timeout, work).await.map_err(|_| silence())?.map_err(Into::into)
    }

    /// Tries a few times, since SQLite refuses one of two processes that create at once.
    pub(super) async fn create(&self, record: &mut Record) -> Result<(), Failure> {
        self.timed(async {
            for pause in [1, 2, 5, 10, 20, 50, 100] {
                match self.store.create(record).await {
                    Err(session_store::Error::Backend(_)) => {
                        sleep(Duration::from_millis(pause)).await
                    }
                    created => return created,
                }
            }
            self.store.create(record).await
        })
        .await
    }

    /// Makes a record with this id, and says whether there was none.
    async fn claim(&self, id: Id, holder: Id, lifetime: time::Duration) -> Result<bool, Failure> {
        let data = [(HOLDER.to_owned(), holder.to_string().into())].into();
        let mut record = Record { id, data, expiry_date: OffsetDateTime::now_utc() + lifetime };
        self.create(&mut record).await?;
        if record.id != id {
            self.timed(self.store.delete(&record.id)).await?;
        }
        Ok(record.id == id)
    }

    async fn holder(&self, lock: Id) -> Result<Option<Id>, Failure> {
        let record = self.timed(self.store.load(&lock)).await?;
        Ok(record.and_then(|record| record.data.get(HOLDER)?.as_str()?.parse().ok()))
    }

    async fn acquire(&self, lock: Id) -> Result<(), Failure> {
        let (own, start) = (Id::default(), Instant::now());
        let (mut holder, mut held_since) = (None, start);
        while start.elapsed() < self.timeout * 5 {
            // It must outlive the session: a SQL store neither loads an expired record nor frees its id.
            if holder.is_none() && self.claim(lock, own, time::Duration::days(400)).await? {
                return Ok(());
            }
            // At random, so that those who wait do not all come at once.
            sleep(Duration::from_millis(1 + u64::from(Id::default().0 as u8 % 8))).await;
            match self.holder(lock).await? {
                // An attempt that seemed to fail has gone through.
                Some(now) if now == own => return Ok(()),
                now if now != holder => (holder, held_since) = (now, Instant::now()),
                Some(dead)
                    if held_since.elapsed() > self.timeout * 2
                        && self.claim(dead, own, time::Duration::MINUTE).await? =>
                {
                    self.timed(self.store.delete(&lock)).await?;
                }
                _ => {}
            }
        }
        Err(Failure::Unavailable("a session has stayed locked by other requests".to_owned()))
    }

    /// Runs `work` while nobody else writes the session. It is a task of its own, so that a client who
    /// leaves does not leave the lock behind.
    pub(super) async fn locked<R: Send + 'static>(
        &self,
        session: Id,
        work: impl Future<Output = Result<R, Failure>> + Send + 'static,
    ) -> Result<R, Failure> {
        let (this, lock) = (self.clone(), Id(session.0 ^ LOCK_BITS));
        let task = tokio::spawn(async move {
            this.acquire(lock).await?;
            // After a timeout a write may still be on its way, so the lock stays until it is broken.
            let outcome = this.timed(async { Ok::<_, Failure>(work.await) }).await?;
            // The work is done, whatever becomes of the lock.
            _ = this.timed(this.store.delete(&lock)).await;
            outcome
        });
        task.await.map_err(|panic| Failure::Unavailable(panic.to_string()))?
    }
}
