//! Atoms in the visitor's session.
//!
//! | file | job |
//! |---|---|
//! | `layer` | loading before the handler, and saving before the response |
//! | `texts` | the storage that a request's atoms see |
//! | `store` | saving only what the request has changed |
//! | `lock` | one writer at a time for a session, across processes |
//! | `sqlite` | the built-in store |

mod layer;
mod lock;
#[cfg(feature = "sqlite")]
mod sqlite;
mod store;
mod texts;

use axum_core::response::{IntoResponse, Response};
use http::StatusCode;
pub use layer::{SessionLayer, SessionService};
pub use store::RequestStore;
use tower_sessions::session_store;

/// What an atom's key has in front of it among a session's keys.
const PREFIX: &str = "scopeloom:";

/// Why a request gets an error in place of its response.
#[derive(Clone, Debug)]
enum Failure {
    /// With the cause, which is for the log.
    Unavailable(String),
    /// With the atom's key.
    Conflict(String),
    Ended,
}

impl From<session_store::Error> for Failure {
    fn from(error: session_store::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        match self {
            Self::Unavailable(cause) => {
                scopeloom::adapter::log_error(&format_args!("the session store has failed: {cause}"));
                (StatusCode::SERVICE_UNAVAILABLE, "The session store is unavailable.".to_owned())
            }
            Self::Conflict(key) => (
                StatusCode::CONFLICT,
                format!("Another request has changed `{key}` in this session, so this one's changes were not saved."),
            ),
            Self::Ended => (
                StatusCode::CONFLICT,
                "The session ended during this request, so its changes were not saved.".to_owned(),
            ),
        }
        .into_response()
    }
}
