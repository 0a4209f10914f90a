//! The tracker in Leptos.

mod api;
mod issue;
mod list;
mod new_issue;
mod notices;

use leptos::{either::Either, prelude::*};
use leptos_router::{
    SsrMode,
    components::{Route, Router, Routes},
    path,
};
use scopeloom_leptos::prelude::*;
use tracker_state::{ACCOUNTS, UNSENT, USER, start};

/// The root component.
#[component]
pub fn App() -> impl IntoView {
    scopeloom_inspector::inspect!().fail_with(tracker_state::ApiError::Unavailable);
    view! { <ScopeProvider><Router><Layout /></Router></ScopeProvider> }
}

#[component]
fn Layout() -> impl IntoView {
    use_scope().expect("`App` has a provider").provide(api::API);
    use_early_input();
    use_url_atoms();
    use_effects(start);
    view! {
        <header>
            <a class="brand" href="/">"Tracker"</a>
            <Account />
        </header>
        <main>
            <notices::Failures />
            // `Async` holds the response until the loads have landed, so that a 404 can be its status.
            <Routes fallback=notices::NotFound>
                <Route path=path!("") view=list::ListPage ssr=SsrMode::Async />
                <Route path=path!("issues/:id") view=issue::IssuePage ssr=SsrMode::Async />
                <Route path=path!("new") view=new_issue::NewIssuePage />
            </Routes>
        </main>
    }
}

#[component]
fn Account() -> impl IntoView {
    let (user, unsent) = (use_readable(&USER), use_readable(&UNSENT));
    let sign_in = |name| view! { <button formaction=format!("/sign-in/{name}")>{name}</button> };
    let controls = move || match user.get() {
        Some(name) => Either::Left(
            view! { <b id="user">{name}</b><button formaction="/sign-out">"Sign out"</button> },
        ),
        None => Either::Right(view! { "Sign in as" {ACCOUNTS.map(sign_in)} }),
    };
    view! { <form method="post"><span id="unsent" aria-live="polite">{move || unsent.get()}</span>{controls}</form> }
}

/// The browser's entry point.
#[cfg(feature = "hydrate")]
#[wasm_bindgen::prelude::wasm_bindgen]
pub fn hydrate() {
    console_error_panic_hook::set_once();
    leptos::mount::hydrate_body(App);
}
