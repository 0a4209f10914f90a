//! What a page shows in place of its data, and above it.

use dioxus::{fullstack::FullstackContext, prelude::*};
use scopeloom_dioxus::prelude::*;
use tracker_state::{ApiError, FAILURES, dismiss_failures};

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

#[component]
pub(crate) fn Failures() -> Element {
    let (failures, onclick) =
        (use_readable(&FAILURES), use_handler(|scope, _| dismiss_failures(scope)));
    rsx! {
        if !failures.read().is_empty() {
            div { class: "card failures",
                ul { class: "error", role: "alert", for text in failures() { li { "{text}" } } }
                button { onclick, "Dismiss" }
            }
        }
    }
}
