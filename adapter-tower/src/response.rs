//! Carrying a request's guard to the end of its response.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

use http::Response;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;
use scopeloom::RequestGuard;

/// Runs `step` as part of the request, unless that has ended.
fn serve<R>(guard: &Option<RequestGuard>, step: impl FnOnce() -> R) -> R {
    match guard {
        Some(guard) => guard.serve(step),
        None => step(),
    }
}

pin_project! {
    /// The future of a [`ScopeService`](crate::ScopeService). Dropping it ends the request.
    #[derive(Debug)]
    pub struct ResponseFuture<F> {
        // Before the guard, so that a handler's destructors can still read the scope.
        #[pin]
        inner: F,
        guard: Option<RequestGuard>,
    }
}

impl<F> ResponseFuture<F> {
    pub(crate) fn new(inner: F, guard: RequestGuard) -> Self {
        Self { inner, guard: Some(guard) }
    }
}

impl<F, B, E> Future for ResponseFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
{
    type Output = Result<Response<ScopedBody<B>>, E>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let response = ready!(serve(this.guard, || this.inner.poll(cx)));
        let guard = this.guard.take();
        Poll::Ready(response.map(|response| response.map(|inner| ScopedBody { inner, guard })))
    }
}

pin_project! {
    /// A response body that ends its request when it ends, or is dropped.
    #[derive(Debug)]
    pub struct ScopedBody<B> {
        #[pin]
        inner: B,
        guard: Option<RequestGuard>,
    }
}

impl<B: Body> Body for ScopedBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        let this = self.project();
        let frame = ready!(serve(this.guard, || this.inner.poll_frame(cx)));
        if frame.is_none() {
            *this.guard = None;
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}
