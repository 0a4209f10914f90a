//! The shop's views in Leptos.

mod cart;
mod pages;

use leptos::prelude::*;
use leptos_router::{
    components::{A, Route, Router, Routes},
    path,
};
use scopeloom_leptos::prelude::*;
use shop_state::{COUNT, THEME, Theme, USER, toggle_theme};

/// The root component.
#[component]
pub fn App() -> impl IntoView {
    view! {
        <ScopeProvider>
            <Router>
                <Shop />
            </Router>
        </ScopeProvider>
    }
}

#[component]
fn Shop() -> impl IntoView {
    use_early_input();
    let (user, count, theme) =
        (use_readable(&USER), use_readable(&COUNT), use_selector(&THEME, Theme::class));
    view! {
        <div class=theme>
            <header>
                <A href="/" attr:class="brand">"Loom & Larder"</A>
                <span class="framework">"Leptos"</span>
                <span>"Hello, " <b id="user">{user}</b></span>
                <button id="theme" on:click=use_handler(|scope, _| toggle_theme(scope))>"Theme"</button>
                <span>"Cart" <span id="count">{count}</span></span>
            </header>
            <cart::Cart />
            <main>
                <Routes fallback=|| "There is no such page.">
                    <Route path=path!("") view=pages::Home />
                    <Route path=path!("product/:id") view=pages::ProductPage />
                </Routes>
            </main>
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
