//! The code that the manual shows.

use conformance_tasks::{host::log, *};
use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

use crate::Route;

#[component]
pub fn Layout() -> Element {
    rsx! {
        SuspenseBoundary { fallback: |_| rsx! { "Loading…" }, Outlet::<Route> {} }
    }
}

#[component]
pub fn IssuePage(id: u32) -> Element {
    let issue = use_load(ISSUE.key(id));
    match issue.result()? {
        Ok(issue) => rsx! { h1 { "{issue.title}" } CloseButton { id } },
        Err(error) => rsx! { Failure { error, retry: move || issue.refresh() } },
    }
}

#[component]
pub fn ListPage(page: u32) -> Element {
    let list = use_load(LIST.key(page));
    let rows = list.latest()?;
    let error = rows.clone().err().or(list.refresh_error());
    rsx! {
        ul { aria_busy: list.is_loading(),
            for row in rows.unwrap_or_default() {
                li { key: "{row.id}", class: if row.is_closed { "closed" },
                    b { "{row.title}" }
                    CloseButton { id: row.id }
                }
            }
        }
        if let Some(error) = error {
            Failure { error, retry: move || list.refresh() }
        }
        button { class: "refresh", onclick: move |_| list.refresh(), "Refresh" }
        Link { to: Route::List { page: page + 1 }, "Next" }
    }
}

#[component]
pub fn ThreadPage(id: u32) -> Element {
    let author = use_load(AUTHOR.key(id));
    let comments = use_load(COMMENTS.key(id));
    let text = match (author.result()?, comments.result()?) {
        (Ok(author), Ok(comments)) => format!("{author}: {}", comments.join(", ")),
        _ => "The thread cannot be shown.".to_owned(),
    };
    rsx! { p { {text} } }
}

#[component]
pub fn SearchPage() -> Element {
    let mut text = use_signal(String::new);
    rsx! {
        input { value: text, oninput: move |event| text.set(event.value()) }
        SuspenseBoundary { fallback: |_| rsx! { "Loading…" }, Hits { text: text() } }
    }
}

#[component]
fn Hits(text: String) -> Element {
    let Some(hits) = use_load((!text.is_empty()).then(|| SEARCH.key(text))) else {
        return rsx! { p { "Type to search." } };
    };
    let found = hits.latest()?.map_or_else(|error| error.to_string(), |hits| hits.join(", "));
    rsx! { p { {found} } }
}

#[component]
fn Failure(error: LoadError<Problem>, retry: EventHandler) -> Element {
    if matches!(error, LoadError::Failed(Problem { status: 404, .. })) {
        #[cfg(feature = "server")]
        dioxus::fullstack::FullstackContext::commit_http_status(StatusCode::NOT_FOUND, None);
        return rsx! { h1 { "Not found" } };
    }
    rsx! {
        p { role: "alert", "{error}" }
        button { class: "retry", onclick: move |_| retry(()), "Try again" }
    }
}

#[component]
fn CloseButton(id: u32) -> Element {
    let close = use_mutation_for(&CLOSE, id);
    let error = close.state().read().error().map(ToString::to_string);
    let send = move |_| _ = close.run(id);
    rsx! {
        button { class: "close", onclick: send, disabled: close.is_pending(), "Close" }
        output { {error} }
    }
}

#[component]
pub fn Watcher(id: u32) -> Element {
    let issue = use_load(ISSUE.key(id));
    let shown = issue.result()?.ok();
    use_effect(use_reactive!(|shown| {
        if let Some(issue) = shown {
            log(&issue.title);
        }
    }));
    rsx! { button { class: "refresh", onclick: move |_| issue.refresh(), "Refresh" } }
}
