//! What is known of one scope's request, and how code is run inside it.

use std::{any::Any, cell::RefCell, sync::Arc};

use tracing::Span;

use super::{Context, FrameworkContext, Work, WorkKind, framework::new_contexts};
use crate::{Scope, graph::Graph};

thread_local! {
    /// The request whose code this thread is running. Unlike a framework's, it is never left set.
    static CURRENT: RefCell<Option<Arc<Graph>>> = const { RefCell::new(None) };
}

/// The scope of the request whose code is running: in a [step](crate::RequestGuard::run) of it, and
/// in what its scopes call back. It is `None` in a task that the app spawned by itself.
///
/// ```
/// use scopeloom::{Scope, adapter::current_request};
///
/// let scope = Scope::for_request();
/// let guard = scope.guard();
/// let inside = guard.run(current_request);
/// assert_eq!((inside, current_request()), (Some(scope), None));
/// ```
pub fn current_request() -> Option<Scope> {
    Scope::lent(&current()?).downgrade().upgrade()
}

fn current() -> Option<Arc<Graph>> {
    CURRENT.try_with(|current| current.borrow().clone()).ok()?
}

/// Lends `f` a scope's value of a registered [`FrameworkContext`] type. A scope has one until it is
/// disposed if it is a request scope, and otherwise while it serves a render.
pub fn with_framework_context<C: FrameworkContext, R>(
    scope: &Scope,
    f: impl FnOnce(&C) -> R,
) -> Option<R> {
    let context = scope.context()?;
    let mut frameworks = KnownContext::of(&*context).frameworks.iter();
    frameworks.find_map(|framework| (&**framework as &dyn Any).downcast_ref()).map(f)
}

/// It never changes. A scope that learns more gets a new one.
#[derive(Clone)]
struct KnownContext {
    span: Span,
    request: Request,
    frameworks: Vec<Arc<dyn FrameworkContext>>,
}

/// Which request a scope is part of.
#[derive(Clone)]
enum Request {
    /// It was made outside any, so it stands for one by itself.
    Unknown,
    /// It is the scope that the request's handler runs under.
    Served,
    /// It was made by that request's code, as for a nested provider.
    Within(Arc<Graph>),
}

impl KnownContext {
    fn of(context: &dyn Context) -> &Self {
        (context as &dyn Any).downcast_ref().expect("there is no other `Context`")
    }

    fn captured() -> Self {
        let frameworks = new_contexts();
        frameworks.iter().for_each(|framework| framework.capture());
        let request = current().map_or(Request::Unknown, Request::Within);
        Self { span: Span::current(), request, frameworks }
    }

    fn is_empty(&self) -> bool {
        self.span.is_none()
            && self.frameworks.is_empty()
            && matches!(self.request, Request::Unknown)
    }

    /// A copy with the current span, if there is one and this has none.
    fn with_first_span(&self) -> Option<Self> {
        let span = self.span.is_none().then(Span::current).filter(|span| !span.is_none())?;
        Some(Self { span, ..self.clone() })
    }
}

impl Context for KnownContext {
    fn run(&self, scope: &Scope, kind: WorkKind, code: &mut dyn FnMut()) {
        // The thread is ending, and the frameworks' thread-locals may be gone too.
        if CURRENT.try_with(|_| ()).is_err() {
            return code();
        }
        let request = match &self.request {
            Request::Within(request) => Scope::lent(request),
            Request::Unknown | Request::Served => scope.lend(),
        };
        // The request's own steps are in its span already, and perhaps in a narrower one.
        let _span = (kind != WorkKind::Request).then(|| self.span.enter());
        // `CURRENT` is set last, so that each framework can still ask whose code is calling.
        nest(&self.frameworks, &Work { kind, scope, request: &request }, &mut || {
            let _restore = Restore(CURRENT.replace(Some(request.graph.clone())));
            code();
        });
    }
}

fn nest(frameworks: &[Arc<dyn FrameworkContext>], work: &Work<'_>, code: &mut dyn FnMut()) {
    match frameworks {
        [] => code(),
        [first, rest @ ..] => first.run(work, &mut || nest(rest, work, code)),
    }
}

struct Restore(Option<Arc<Graph>>);

impl Drop for Restore {
    fn drop(&mut self) {
        let _inner = CURRENT.replace(self.0.take());
    }
}

impl Scope {
    /// Gives a scope the context of the code that is making it, or is starting a render with it. One
    /// that has a context keeps it, and takes only a span that it lacked.
    pub(crate) fn capture_context(&self) {
        let known = match self.context() {
            Some(context) => KnownContext::of(&*context).with_first_span(),
            None => Some(KnownContext::captured()).filter(|known| !known.is_empty()),
        };
        if let Some(known) = known {
            self.set_context(Arc::new(known));
        }
    }

    /// The context for a step of the request that this scope serves.
    pub(super) fn served_context(&self) -> Arc<dyn Context> {
        let current = self.context();
        let known = match current.as_deref().map(KnownContext::of) {
            Some(known @ KnownContext { request: Request::Served, .. }) => {
                match known.with_first_span() {
                    Some(known) => known,
                    None => return current.expect("it has just been matched"),
                }
            }
            // What was captured is not kept: one request's handler may be calling another's.
            _ => KnownContext {
                span: Span::current(),
                request: Request::Served,
                frameworks: new_contexts(),
            },
        };
        let (entry, context) = (self.enter(), Arc::new(known));
        if !entry.is_disposed() {
            self.set_context(context.clone());
        }
        context
    }
}
