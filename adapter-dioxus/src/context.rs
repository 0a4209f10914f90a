//! Running a scope's code under its own request, on a server.
//!
//! Dioxus finds the request in a task-local, or else through the `VirtualDom` that is running. It
//! leaves neither behind, so the danger is only a caller that has no request, or has another.

use std::{
    pin::pin,
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Waker},
};

use dioxus::core::{Runtime, ScopeId, VNode, VirtualDom};
use dioxus_fullstack_core::FullstackContext;
use scopeloom::{
    Scope,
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
    // Now, since the caller may be holding `parts_mut` by the time that it uses the scope.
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
    request: Mutex<Option<FullstackContext>>,
    /// Whether middleware runs the request under this scope, and so will dispose it.
    served: AtomicBool,
}

register_context!(DioxusContext);

impl DioxusContext {
    fn request(&self) -> MutexGuard<'_, Option<FullstackContext>> {
        self.request.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps the request of a server function that was called over HTTP, where there is no provider.
    /// That request holds the scope, and only the scope's disposal breaks the cycle.
    fn adopt(&self, request: &FullstackContext) {
        if self.served.load(Relaxed) && request.extension::<NoRequest>().is_none() {
            self.request().get_or_insert_with(|| request.clone());
        }
    }

    fn request_for(
        &self,
        work: &Work<'_>,
        callers: Option<&FullstackContext>,
    ) -> Option<FullstackContext> {
        if let Some(request) = &*self.request() {
            return Some(request.clone());
        }
        let own = callers.filter(|callers| callers.extension().as_ref() == Some(work.request))?;
        self.adopt(own);
        Some(own.clone())
    }
}

impl FrameworkContext for DioxusContext {
    fn capture(&self) {
        *self.request() = FullstackContext::current();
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
