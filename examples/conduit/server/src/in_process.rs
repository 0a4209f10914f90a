//! The state crate's way to the API during a page's request: a call of the router, with no network.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::{
    Router,
    body::{Body, to_bytes},
    http::{self, HeaderMap, HeaderValue, header},
};
use conduit_state::{Backend, PAGE_HEADER, Request, Response};
use scopeloom::BoxFuture;
use tower::ServiceExt;

#[derive(Clone)]
pub(crate) struct InProcess {
    api: Router,
    /// Those of the page's request that the API goes by.
    headers: HeaderMap,
    /// What the API has set since, as after signing in.
    new_cookie: Arc<Mutex<Option<HeaderValue>>>,
}

impl InProcess {
    pub(crate) fn new(api: Router, page: &HeaderMap) -> Self {
        let wanted = page
            .iter()
            .filter(|(name, _)| ["cookie", "x-forwarded-proto"].contains(&name.as_str()));
        let mut headers: HeaderMap =
            wanted.map(|(name, value)| (name.clone(), value.clone())).collect();
        headers.insert(PAGE_HEADER, HeaderValue::from_static("any"));
        Self { api, headers, new_cookie: Arc::default() }
    }

    pub(crate) fn new_cookie(&self) -> MutexGuard<'_, Option<HeaderValue>> {
        self.new_cookie.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn call(self, Request { method, path, body, key }: Request) -> Option<Response> {
        let request = http::Request::builder().method(method).uri(path.strip_prefix("/api")?);
        let mut request = request.body(Body::from(body.unwrap_or_default())).ok()?;
        *request.headers_mut() = self.headers.clone();
        if let Some(key) = key {
            request.headers_mut().insert("idempotency-key", key.parse().ok()?);
        }
        if let Some(cookie) = self.new_cookie().clone() {
            request.headers_mut().insert(header::COOKIE, cookie);
        }
        let (head, body) = self.api.clone().oneshot(request).await.ok()?.into_parts();
        if let Some(cookie) = head.headers.get(header::SET_COOKIE) {
            *self.new_cookie() = Some(cookie.clone());
        }
        let body = String::from_utf8(to_bytes(body, usize::MAX).await.ok()?.into()).ok()?;
        Some(Response { status: head.status.as_u16(), body })
    }
}

impl Backend for InProcess {
    fn send(&self, request: Request) -> BoxFuture<Option<Response>> {
        Box::pin(self.clone().call(request))
    }
}
