//! What the three apps' servers share: the RealWorld API on SQLite, and all that comes before a page's render.

mod api;
mod assets;
mod database;
mod in_process;
mod pages;
mod seed;

use std::{
    io,
    net::SocketAddr,
    path::{Path, PathBuf},
};

use axum::{
    Router,
    http::{HeaderValue, header},
    middleware::{from_fn_with_state, map_response},
    response::Response,
    routing::MethodRouter,
};
use scopeloom_tower::{Hub, Idempotency, ScopeLayer};
use tower_http::services::ServeDir;

/// The whole site, on the database in `file`. `render` answers a GET with the app's page, from the request's
/// scope, and `site` is the folder that has `pkg`.
///
/// # Errors
/// If the database cannot be opened or migrated.
pub fn app(render: MethodRouter, site: &Path, file: &Path) -> io::Result<Router> {
    let database = database::Database::open(file).map_err(|error| {
        io::Error::other(format!("cannot open the database {}: {error}", file.display()))
    })?;
    let api = api::router(api::App { database, hub: Hub::new(), idempotency: Idempotency::new() });
    let pages = Router::new()
        .fallback_service(render)
        .layer(from_fn_with_state(api.clone(), pages::prepare))
        .layer(ScopeLayer::new());
    let app = Router::new()
        .nest_service("/api", api)
        .nest_service("/pkg", ServeDir::new(site.join("pkg")))
        .merge(assets::router())
        .fallback_service(pages);
    Ok(app.layer(map_response(guarded)))
}

async fn guarded(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-cache"));
    response
}

/// Serves [`app`] until it is stopped, at the address in the variables `IP` and `PORT`. The database is
/// `CONDUIT_DATABASE`, by default `conduit.sqlite` beside the program.
///
/// # Errors
/// If it cannot open the database, or listen there.
pub async fn serve(render: MethodRouter, site: &Path) -> io::Result<()> {
    let read = |name, default: &str| std::env::var(name).unwrap_or_else(|_| default.to_owned());
    let address = format!("{}:{}", read("IP", "127.0.0.1"), read("PORT", "3000"));
    let failure = |error: &dyn std::error::Error| {
        io::Error::other(format!("cannot listen on {address}: {error}; set IP and PORT"))
    };
    let parsed: SocketAddr = address.parse().map_err(|error| failure(&error))?;
    let listener = tokio::net::TcpListener::bind(parsed).await.map_err(|error| failure(&error))?;
    let beside_the_program = std::env::current_exe()?.with_file_name("conduit.sqlite");
    let file = std::env::var_os("CONDUIT_DATABASE").map_or(beside_the_program, PathBuf::from);
    let app = app(render, site, &file)?;
    println!("Conduit is at http://{}/", listener.local_addr()?);
    println!("Sign up, or sign in as johndoe@example.com with the password {}", seed::PASSWORD);
    let listener =
        axum::serve::ListenerExt::tap_io(listener, |stream| _ = stream.set_nodelay(true));
    axum::serve(listener, app).await
}
