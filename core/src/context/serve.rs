//! Running a request's own middleware and handler under its scope.

use std::{future::poll_fn, pin::pin};

use super::{WorkKind, run_in};
use crate::Scope;

impl Scope {
    /// Runs `handler` as the request that this scope is for. `scopeloom-tower` does this for you;
    /// on another server, wrap each request's future in it.
    ///
    /// Inside, the adapters' `request_scope` gives this scope, and a Leptos `ScopeProvider` takes it.
    /// The handler finds nothing that other requests left in a framework's thread-locals, and leaves
    /// nothing there itself.
    ///
    /// ```
    /// use scopeloom::Scope;
    ///
    /// async fn middleware(next: impl Future<Output = String>) -> String {
    ///     Scope::for_request().serve(next).await
    /// }
    /// assert_eq!(futures::executor::block_on(middleware(async { "a page".into() })), "a page");
    /// ```
    ///
    /// # Panics
    /// When polled, if this is not a [request scope](Self::for_request).
    pub fn serve<F: Future>(&self, handler: F) -> impl Future<Output = F::Output> + use<F> {
        let scope = self.clone();
        async move {
            let mut handler = pin!(handler);
            poll_fn(|cx| scope.serve_step(|| handler.as_mut().poll(cx))).await
        }
    }

    pub(crate) fn serve_step<R>(&self, step: impl FnOnce() -> R) -> R {
        assert!(
            self.is_request(),
            "only a request scope can serve a request; make one for each with \
             `Scope::for_request()` or `template.fork_for_request()`"
        );
        run_in(Some(self.served_context()), self, WorkKind::Request, step)
    }
}
