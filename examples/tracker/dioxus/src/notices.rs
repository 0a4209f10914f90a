//! What a page shows in place of its data.

use dioxus::{fullstack::FullstackContext, prelude::*};
use scopeloom_dioxus::prelude::*;
use tracker_state::ApiError;

pub(crate) fn loading(_: SuspenseContext) -> Element {
    rsx! { p { class: "notice loading", "Loading…" } }
}

#[component]
pub(crate) fn Failed(error: LoadError<ApiError>, retry: EventHandler) -> Element {
    rsx! {
        div { class: "notice stack failed",
            p { role: "alert", "{error}" }
            button { onclick: move |_| retry(()), "Try again" }
        }
    }
}

/// The router gives it the `path` that matched no other route.
#[component]
pub(crate) fn NotFound(#[props(default)] path: Vec<String>) -> Element {
    FullstackContext::commit_http_status(StatusCode::NOT_FOUND, None);
    rsx! {
        div { class: "notice stack",
            h1 { "Not found" }
            Link { to: "/", "See the open issues" }
        }
    }
}
