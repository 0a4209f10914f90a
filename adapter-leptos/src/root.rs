//! A page's root owner, which Leptos leaves on the thread unless our middleware takes it off.
//!
//! The next task on that thread then has it for its owner, and a server function has it for a parent.

use http::request::Parts;
use leptos::prelude::*;
use scopeloom::{Scope, WeakScope, adapter::current_request};

use crate::thread_locals::lineage;

/// On a root that was made under `RequestGuard::run`, and so is never left behind.
struct Served(WeakScope);

/// On a child of a guarded root that has been found to be part of that root's page.
struct PartOfPage;

fn has<T: 'static>() -> bool {
    with_context(|_: &T| ()).is_some()
}

/// The topmost owner above the current one, or else that one.
pub(crate) fn current_root() -> Option<Owner> {
    std::iter::successors(Owner::current(), Owner::parent).last()
}

fn is_page_root(owner: &Owner) -> bool {
    owner.parent().is_none() && owner.shared_context().is_some()
}

/// Does nothing to an owner that is not a page's root, since requests may share that one.
pub(crate) fn mark_served(root: &Owner, request: &Scope) {
    if is_page_root(root) {
        root.with(|| provide_context(Served(request.downgrade())));
    }
}

/// The scope that the current page is served under.
pub(crate) fn served_request() -> Option<Scope> {
    // Not in the closure, which has the owner locked.
    with_context(|served: &Served| served.0.clone())?.upgrade()
}

/// The current owner, unless it may be one that a page left behind.
pub(crate) fn trusted_owner() -> Option<Owner> {
    Owner::current()
        .filter(|owner| !is_page_root(owner) || has::<Served>() || current_request().is_some())
}

/// Keeps a provider on a root owner from the server functions of other requests. Each of those has
/// an owner with its own request's contexts, which hide the page's.
#[derive(Default)]
pub(crate) enum RootGuard {
    /// Nothing that is left behind leads to the provider.
    #[default]
    Unneeded,
    /// Under axum: the address of the page's `Parts`.
    Parts(usize),
    /// Under actix or another server, whose types cannot be named here: the root's contexts.
    Contexts(Vec<String>),
}

impl RootGuard {
    /// For a provider on the current owner.
    pub(crate) fn new(outermost: bool) -> Self {
        let Some(root) = current_root() else { return Self::Unneeded };
        if let Some(request) = current_request().filter(|_| outermost) {
            // Now, since a task that the page spawns may look before the request's step has ended.
            mark_served(&root, &request);
        }
        match parts_address() {
            _ if has::<Served>() || Owner::current().as_ref() != Some(&root) => Self::Unneeded,
            Some(address) => Self::Parts(address),
            None if is_page_root(&root) => Self::Contexts(context_types(&root)),
            None => Self::Unneeded,
        }
    }

    /// Whether the current owner is part of the provider's page.
    pub(crate) fn admits(&self) -> bool {
        match self {
            Self::Unneeded => true,
            Self::Parts(address) => parts_address() == Some(*address),
            Self::Contexts(of_root) => has::<PartOfPage>() || is_in_a_branch_of_the_page(of_root),
        }
    }
}

fn parts_address() -> Option<usize> {
    with_context(|parts: &Parts| std::ptr::from_ref(parts).addr())
}

/// A server function's owner repeats two of the root's contexts: the request and `ResponseOptions`.
fn is_in_a_branch_of_the_page(of_root: &[String]) -> bool {
    let owners = lineage(Owner::current());
    let [.., branch, _root] = &owners[..] else { return true };
    let repeated = context_types(branch).iter().filter(|name| of_root.contains(name)).count();
    if repeated < 2 {
        branch.with(|| provide_context(PartOfPage));
    }
    repeated < 2
}

/// The `TypeId`s of an owner's own contexts, which Leptos shows only through `Debug`.
fn context_types(owner: &Owner) -> Vec<String> {
    // `Debug` does not wait for the owner's lock, which another thread may hold for a moment.
    let text = loop {
        let text = format!("{owner:?}");
        if !text.starts_with("Owner { inner: RwLock { data: <locked>") {
            break text;
        }
        std::thread::yield_now();
    };
    let list = text.split_once("contexts: {").and_then(|(_, rest)| rest.split_once("}, cleanups"));
    let (list, _) = list.expect(
        "with this release of Leptos, `provide_scope` on the root owner cannot be kept from other \
         requests; use `ScopeProvider`, or the middleware of `scopeloom-actix`",
    );
    list.split(", ").filter_map(|entry| Some(entry.split_once(':')?.0.to_owned())).collect()
}
