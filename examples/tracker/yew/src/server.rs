//! The server's side: the pages, and the JSON handlers.

use axum::{
    Json, Router,
    extract::Query,
    http::{StatusCode, Uri},
    response::{Html, IntoResponse, Response},
    routing::{get, post},
};
use scopeloom_tower::RequestScope;
use scopeloom_yew::LoadError;
use serde::Serialize;
use tower_http::services::ServeDir;
use tracker_server::{API, close, comments, create, issue, issues};
use tracker_state::{ApiError, ISSUE};
use yew_router::{
    Routable,
    history::{History, MemoryHistory},
};

use crate::{
    App, AppProps, Route,
    bodies::{Close, Create},
    issue::ById,
};

const HEAD: &str = r#"<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1"><title>Tracker</title>
    <link rel="icon" href="data:,"><link rel="stylesheet" href="/style.css">
    <script type="module">import init from "/pkg/tracker_yew.js"; init();</script></head>"#;

async fn page(RequestScope(scope): RequestScope, uri: Uri) -> (StatusCode, Html<String>) {
    scope.provide(API);
    let route = Route::recognize(uri.path()).unwrap_or(Route::NotFound);
    // The render shares this load, whose result decides the status.
    let issue =
        if let Route::Issue { id } = route { Some(scope.resolve(ISSUE.key(id))) } else { None };
    let props = move || {
        let history = MemoryHistory::new();
        history.push(uri.path());
        AppProps { scope, history: history.into() }
    };
    let body = yew::ServerRenderer::<App>::with_props(props).render().await;
    let status = match issue {
        Some(issue) => match issue.try_ready().await {
            Err(LoadError::Failed(error)) => status(&error),
            _ => StatusCode::OK,
        },
        None if route == Route::NotFound => StatusCode::NOT_FOUND,
        None => StatusCode::OK,
    };
    (status, Html(format!("{HEAD}<body>{body}</body></html>")))
}

fn status(error: &ApiError) -> StatusCode {
    error.status().try_into().unwrap_or_default()
}

fn json(result: Result<impl Serialize, ApiError>) -> Response {
    result.map(Json).map_err(|error| (status(&error), Json(error))).into_response()
}

pub(crate) async fn serve() -> std::io::Result<()> {
    let site = std::env::var("SITE_ROOT").unwrap_or_else(|_| "public".to_owned());
    let api = Router::new()
        .route(
            "/issues",
            get(async |RequestScope(scope), Query(filter)| json(issues(scope, filter).await)),
        )
        .route(
            "/issue",
            get(async |RequestScope(scope), Query(ById { id })| json(issue(scope, id).await)),
        )
        .route(
            "/comments",
            get(async |RequestScope(scope), Query(ById { id })| json(comments(scope, id).await)),
        )
        .route(
            "/create",
            post(async |RequestScope(scope), Json(Create { draft, key })| {
                json(create(scope, (draft, key)).await)
            }),
        )
        .route(
            "/close",
            post(async |RequestScope(scope), Json(Close { id, key })| {
                json(close(scope, (id, key)).await)
            }),
        );
    let app = Router::new()
        .nest("/api", api)
        .nest_service("/pkg", ServeDir::new(format!("{site}/pkg")))
        .fallback(get(page));
    tracker_server::serve(app).await
}
