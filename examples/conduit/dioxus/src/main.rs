//! Conduit's views in Dioxus.

mod article;
mod controls;
mod feeds;
mod forms;

use conduit_state::{
    Button, HAS_FAILED, IS_DISCONNECTED, IS_SIGNED_IN, NAVIGATION, NOTICE, PAGE, Page,
};
use controls::{Act, links, placeholder};
use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

#[component]
fn App() -> Element {
    scopeloom_inspector::inspect!().fail_with(conduit_state::ApiError::Unavailable);
    rsx! { ScopeProvider { Layout {} } }
}

#[component]
fn Layout() -> Element {
    use_early_input();
    use_effects(conduit_state::start);
    let (page, navigation, is_signed_in) =
        (use_readable(&PAGE), use_readable(&NAVIGATION), use_readable(&IS_SIGNED_IN));
    rsx! {
        nav { class: "navbar",
            div { class: "container",
                a { class: "navbar-brand", href: "/", "conduit" }
                {links("nav", navigation())}
                if is_signed_in() { Act { button: Button::log_out() } }
            }
        }
        main {
            match page() {
                Page::Home => rsx! { feeds::Home {} },
                Page::Profile => rsx! { feeds::ProfilePage {} },
                Page::Article => rsx! { article::ArticlePage {} },
                Page::Editor => rsx! { forms::Editor {} },
                Page::Form(form) => rsx! { forms::AccountForm { form } },
                Page::Missing => placeholder("There is no such page."),
            }
        }
        footer { div { class: "container", "The RealWorld app, in Dioxus with Scopeloom." } }
        Messages {}
        form { id: "actions", method: "post" }
    }
}

#[component]
fn Messages() -> Element {
    let (notice, is_disconnected) = (use_readable(&NOTICE), use_readable(&IS_DISCONNECTED));
    let has_failed = use_readable(&HAS_FAILED);
    rsx! {
        div { class: "messages", role: "status",
            if let Some(text) = notice() {
                p { class: "notice", "{text}", Act { button: Button::dismiss() } }
            }
            if has_failed() {
                p { class: "failed", "Some of this page is missing.", Act { button: Button::reload() } }
            }
            if is_disconnected() {
                p { class: "offline", "The server cannot be reached. Trying again…" }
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
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    use dioxus::server::{FullstackState, ServeConfig};

    let site = std::env::var("DIOXUS_PUBLIC_PATH")
        .map_err(|_| "set DIOXUS_PUBLIC_PATH to the folder that has `pkg`")?;
    let render = axum::routing::get(FullstackState::render_handler);
    let state = FullstackState::new(ServeConfig::new(), App);
    Ok(conduit_server::serve(render.with_state(state), site.as_ref()).await?)
}
