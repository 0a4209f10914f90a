//! Making a commit atomic across processes, in each kind of store.
//!
//! | file | job |
//! |---|---|
//! | `any` | any store of `tower-sessions`, with a lock made from its `create` |
//! | `database` | a store that can itself refuse a write that is outdated or late |
//! | `sqlite`, `postgres`, `redis` | such stores |
//! | `purge` | deleting their expired sessions |

mod any;
#[cfg(any(feature = "sqlite", feature = "postgres", feature = "redis"))]
pub(crate) mod database;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod purge;
#[cfg(feature = "redis")]
mod redis;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::time::Duration;

pub(super) use any::AnyStore;
use async_trait::async_trait;
use tower_sessions::session::{Id, Record};

use super::{Failure, change::Change};

#[async_trait]
pub(super) trait Backend: Send + Sync + 'static {
    async fn load(&self, id: Id) -> Result<Option<Record>, Failure>;

    /// Stores a new session, and gives its id.
    async fn create(&self, record: Record) -> Result<Id, Failure>;

    /// Applies `change` to the session as it is stored, with no other commit in between, and gives the
    /// id that the session then has. The store has `timeout` for each answer.
    async fn commit(
        &self,
        id: Id,
        change: &Change,
        timeout: Duration,
    ) -> Result<Option<Id>, Failure>;
}

pub(super) async fn timed<R, E: Into<Failure>>(
    timeout: Duration,
    work: impl Future<Output = Result<R, E>>,
) -> Result<R, Failure> {
    let outcome = tokio::time::timeout(timeout, work).await;
    outcome.map_err(|_| no_answer(timeout))?.map_err(Into::into)
}

fn no_answer(timeout: Duration) -> Failure {
    Failure::Unavailable(format!("it gave no answer in {timeout:?}"))
}
