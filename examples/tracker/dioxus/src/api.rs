//! The server functions.

use std::fmt;

use dioxus::{fullstack::AsStatusCode, prelude::*};
use scopeloom_dioxus::MaybeSend;
use serde::{Deserialize, Serialize};
use tracker_state::{Answer, Api, ApiError, Comment, Draft, Filter, Issue, Listing, Status};

pub(crate) const API: Api = Api {
    issues: |_, Filter { status, search, page }| answer(get_issues(status, search, page)),
    issue: |_, id| answer(get_issue(id)),
    comments: |_, id| answer(get_comments(id)),
    create: |_, draft, key| answer(create_issue(draft, key)),
    close: |_, id, key| answer(close_issue(id, key)),
};

#[get("/api/issues?status&search&page")]
async fn get_issues(status: Status, search: String, page: u32) -> Result<Listing, Failure> {
    tracker_server::issues(scope(), Filter { status, search, page }).await.map_err(Failure)
}

#[get("/api/issue?id")]
async fn get_issue(id: u32) -> Result<Issue, Failure> {
    tracker_server::issue(scope(), id).await.map_err(Failure)
}

#[get("/api/comments?id")]
async fn get_comments(id: u32) -> Result<Vec<Comment>, Failure> {
    tracker_server::comments(scope(), id).await.map_err(Failure)
}

#[post("/api/create")]
async fn create_issue(draft: Draft, key: String) -> Result<u32, Failure> {
    tracker_server::create(scope(), (draft, key)).await.map_err(Failure)
}

#[post("/api/close")]
async fn close_issue(id: u32, key: String) -> Result<(), Failure> {
    tracker_server::close(scope(), (id, key)).await.map_err(Failure)
}

#[cfg(feature = "server")]
fn scope() -> scopeloom_dioxus::Scope {
    scopeloom_dioxus::request_scope().expect("`serve` adds a `ScopeLayer`")
}

/// An [`ApiError`] with the traits that Dioxus asks of a server function's error.
#[derive(Debug, Serialize, Deserialize)]
struct Failure(ApiError);

impl From<ServerFnError> for Failure {
    fn from(_: ServerFnError) -> Self {
        Self(ApiError::Unavailable)
    }
}

impl AsStatusCode for Failure {
    fn as_status_code(&self) -> StatusCode {
        self.0.status().try_into().unwrap_or_default()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn answer<T>(call: impl Future<Output = Result<T, Failure>> + MaybeSend + 'static) -> Answer<T> {
    Box::pin(async { call.await.map_err(|Failure(error)| error) })
}
