// The type of a big view is deeper than the compiler allows by default.
#![recursion_limit = "256"]

mod api;
mod app;
mod pages;
#[cfg(feature = "ssr")]
pub mod server;
mod state;

/// The browser's entry point.
#[cfg(feature = "hydrate")]
#[wasm_bindgen::prelude::wasm_bindgen]
pub fn hydrate() {
    console_error_panic_hook::set_once();
    leptos::mount::hydrate_body(app::App);
}
