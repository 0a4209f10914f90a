//! The SQLite file.

use std::{
    error::Error,
    path::Path,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, SystemTime},
};

use rusqlite::{Connection, TransactionBehavior};

use crate::{api::Problem, seed};

/// A file's `user_version` says how many of these it has had. Add to the list, and never change one.
const MIGRATIONS: [&str; 1] = [include_str!("../migrations/1-tables.sql")];

#[derive(Clone)]
pub(crate) struct Database(Arc<Mutex<Connection>>);

impl Database {
    /// Migrates the file, and seeds it if it is new.
    pub(crate) fn open(file: &Path) -> Result<Self, Box<dyn Error>> {
        let mut connection = Connection::open(file)?;
        connection.busy_timeout(Duration::from_secs(5))?;
        connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA foreign_keys = ON",
        )?;
        let change = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let version: u32 = change.pragma_query_value(None, "user_version", |row| row.get(0))?;
        let due = MIGRATIONS.get(version as usize..).ok_or("a newer Conduit has written it")?;
        due.iter().try_for_each(|migration| change.execute_batch(migration))?;
        change.pragma_update(None, "user_version", MIGRATIONS.len() as u32)?;
        if version == 0 {
            seed::plant(&change).map_err(|problem| format!("{problem:?}"))?;
        }
        change.commit()?;
        Ok(Self(Arc::new(Mutex::new(connection))))
    }

    pub(crate) async fn read<T: Send + 'static>(&self, work: impl Work<T>) -> Result<T, Problem> {
        self.run(TransactionBehavior::Deferred, work).await
    }

    /// If `work` fails, nothing is changed.
    pub(crate) async fn write<T: Send + 'static>(&self, work: impl Work<T>) -> Result<T, Problem> {
        self.run(TransactionBehavior::Immediate, work).await
    }

    async fn run<T: Send + 'static>(
        &self,
        behavior: TransactionBehavior,
        work: impl Work<T>,
    ) -> Result<T, Problem> {
        let connection = self.0.clone();
        let job = move || {
            let mut connection = connection.lock().unwrap_or_else(PoisonError::into_inner);
            let transaction = connection.transaction_with_behavior(behavior)?;
            let result = work(&transaction)?;
            transaction.commit()?;
            Ok(result)
        };
        tokio::task::spawn_blocking(job).await.map_err(Problem::internal)?
    }
}

/// What is done in one transaction.
pub(crate) trait Work<T>:
    FnOnce(&Connection) -> Result<T, Problem> + Send + 'static
{
}
impl<T, F: FnOnce(&Connection) -> Result<T, Problem> + Send + 'static> Work<T> for F {}

/// In milliseconds since 1970.
pub(crate) fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as i64
}

/// SQL for the time in `column`, as in ISO 8601.
pub(crate) fn iso(column: &str) -> String {
    format!("strftime('%Y-%m-%dT%H:%M:%fZ', {column} / 1000.0, 'unixepoch')")
}
