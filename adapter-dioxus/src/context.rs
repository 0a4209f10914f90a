//! Running a scope's code under its own request, on a server.
//!
//! Dioxus finds the request in a task-local, or else through the `VirtualDom` that is running. It
//! leaves neither behind, so the danger is only a caller that has no request, or has another.

use std::{
    pin::pin,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Waker},
};

use dioxus::core::{Runtime, ScopeId, VNode, VirtualDom};
use dioxus_fullstack_core::FullstackContext;
use scopeloom::{
    Scope, WeakScope,
    adapter::{
        FrameworkContext, Work, WorkKind, current_request, register_context, with_framework_context,
    },
};

/// The scope that `scopeloom-tower` made for the current request, in a server function, a component
/// or a loader. It is never another request's: where the request is not known, as in a task that you
/// spawned yourself, it is `None`.
///
/// ```
/// use scopeloom_dioxus::{Atom, request_scope};
///
/// static USER: Atom<String> = Atom::new(String::new);
///
/// async fn who_am_i() -> Option<String> {
///     Some(request_scope()?.get(&USER))
/// }
/// ```
pub fn request_scope() -> Option<Scope> {
    let Some(request) = FullstackContext::current() else { return current_request() };
    let scope = request.extension()?;
    with_framework_context(&scope, |context: &DioxusContext| context.adopt(&request));
    Some(scope)
}

/// Has a provider's scope run its code under the request that is being rendered.
pub(crate) fn attach(scope: &Scope, request: &FullstackContext) {
    with_framework_context(scope, |context: &DioxusContext| {
        context.request().replace(request.clone())
    });
}

#[derive(Default)]
struct DioxusContext {
    /// The request may hold the scope too. So it is kept only where something else will dispose the
    /// scope, and so break the cycle: a provider, or middleware.
    request: Mutex<Option<FullstackContext>>,
    /// Whether middleware runs the request under this scope.
    served: AtomicBool,
    /// For a scope that a server function or a component made.
    origin: OnceLock<Origin>,
}

register_context!(DioxusContext);

/// The request that a scope was made in, without holding it.
struct Origin {
    mark: Mark,
    /// That request's own scope, which does hold it.
    scope: Option<WeakScope>,
}

/// In a request's extensions, to know it again by.
#[derive(Clone, Default)]
struct Mark(Arc<()>);

impl DioxusContext {
    fn request(&self) -> MutexGuard<'_, Option<FullstackContext>> {
        self.request.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps the request of a server function that was called over HTTP, where there is no provider.
    fn adopt(&self, request: &FullstackContext) {
        if self.served.load(Relaxed) && request.extension::<NoRequest>().is_none() {
            self.request().get_or_insert_with(|| request.clone());
        }
    }

    /// The scope's request. `callers` is that of the code which is calling.
    fn request_for(
        &self,
        work: &Work<'_>,
        callers: Option<&FullstackContext>,
    ) -> Option<FullstackContext> {
        if let Some(request) = &*self.request() {
            return Some(request.clone());
        }
        let origin = self.origin.get();
        if let Some(callers) = callers.filter(|callers| !is_locked(callers)) {
            let marks = origin.zip(callers.extension::<Mark>());
            if callers.extension().as_ref() == Some(work.request)
                || marks.is_some_and(|(origin, mark)| Arc::ptr_eq(&origin.mark.0, &mark.0))
            {
                self.adopt(callers);
                return Some(callers.clone());
            }
        }
        let outer = origin?.scope.as_ref()?.upgrade()?;
        with_framework_context(&outer, |outer: &Self| outer.request().clone())?
    }
}

/// Whether the guard of `parts_mut` is held. If the caller holds it, reading an extension would wait
/// for ever. Dioxus has no `try_read`, but its `Debug` uses one.
fn is_locked(request: &FullstackContext) -> bool {
    let locked = "FullstackContext { request_headers: RwLock { data: <locked>";
    format!("{request:?}").starts_with(locked)
}

impl FrameworkContext for DioxusContext {
    fn capture(&self) {
        if let Some(request) = FullstackContext::current().filter(|request| !is_locked(request)) {
            let mark = request.parts_mut().extensions.get_or_insert_default::<Mark>().clone();
            let scope = request_scope().as_ref().map(Scope::downgrade);
            _ = self.origin.set(Origin { mark, scope });
        }
    }

    fn run(&self, work: &Work<'_>, code: &mut dyn FnMut()) {
        let callers = FullstackContext::current();
        let own = if work.kind == WorkKind::Request {
            self.served.store(true, Relaxed);
            None
        } else {
            self.request_for(work, callers.as_ref())
        };
        if own == callers {
            return code();
        }
        outside_components(|| {
            // A task-local can be hidden, but not unset.
            let hide = || FullstackContext::current().map(|_| NoRequest::context(work.request));
            match own.or_else(hide) {
                Some(request) => {
                    let run = pin!(request.scope(async { code() }));
                    _ = run.poll(&mut Context::from_waker(Waker::noop()));
                }
                None => code(),
            }
        });
    }
}

/// Marks the empty request that stands for none, as Dioxus's own does in `extract`.
#[derive(Clone)]
struct NoRequest;

impl NoRequest {
    fn context(scope: &Scope) -> FullstackContext {
        let (mut parts, ()) = http::Request::new(()).into_parts();
        parts.extensions.insert(Self);
        parts.extensions.insert(scope.clone());
        FullstackContext::new(parts)
    }
}

/// Hides the `VirtualDom` that is running, with all of its contexts.
fn outside_components(code: impl FnOnce()) {
    match Runtime::try_current() {
        Some(_) => VirtualDom::new(VNode::empty).in_scope(ScopeId::ROOT, code),
        None => code(),
    }
}
