//! Sessions in an SQLite file, in the table that `tower-sessions-rusqlite-store` has.

use std::{io, path::Path};

use async_trait::async_trait;
use rusqlite::{OptionalExtension, TransactionBehavior, params};
use tokio_rusqlite::Connection;
use tower_sessions::cookie::time::OffsetDateTime;

use super::{
    database::{Database, Lease, Row},
    purge::Purge,
};
use crate::{
    Idempotency,
    idempotency::receipts::Receipts,
    sessions::{Failure, SessionLayer},
};

const CREATE: &str = "CREATE TABLE IF NOT EXISTS tower_sessions \
    (id TEXT PRIMARY KEY NOT NULL, data BLOB NOT NULL, expiry_date INTEGER NOT NULL)";
const GET: &str = "SELECT data FROM tower_sessions WHERE id = ? AND expiry_date > unixepoch()";
const INSERT: &str = "INSERT INTO tower_sessions (id, data, expiry_date) VALUES (?, ?, ?)";
const DELETE: &str = "DELETE FROM tower_sessions WHERE id = ? AND data = ?";
const CLAIM: &str = "INSERT INTO tower_sessions (id, data, expiry_date) VALUES (?1, x'', unixepoch() + ?2) \
    ON CONFLICT (id) DO UPDATE SET data = x'', expiry_date = unixepoch() + ?2 WHERE expiry_date <= unixepoch()";
const PUT: &str =
    "REPLACE INTO tower_sessions (id, data, expiry_date) VALUES (?, ?, unixepoch() + ?)";
const PURGE: &str = "DELETE FROM tower_sessions WHERE expiry_date < unixepoch()";

impl SessionLayer {
    /// Keeps sessions in the SQLite database at `path`, which is made if need be. Expired ones are
    /// deleted every ten minutes. It needs the feature `sqlite`.
    ///
    /// ```
    /// use scopeloom_tower::{ScopeLayer, SessionLayer};
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> std::io::Result<()> {
    /// # let path = ":memory:";
    /// let sessions = SessionLayer::sqlite(path).await?;
    /// let app: axum::Router = axum::Router::new().layer(ScopeLayer::new()).layer(sessions);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// If the file cannot be opened, or is no database.
    pub async fn sqlite(path: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self::on_database(Sqlite::open(path.as_ref(), "sessions").await?))
    }
}

impl Idempotency {
    /// Keeps answers in the SQLite database at `path`, in the table that [`SessionLayer::sqlite`] uses. It needs
    /// the feature `sqlite`.
    ///
    /// # Errors
    /// If the file cannot be opened, or is no database.
    pub async fn sqlite(path: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self::on(Sqlite::open(path.as_ref(), "idempotency keys").await?))
    }
}

impl Sqlite {
    async fn open(path: &Path, what: &str) -> io::Result<Self> {
        let failed = |cause: &dyn std::fmt::Display| {
            io::Error::other(format!("cannot keep {what} in {}: {cause}", path.display()))
        };
        let writer = Connection::open(path).await.map_err(|error| failed(&error))?;
        let has_wal = writer.call(|database| {
            // So that readers do not wait for a writer, and a save is not four flushes of a journal.
            let is_wal = |row: &rusqlite::Row<'_>| Ok(row.get::<_, String>(0)? == "wal");
            let has_wal = database.pragma_update_and_check(None, "journal_mode", "wal", is_wal)?;
            database.execute(CREATE, []).map(|_| has_wal)
        });
        // A database in memory has no such log, and no second connection can open it.
        let reader = match has_wal.await.map_err(|error| failed(&error))? {
            true => Connection::open(path).await.map_err(|error| failed(&error))?,
            false => writer.clone(),
        };
        let purged = writer.clone();
        let purge = Purge::start(move || {
            let purged = purged.clone();
            async move { call(&purged, |database| database.execute(PURGE, []).map(drop)).await }
        });
        Ok(Self { reader, writer, _purge: purge })
    }
}

struct Sqlite {
    reader: Connection,
    writer: Connection,
    _purge: Purge,
}

async fn call<R: Send + 'static>(
    connection: &Connection,
    work: impl FnOnce(&mut rusqlite::Connection) -> rusqlite::Result<R> + Send + 'static,
) -> Result<R, Failure> {
    connection.call(work).await.map_err(Failure::unavailable)
}

fn insert(database: &rusqlite::Connection, row: &Row) -> rusqlite::Result<()> {
    database.prepare_cached(INSERT)?.execute(params![row.id, row.data, row.expiry]).map(drop)
}

/// All who share an SQLite file are on one machine, and so share its clock.
fn now() -> i64 {
    let now = OffsetDateTime::now_utc();
    now.unix_timestamp() * 1000 + i64::from(now.millisecond())
}

#[async_trait]
impl Database for Sqlite {
    async fn get(&self, id: String) -> Result<Option<Vec<u8>>, Failure> {
        call(&self.reader, |database| {
            database.prepare_cached(GET)?.query_row([id], |row| row.get(0)).optional()
        })
        .await
    }

    async fn get_with_time(&self, id: String) -> Result<Option<(Vec<u8>, i64)>, Failure> {
        Ok(self.get(id).await?.map(|data| (data, now())))
    }

    async fn insert(&self, row: Row) -> Result<(), Failure> {
        call(&self.writer, move |database| insert(database, &row)).await
    }

    async fn swap(&self, lease: Lease, rows: Vec<Row>) -> Result<bool, Failure> {
        call(&self.writer, move |database| {
            let swap = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let holds = now() < lease.until
                && swap.prepare_cached(DELETE)?.execute(params![lease.id, lease.data])? == 1;
            if holds {
                rows.iter().try_for_each(|row| insert(&swap, row))?;
                swap.commit()?;
            }
            Ok(holds)
        })
        .await
    }
}

#[async_trait]
impl Receipts for Sqlite {
    async fn claim(&self, id: &str, seconds: u32) -> Result<Option<Vec<u8>>, String> {
        let id = id.to_owned();
        let claim = self.writer.call(move |database| {
            if database.prepare_cached(CLAIM)?.execute(params![id, seconds])? == 1 {
                return Ok(None);
            }
            // One that has gone since counts as under way, and is claimed at the next look.
            let known =
                database.prepare_cached(GET)?.query_row([id], |row| row.get(0)).optional()?;
            Ok::<_, rusqlite::Error>(Some(known.unwrap_or_default()))
        });
        claim.await.map_err(|error| error.to_string())
    }

    async fn put(&self, id: &str, receipt: &[u8], seconds: u32) -> Result<(), String> {
        let row = (id.to_owned(), receipt.to_vec(), seconds);
        let put = self.writer.call(move |database| database.prepare_cached(PUT)?.execute(row));
        put.await.map(drop).map_err(|error| error.to_string())
    }
}
