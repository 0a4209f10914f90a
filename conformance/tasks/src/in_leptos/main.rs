//! The app in Leptos.

mod manual;
mod other_ways;
mod planted;

use conformance_tasks::{Problem, TICKS, host};
use leptos::prelude::*;
use leptos_router::{
    components::{Route, Router, Routes},
    path,
};
use manual::{IssuePage, ListPage, SearchPage, ThreadPage, Watcher, param};
use planted::Planted;
use scopeloom_leptos::prelude::*;

#[component]
fn App() -> impl IntoView {
    scopeloom_inspector::inspect!().fail_with(Problem { status: 418, message: "held".into() });
    let watched = || view! { <Watcher id=param("id") /> };
    view! {
        <ScopeProvider>
            <Router>
                <Controls />
                <main>
                    <Routes fallback=|| "Home">
                        <Route path=path!("/issues/:id") view=IssuePage />
                        <Route path=path!("/threads/:id") view=ThreadPage />
                        <Route path=path!("/list/:page") view=ListPage />
                        <Route path=path!("/unwaited") view=other_ways::Unwaited />
                        <Route path=path!("/search") view=SearchPage />
                        <Route path=path!("/planted") view=Planted />
                        <Route path=path!("/watched/:id") view=watched />
                        <Route path=path!("/ways/:way/:kind/:id") view=other_ways::Page />
                    </Routes>
                </main>
            </Router>
        </ScopeProvider>
    }
}

#[component]
fn Controls() -> impl IntoView {
    Effect::new(|| host::log("live"));
    let tick = use_handler(|scope, _| scope.update(&TICKS, |ticks| *ticks += 1));
    view! {
        <button id="tick" on:click=tick>{use_readable(&TICKS)}</button>
        <button id="log-out" on:click=use_handler(|scope, _| scope.reset_all())>"Log out"</button>
    }
}

#[cfg(target_arch = "wasm32")]
fn main() {
    console_error_panic_hook::set_once();
    #[cfg(feature = "hydrate")]
    leptos::mount::hydrate_body(App);
    #[cfg(not(feature = "hydrate"))]
    leptos::mount::mount_to_body(App);
}

#[cfg(not(target_arch = "wasm32"))]
fn main() -> std::io::Result<()> {
    use axum::routing::{get, post};

    fn shell() -> impl IntoView {
        let start = r#"import init from "/pkg/tasks.js"; init();"#;
        view! {
            <!DOCTYPE html>
            <html>
                <head><link rel="icon" href="data:," /><script type="module" inner_html=start /></head>
                <body><App /></body>
            </html>
        }
    }
    host::serve(|streams| {
        let pages = match streams {
            true => get(leptos_axum::render_app_to_stream(shell)),
            false => get(leptos_axum::render_app_async(shell)),
        };
        axum::Router::new()
            .route("/fn/{name}", post(leptos_axum::handle_server_fns))
            .fallback(pages)
    })
}
