//! The list of issues, with its filter, search and pages.

use leptos::{ev::SubmitEvent, html::Input, prelude::*};
use scopeloom_leptos::prelude::*;
use tracker_state::{FILTER, ISSUES, Issue, Listing, Status};

use crate::{
    issue::{Byline, CloseButton},
    notices::{Failed, Loading},
};

#[component]
pub(crate) fn ListPage() -> impl IntoView {
    let filter = use_readable(&FILTER);
    let listing = use_load(move || ISSUES.key(filter.get()));
    let shown = move || listing.get()?.ok();
    let rows = move || shown().map(|shown| shown.issues).unwrap_or_default();
    let failure = move || {
        let error = listing.get()?.err()?;
        Some(view! { <Failed error retry=move || listing.refresh() /> })
    };
    view! {
        <div class="bar"><h1>"Issues"</h1><a class="button primary" href="/new">"New issue"</a></div>
        <Controls />
        <Transition fallback=Loading>
            <div class="stack" aria-busy=move || listing.is_loading().to_string()>
                {failure}
                <Show when=move || listing.refresh_error().is_some()>
                    <p class="error" role="status">"This list may be out of date."</p>
                </Show>
                <Show when=move || shown().is_some_and(|shown| shown.issues.is_empty())>
                    <p class="notice card">"No issues match."</p>
                </Show>
                <ul class="issues">
                    <For each=rows key=|issue| (issue.id, issue.status) let:issue><Row issue /></For>
                </ul>
                {move || shown().map(|listing| view! { <Pager listing /> })}
            </div>
        </Transition>
    }
}

#[component]
fn Controls() -> impl IntoView {
    let (filter, field) = (use_writable(&FILTER), NodeRef::<Input>::new());
    let submit = move |event: SubmitEvent| {
        event.prevent_default();
        filter.set(
            filter.get().with_search(field.get().map(|field| field.value()).unwrap_or_default()),
        );
    };
    let tab = move |status| {
        let href = move || filter.read().with_status(status).link();
        view! { <a href=href class:current=move || filter.read().status == status>{status.name()}</a> }
    };
    let search = move || filter.get().search;
    view! {
        <div class="bar">
            <nav class="tabs" aria-label="Status">{[Status::Open, Status::Closed].map(tab)}</nav>
            <form class="row" role="search" on:submit=submit>
                <input type="hidden" name="status" value=move || filter.read().status.name() />
                <input type="search" name="search" aria-label="Search titles" placeholder="Search titles" value=search prop:value=search node_ref=field />
                <button>"Search"</button>
            </form>
        </div>
    }
}

#[component]
fn Row(issue: Issue) -> impl IntoView {
    view! {
        <li id=format!("issue-{}", issue.id) class="summary">
            <div>
                <a href=format!("/issues/{}", issue.id)>{issue.title.clone()}</a>
                <Byline issue=issue.clone() />
            </div>
            <CloseButton id=issue.id status=issue.status />
        </li>
    }
}

#[component]
fn Pager(listing: Listing) -> impl IntoView {
    let (Listing { page, pages, .. }, filter) = (listing, use_readable(&FILTER));
    let href = move |page| move || filter.read().with_page(page).link();
    view! {
        <nav class="pager" aria-label="Pages">
            {(page > 1).then(|| view! { <a class="newer" href=href(page - 1)>"← Newer"</a> })}
            <span class="soft">{format!("Page {page} of {pages}")}</span>
            {(page < pages).then(|| view! { <a class="older" href=href(page + 1)>"Older →"</a> })}
        </nav>
    }
}
