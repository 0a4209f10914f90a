//! The server's side: choose the scope, and send its state after the HTML.

use std::sync::{Arc, Weak};

use hydration_context::SerializedDataId;
use leptos::{hydration::IslandsRouterNavigation, prelude::*, reactive::owner::IsHydrating};
use scopeloom::{Scope, adapter::Provider};

use super::{PAGE_DATA, ROUTER_COMMENT};
use crate::{
    context,
    provided::{Provided, Role},
    root::{RootGuard, current_root},
};

#[track_caller]
pub(super) fn connect(scope: Option<Scope>) -> Arc<Provided> {
    let outermost = Provided::current().is_none();
    let guard = RootGuard::new(outermost);
    let request = context::scope_in_context().filter(|_| outermost);
    let fork = || context::fork_template().filter(|_| outermost && scope.is_none());
    let request = request.or_else(fork);
    let provider = match Provider::for_request(scope, request) {
        Ok(provider) => provider,
        Err(error) => panic!("ScopeProvider: {error}"),
    };
    if leptos_router::RouteList::is_generating() {
        provider.dry_run();
    }
    if !will_hydrate() {
        provider.allow_static_parts();
    }
    context::attach(provider.scope());
    let mut provided = Provided::new(provider, role());
    provided.guard = guard;
    let provided = Arc::new(provided);
    send_state(&provided);
    provided
}

fn role() -> Role {
    /// On the root, once a provider has `Role::Page`.
    #[derive(Clone)]
    struct PageIsTaken;

    let Some((shared, root)) = Owner::current_shared_context().zip(current_root()) else {
        return Role::Other;
    };
    if is_in_island() == Some(true) {
        Role::Other
    } else if use_context::<PageIsTaken>().is_none() {
        root.with(|| provide_context(PageIsTaken));
        Role::Page
    } else if shared.get_is_hydrating() {
        Role::Other
    } else {
        Role::BesideIslands
    }
}

fn send_state(provided: &Arc<Provided>) {
    let Some(shared) = Owner::current_shared_context() else { return };
    let id = match provided.role {
        Role::Page => SerializedDataId::new(PAGE_DATA),
        _ if shared.get_is_hydrating() => shared.next_id(),
        _ => return,
    };
    // First polled when all the HTML is done. Weak, since the owner holds the shared context.
    let provided = Arc::downgrade(provided);
    shared.write_async(id, Box::pin(async move { payload(&provided) }));
}

fn payload(provided: &Weak<Provided>) -> String {
    provided.upgrade().map(|provided| provided.provider.capture().to_json()).unwrap_or_default()
}

/// `None` outside every island, and false in the children that the server gives to one.
fn is_in_island() -> Option<bool> {
    with_context(|island: &IsHydrating| island.0)
}

/// The shared context tells of an island only while its body runs, and not in its closures.
pub(super) fn will_hydrate() -> bool {
    Owner::current_shared_context()
        .is_some_and(|shared| is_in_island().unwrap_or_else(|| shared.get_is_hydrating()))
}

/// The router runs no script of the page that it fetches, but it copies the text of a comment that
/// opens a branch. It skips the node after an island, so an empty branch comes first.
pub(super) fn router_comment(
    provided: Weak<Provided>,
) -> Option<Box<dyn FnOnce() -> String + Send>> {
    if provided.upgrade()?.role != Role::Page {
        return None;
    }
    let is_fetched = with_context(|_: &IslandsRouterNavigation| ()).is_some();
    let shared = Owner::current_shared_context()?;
    Some(Box::new(move || {
        if shared.get_is_hydrating() {
            return String::new();
        }
        // It has no `>` that could end the comment.
        let state = if is_fetched { payload(&provided) } else { String::new() };
        format!(
            "<!--bo-scopeloom--><!--bc-scopeloom--><!--{ROUTER_COMMENT}{state}--><!--bc-scopeloom-->"
        )
    }))
}
