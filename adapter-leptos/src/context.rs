//! Running a scope's code under its own request's owner, on a server.
//!
//! Leptos sets a page's root owner on the thread and leaves it there, and never puts an arena back.
//! `thread_locals` changes all of those for a while, and `root` tells when a root owner can be
//! trusted. This file chooses the owner.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use http::request::Parts;
use leptos::{error::ErrorHook, prelude::*, reactive::owner::WeakOwner};
use scopeloom::{
    Scope,
    adapter::{
        FrameworkContext, Work, WorkKind, current_request, register_context, with_framework_context,
    },
};

use crate::{
    provided::Provided,
    root,
    thread_locals::{Arena, enter, lineage},
};

/// The scope that `scopeloom-tower` or `scopeloom-actix` made for the current request, in a server
/// function, a component or a loader. Where the request is not known, as in a bare `tokio::spawn`, it
/// is `None`. The manual's page on a request's context has the details.
///
/// ```
/// use scopeloom_leptos::{Atom, request_scope};
///
/// static USER: Atom<String> = Atom::new(String::new);
///
/// async fn who_am_i() -> Option<String> {
///     Some(request_scope()?.get(&USER))
/// }
/// ```
pub fn request_scope() -> Option<Scope> {
    let _owners = lineage(Owner::current());
    if root::trusted_owner().is_none() {
        return current_request();
    }
    from_parts().unwrap_or_else(|| root::served_request().or_else(current_request))
}

/// Gives a template to the renders that have no request, and so no scope from middleware: those of
/// `SsrMode::Static` routes, and the one that lists the routes. Their `ScopeProvider` uses a
/// [fork](Scope::fork_for_request) of it. Call it in the context closure that Leptos takes.
///
/// ```
/// use scopeloom_leptos::{Scope, provide_template};
///
/// let template = Scope::new();
/// template.provide("a database pool");
/// // For `generate_route_list_with_exclusions_and_ssg_and_context` and `leptos_routes_with_context`.
/// let context = move || provide_template(template.clone());
/// # leptos::prelude::Owner::new().with(context);
/// ```
pub fn provide_template(template: Scope) {
    provide_context(Template(template));
}

#[derive(Clone)]
struct Template(Scope);

pub(crate) fn fork_template() -> Option<Scope> {
    Some(use_context::<Template>()?.0.fork_for_request())
}

/// The scope that middleware made for the page that is rendering.
pub(crate) fn scope_in_context() -> Option<Scope> {
    from_parts().unwrap_or_else(root::served_request)
}

/// `None` if the server is not axum. Otherwise its answer is final, so that a static page, which
/// has `Parts` of no visitor's, never gets the scope of the visitor who set it off.
fn from_parts() -> Option<Option<Scope>> {
    with_context(|parts: &Parts| parts.extensions.get().cloned())
}

/// Has a provider's scope run its code under the current owner.
pub(crate) fn attach(scope: &Scope) {
    let owner = Owner::current().as_ref().map(Owner::downgrade);
    with_framework_context(scope, |context: &LeptosContext| context.known().provider = owner);
}

#[derive(Default)]
struct LeptosContext(Mutex<Known>);

register_context!(LeptosContext);

/// The owners are weak, because an owner's arena holds the scope.
#[derive(Default)]
struct Known {
    provider: Option<WeakOwner>,
    /// Until there is a provider: the owner of the request's first code to use the scope, such as a
    /// server function that was called over HTTP.
    caller: Option<WeakOwner>,
    /// The page's root, which the request's last step left on its thread.
    root: Option<WeakOwner>,
    /// The arena that it left there, which a handler's own signals may be in.
    arena: Option<Arena>,
    /// The hook that it left there: a streaming `ErrorBoundary` holds one across an `await`.
    error_hook: Option<Arc<dyn ErrorHook>>,
}

fn alive(owner: &Option<WeakOwner>) -> Option<Owner> {
    owner.as_ref()?.upgrade()
}

fn is_below_provider_of(scope: &Scope) -> bool {
    let _owners = lineage(Owner::current());
    Provided::current().is_some_and(|nearest| nearest.provider.scope() == scope)
}

impl LeptosContext {
    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs a step of the request as if Leptos's thread-locals belonged to its task.
    fn step(&self, scope: &Scope, code: &mut dyn FnMut()) {
        let (root, mut arena, error_hook) = {
            let mut known = self.known();
            (alive(&known.root), known.arena.take(), known.error_hook.take())
        };
        let had_root = root.is_some();
        enter(root, error_hook, &mut || {
            if let Some(arena) = arena.take() {
                arena.set();
            }
            code();
            if let Some(root) = Owner::current().filter(|_| !had_root) {
                root::mark_served(&root, scope);
                self.known().root = Some(root.downgrade());
            }
            let (arena, error_hook) = (Arena::current(), leptos::error::get_error_hook());
            let mut known = self.known();
            (known.arena, known.error_hook) = (Some(arena), error_hook);
        });
    }

    fn owner_for(&self, work: &Work<'_>) -> Option<Owner> {
        let provider = alive(&self.known().provider);
        if provider.is_some() {
            // A component that starts a load lends the closure its contexts, as in the browser. A
            // future is shared by all readers, so it must not depend on who polls it.
            let below_provider =
                work.kind == WorkKind::Callback && is_below_provider_of(work.scope);
            return if below_provider { Owner::current() } else { provider };
        }
        // With no provider: the caller's owner if the caller is part of this request, else that of an
        // earlier caller who was, else the page's root.
        let (first_caller, root) = {
            let known = self.known();
            (alive(&known.caller), alive(&known.root))
        };
        let caller =
            root::trusted_owner().filter(|_| request_scope().as_ref() == Some(work.request));
        if first_caller.is_none() {
            self.known().caller = caller.as_ref().map(Owner::downgrade);
        }
        caller.or(first_caller).or(root)
    }
}

impl FrameworkContext for LeptosContext {
    fn capture(&self) {
        self.known().caller = root::trusted_owner().as_ref().map(Owner::downgrade);
    }

    fn run(&self, work: &Work<'_>, code: &mut dyn FnMut()) {
        match work.kind {
            WorkKind::Request => self.step(work.scope, code),
            _ => enter(self.owner_for(work), None, code),
        }
    }
}
