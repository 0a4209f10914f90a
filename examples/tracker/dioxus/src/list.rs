//! The list of issues, with its filter, search and pages.

use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;
use tracker_state::{FILTER, ISSUES, Listing, Status};

use crate::{
    Route,
    issue::{Byline, CloseButton},
    notices::{Failed, loading},
};

#[component]
pub(crate) fn ListPage() -> Element {
    rsx! {
        div { class: "bar",
            h1 { "Issues" }
            Link { class: "button primary", to: Route::NewIssue, "New issue" }
        }
        Controls {}
        SuspenseBoundary { fallback: loading, Rows {} }
    }
}

#[component]
fn Controls() -> Element {
    let filter = use_writable(&FILTER);
    let submit = move |event: FormEvent| {
        event.prevent_default();
        if let Some(FormValue::Text(search)) = event.get_first("search") {
            filter.set(filter().with_search(search));
        }
    };
    rsx! {
        div { class: "bar",
            nav { class: "tabs", aria_label: "Status",
                for status in [Status::Open, Status::Closed] {
                    Link {
                        class: if filter().status == status { "current" } else { "" },
                        to: filter().with_status(status).link(),
                        {status.name()}
                    }
                }
            }
            form { class: "row", role: "search", onsubmit: submit,
                input { r#type: "hidden", name: "status", value: filter().status.name() }
                input { r#type: "search", name: "search", aria_label: "Search titles", placeholder: "Search titles", value: filter().search }
                button { "Search" }
            }
        }
    }
}

#[component]
fn Rows() -> Element {
    let filter = use_readable(&FILTER)();
    let listing = use_load(ISSUES.key(filter.clone()));
    let Listing { issues, page, pages } = match listing.latest()? {
        Ok(listing) => listing,
        Err(error) => return rsx! { Failed { error, retry: move || listing.refresh() } },
    };
    rsx! {
        div { class: "stack", aria_busy: listing.is_loading(),
            if listing.refresh_error().is_some() {
                p { class: "error", role: "status", "This list may be out of date." }
            }
            if issues.is_empty() {
                p { class: "notice card", "No issues match." }
            }
            ul { class: "issues",
                for issue in issues {
                    li { key: "{issue.id}", id: "issue-{issue.id}", class: "summary",
                        div {
                            Link { to: Route::Issue { id: issue.id }, "{issue.title}" }
                            Byline { issue: issue.clone() }
                        }
                        CloseButton { id: issue.id, status: issue.status }
                    }
                }
            }
            nav { class: "pager", aria_label: "Pages",
                if page > 1 {
                    Link { class: "newer", to: filter.with_page(page - 1).link(), "← Newer" }
                }
                span { class: "soft", "Page {page} of {pages}" }
                if page < pages {
                    Link { class: "older", to: filter.with_page(page + 1).link(), "Older →" }
                }
            }
        }
    }
}
