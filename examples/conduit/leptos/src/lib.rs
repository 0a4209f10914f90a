//! Conduit's views in Leptos.

// For the types of nested views.
#![recursion_limit = "256"]

mod article;
mod controls;
mod feeds;
mod forms;

use conduit_state::{
    Button, HAS_FAILED, IS_DISCONNECTED, IS_SIGNED_IN, NAVIGATION, NOTICE, PAGE, Page,
};
use controls::{Act, Links};
use leptos::prelude::*;
use scopeloom_leptos::prelude::*;

/// The root component.
#[component]
pub fn App() -> impl IntoView {
    scopeloom_inspector::inspect!().fail_with(conduit_state::ApiError::Unavailable);
    view! { <ScopeProvider><Layout /></ScopeProvider> }
}

#[component]
fn Layout() -> impl IntoView {
    use_early_input();
    use_effects(conduit_state::start);
    let (page, is_signed_in) = (use_readable(&PAGE), use_readable(&IS_SIGNED_IN));
    let page = move || match page.get() {
        Page::Home => view! { <feeds::Home /> }.into_any(),
        Page::Profile => view! { <feeds::ProfilePage /> }.into_any(),
        Page::Article => view! { <article::ArticlePage /> }.into_any(),
        Page::Editor => view! { <forms::Editor /> }.into_any(),
        Page::Form(form) => view! { <forms::AccountForm form /> }.into_any(),
        Page::Missing => controls::placeholder("There is no such page.".to_owned()),
    };
    view! {
        <nav class="navbar">
            <div class="container">
                <a class="navbar-brand" href="/">"conduit"</a>
                <Links class="nav" source=&NAVIGATION />
                <Show when=move || is_signed_in.get()><Act button=Button::log_out() /></Show>
            </div>
        </nav>
        <main>{page}</main>
        <footer><div class="container">"The RealWorld app, in Leptos with Scopeloom."</div></footer>
        <Messages />
        <form id="actions" method="post"></form>
    }
}

#[component]
fn Messages() -> impl IntoView {
    let (notice, is_disconnected) = (use_readable(&NOTICE), use_readable(&IS_DISCONNECTED));
    let has_failed = use_readable(&HAS_FAILED);
    view! {
        <div class="messages" role="status">
            {move || notice.get().map(|text| view! { <p class="notice">{text}<Act button=Button::dismiss() /></p> })}
            <Show when=move || has_failed.get()><p class="failed">"Some of this page is missing."<Act button=Button::reload() /></p></Show>
            <Show when=move || is_disconnected.get()>
                <p class="offline">"The server cannot be reached. Trying again…"</p>
            </Show>
        </div>
    }
}

/// The browser's entry point.
#[cfg(feature = "hydrate")]
#[wasm_bindgen::prelude::wasm_bindgen]
pub fn hydrate() {
    console_error_panic_hook::set_once();
    leptos::mount::hydrate_body(App);
}
