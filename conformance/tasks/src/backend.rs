//! The data behind `/api`, which a test steers through `/control`. Each test has a process of its own.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::LazyLock,
};

use axum::{
    Json, Router,
    extract::Path,
    http::Uri,
    routing::{any, get},
};
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::{Issue, Problem};

/// No issue has this id.
const MISSING: u32 = 404;

#[derive(Default)]
struct Backend {
    /// The paths whose answers wait.
    held: BTreeSet<String>,
    /// The paths that fail, each with its status.
    failing: BTreeMap<String, u16>,
    closed: BTreeSet<u32>,
    /// By a render or a browser.
    asked: Vec<String>,
}

static BACKEND: LazyLock<watch::Sender<Backend>> = LazyLock::new(watch::Sender::default);

pub(crate) async fn answer(path: &str) -> Result<Value, Problem> {
    BACKEND.send_modify(|backend| backend.asked.push(path.to_owned()));
    tokio::task::yield_now().await;
    _ = BACKEND.subscribe().wait_for(|backend| !backend.held.contains(path)).await;
    if let Some(&status) = BACKEND.borrow().failing.get(path) {
        return Err(Problem { status, message: format!("failed with {status}") });
    }
    let (what, key) = path.trim_start_matches("/api/").split_once('/').unwrap_or_default();
    let id = key.parse().unwrap_or_default();
    let issue = |id| {
        let is_closed = BACKEND.borrow().closed.contains(&id);
        Issue { id, title: format!("Issue {id}"), author: id + 100, is_closed }
    };
    Ok(match what {
        _ if id == MISSING => return Err(Problem { status: 404, message: "no such id".into() }),
        "issues" => json!(issue(id)),
        "comments" => json!([format!("on {id}")]),
        "users" => json!(format!("user {id}")),
        "list" => json!([issue(id * 10), issue(id * 10 + 1)]),
        "search" => json!([format!("found {key}")]),
        "close" => json!(BACKEND.send_modify(|backend| _ = backend.closed.insert(id))),
        _ => json!(format!("title {id}")),
    })
}

pub(crate) fn routes() -> Router {
    let control = async |Path((order, path)): Path<(String, String)>| {
        let path = format!("/{path}");
        BACKEND.send_modify(|backend| match order.as_str() {
            "hold" => _ = backend.held.insert(path),
            "release" => _ = backend.held.remove(&path),
            "mend" => _ = backend.failing.remove(&path),
            status => {
                _ = backend.failing.insert(path, status.parse().expect("an order or a status"))
            }
        });
    };
    // With status 200 even for a failure, which the browser would log.
    let api = async |uri: Uri| Json(answer(uri.path()).await);
    Router::new()
        .route("/api/{*path}", any(api))
        .route("/control/asked", get(async || BACKEND.borrow().asked.join(" ")))
        .route("/control/{order}/{*path}", get(control))
}
