//! What the three apps' servers share: the data, a scope for each request, and the static files.

mod warehouse;

use std::{
    net::SocketAddr,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use axum::{
    Json, Router,
    extract::{Query, Request},
    http::header::CONTENT_TYPE,
    middleware::{self, Next},
    response::Response,
    routing::get,
};
use scopeloom::Scope;
use scopeloom_tower::{RequestScope, ScopeLayer};
use serde::Deserialize;
use shop_state::{Api, Backend, CATALOGUE, PRODUCT, USER};
use tower_http::services::ServeDir;
use warehouse::Warehouse;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Visit {
    user: Option<String>,
    /// `?picks=down` shows a load that fails.
    picks: Option<String>,
}

static LIVE_SCOPES: AtomicUsize = AtomicUsize::new(0);

fn scopes() -> ScopeLayer {
    let template = Scope::new();
    template.provide(Api(Arc::new(Warehouse::OPEN)));
    template.set_spawner(|future| drop(tokio::spawn(future)));
    ScopeLayer::new().template(template).seed(|scope, request| {
        LIVE_SCOPES.fetch_add(1, Relaxed);
        scope.on_cleanup(|| _ = LIVE_SCOPES.fetch_sub(1, Relaxed));
        let Query(visit) = Query::<Visit>::try_from_uri(&request.uri).unwrap_or_default();
        if let Some(user) = visit.user {
            scope.set(&USER, user);
        }
        if visit.picks.as_deref() == Some("down") {
            scope.provide(Api(Arc::new(Warehouse::WITHOUT_PICKS)));
        }
    })
}

/// Awaits what a page cannot do without, so that it is in the first chunk and reads with JavaScript
/// off. A failure is for the page to show.
async fn preload(scope: RequestScope, request: Request, next: Next) -> Response {
    let product = request.uri().path().strip_prefix("/product/").and_then(|id| id.parse().ok());
    _ = match product {
        Some(id) => scope.resolve(PRODUCT.key(id)).try_ready().await.map(drop),
        None => scope.resolve(&CATALOGUE).try_ready().await.map(drop),
    };
    next.run(request).await
}

/// Serves an app's `pages` with the shop's API, and the files in `site`, until it is stopped.
///
/// # Errors
/// If it cannot listen on `address`.
pub async fn serve(pages: Router, site: &Path, address: SocketAddr) -> std::io::Result<()> {
    let list = |name| get(move || async move { Json(Warehouse::OPEN.list(name).await) });
    let app = pages
        .layer(middleware::from_fn(preload))
        .layer(scopes())
        .route("/api/catalogue", list("catalogue"))
        .route("/api/picks", list("picks"))
        .route("/api/live-scopes", get(async || Json(LIVE_SCOPES.load(Relaxed))))
        .route("/style.css", get(([(CONTENT_TYPE, "text/css")], include_str!("style.css"))))
        .route(
            "/pictures.svg",
            get(([(CONTENT_TYPE, "image/svg+xml")], include_str!("pictures.svg"))),
        )
        .fallback_service(ServeDir::new(site));
    let listener = tokio::net::TcpListener::bind(address).await.map_err(|error| {
        std::io::Error::new(
            error.kind(),
            format!("cannot listen on {address}: {error}; choose another port"),
        )
    })?;
    println!("The shop is open at http://{}/?user=Ada", listener.local_addr()?);
    // Or a chunk could wait for the acknowledgement of the one before it.
    let listener =
        axum::serve::ListenerExt::tap_io(listener, |stream| _ = stream.set_nodelay(true));
    axum::serve(listener, app).await
}

/// The address in the variables `IP` and `PORT`, by default 127.0.0.1:3000.
///
/// # Errors
/// If they do not make one.
pub fn address() -> std::io::Result<SocketAddr> {
    let read = |name, default: &str| std::env::var(name).unwrap_or_else(|_| default.to_owned());
    let address = format!("{}:{}", read("IP", "127.0.0.1"), read("PORT", "3000"));
    address
        .parse()
        .map_err(|error| std::io::Error::other(format!("IP and PORT give {address}: {error}")))
}
