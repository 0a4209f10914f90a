//! Keeping `leptos_router` and the atoms of `scopeloom-url` in step.

/// Has `leptos_router` and the atoms of `scopeloom-url` follow each other. Call it once, in a component that is
/// beneath both the provider and the `Router`. It needs the feature `url`.
///
/// That router renders a link's page before the browser has its address, and keeps a copy of the address. So without
/// this a page would first load for its last parameters, and a link back to the router's copy would do nothing.
///
/// ```
/// use leptos::prelude::*;
/// use leptos_router::components::Router;
/// use scopeloom_leptos::prelude::*;
///
/// #[component]
/// fn App() -> impl IntoView {
///     view! { <ScopeProvider><Router><Layout /></Router></ScopeProvider> }
/// }
///
/// #[component]
/// fn Layout() -> impl IntoView {
///     use_url_atoms();
///     view! { <main /> }
/// }
/// ```
///
/// # Panics
/// In a browser, with no provider or no `Router` above.
#[track_caller]
pub fn use_url_atoms() {
    #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
    {
        use leptos::prelude::*;
        use leptos_router::{
            NavigateOptions,
            hooks::{use_navigate, use_url},
            location::State,
        };
        use scopeloom_url::router::{heading_to, navigate_with};

        let scope = crate::use_scope().expect("call `use_url_atoms` beneath a `ScopeProvider`");
        let (url, navigate, weak) = (use_url(), use_navigate(), scope.downgrade());
        let writing = navigate_with(&scope, move |address, adds_entry| {
            let state = State::new(window().history().and_then(|history| history.state()).ok());
            navigate(
                address,
                NavigateOptions { resolve: false, replace: !adds_entry, scroll: false, state },
            );
        });
        let is_first = std::sync::atomic::AtomicBool::new(true);
        // At once, since the router's own effects render the next page.
        let following = ImmediateEffect::new(move || {
            let address = url.with(|url| {
                let joint = if url.search().is_empty() { "" } else { "?" };
                [url.path(), joint, url.search(), url.hash()].concat()
            });
            if !is_first.swap(false, std::sync::atomic::Ordering::Relaxed) {
                untrack(|| weak.upgrade().iter().for_each(|scope| heading_to(scope, &address)));
            }
        });
        StoredValue::new_local((writing, following));
    }
}
