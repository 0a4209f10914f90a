//! One issue: its page, and the parts that a row of the list shares.

use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;
use tracker_state::{ApiError, CLOSE, COMMENTS, ISSUE, Issue, Status};

use crate::notices::{Failed, NotFound, loading};

#[component]
pub(crate) fn IssuePage(id: u32) -> Element {
    rsx! {
        SuspenseBoundary { fallback: loading, Details { id } }
    }
}

#[component]
fn Details(id: u32) -> Element {
    // Both loads start before either is waited for.
    let (issue, comments) = (use_load(ISSUE.key(id)), use_load(COMMENTS.key(id)));
    let (found, thread) = (issue.result()?, comments.result()?);
    let issue = match found {
        Ok(issue) => issue,
        Err(LoadError::Failed(ApiError::NotFound)) => return rsx! { NotFound {} },
        Err(error) => return rsx! { Failed { error, retry: move || issue.refresh() } },
    };
    let thread = match thread {
        Ok(comments) => rsx! {
            h2 { "Comments ({comments.len()})" }
            ul { class: "stack comments",
                for comment in comments {
                    li { class: "card",
                        p { class: "soft", "{comment.author}" }
                        p { class: "text", "{comment.body}" }
                    }
                }
            }
        },
        Err(error) => rsx! { Failed { error, retry: move || comments.refresh() } },
    };
    rsx! {
        div { class: "summary",
            div {
                h1 { "{issue.title}" }
                Byline { issue: issue.clone() }
            }
            CloseButton { id, status: issue.status }
        }
        p { class: "card text", "{issue.body}" }
        {thread}
    }
}

#[component]
pub(crate) fn Byline(issue: Issue) -> Element {
    let status = issue.status.name();
    rsx! {
        p { class: "soft",
            span { class: "status {status}", "{status}" }
            "#{issue.id} by {issue.author}"
        }
    }
}

#[component]
pub(crate) fn CloseButton(id: u32, status: Status) -> Element {
    let close = use_mutation_for(&CLOSE, id);
    let error = close.state().read().error().map(ToString::to_string);
    rsx! {
        if status == Status::Open || close.is_pending() {
            button { class: "close", disabled: close.is_pending(), onclick: move |_| _ = close.run(id),
                if close.is_pending() { "Closing…" } else { "Close" }
            }
        }
        p { class: "error", role: "alert", {error} }
    }
}
