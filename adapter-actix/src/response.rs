//! Carrying a request's guard to the end of its response.

use std::{
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll, ready},
};

use actix_web::{
    body::{BodySize, BoxBody, MessageBody},
    dev::ServiceResponse,
    http::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderMap, HeaderValue, SET_COOKIE, VARY},
    web::Bytes,
};
use scopeloom::{
    RequestGuard, Scope,
    adapter::{Body, ResponseCookies},
};

pub(crate) fn add_cookie_headers(
    scope: &Scope,
    cookies: &ResponseCookies,
    headers: &mut HeaderMap,
) {
    let cookies =
        cookies.finish(scope, Body::of(headers.get(CONTENT_TYPE).map(HeaderValue::as_bytes)));
    if cookies.needs_vary(headers.get_all(VARY).map(HeaderValue::as_bytes)) {
        headers.append(VARY, HeaderValue::from_static("Cookie"));
    }
    if let Some(value) = cookies.cache_control().filter(|_| !headers.contains_key(CACHE_CONTROL)) {
        headers.insert(CACHE_CONTROL, HeaderValue::from_static(value));
    }
    for line in cookies.set_cookie().iter().filter_map(|line| line.parse().ok()) {
        headers.append(SET_COOKIE, line);
    }
}

pub(crate) fn respond<E, F>(
    handler: F,
    guard: RequestGuard,
) -> impl Future<Output = Result<ServiceResponse, E>>
where
    F: Future<Output = Result<ServiceResponse, E>>,
{
    let mut steps = Steps { inner: Some(Box::pin(handler)), guard: Some(guard) };
    poll_fn(move |cx| {
        let response = ready!(steps.run(|handler| handler.as_mut().poll(cx)));
        let guard = steps.guard.take();
        let scoped = |body| Steps { inner: Some(body), guard }.boxed();
        Poll::Ready(response.map(|response| response.map_body(|_, body| scoped(body))))
    })
}

/// A request's future or body, which is polled and dropped as a step of that request.
struct Steps<T> {
    /// `None` only while this is dropped.
    inner: Option<T>,
    /// `None` once the request has ended, or the body has taken it over.
    guard: Option<RequestGuard>,
}

impl<T> Steps<T> {
    fn run<R>(&mut self, step: impl FnOnce(&mut T) -> R) -> R {
        let inner = self.inner.as_mut().expect("it has not been dropped");
        match &self.guard {
            Some(guard) => guard.run(|| step(inner)),
            None => step(inner),
        }
    }
}

impl<T> Drop for Steps<T> {
    fn drop(&mut self) {
        // Before the guard goes, so that a handler's destructors can still read the scope.
        if let Some(guard) = &self.guard {
            guard.run(|| self.inner = None);
        }
    }
}

impl MessageBody for Steps<BoxBody> {
    type Error = <BoxBody as MessageBody>::Error;

    fn size(&self) -> BodySize {
        self.inner.as_ref().map_or(BodySize::None, BoxBody::size)
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Self::Error>>> {
        let chunk = ready!(self.run(|body| Pin::new(body).poll_next(cx)));
        if chunk.is_none() {
            self.guard = None;
        }
        Poll::Ready(chunk)
    }
}
