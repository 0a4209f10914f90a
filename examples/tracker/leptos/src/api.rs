//! The server functions.

use leptos::{
    prelude::*,
    server_fn::codec::{GetUrl, Json, JsonEncoding},
};
use serde::{Deserialize, Serialize};
use tracker_state::{Answer, Api, ApiError, Comment, Draft, Filter, Issue, Listing, Status};

pub(crate) const API: Api = Api {
    issues: |_, Filter { status, search, page }| answer(get_issues(status, search, page)),
    issue: |_, id| answer(get_issue(id)),
    comments: |_, id| answer(get_comments(id)),
    create: |_, draft, key| answer(create_issue(draft, key)),
    close: |_, id, key| answer(close_issue(id, key)),
};

#[server(endpoint = "issues", input = GetUrl)]
async fn get_issues(status: Status, search: String, page: u32) -> Result<Listing, Failure> {
    respond(tracker_server::issues, Filter { status, search, page }).await
}

#[server(endpoint = "issue", input = GetUrl)]
async fn get_issue(id: u32) -> Result<Issue, Failure> {
    respond(tracker_server::issue, id).await
}

#[server(endpoint = "comments", input = GetUrl)]
async fn get_comments(id: u32) -> Result<Vec<Comment>, Failure> {
    respond(tracker_server::comments, id).await
}

#[server(endpoint = "create", input = Json)]
async fn create_issue(draft: Draft, key: String) -> Result<u32, Failure> {
    respond(tracker_server::create, (draft, key)).await
}

#[server(endpoint = "close", input = Json)]
async fn close_issue(id: u32, key: String) -> Result<(), Failure> {
    respond(tracker_server::close, (id, key)).await
}

/// Does `work` in the request's scope. An error sets the status of the response, which is the page's
/// during a render.
#[cfg(feature = "ssr")]
async fn respond<I, T, F: Future<Output = Result<T, ApiError>>>(
    work: fn(scopeloom_leptos::Scope, I) -> F,
    input: I,
) -> Result<T, Failure> {
    let scope = scopeloom_leptos::request_scope().expect("`serve` adds a `ScopeLayer`");
    let response = expect_context::<leptos_axum::ResponseOptions>();
    work(scope, input).await.map_err(|error| {
        response.set_status(error.status().try_into().unwrap_or_default());
        Failure(error)
    })
}

/// An [`ApiError`] with the trait that Leptos asks of a server function's error.
#[derive(Debug, Serialize, Deserialize)]
pub struct Failure(ApiError);

impl FromServerFnError for Failure {
    type Encoder = JsonEncoding;

    fn from_server_fn_error(_: ServerFnErrorErr) -> Self {
        Self(ApiError::Unavailable)
    }
}

fn answer<T>(call: impl Future<Output = Result<T, Failure>> + Send + 'static) -> Answer<T> {
    Box::pin(async { call.await.map_err(|Failure(error)| error) })
}
