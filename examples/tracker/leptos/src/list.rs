//! The list of issues, with its filter, search and pages.

use leptos::prelude::*;
use leptos_router::{components::Form, hooks::use_url};
use scopeloom_leptos::prelude::*;
use tracker_state::{Filter, ISSUES, Issue, Listing, Status};

use crate::{
    issue::{Byline, CloseButton},
    notices::{Failed, Loading},
};

#[component]
pub(crate) fn ListPage() -> impl IntoView {
    let url = use_url();
    let filter = Memo::new(move |_| Filter::from(url.read().search()));
    let listing = use_load(move || ISSUES.key(filter.get()));
    let shown = move || listing.get()?.ok();
    let rows = move || shown().map(|shown| shown.issues).unwrap_or_default();
    let failure = move || {
        let error = listing.get()?.err()?;
        Some(view! { <Failed error retry=move || listing.refresh() /> })
    };
    view! {
        <div class="bar"><h1>"Issues"</h1><a class="button primary" href="/new">"New issue"</a></div>
        <Controls filter />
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
                {move || shown().map(|listing| view! { <Pager listing filter /> })}
            </div>
        </Transition>
    }
}

#[component]
fn Controls(filter: Memo<Filter>) -> impl IntoView {
    let tab = move |status| {
        let href = move || format!("/?{}", filter.read().with_status(status));
        view! { <a href=href class:current=move || filter.read().status == status>{status.name()}</a> }
    };
    let search = move || filter.get().search;
    view! {
        <div class="bar">
            <nav class="tabs" aria-label="Status">{[Status::Open, Status::Closed].map(tab)}</nav>
            <Form action="/" attr:class="row" attr:role="search">
                <input type="hidden" name="status" value=move || filter.read().status.name() />
                <input type="search" name="search" aria-label="Search titles" placeholder="Search titles" value=search prop:value=search />
                <button>"Search"</button>
            </Form>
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
fn Pager(listing: Listing, filter: Memo<Filter>) -> impl IntoView {
    let Listing { page, pages, .. } = listing;
    let href = move |page| move || format!("/?{}", filter.read().with_page(page));
    view! {
        <nav class="pager" aria-label="Pages">
            {(page > 1).then(|| view! { <a class="newer" href=href(page - 1)>"← Newer"</a> })}
            <span class="soft">{format!("Page {page} of {pages}")}</span>
            {(page < pages).then(|| view! { <a class="older" href=href(page + 1)>"Older →"</a> })}
        </nav>
    }
}
