//! SQLite, in memory.

use std::{
    fmt::Display,
    sync::{Arc, Mutex, PoisonError},
};

use rusqlite::Connection;
use scopeloom::Scope;
use tracker_state::ApiError;

#[derive(Clone)]
pub(crate) struct Database(Arc<Mutex<Connection>>);

impl Database {
    pub(crate) fn seeded() -> rusqlite::Result<Self> {
        let connection = Connection::open_in_memory()?;
        connection.execute_batch(include_str!("seed.sql"))?;
        Ok(Self(Arc::new(Mutex::new(connection))))
    }
}

/// Runs `work` on the scope's database, on a thread that may block.
pub(crate) fn query<
    T: Send + 'static,
    W: FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
>(
    scope: &Scope,
    work: W,
) -> impl Future<Output = Result<T, ApiError>> + use<T, W> {
    let Database(connection) = scope.service();
    let job = move || work(&connection.lock().unwrap_or_else(PoisonError::into_inner));
    async { tokio::task::spawn_blocking(job).await.map_err(unavailable)?.map_err(unavailable) }
}

/// The cause goes to the log, and not to the visitor.
fn unavailable(cause: impl Display) -> ApiError {
    eprintln!("a query failed: {cause}");
    ApiError::Unavailable
}
