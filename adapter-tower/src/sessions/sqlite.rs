//! Sessions in an SQLite file.

use std::{io, path::Path, sync::Arc, time::Duration};

use tower_sessions::ExpiredDeletion;
use tower_sessions_rusqlite_store::{RusqliteStore, tokio_rusqlite::Connection};

use super::SessionLayer;

const PURGE_EVERY: Duration = Duration::from_secs(10 * 60);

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
        let path = path.as_ref();
        let failed = |cause: &dyn std::fmt::Display| {
            io::Error::other(format!("cannot keep sessions in {}: {cause}", path.display()))
        };
        let connection = Connection::open(path).await.map_err(|error| failed(&error))?;
        // So that readers do not wait for a writer, and a save is not four flushes of a journal.
        let use_wal =
            connection.call(|database| database.pragma_update(None, "journal_mode", "wal"));
        use_wal.await.map_err(|error| failed(&error))?;
        let store = Arc::new(RusqliteStore::new(connection));
        store.migrate().await.map_err(|error| failed(&error))?;

        let purged = Arc::downgrade(&store);
        tokio::spawn(async move {
            while let Some(store) = purged.upgrade() {
                if let Err(error) = store.delete_expired().await {
                    scopeloom::adapter::log_error(&format_args!(
                        "expired sessions were not deleted: {error}"
                    ));
                }
                drop(store);
                tokio::time::sleep(PURGE_EVERY).await;
            }
        });
        Ok(Self::from_shared(store))
    }
}
