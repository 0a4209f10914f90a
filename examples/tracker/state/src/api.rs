//! The calls that the state makes to the server, and how they fail.

use std::fmt;

use scopeloom::{BoxFuture, Scope};
use scopeloom_forms::Faults;
use serde::{Deserialize, Serialize};

use crate::{Comment, Draft, Filter, Issue, Listing};

/// What a call gives.
pub type Answer<T> = BoxFuture<Result<T, ApiError>>;

/// The service that each app provides, made of its server functions. A test provides a fake.
#[derive(Clone, Copy)]
pub struct Api {
    /// One page of the list.
    pub issues: fn(&Scope, Filter) -> Answer<Listing>,
    /// The issue with this id.
    pub issue: fn(&Scope, u32) -> Answer<Issue>,
    /// The comments on the issue with this id.
    pub comments: fn(&Scope, u32) -> Answer<Vec<Comment>>,
    /// Files an issue, and gives its id. The text is the idempotency key.
    pub create: fn(&Scope, Draft, String) -> Answer<u32>,
    /// Closes the issue with this id. The text is the idempotency key.
    pub close: fn(&Scope, u32, String) -> Answer<()>,
}

/// Why a call failed. It travels to the browser, so it holds nothing secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ApiError {
    /// The call needs a visitor who is signed in.
    SignedOut,
    /// The issue is somebody else's.
    NotAuthor,
    /// No issue has the id.
    NotFound,
    /// The draft cannot be filed as it is.
    Invalid(Faults),
    /// The server has failed, or cannot be reached.
    Unavailable,
}

impl ApiError {
    /// The HTTP status.
    pub fn status(&self) -> u16 {
        match self {
            Self::SignedOut => 401,
            Self::NotAuthor => 403,
            Self::NotFound => 404,
            Self::Invalid(_) => 422,
            Self::Unavailable => 503,
        }
    }

    /// Whether a retry could help. A 4xx is final.
    pub fn is_temporary(&self) -> bool {
        self.status() >= 500
    }
}

impl From<ApiError> for Faults {
    fn from(error: ApiError) -> Self {
        if let ApiError::Invalid(faults) = error { faults } else { error.to_string().into() }
    }
}

impl fmt::Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SignedOut => "Sign in first.",
            Self::NotAuthor => "Only its author can close an issue.",
            Self::NotFound => "There is no such issue.",
            Self::Invalid(_) => "The issue was not filed. Check the marked fields.",
            Self::Unavailable => "The server is not answering.",
        })
    }
}
