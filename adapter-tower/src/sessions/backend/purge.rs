//! Deleting expired sessions, in a store that does not do so itself.

use std::time::Duration;

use tokio::task::AbortHandle;

use crate::sessions::Failure;

const EVERY: Duration = Duration::from_secs(10 * 60);

/// A task that runs until this is dropped.
pub(super) struct Purge(AbortHandle);

impl Purge {
    pub(super) fn start<F>(delete_expired: impl Fn() -> F + Send + 'static) -> Self
    where
        F: Future<Output = Result<(), Failure>> + Send,
    {
        let task = tokio::spawn(async move {
            loop {
                if let Err(Failure::Unavailable(error)) = delete_expired().await {
                    scopeloom::adapter::log_error(&format_args!(
                        "expired sessions were not deleted: {error}"
                    ));
                }
                tokio::time::sleep(EVERY).await;
            }
        });
        Self(task.abort_handle())
    }
}

impl Drop for Purge {
    fn drop(&mut self) {
        self.0.abort();
    }
}
