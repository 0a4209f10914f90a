//! The life of a scope on a server: one request, one render, then disposal.

use std::{
    task::{Context, Poll, Waker},
    thread::{self, ThreadId},
};

use crate::{
    Error, ErrorKind, Scope,
    graph::Extension,
    platform::{Mutex, MutexGuard},
};

/// The event after a request has ended during its render.
pub(crate) struct CancelTasks;

#[derive(Default)]
struct Request(Mutex<RequestState>);

impl Extension for Request {}

#[derive(Clone, Copy, Default, PartialEq)]
enum Render {
    #[default]
    NotBegun,
    UnderWay,
    Ended,
}

#[derive(Default)]
struct RequestState {
    guards: usize,
    render: Render,
    /// The last guard has gone.
    over: bool,
    /// The render is not for a visitor, and no load starts in it.
    dry_run: bool,
    /// While a `RequestEnd` lives: whom to wake in place of cancelling the loads.
    end_waker: Option<Waker>,
    /// The threads that are running a step of it.
    stepping: Vec<ThreadId>,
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
        self.request().guards += 1;
        RequestGuard(self.clone())
    }

    fn request(&self) -> MutexGuard<'_, RequestState> {
        self.graph.extension::<Request>().0.lock()
    }

    /// Begins the scope's one render. False if the request has ended, so that the scope is gone or about to go.
    pub(crate) fn claim_render(&self) -> Result<bool, Error> {
        let disposed = self.is_disposed();
        let mut request = self.request();
        if request.render != Render::NotBegun {
            return Err(Error::new(
                ErrorKind::ScopeReused,
                "this scope has already served a server render, and a second one would show one \
                 visitor's state to another; make a scope for each request with \
                 `Scope::for_request()` or `template.fork_for_request()`",
            ));
        }
        request.render = if disposed || request.over { Render::Ended } else { Render::UnderWay };
        if disposed && !request.over { Err(Error::disposed()) } else { Ok(!request.over) }
    }

    /// An empty scope in which no load starts, for a render that began after its request's end.
    pub(crate) fn stand_in() -> Self {
        let scope = Self::for_request();
        *scope.request() = RequestState {
            render: Render::UnderWay,
            over: true,
            dry_run: true,
            ..RequestState::default()
        };
        scope
    }

    pub(crate) fn end_render(&self) {
        let mut request = self.request();
        request.render = Render::Ended;
        let dispose = request.over || (request.guards == 0 && self.is_request());
        drop(request);
        if dispose {
            self.dispose();
        }
    }

    /// Whether the request has ended, so that no new task should start.
    pub(crate) fn is_over(&self) -> bool {
        self.graph.existing_extension::<Request>().is_some_and(|request| {
            let request = request.0.lock();
            request.over && request.end_waker.is_none()
        })
    }

    /// Whether another thread is running a step of the request, such as a part of its render.
    pub(crate) fn is_stepping_elsewhere(&self) -> bool {
        cfg!(not(target_family = "wasm"))
            && self.is_request()
            && self.request().stepping.iter().any(|thread| *thread != thread::current().id())
    }

    pub(crate) fn was_rendered(&self) -> bool {
        self.request().render != Render::NotBegun
    }

    pub(crate) fn has_render_ended(&self) -> bool {
        self.request().render == Render::Ended
    }

    pub(crate) fn begin_dry_run(&self) {
        self.request().dry_run = self.is_request();
    }

    /// Whether not even a loader's closure should run.
    pub(crate) fn is_dry_run(&self) -> bool {
        self.is_request() && self.request().dry_run
    }

    /// `None` if no guard is held.
    pub(crate) fn watch_request(&self) -> Option<RequestEnd> {
        let mut request = self.request();
        let watched = request.guards > 0 && request.end_waker.is_none();
        watched.then(|| {
            request.end_waker = Some(Waker::noop().clone());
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
        let mut request = self.0.request();
        request.end_waker = Some(cx.waker().clone());
        if request.over { Poll::Ready(()) } else { Poll::Pending }
    }
}

impl Drop for RequestEnd {
    fn drop(&mut self) {
        self.0.request().end_waker = None;
        if self.0.is_over() {
            self.0.broadcast(&mut CancelTasks);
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
        struct Step<'a>(&'a Scope, ThreadId);
        impl Drop for Step<'_> {
            fn drop(&mut self) {
                let stepping = &mut self.0.request().stepping;
                if let Some(at) = stepping.iter().position(|thread| *thread == self.1) {
                    stepping.swap_remove(at);
                }
            }
        }
        let running = Step(&self.0, thread::current().id());
        self.0.request().stepping.push(running.1);
        self.0.run_request_step(step)
    }
}

impl Drop for RequestGuard {
    fn drop(&mut self) {
        let mut request = self.0.request();
        request.guards -= 1;
        request.over |= request.guards == 0;
        if !request.over {
            return;
        }
        let (rendering, end_waker) =
            (request.render == Render::UnderWay, request.end_waker.clone());
        drop(request);
        match end_waker {
            _ if !rendering => self.0.dispose(),
            Some(end_waker) => end_waker.wake(),
            None => self.0.broadcast(&mut CancelTasks),
        }
    }
}
