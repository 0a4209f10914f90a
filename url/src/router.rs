//! For an adapter whose router must be in step with the atoms. Apps have no use for this module.
//!
//! A router that reads the browser's address whenever it needs it, and calls `pushState` before it renders the
//! next page, needs none of this. Leptos's does neither, so `scopeloom-leptos` has a hook that is built on it.

use std::sync::Arc;

use scopeloom::{MaybeSendSync, Scope, Subscription};

use crate::bar::Bar;

/// Has the atoms of `scope` write the address by way of the router, until the result is dropped. `navigate` is
/// given the path, query and fragment, and whether to add an entry. It must have changed the address as it returns.
///
/// ```
/// use scopeloom::{Scope, data::VirtualEnvironment};
/// use scopeloom_url::{UrlAtom, VirtualHistory, router};
///
/// static PAGE: UrlAtom<u32> = UrlAtom::new("/", || 1).named("page");
///
/// let scope = Scope::new();
/// let (time, history) = (VirtualEnvironment::install(&scope), VirtualHistory::install(&scope, "/"));
/// let tab = history.clone();
/// let _routed = router::navigate_with(&scope, move |address, _adds_entry| tab.open(address));
/// scope.set(&PAGE, 2);
/// time.run();
/// assert_eq!(history.entries(), ["/", "/?page=2"]);
/// ```
pub fn navigate_with(
    scope: &Scope,
    navigate: impl Fn(&str, bool) + MaybeSendSync + 'static,
) -> Subscription {
    let bar = Bar::of(scope);
    #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
    let navigate = move |address: &str, adds_entry| {
        crate::browser::without_scrolling(|| navigate(address, adds_entry));
    };
    bar.set_router(Some(Arc::new(navigate)));
    Subscription::new(move || bar.set_router(None))
}

/// Says that the router is about to render `address`, which the browser may not have yet. The atoms follow at once.
///
/// ```
/// use scopeloom::Scope;
/// use scopeloom_url::{UrlAtom, VirtualHistory, router};
///
/// static PAGE: UrlAtom<u32> = UrlAtom::new("/books", || 1).named("page");
///
/// let scope = Scope::new();
/// VirtualHistory::install(&scope, "/");
/// router::heading_to(&scope, "/books?page=2");
/// assert_eq!(scope.get(&PAGE), 2);
/// ```
pub fn heading_to(scope: &Scope, address: &str) {
    if !scope.is_disposed() {
        Bar::of(scope).follow(Some(address));
    }
}
