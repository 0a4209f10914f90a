//! What the apps need from their surroundings, on the server.
//!
//! A server's argument is its mode: `client` sends an empty page, `waits` a whole one, and `streams` one
//! whose loads may follow.

use axum::{Router, response::Html, routing::get as on_get};
use scopeloom::{BoxFuture, Scope};
use scopeloom_tower::ScopeLayer;
use serde::de::DeserializeOwned;
use tower_http::services::ServeDir;

use crate::{Problem, UNKEYED, backend};

pub const HEAD: &str = r#"<!DOCTYPE html><html><head><meta charset="utf-8"><link rel="icon" href="data:,">
<script type="module">import init from "/pkg/tasks.js"; init();</script></head><body>"#;

pub fn log(_: &str) {}

pub fn get<T: DeserializeOwned>(_: &Scope, path: String) -> BoxFuture<Result<T, Problem>> {
    Box::pin(async move {
        let answer = backend::answer(&path).await?;
        Ok(serde_json::from_value(answer).expect("the type of this path"))
    })
}

pub fn post(scope: &Scope, path: String) -> BoxFuture<Result<(), Problem>> {
    get(scope, path)
}

/// `pages` is told whether to stream.
#[tokio::main(worker_threads = 2)]
pub async fn serve(pages: fn(bool) -> Router) -> std::io::Result<()> {
    _ = any_spawner::Executor::init_tokio();
    let variable = |name| std::env::var(name).map_err(std::io::Error::other);
    let pages = match std::env::args().nth(1).as_deref() {
        Some("client") => {
            Router::new().fallback(on_get(Html(format!("{HEAD}<div id=main></div>"))))
        }
        Some(mode @ ("waits" | "streams")) => pages(mode == "streams"),
        _ => return Err(std::io::Error::other("name the mode: client, waits or streams")),
    };
    let app = pages
        .layer(ScopeLayer::new().seed(|scope, request| {
            scope.set(&UNKEYED, "seeded".to_owned());
            if request.uri.path() == "/planted" {
                crate::planted::seed(scope);
            }
        }))
        .merge(backend::routes())
        .nest_service("/pkg", ServeDir::new(variable("SITE_ROOT")? + "/pkg"));
    let listener =
        tokio::net::TcpListener::bind(format!("127.0.0.1:{}", variable("PORT")?)).await?;
    let listener =
        axum::serve::ListenerExt::tap_io(listener, |stream| _ = stream.set_nodelay(true));
    axum::serve(listener, app).await
}
