//! Errors, in the shape that the spec gives them.

use std::{collections::BTreeMap, fmt::Display};

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use scopeloom_tower::IdempotencyError;
use serde_json::json;

#[derive(Debug)]
pub(crate) struct Problem {
    status: StatusCode,
    errors: BTreeMap<&'static str, [String; 1]>,
}

impl Problem {
    pub(super) fn new(status: StatusCode, field: &'static str, fault: impl ToString) -> Self {
        Self { status, errors: [(field, [fault.to_string()])].into() }
    }

    /// `Ok` if there are no faults.
    pub(super) fn check(
        status: StatusCode,
        faults: impl IntoIterator<Item = (&'static str, String)>,
    ) -> Result<(), Self> {
        let errors: BTreeMap<_, _> =
            faults.into_iter().map(|(field, fault)| (field, [fault])).collect();
        if errors.is_empty() { Ok(()) } else { Err(Self { status, errors }) }
    }

    pub(super) fn invalid(field: &'static str, fault: impl ToString) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, field, fault)
    }

    pub(super) fn not_found(what: &'static str) -> Self {
        Self::new(StatusCode::NOT_FOUND, what, "not found")
    }

    pub(super) fn forbidden(what: &'static str) -> Self {
        Self::new(StatusCode::FORBIDDEN, what, "forbidden")
    }

    /// The cause goes to the log, and not to the caller.
    pub(crate) fn internal(cause: impl Display) -> Self {
        eprintln!("a request has failed: {cause}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "server", "has failed")
    }
}

impl From<rusqlite::Error> for Problem {
    fn from(error: rusqlite::Error) -> Self {
        Self::internal(error)
    }
}

impl From<IdempotencyError> for Problem {
    fn from(error: IdempotencyError) -> Self {
        Self::new(error.status(), "request", format!("is refused: {error}"))
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.status, Json(json!({ "errors": self.errors }))).into_response()
    }
}

/// Gives axum's own refusals the same shape, and keeps every answer out of caches.
pub(super) async fn finish(mut response: Response) -> Response {
    let status = response.status();
    let kind = response.headers().get(header::CONTENT_TYPE);
    if status.is_client_error() && kind.is_none_or(|kind| kind != "application/json") {
        let reason = status.canonical_reason().unwrap_or("refused").to_lowercase();
        response = Problem::new(status, "request", reason).into_response();
    }
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
