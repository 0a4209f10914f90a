//! Sessions in PostgreSQL, in the table that `tower-sessions-sqlx-store` has.

use std::{error::Error, io};

use async_trait::async_trait;
use deadpool_postgres::{
    Manager, Object, Pool,
    tokio_postgres::{
        self, NoTls,
        types::{ToSql, Type},
    },
};

use super::{
    database::{Database, Lease, Row},
    purge::Purge,
};
use crate::{
    Idempotency,
    idempotency::receipts::Receipts,
    sessions::{Failure, SessionLayer},
};

/// It looks first, so that a role that may not create can use a table that is there. The lock is for
/// servers that start at once, since `IF NOT EXISTS` fails for the second.
const CREATE: &str = "
    DO $$ BEGIN
        IF to_regclass('tower_sessions.session') IS NULL THEN
            PERFORM pg_advisory_xact_lock(hashtext('tower_sessions.session'));
            CREATE SCHEMA IF NOT EXISTS tower_sessions;
            CREATE TABLE IF NOT EXISTS tower_sessions.session
                (id text PRIMARY KEY NOT NULL, data bytea NOT NULL, expiry_date timestamptz NOT NULL);
        END IF;
    END $$";

const GET: &str = "
    SELECT data, (extract(epoch FROM clock_timestamp()) * 1000)::int8
    FROM tower_sessions.session WHERE id = $1 AND expiry_date > now()";

const INSERT: &str = "
    INSERT INTO tower_sessions.session (id, data, expiry_date) VALUES ($1, $2, to_timestamp($3))";

/// One statement, so that no lock waits on the network. The clock is read once the row is locked.
const SWAP: &str = "
    WITH locked AS MATERIALIZED (
        SELECT FROM tower_sessions.session WHERE id = $1 AND data = $2 FOR UPDATE
    ), held AS MATERIALIZED (
        SELECT FROM locked WHERE extract(epoch FROM clock_timestamp()) * 1000 < $3
    ), deleted AS (
        DELETE FROM tower_sessions.session WHERE id = $1 AND id <> ALL ($4) AND EXISTS (TABLE held)
    ), stored AS (
        INSERT INTO tower_sessions.session (id, data, expiry_date)
        SELECT id, data, to_timestamp(expiry) FROM held, unnest($4, $5, $6) AS new (id, data, expiry)
        ON CONFLICT (id) DO UPDATE SET data = excluded.data, expiry_date = excluded.expiry_date
    )
    SELECT true FROM held";

/// With `$4` it replaces any row, and otherwise only one that has expired. It gives a row if it has written.
const PUT: &str = "
    INSERT INTO tower_sessions.session AS old (id, data, expiry_date) VALUES ($1, $2, now() + make_interval(secs => $3))
    ON CONFLICT (id) DO UPDATE SET data = excluded.data, expiry_date = excluded.expiry_date
    WHERE $4 OR old.expiry_date <= now() RETURNING true";

const PURGE: &str = "DELETE FROM tower_sessions.session WHERE expiry_date < now()";

