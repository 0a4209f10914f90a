//! Carrying a request's guard to the end of its response.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use http::{
    HeaderMap, HeaderValue, Response,
    header::{CACHE_CONTROL, CONTENT_TYPE, SET_COOKIE, VARY},
};
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;
use scopeloom::{
    RequestGuard, Scope,
    adapter::{self, ResponseCookies},
};

use crate::cached::CacheWatch;

pin_project! {
    /// A request's future or body, which is polled and dropped as a step of that request.
    #[derive(Debug)]
    struct Steps<T> {
        // `None` only while this is dropped.
        #[pin]
        inner: Option<T>,
        // `None` once the request has ended, or the body has taken it over.
        guard: Option<RequestGuard>,
    }

    impl<T> PinnedDrop for Steps<T> {
        fn drop(this: Pin<&mut Self>) {
            // Before the guard goes, so that a handler's destructors can still read the scope.
            let mut this = this.project();
            if let Some(guard) = this.guard {
                guard.run(|| this.inner.set(None));
            }
        }
    }
}

impl<T> Steps<T> {
    fn run<R>(self: Pin<&mut Self>, step: impl FnOnce(Pin<&mut T>) -> R) -> R {
        let this = self.project();
        let inner = this.inner.as_pin_mut().expect("it has not been dropped");
        match this.guard {
            Some(guard) => guard.run(|| step(inner)),
            None => step(inner),
        }
    }

    fn inner(&self) -> &T {
        self.inner.as_ref().expect("it has not been dropped")
    }

    fn take_guard(self: Pin<&mut Self>) -> Option<RequestGuard> {
        self.project().guard.take()
    }
}

pin_project! {
    /// The future of a [`ScopeService`](crate::ScopeService). Dropping it ends the request.
    #[derive(Debug)]
    pub struct ResponseFuture<F> {
        #[pin]
        steps: Steps<F>,
        scope: Scope,
        cookies: ResponseCookies,
        cache: Arc<CacheWatch>,
    }
}

impl<F> ResponseFuture<F> {
    pub(crate) fn new(
        inner: F,
        guard: RequestGuard,
        scope: Scope,
        cookies: ResponseCookies,
        cache: Arc<CacheWatch>,
    ) -> Self {
        Self { steps: Steps { inner: Some(inner), guard: Some(guard) }, scope, cookies, cache }
    }
}

impl<F, B, E> Future for ResponseFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
{
    type Output = Result<Response<ScopedBody<B>>, E>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let mut steps = this.steps;
        let mut response = ready!(steps.as_mut().run(|inner| inner.poll(cx)));
        if let Ok(response) = &mut response {
            add_cookie_headers(this.scope, this.cookies, response.headers_mut());
            this.cache.check(this.scope, response.headers());
        }
        let guard = steps.take_guard();
        let scoped = |body| ScopedBody { steps: Steps { inner: Some(body), guard } };
        Poll::Ready(response.map(|response| response.map(scoped)))
    }
}

fn add_cookie_headers(scope: &Scope, cookies: &ResponseCookies, headers: &mut HeaderMap) {
    let body = adapter::Body::of(headers.get(CONTENT_TYPE).map(HeaderValue::as_bytes));
    let cookies = cookies.finish(scope, body);
    if cookies.needs_vary(headers.get_all(VARY).iter().map(HeaderValue::as_bytes)) {
        headers.append(VARY, HeaderValue::from_static("Cookie"));
    }
    if let Some(value) = cookies.cache_control().filter(|_| !headers.contains_key(CACHE_CONTROL)) {
        headers.insert(CACHE_CONTROL, HeaderValue::from_static(value));
    }
    for line in cookies.set_cookie().iter().filter_map(|line| line.parse().ok()) {
        headers.append(SET_COOKIE, line);
    }
}

pin_project! {
    /// A response body that ends its request when it ends, or is dropped.
    #[derive(Debug)]
    pub struct ScopedBody<B> {
        #[pin]
        steps: Steps<B>,
    }
}

/// A body of no request's, for a layer further out that answers by itself, as `CorsLayer` does.
impl<B: Default> Default for ScopedBody<B> {
    fn default() -> Self {
        Self { steps: Steps { inner: Some(B::default()), guard: None } }
    }
}

impl<B: Body> Body for ScopedBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        let mut steps = self.project().steps;
        let frame = ready!(steps.as_mut().run(|inner| inner.poll_frame(cx)));
        if frame.is_none() {
            drop(steps.take_guard());
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.steps.inner().is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.steps.inner().size_hint()
    }
}
