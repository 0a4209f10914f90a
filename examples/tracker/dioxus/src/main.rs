//! The tracker in Dioxus.

mod api;
mod issue;
mod list;
mod new_issue;
mod notices;

use dioxus::prelude::*;
use issue::IssuePage;
use list::ListPage;
use new_issue::NewIssuePage;
use notices::{Failures, NotFound};
use scopeloom_dioxus::prelude::*;
use tracker_state::{ACCOUNTS, UNSENT, USER, start};

#[derive(Clone, PartialEq, Routable)]
enum Route {
    #[layout(Layout)]
    #[route("/", ListPage)]
    List,
    #[route("/issues/:id", IssuePage)]
    Issue { id: u32 },
    #[route("/new", NewIssuePage)]
    NewIssue,
    #[route("/:..path")]
    NotFound { path: Vec<String> },
}

#[component]
fn App() -> Element {
    scopeloom_inspector::inspect!().fail_with(tracker_state::ApiError::Unavailable);
    use_url_atoms();
    rsx! {
        ScopeProvider { Router::<Route> {} }
    }
}

#[component]
fn Layout() -> Element {
    let scope = use_scope().expect("`App` has a provider");
    use_hook(|| scope.provide(api::API));
    use_early_input();
    use_effects(start);
    rsx! {
        header {
            Link { class: "brand", to: "/", "Tracker" }
            Account {}
        }
        main { Failures {} Outlet::<Route> {} }
    }
}

#[component]
fn Account() -> Element {
    let (user, unsent) = (use_readable(&USER), use_readable(&UNSENT));
    rsx! {
        form { method: "post",
            span { id: "unsent", aria_live: "polite", {unsent()} }
            if let Some(name) = user() {
                b { id: "user", "{name}" }
                button { formaction: "/sign-out", "Sign out" }
            } else {
                "Sign in as"
                for name in ACCOUNTS {
                    button { formaction: "/sign-in/{name}", "{name}" }
                }
            }
        }
    }
}

#[cfg(not(feature = "server"))]
fn main() {
    dioxus::launch(App);
}

#[cfg(feature = "server")]
#[tokio::main]
async fn main() -> std::io::Result<()> {
    tracker_server::serve(dioxus::server::router(App)).await
}
