//! A store that can itself refuse a write that is outdated or late.
//!
//! A commit reads the session with a *lease*, applies its change, and asks the store to swap. Under the
//! store's own write lock, the swap checks that the session is still as it was read, and that the lease
//! has not lapsed by the store's clock. So no lock is held between two calls, and a server that dies or
//! stalls holds up nobody. A write that its request has given up on never lands afterwards.

use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;
use tower_sessions::session::{Id, Record};

use super::{Backend, no_answer, timed};
use crate::sessions::{
    Failure,
    change::{Change, Commit},
};

/// A record as the stores of `tower-sessions` keep it, so that their sessions open here and ours there.
pub(crate) struct Row {
    pub(crate) id: String,
    /// The whole record, in MessagePack.
    pub(crate) data: Vec<u8>,
    /// In seconds since 1970.
    pub(crate) expiry: i64,
}

/// The right to replace one version of a session, until a time.
pub(crate) struct Lease {
    pub(crate) id: String,
    pub(crate) data: Vec<u8>,
    /// In milliseconds since 1970, by the store's clock.
    pub(crate) until: i64,
}

#[async_trait]
pub(crate) trait Database: Send + Sync + 'static {
    /// The data of a row that has not expired.
    async fn get(&self, id: String) -> Result<Option<Vec<u8>>, Failure>;

    /// As `get`, with the store's time in milliseconds since 1970.
    async fn get_with_time(&self, id: String) -> Result<Option<(Vec<u8>, i64)>, Failure>;

    async fn insert(&self, row: Row) -> Result<(), Failure>;

    /// If the lease holds, replaces its row with `rows` in one atomic step. Says whether it held.
    async fn swap(&self, lease: Lease, rows: Vec<Row>) -> Result<bool, Failure>;
}

fn encode(record: &Record) -> Result<Row, Failure> {
    let data = rmp_serde::to_vec(record).map_err(Failure::unavailable)?;
    Ok(Row { id: record.id.to_string(), data, expiry: record.expiry_date.unix_timestamp() })
}

fn decode(data: &[u8]) -> Result<Record, Failure> {
    rmp_serde::from_slice(data).map_err(Failure::unavailable)
}

#[async_trait]
impl<D: Database> Backend for D {
    async fn load(&self, id: Id) -> Result<Option<Record>, Failure> {
        self.get(id.to_string()).await?.as_deref().map(decode).transpose()
    }

    async fn create(&self, record: Record) -> Result<Id, Failure> {
        self.insert(encode(&record)?).await.map(|()| record.id)
    }

    async fn commit(
        &self,
        id: Id,
        change: &Change,
        timeout: Duration,
    ) -> Result<Option<Id>, Failure> {
        loop {
            let started = Instant::now();
            let stored = timed(timeout, self.get_with_time(id.to_string())).await?;
            let (data, now) = stored.ok_or(Failure::Ended)?;
            let Commit { session, tombstone } = change.apply(decode(&data)?)?;
            let rows = session.iter().chain(&tombstone).map(encode).collect::<Result<_, _>>()?;
            let until = now.saturating_add(timeout.as_millis().try_into().unwrap_or(i64::MAX));
            let lease = Lease { id: id.to_string(), data, until };
            let next_id = session.map(|session| session.id);
            match timed(timeout, self.swap(lease, rows)).await {
                Ok(true) => return Ok(next_id),
                Ok(false) if started.elapsed() >= timeout => return Err(no_answer(timeout)),
                // Another process has committed first.
                Ok(false) => {}
                Err(failure) => {
                    // If only the answer was lost, the visitor needs the new id: the old one is gone.
                    let new_id = next_id.filter(|next| *next != id).ok_or(failure.clone())?;
                    let moved = timed(timeout, self.get(new_id.to_string())).await?;
                    return moved.map(|_| next_id).ok_or(failure);
                }
            }
        }
    }
}
