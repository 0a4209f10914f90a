//! The life of a scope on a server: one request, one render, then disposal.

use std::task::{Context, Poll, Waker};

use crate::{Error, ErrorKind, Scope, definitions::Visit, platform::Mutex};

#[derive(Default)]
pub(crate) struct RequestState(Mutex<Claims>);

#[derive(Default)]
struct Claims {
    guards: usize,
    rendered: bool,
    rendering: bool,
    /// The last guard has gone.
    over: bool,
    /// The render is not for a visitor, and no load starts in it.
    dry_run: bool,
    /// While a `RequestEnd` lives: whom to wake in place of cancelling the loads.
    watcher: Option<Waker>,
}

/// Ends a request when it is dropped. See [`Scope::guard`].
#[derive(Debug)]
#[must_use = "dropping the guard disposes the scope"]
pub struct RequestGuard(Scope);

impl Scope {
    /// Ties the scope to a request. When the last guard is dropped, the scope's loads are cancelled
    /// and it is disposed, even if a closure holds a clone. A render still under way gets to finish
    /// first.
    ///
    /// To use the scope after the response, as a WebSocket handler does, take a guard of your own in
    /// the handler and keep it. Without a guard, a request scope is disposed when its render ends.
    ///
    /// ```
    /// let scope = scopeloom::Scope::for_request();
    /// let guard = scope.guard();
    /// drop(guard);
    /// assert!(scope.is_disposed());
    /// ```
    pub fn guard(&self) -> RequestGuard {
        self.host().request.0.lock().guards += 1;
        RequestGuard(self.clone())
    }

    /// False if the request has ended, so that the scope is gone or about to go.
    pub(crate) fn claim_render(&self) -> Result<bool, Error> {
        let disposed = self.is_disposed();
        let mut claims = self.host().request.0.lock();
        if std::mem::replace(&mut claims.rendered, true) {
            return Err(Error::new(
                ErrorKind::ScopeReused,
                "this scope has already served a server render, and a second one would show one \
                 visitor's state to another; make a scope for each request with \
                 `Scope::for_request()` or `template.fork_for_request()`",
            ));
        }
        if disposed && !claims.over {
            return Err(Error::disposed());
        }
        claims.rendering = !claims.over;
        Ok(claims.rendering)
    }

    /// An empty scope in which no load starts, for a render that began after its request's end.
    pub(crate) fn stand_in() -> Self {
        let scope = Self::for_request();
        *scope.host().request.0.lock() = Claims {
            rendered: true,
            rendering: true,
            over: true,
            dry_run: true,
            ..Claims::default()
        };
        scope
    }

    pub(crate) fn end_render(&self) {
        let mut claims = self.host().request.0.lock();
        claims.rendering = false;
        let dispose = claims.over || (claims.guards == 0 && self.is_request());
        drop(claims);
        if dispose {
            self.dispose();
        }
    }

    /// Whether the request has ended, so that no new task should start.
    pub(crate) fn is_over(&self) -> bool {
        let claims = self.host().request.0.lock();
        claims.over && claims.watcher.is_none()
    }

    pub(crate) fn was_rendered(&self) -> bool {
        self.host().request.0.lock().rendered
    }

    pub(crate) fn begin_dry_run(&self) {
        self.host().request.0.lock().dry_run = self.is_request();
    }

    /// Whether not even a loader's closure should run.
    pub(crate) fn is_dry_run(&self) -> bool {
        self.is_request() && self.host().request.0.lock().dry_run
    }

    /// `None` if no guard is held.
    pub(crate) fn watch_request(&self) -> Option<RequestEnd> {
        let mut claims = self.host().request.0.lock();
        let watched = claims.guards > 0 && claims.watcher.is_none();
        watched.then(|| {
            claims.watcher = Some(Waker::noop().clone());
            RequestEnd(self.lend())
        })
    }
}

/// A future that is ready once a render's request has ended. Until it is dropped, the render's loads
/// are not cancelled. See [`Provider::request_end`](crate::adapter::Provider::request_end).
#[derive(Debug)]
#[must_use = "dropping it lets the loads be cancelled"]
pub struct RequestEnd(Scope);

impl Future for RequestEnd {
    type Output = ();

    fn poll(self: std::pin::Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let mut claims = self.0.host().request.0.lock();
        claims.watcher = Some(cx.waker().clone());
        if claims.over { Poll::Ready(()) } else { Poll::Pending }
    }
}

impl Drop for RequestEnd {
    fn drop(&mut self) {
        self.0.host().request.0.lock().watcher = None;
        if self.0.is_over() {
            self.0.visit(&mut Visit::Cancel);
        }
    }
}

impl RequestGuard {
    /// Runs one step of the request: a poll or the drop of its future or its response body.
    /// `scopeloom-tower` and `scopeloom-actix` do this for you.
    ///
    /// Inside, the adapters' `request_scope` gives this scope. The step finds nothing that other
    /// requests left in a framework's thread-locals. What it leaves there itself is taken off the
    /// thread, and put back for the next step.
    ///
    /// ```
    /// let scope = scopeloom::Scope::for_request();
    /// let guard = scope.guard();
    /// assert_eq!(guard.run(scopeloom::adapter::current_request), Some(scope));
    /// ```
    ///
    /// # Panics
    /// If the scope is not a [request scope](Scope::for_request).
    #[track_caller]
    pub fn run<R>(&self, step: impl FnOnce() -> R) -> R {
        self.0.run_request_step(step)
    }
}

impl Drop for RequestGuard {
    fn drop(&mut self) {
        let mut claims = self.0.host().request.0.lock();
        claims.guards -= 1;
        claims.over |= claims.guards == 0;
        if !claims.over {
            return;
        }
        let (rendering, watcher) = (claims.rendering, claims.watcher.clone());
        drop(claims);
        match watcher {
            _ if !rendering => self.0.dispose(),
            Some(watcher) => watcher.wake(),
            None => self.0.visit(&mut Visit::Cancel),
        }
    }
}

/// The cookies that a request came with, as a [service](Scope::provide). `scopeloom-tower` provides
/// it, and the cookie storage of `scopeloom-web` reads it.
///
/// ```
/// let cookies = scopeloom::RequestCookies::new("theme=dark; id=7");
/// assert_eq!(cookies.get("id"), Some("7"));
/// ```
#[derive(Clone, Default)]
pub struct RequestCookies(std::sync::Arc<str>);

impl RequestCookies {
    /// Takes the value of a `Cookie` header.
    pub fn new(header: &str) -> Self {
        Self(header.into())
    }

    /// Takes the values of all the `Cookie` headers, since HTTP/2 may split the header. A cookie that
    /// is not UTF-8 does not hide the others.
    pub fn from_headers<'a>(headers: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let headers: Vec<_> = headers.into_iter().map(String::from_utf8_lossy).collect();
        Self::new(&headers.join("; "))
    }

    /// The first cookie called `name`, without surrounding quotes and not percent-decoded.
    pub fn get(&self, name: &str) -> Option<&str> {
        let mut pairs = self.0.split(';').filter_map(|pair| pair.split_once('='));
        let value = pairs.find(|(key, _)| key.trim() == name)?.1.trim();
        Some(value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(value))
    }
}

impl std::fmt::Debug for RequestCookies {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // Cookies hold credentials, which do not belong in logs.
        f.debug_struct("RequestCookies").finish_non_exhaustive()
    }
}
