//! What the three apps' servers share: the database, sign-in, live updates, and the work behind each server
//! function.

mod database;
mod issues;
mod plain_form;
mod sessions;

use std::io;

use axum::{
    Router,
    http::{Uri, header::CONTENT_TYPE},
    middleware::from_fn,
    routing::{get, post},
};
use database::Database;
pub use issues::{API, close, comments, create, issue, issues};
use scopeloom::Scope;
use scopeloom_tower::{Hub, Idempotency, RequestScope, ScopeLayer};

/// Serves an app until it is stopped, at the address in the variables `IP` and `PORT`.
///
/// # Errors
/// If it cannot make the database, or listen there.
pub async fn serve(app: Router) -> io::Result<()> {
    let template = Scope::new();
    template.provide(Database::seeded().map_err(io::Error::other)?);
    template.provide(Idempotency::new());
    let scopes = ScopeLayer::new().template(template).hub(Hub::new());
    let scopes = scopes.seed_async(|scope, _| {
        scopeloom_inspector::inspect!(&scope).send_with_page();
        sessions::seed_user(scope)
    });
    // Every issue is public, so any visitor may hear any tag.
    let live = async |scope: RequestScope, uri: Uri| scope.service::<Hub>().events(&uri, |_| true);
    // Around the app's router, so that a posted form can go on as a request for its page.
    let app = Router::new()
        .fallback_service(app)
        .layer(from_fn(plain_form::answer))
        .route("/sign-in/{account}", post(sessions::sign_in))
        .route("/sign-out", post(sessions::sign_out))
        .route("/live", get(live))
        .layer(scopes)
        .route("/style.css", get(([(CONTENT_TYPE, "text/css")], include_str!("style.css"))));

    let read = |name, default: &str| std::env::var(name).unwrap_or_else(|_| default.to_owned());
    let address = format!("{}:{}", read("IP", "127.0.0.1"), read("PORT", "3000"));
    let listener = tokio::net::TcpListener::bind(&address).await.map_err(|error| {
        io::Error::other(format!("cannot listen on {address}: {error}; set IP and PORT"))
    })?;
    println!("The tracker is at http://{}/", listener.local_addr()?);
    axum::serve(listener, app).await
}
