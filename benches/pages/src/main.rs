//! A table with the operations of js-framework-benchmark. The address picks the framework and its state,
//! as in `?leptos-own`. `benches/js/page.js` clicks its buttons.

#[cfg(target_arch = "wasm32")]
mod in_dioxus;
#[cfg(target_arch = "wasm32")]
mod in_leptos;
#[cfg(target_arch = "wasm32")]
mod in_yew;
#[cfg(target_arch = "wasm32")]
mod items;
#[cfg(target_arch = "wasm32")]
mod ours;

#[cfg(not(target_arch = "wasm32"))]
fn main() {
    eprintln!("This runs in a browser: cargo xtask bench page");
}

#[cfg(target_arch = "wasm32")]
fn main() {
    console_error_panic_hook::set_once();
    let query = leptos::prelude::location().search().unwrap_or_default();
    #[cfg(feature = "inspector")]
    if query.ends_with("-inspected") {
        scopeloom_inspector::inspect!();
    }
    match query.split_once('-') {
        Some(("?leptos", state)) => in_leptos::mount(state),
        Some(("?dioxus", state)) => in_dioxus::mount(state),
        Some(("?yew", state)) => in_yew::mount(state),
        _ => {}
    }
}
