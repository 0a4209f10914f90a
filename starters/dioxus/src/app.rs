//! The provider, the layout and the routes.

use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

use crate::pages::*;

#[derive(Clone, PartialEq, Routable)]
pub enum Route {
    #[layout(Layout)]
    #[route("/")]
    Home,
}

#[component]
pub fn App() -> Element {
    rsx! {
        ScopeProvider { Router::<Route> {} }
    }
}

#[component]
fn Layout() -> Element {
    use_early_input(); // keeps what is typed before the wasm has arrived
    rsx! {
        main {
            SuspenseBoundary { fallback: |_| rsx! { "Loading…" }, Outlet::<Route> {} }
        }
    }
}
