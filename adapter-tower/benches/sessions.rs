//! The program that `cargo xtask bench sessions` measures. Its arguments are a store, `memory` or
//! `sqlite`, and then `burst`, or a way to read (`plain`, `session` or `atom`) and a number of reads.

use std::time::{Duration, Instant};

use axum::{
    Router,
    body::Body,
    extract::Path,
    http::{HeaderValue, Request, StatusCode, header},
    response::Response,
    routing::get,
};
use harness::Folder;
use scopeloom::{AtomFamily, middleware::session};
use scopeloom_tower::{RequestScope, ScopeLayer, SessionLayer};
use tokio::{runtime::Builder, task::JoinSet};
use tower::ServiceExt;
use tower_sessions::{MemoryStore, Session, SessionManagerLayer};
use tower_sessions_rusqlite_store::{RusqliteStore, tokio_rusqlite::Connection};

static ITEM: AtomFamily<u32, u32> =
    AtomFamily::new(|_| 0).middleware(|pipeline, n| _ = pipeline.add(session(&format!("item{n}"))));

async fn app(store: &str, way: &str, folder: &Folder) -> Router {
    let routes = if let "plain" | "session" = way {
        let write = async |session: Session| session.insert("item", 7).await.unwrap();
        let read = async |session: Session| {
            assert_eq!(session.get("item").await.unwrap(), Some(7));
        };
        Router::new().route("/write/{n}", get(write)).route("/read", get(read))
    } else {
        let write = async |scope: RequestScope, Path(n): Path<u32>| scope.set(ITEM.key(n), 7);
        let read = async |scope: RequestScope| assert_eq!(scope.get(ITEM.key(0_u32)), 7);
        let routes = Router::new().route("/write/{n}", get(write)).route("/read", get(read));
        routes.layer(ScopeLayer::new())
    };
    let file = folder.path().join("sessions.db");
    // Makes each route's service once, as `axum::serve` does.
    match (store, way) {
        ("memory", "plain") => routes.layer(SessionManagerLayer::new(MemoryStore::default())),
        ("memory", _) => routes.layer(SessionLayer::new(MemoryStore::default())),
        (_, "plain") => {
            let connection = Connection::open(file).await.unwrap();
            connection.call(|db| db.pragma_update(None, "journal_mode", "wal")).await.unwrap();
            let store = RusqliteStore::new(connection);
            store.migrate().await.unwrap();
            routes.layer(SessionManagerLayer::new(store))
        }
        _ => routes.layer(SessionLayer::sqlite(file).await.unwrap()),
    }
    .with_state(())
}

async fn send(app: Router, path: &str, cookie: HeaderValue) -> Response {
    let request = Request::get(path).header(header::COOKIE, cookie).body(Body::empty());
    app.oneshot(request.unwrap()).await.unwrap()
}

/// The cookie of a new visitor who has a session.
async fn visitor(app: &Router) -> HeaderValue {
    let response = send(app.clone(), "/write/0", HeaderValue::from_static("")).await;
    let line = response.headers()[header::SET_COOKIE].to_str().unwrap();
    line.split(';').next().unwrap().parse().unwrap()
}

/// Reads each millisecond, each time in a new task as a server would, and gives the slowest answer.
async fn slowest_read(app: &Router, cookie: &HeaderValue, is_over: impl Fn() -> bool) -> Duration {
    let mut slowest = Duration::ZERO;
    while !is_over() {
        let start = Instant::now();
        let response = tokio::spawn(send(app.clone(), "/read", cookie.clone())).await.unwrap();
        assert_eq!(response.status(), StatusCode::OK);
        slowest = slowest.max(start.elapsed());
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    slowest
}

/// Prints how many writes were refused, and another visitor's slowest read without and with them.
async fn burst(app: Router) {
    let (writer, reader, start) = (visitor(&app).await, visitor(&app).await, Instant::now());
    let mut writes = JoinSet::new();
    for n in 1..=500 {
        let (app, cookie) = (app.clone(), writer.clone());
        writes.spawn(async move { send(app, &format!("/write/{n}"), cookie).await.status() });
    }
    let writes = tokio::spawn(writes.join_all());
    let during = slowest_read(&app, &reader, || writes.is_finished()).await;
    let end = Instant::now() + start.elapsed();
    let usual = slowest_read(&app, &reader, || Instant::now() > end).await;
    let refused = writes.await.unwrap().into_iter().filter(|status| !status.is_success()).count();
    println!("{refused} {} {}", usual.as_nanos(), during.as_nanos());
}

async fn read(app: Router, times: u32) {
    let cookie = visitor(&app).await;
    for _ in 0..times {
        assert_eq!(send(app.clone(), "/read", cookie.clone()).await.status(), StatusCode::OK);
    }
}

fn main() {
    let (args, folder) = (std::env::args().skip(1).collect::<Vec<_>>(), Folder::new());
    let runtime = |mut builder: Builder| builder.enable_time().build().unwrap();
    match &args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [store, "burst"] => runtime(Builder::new_multi_thread())
            .block_on(async { burst(app(store, "atom", &folder).await).await }),
        [store, way, times] => runtime(Builder::new_current_thread())
            .block_on(async { read(app(store, way, &folder).await, times.parse().unwrap()).await }),
        _ => eprintln!("run this with `cargo xtask bench sessions`"),
    }
}
