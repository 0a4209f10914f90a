//! Running a request's code in that request's context, whichever thread or task gets to it.
//!
//! Frameworks and `tracing` keep "the current request" in thread-locals and task-locals, and a
//! server's threads take turns at many requests. So each request scope has a [`Context`], and what
//! the scope calls back goes through it: loaders, tasks, storage, subscribers, cleanups and the
//! error hook.

mod framework;
mod known;

use std::{any::Any, sync::Arc};

#[cfg(feature = "framework-context")]
pub use framework::Registration;
pub use framework::{FrameworkContext, Work, WorkKind};
pub use known::{current_request, with_framework_context};

use crate::{
    MaybeSendSync, Scope,
    graph::Extension,
    platform::{Mutex, Used},
};

/// Its one implementation is `KnownContext`. Behind `dyn`, a browser build links none of that.
trait Context: Any + MaybeSendSync {
    fn run(&self, scope: &Scope, kind: WorkKind, code: &mut dyn FnMut());
}

/// Where a scope keeps its context. Only a scope on a server has one.
#[derive(Default)]
struct ContextSlot(Mutex<Option<Arc<dyn Context>>>);

static CONTEXTS: Used = Used::new();

/// A context may hold the request, which holds the scope.
impl Extension for ContextSlot {
    fn clear(&self) {
        let _context = self.0.lock().take();
    }
}

/// A way into a scope's context, for work that is done later.
pub(crate) struct ContextHandle {
    scope: Scope,
    /// For a save that is still under way when the scope is disposed.
    kept: Option<Arc<dyn Context>>,
}

impl ContextHandle {
    pub(crate) fn new(scope: &Scope) -> Self {
        Self { scope: scope.lend(), kept: scope.context() }
    }

    pub(crate) fn run<R>(&self, kind: WorkKind, code: impl FnOnce() -> R) -> R {
        let context = self.scope.context().or_else(|| self.kept.clone());
        run_in(context, &self.scope, kind, code)
    }
}

impl Scope {
    /// Runs the app's `code`, which this scope is calling back, in the scope's context.
    pub(crate) fn in_context<R>(&self, code: impl FnOnce() -> R) -> R {
        if CONTEXTS.get() { run_in(self.context(), self, WorkKind::Callback, code) } else { code() }
    }

    /// See [`RequestGuard::run`](crate::RequestGuard::run).
    #[track_caller]
    pub(crate) fn run_request_step<R>(&self, step: impl FnOnce() -> R) -> R {
        assert!(
            self.is_request(),
            "only a request scope can run a request; make one for each with \
             `Scope::for_request()` or `template.fork_for_request()`"
        );
        run_in(Some(self.served_context()), self, WorkKind::Request, step)
    }

    pub(crate) fn has_context(&self) -> bool {
        CONTEXTS.get() && self.graph.existing_extension::<ContextSlot>().is_some()
    }

    pub(crate) fn forget_context(&self) {
        if let Some(slot) = self.graph.existing_extension::<ContextSlot>() {
            slot.clear();
        }
    }

    fn context(&self) -> Option<Arc<dyn Context>> {
        CONTEXTS.get().then(|| self.graph.existing_extension::<ContextSlot>()?.0.lock().clone())?
    }

    fn set_context(&self, context: Arc<dyn Context>) {
        CONTEXTS.set();
        let _old = self.graph.extension::<ContextSlot>().0.lock().replace(context);
    }
}

fn run_in<R>(
    context: Option<Arc<dyn Context>>,
    scope: &Scope,
    kind: WorkKind,
    code: impl FnOnce() -> R,
) -> R {
    let Some(context) = context else { return code() };
    let (mut code, mut result) = (Some(code), None);
    context.run(scope, kind, &mut || result = code.take().map(|code| code()));
    result.expect("`FrameworkContext::run` must call `code`")
}
