//! The trip from server to browser, through Leptos's shared context.
//!
//! This file picks the side. A build may have both features, and then the shared context tells.

#[cfg(feature = "hydrate")]
mod browser;
#[cfg(feature = "hydrate")]
mod islands;
#[cfg(feature = "ssr")]
mod server;

use std::sync::{Arc, Weak};

use scopeloom::{Scope, adapter::Provider};

use crate::provided::{Provided, Role};

/// Where the state of the provider with `Role::Page` is among Leptos's data. With islands that
/// provider does not run in the browser, so it cannot take the next number as resources do.
#[cfg(any(feature = "ssr", feature = "hydrate"))]
const PAGE_DATA: usize = 1 << 30;

/// How the comment begins that has the state of a page which the islands router has fetched.
#[cfg(any(feature = "ssr", feature = "hydrate"))]
const ROUTER_COMMENT: &str = "bo-scopeloom-state";

/// How an app has asked for a provider.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// `ScopeProvider`, whose view calls `before_hydrating`.
    Component,
    /// `provide_scope`, which has no view.
    Function,
}

#[track_caller]
#[cfg_attr(not(feature = "hydrate"), allow(unused_variables))]
pub(crate) fn connect(scope: Option<Scope>, form: Form) -> Arc<Provided> {
    #[cfg(feature = "ssr")]
    if leptos::prelude::Owner::current_shared_context().is_none_or(|shared| !shared.is_browser()) {
        return server::connect(scope);
    }
    #[cfg(feature = "hydrate")]
    if browser::is_hydrating() {
        return browser::connect(scope, form);
    }
    Arc::new(Provided::new(Provider::client(scope), Role::Other))
}

/// The provider for a hook, with its state ready for a component that may be hydrating.
#[track_caller]
pub(crate) fn provider_for_hook() -> Option<Arc<Provided>> {
    let provided = Provided::current();
    #[cfg(feature = "ssr")]
    assert!(
        !provided.as_ref().is_some_and(|it| it.role == Role::BesideIslands && will_hydrate()),
        "islands share the scope of the page's first `ScopeProvider`; put this provider inside the \
         island"
    );
    #[cfg(feature = "hydrate")]
    let provided = provided.or_else(islands::page_provider);
    #[cfg(feature = "hydrate")]
    if let Some(provided) = &provided {
        islands::before_use(provided);
    }
    provided
}

/// Call it before a tracked read. If the state is rewound for a late part of the page, it calls
/// `on_late_read` for a job to do after the resume.
#[cfg_attr(not(feature = "hydrate"), allow(unused_variables))]
pub(crate) fn before_read(on_late_read: &dyn Fn() -> Box<dyn FnOnce()>) {
    #[cfg(feature = "hydrate")]
    {
        islands::before_read();
        browser::note_read(on_late_read);
    }
}

/// Call it before each stretch of a hydration that pauses.
#[cfg_attr(not(feature = "hydrate"), allow(unused_variables))]
pub(crate) fn before_hydrating(provided: &Arc<Provided>) {
    #[cfg(feature = "hydrate")]
    browser::rewind(provided, None);
}

/// On a server: whether the browser will hydrate what is being rendered.
pub(crate) fn will_hydrate() -> bool {
    #[cfg(feature = "ssr")]
    return server::will_hydrate();
    #[cfg(not(feature = "ssr"))]
    false
}

/// On a server whose pages the islands router compares: what writes the comment after a provider's
/// children, if it needs one.
#[cfg_attr(not(feature = "ssr"), allow(unused_variables))]
pub(crate) fn router_comment(
    provided: Weak<Provided>,
) -> Option<Box<dyn FnOnce() -> String + Send>> {
    #[cfg(feature = "ssr")]
    return server::router_comment(provided);
    #[cfg(not(feature = "ssr"))]
    None
}