impl SessionLayer {
    /// Keeps sessions in the PostgreSQL database at `url`, of version 12 or later. They are in the table
    /// `tower_sessions.session`, which is made if need be, and those that `tower-sessions-sqlx-store` has
    /// put there stay valid. Expired ones are deleted every ten minutes. It needs the feature `postgres`.
    ///
    /// The connections have no TLS, so use a socket, a private network or a local proxy.
    ///
    /// ```no_run
    /// use scopeloom_tower::{ScopeLayer, SessionLayer};
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> std::io::Result<()> {
    /// let sessions = SessionLayer::postgres("postgres://shop@127.0.0.1/shop").await?;
    /// let app: axum::Router = axum::Router::new().layer(ScopeLayer::new()).layer(sessions);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// If `url` is not valid, the database cannot be reached, or the table cannot be made. A connection
    /// that is lost later is made again.
    pub async fn postgres(url: &str) -> io::Result<Self> {
        Ok(Self::on_database(Postgres::open(url, "sessions").await?))
    }
}

impl Idempotency {
    /// Keeps answers in the PostgreSQL database at `url`, in the table that [`SessionLayer::postgres`] uses. It
    /// needs the feature `postgres`.
    ///
    /// # Errors
    /// As for that.
    pub async fn postgres(url: &str) -> io::Result<Self> {
        Ok(Self::on(Postgres::open(url, "idempotency keys").await?))
    }
}

impl Postgres {
    async fn open(url: &str, what: &str) -> io::Result<Self> {
        let failed = |cause: &dyn Error| {
            io::Error::other(format!("cannot keep {what} in PostgreSQL: {}", describe(cause)))
        };
        let manager = Manager::new(url.parse().map_err(|error| failed(&error))?, NoTls);
        let pool = Pool::builder(manager).build().map_err(|error| failed(&error))?;
        let client = pool.get().await.map_err(|error| failed(&error))?;
        client.batch_execute(CREATE).await.map_err(|error| failed(&error))?;
        let purged = pool.clone();
        let purge = Purge::start(move || {
            let purged = purged.clone();
            async move { query(&purged, PURGE, &[]).await.map(drop) }
        });
        Ok(Self { pool, _purge: purge })
    }
}

struct Postgres {
    pool: Pool,
    _purge: Purge,
}

/// The driver's errors say little without their causes.
fn describe(error: &dyn Error) -> String {
    error
        .source()
        .map_or_else(|| error.to_string(), |cause| format!("{error}: {}", describe(cause)))
}

fn failure(error: impl Error) -> Failure {
    Failure::Unavailable(describe(&error))
}

/// A connection that awaits an answer. If that is given up on, the connection is closed, since the next
/// request to use it would wait behind the same statement.
struct Busy(Option<Object>);

impl Drop for Busy {
    fn drop(&mut self) {
        drop(self.0.take().map(Object::take));
    }
}

/// Gives the statement's first row.
async fn query(
    pool: &Pool,
    statement: &str,
    parameters: &[(&(dyn ToSql + Sync), Type)],
) -> Result<Option<tokio_postgres::Row>, Failure> {
    let mut busy = Busy(None);
    let client = busy.0.insert(pool.get().await.map_err(failure)?);
    let rows = client.query_typed(statement, parameters).await.map_err(failure)?;
    // Back to the pool.
    busy.0 = None;
    Ok(rows.into_iter().next())
}

#[async_trait]
impl Database for Postgres {
    async fn get(&self, id: String) -> Result<Option<Vec<u8>>, Failure> {
        Ok(self.get_with_time(id).await?.map(|(data, _)| data))
    }

    async fn get_with_time(&self, id: String) -> Result<Option<(Vec<u8>, i64)>, Failure> {
        let row = query(&self.pool, GET, &[(&id, Type::TEXT)]).await?;
        row.map(|row| Ok((row.try_get(0).map_err(failure)?, row.get(1)))).transpose()
    }

    async fn insert(&self, row: Row) -> Result<(), Failure> {
        let Row { id, data, expiry } = &row;
        let parameters =
            [(id as _, Type::TEXT), (data as _, Type::BYTEA), (expiry as _, Type::INT8)];
        query(&self.pool, INSERT, &parameters).await.map(drop)
    }

    async fn swap(&self, lease: Lease, rows: Vec<Row>) -> Result<bool, Failure> {
        let (ids, data, expiries): (Vec<_>, Vec<_>, Vec<_>) =
            rows.into_iter().map(|row| (row.id, row.data, row.expiry)).collect();
        let parameters = [
            (&lease.id as _, Type::TEXT),
            (&lease.data as _, Type::BYTEA),
            (&lease.until as _, Type::INT8),
            (&ids as _, Type::TEXT_ARRAY),
            (&data as _, Type::BYTEA_ARRAY),
            (&expiries as _, Type::INT8_ARRAY),
        ];
        Ok(query(&self.pool, SWAP, &parameters).await?.is_some())
    }
}

impl Postgres {
    async fn put_receipt(
        &self,
        id: &str,
        receipt: &[u8],
        seconds: u32,
        replaces: bool,
    ) -> Result<bool, String> {
        let seconds = f64::from(seconds);
        let parameters = [
            (&id as _, Type::TEXT),
            (&receipt as _, Type::BYTEA),
            (&seconds as _, Type::FLOAT8),
            (&replaces as _, Type::BOOL),
        ];
        Ok(query(&self.pool, PUT, &parameters).await.map_err(Failure::into_words)?.is_some())
    }
}

#[async_trait]
impl Receipts for Postgres {
    async fn claim(&self, id: &str, seconds: u32) -> Result<Option<Vec<u8>>, String> {
        if self.put_receipt(id, &[], seconds, false).await? {
            return Ok(None);
        }
        // One that has gone since counts as under way, and is claimed at the next look.
        Ok(Some(self.get(id.to_owned()).await.map_err(Failure::into_words)?.unwrap_or_default()))
    }

    async fn put(&self, id: &str, receipt: &[u8], seconds: u32) -> Result<(), String> {
        self.put_receipt(id, receipt, seconds, true).await.map(drop)
    }
}
