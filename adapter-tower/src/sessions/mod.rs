//! Atoms in the visitor's session.
//!
//! A request loads its session, changes only a copy, and commits the difference once, as the response
//! begins. The commit applies that difference to the session as it is then, or is refused whole.
//!
//! ```text
//! load --> open --+-- a response ------> commit: the writes, the new id and a logout, together
//!                 +-- a 5xx response --> commit: only a logout
//!                 +-- no response -----> after a logout, delete the session
//! ```
//!
//! | file | job |
//! |---|---|
//! | `layer` | the tower layer, and its options |
//! | `request` | the states above |
//! | `texts` | the copy that a request's atoms see |
//! | `draft` | the copy that a handler's `Session` sees |
//! | `change` | what a request has changed, and how that applies to the stored session |
//! | `cookie` | reading and writing the session's cookie |
//! | `store` | loading a session, and committing a change, each in its turn |
//! | `queue` | taking turns for each session, within the process |
//! | `backend` | making a commit atomic across processes, in each kind of store |

pub(crate) mod backend;
mod change;
mod cookie;
mod draft;
mod layer;
mod queue;
mod request;
mod store;
mod texts;

use std::{
    fmt::Display,
    sync::{Mutex, MutexGuard, PoisonError},
};

use axum_core::response::{IntoResponse, Response};
pub use cookie::RequestStore;
use http::StatusCode;
pub use layer::{SessionLayer, SessionService};
use tower_sessions::session_store;

/// What an atom's key has in front of it among a session's keys.
const PREFIX: &str = "scopeloom:";

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Why a request gets an error in place of its response.
#[derive(Clone, Debug)]
pub(crate) enum Failure {
    /// With the cause, which is for the log.
    Unavailable(String),
    /// With the atom's key.
    Conflict(String),
    /// With the key of an atom whose write never reached the session.
    Unsaved(String),
    Ended,
}

impl Failure {
    #[cfg(any(feature = "postgres", feature = "redis"))]
    fn into_words(self) -> String {
        if let Self::Unavailable(cause) = self { cause } else { format!("{self:?}") }
    }

    pub(crate) fn unavailable(cause: impl Display) -> Self {
        Self::Unavailable(cause.to_string())
    }
}

impl From<session_store::Error> for Failure {
    fn from(error: session_store::Error) -> Self {
        Self::unavailable(error)
    }
}

impl From<Failure> for session_store::Error {
    fn from(failure: Failure) -> Self {
        Self::Backend(format!("{failure:?}"))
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
            Self::Unsaved(key) => (
                StatusCode::INTERNAL_SERVER_ERROR,
                format!("`{key}` could not be saved in this session, so none of this request's changes were."),
            ),
            Self::Ended => (
                StatusCode::CONFLICT,
                "The session ended during this request, so its changes were not saved.".to_owned(),
            ),
        }
        .into_response()
    }
}
