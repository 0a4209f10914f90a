//! The ways in which a server knows its visitor: a cookie, an account, a scope and a span.

use std::time::Duration;

use axum::{Extension, extract::Request, http::HeaderMap, middleware::Next, response::Response};
use scopeloom::{RequestCookies, Scope};
use scopeloom_tower::RequestScope;
use tracing::{Instrument, Span};
use tracing_subscriber::{
    Registry, filter::Targets, layer::SubscriberExt, registry::LookupSpan, util::SubscriberInitExt,
};

use crate::state::USER;

/// Stands for a visitor who is not known.
pub const NOBODY: &str = "nobody";

/// What sign-in middleware leaves in a request's extensions.
#[derive(Clone)]
pub struct Account(pub String);

pub fn from_cookie(headers: &HeaderMap) -> Option<String> {
    RequestCookies::new(headers.get("cookie")?.to_str().ok()?).get("visitor").map(str::to_owned)
}

/// Middleware that gives a request with a visitor's cookie an [`Account`] and a span.
pub async fn sign_in(mut request: Request, next: Next) -> Response {
    let Some(name) = from_cookie(request.headers()) else { return next.run(request).await };
    request.extensions_mut().insert(Account(name.clone()));
    next.run(request).instrument(span_for(&name)).await
}

pub fn span_for(name: &str) -> Span {
    static SUBSCRIBER: std::sync::Once = std::sync::Once::new();
    SUBSCRIBER.call_once(|| {
        let ours = Targets::new().with_target(module_path!(), tracing::Level::INFO);
        tracing_subscriber::registry().with(ours).init();
    });
    let span = tracing::info_span!(parent: None, "request");
    span.with_subscriber(|(id, subscriber)| {
        let registry = subscriber.downcast_ref::<Registry>().expect("it was installed above");
        registry.span(id).expect("it is open").extensions_mut().insert(Account(name.to_owned()));
    });
    span
}

/// The visitor whose span is the current one.
pub fn from_span() -> Option<String> {
    Span::current().with_subscriber(|(id, subscriber)| {
        let span = subscriber.downcast_ref::<Registry>()?.span(id)?;
        span.extensions().get::<Account>().map(|account| account.0.clone())
    })?
}

/// The visitor whose request Leptos or Dioxus takes to be the current one.
pub fn from_framework() -> Option<String> {
    use axum::http::request::Parts;

    let in_leptos = leptos::prelude::with_context(|parts: &Parts| from_cookie(&parts.headers));
    let in_dioxus = dioxus::fullstack::FullstackContext::current();
    in_leptos.flatten().or_else(|| from_cookie(&in_dioxus?.parts_mut().headers))
}

/// Gives a Leptos render or server function its account, in the arena.
pub fn provide_account() {
    use leptos::prelude::*;

    let parts = expect_context::<axum::http::request::Parts>();
    if let Some(account) = parts.extensions.get::<Account>() {
        provide_context(StoredValue::new(account.clone()));
    }
}

/// Long enough for other requests to use the thread.
pub async fn dawdle() {
    tokio::time::sleep(Duration::from_millis(2)).await;
}

/// See [`functions`](crate::functions).
pub fn answer(headers: &HeaderMap, account: Option<Account>, scope: Option<Scope>) -> String {
    let user = scope.map(|scope| scope.get(&USER));
    names([from_cookie(headers), account.map(|account| account.0), user, from_span()])
}

pub fn names<const N: usize>(names: [Option<String>; N]) -> String {
    names.map(|name| name.unwrap_or_else(|| NOBODY.to_owned())).join(" ")
}

/// What Yew has in place of a server function.
pub async fn plain_handler(
    headers: HeaderMap,
    Extension(account): Extension<Account>,
    RequestScope(scope): RequestScope,
) -> String {
    dawdle().await;
    answer(&headers, Some(account), Some(scope))
}
