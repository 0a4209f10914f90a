//! The app in Dioxus.

mod manual;
mod other_ways;
mod planted;

use conformance_tasks::{Problem, TICKS, host};
use dioxus::prelude::*;
use manual::{IssuePage, Layout, ListPage, SearchPage, ThreadPage, Watcher};
use other_ways::OtherWay;
use planted::Planted;
use scopeloom_dioxus::prelude::*;

#[derive(Clone, PartialEq, Routable)]
enum Route {
    #[layout(Layout)]
    #[route("/", Home)]
    Start {},
    #[route("/issues/:id", IssuePage)]
    Issue { id: u32 },
    #[route("/threads/:id", ThreadPage)]
    Thread { id: u32 },
    #[route("/list/:page", ListPage)]
    List { page: u32 },
    #[route("/search", SearchPage)]
    Search {},
    #[route("/planted")]
    Planted {},
    #[route("/watched/:id", Watcher)]
    Watched { id: u32 },
    #[route("/ways/:way/:kind/:id", OtherWay)]
    Way { way: String, kind: String, id: u32 },
}

#[component]
fn App() -> Element {
    scopeloom_inspector::inspect!().fail_with(Problem { status: 418, message: "held".into() });
    rsx! {
        ScopeProvider {
            Controls {}
            main { Router::<Route> {} }
        }
    }
}

#[component]
fn Home() -> Element {
    rsx! { "Home" }
}

#[component]
fn Controls() -> Element {
    use_effect(|| host::log("live"));
    let ticks = use_readable(&TICKS);
    let tick = use_handler(|scope, _| scope.update(&TICKS, |ticks| *ticks += 1));
    let log_out = use_handler(|scope, _| scope.reset_all());
    rsx! {
        button { id: "tick", onclick: tick, "{ticks}" }
        button { id: "log-out", onclick: log_out, "Log out" }
    }
}

#[cfg(target_arch = "wasm32")]
fn main() {
    console_error_panic_hook::set_once();
    dioxus::launch(App);
}

#[cfg(not(target_arch = "wasm32"))]
fn main() -> std::io::Result<()> {
    use dioxus::server::{DioxusRouterExt, FullstackState, ServeConfig};

    host::serve(|streams| {
        let config = ServeConfig::new();
        let config = if streams { config.enable_out_of_order_streaming() } else { config };
        axum::Router::new()
            .register_server_functions()
            .fallback(axum::routing::get(FullstackState::render_handler))
            .with_state(FullstackState::new(config, App))
    })
}
