//! One issue: its page, and the parts that a row of the list shares.

use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;
use tracker_state::{ApiError, COMMENT_SEARCH, COMMENTS, IS_CLOSING, ISSUE, Issue, Status, close};

use crate::notices::{Failed, NotFound, loading};

#[component]
pub(crate) fn IssuePage(id: u32) -> Element {
    rsx! {
        SuspenseBoundary { fallback: loading, Details { id } }
    }
}

#[component]
fn Details(id: u32) -> Element {
    let search = use_writable(&COMMENT_SEARCH);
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
            div { class: "bar",
                h2 { "Comments ({comments.len()})" }
                input { r#type: "search", aria_label: "Search comments", placeholder: "Search comments", value: search, oninput: move |event| search.set(event.value()) }
            }
            ul { class: "stack comments",
                for comment in comments {
                    li { class: "card", hidden: !comment.matches(&search.read()),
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
    let (is_closing, onclick) =
        (use_readable(IS_CLOSING.key(id)), use_handler(move |scope, _| close(scope, id)));
    rsx! {
        button { class: "close", hidden: status == Status::Closed && !is_closing(), disabled: is_closing(), onclick,
            if is_closing() { "Closing…" } else { "Close" }
        }
    }
}
