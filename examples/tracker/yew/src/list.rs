//! The list of issues, with its filter, search and pages.

use scopeloom_yew::prelude::*;
use tracker_state::{FILTER, Filter, ISSUES, Listing, Status};
use web_sys::HtmlInputElement;
use yew::prelude::*;
use yew_router::prelude::*;

use crate::{
    Route,
    issue::{CloseButton, byline},
    notices::{failed, loading},
};

fn link(classes: &'static str, filter: Filter, text: &str) -> Html {
    let query = Some(FILTER.params(&filter)).filter(|params| !params.is_empty());
    html! { <Link<Route, Vec<(String, String)>> {classes} to={Route::List} {query}>{ text }</Link<Route, Vec<(String, String)>>> }
}

#[component]
pub(crate) fn ListPage() -> Html {
    html! {
        <>
            <div class="bar">
                <h1>{ "Issues" }</h1>
                <Link<Route> classes="button primary" to={Route::NewIssue}>{ "New issue" }</Link<Route>>
            </div>
            <Controls />
            <Suspense fallback={loading()}><Rows /></Suspense>
        </>
    }
}

#[component]
fn Controls() -> Html {
    let (filter, field) = (use_readable(&FILTER), use_node_ref());
    let typed = field.clone();
    let onsubmit = use_handler(move |scope, event: SubmitEvent| {
        event.prevent_default();
        let search = typed.cast::<HtmlInputElement>().map(|field| field.value());
        scope.set(&FILTER, scope.get(&FILTER).with_search(search.unwrap_or_default()));
    });
    let tab = |status| {
        let class = if filter.status == status { "current" } else { "" };
        link(class, filter.with_status(status), status.name())
    };
    html! {
        <div class="bar">
            <nav class="tabs" aria-label="Status">{ for [Status::Open, Status::Closed].map(tab) }</nav>
            <form class="row" role="search" {onsubmit}>
                <input type="hidden" name="status" value={filter.status.name()} />
                <input type="search" name="search" aria-label="Search titles" placeholder="Search titles" value={filter.search.clone()} ref={field} />
                <button>{ "Search" }</button>
            </form>
        </div>
    }
}

#[component]
fn Rows() -> HtmlResult {
    let filter = use_readable(&FILTER);
    let listing = use_load(ISSUES.key((*filter).clone()));
    let Listing { issues, page, pages } = match listing.latest()? {
        Ok(listing) => listing,
        Err(error) => return Ok(failed(&error, move || listing.refresh())),
    };
    Ok(html! {
        <div class="stack" aria-busy={listing.is_loading().to_string()}>
            if listing.refresh_error().is_some() {
                <p class="error" role="status">{ "This list may be out of date." }</p>
            }
            if issues.is_empty() {
                <p class="notice card">{ "No issues match." }</p>
            }
            <ul class="issues">
                for issue in &issues {
                    <li key={issue.id} id={format!("issue-{}", issue.id)} class="summary">
                        <div>
                            <Link<Route> to={Route::Issue { id: issue.id }}>{ &issue.title }</Link<Route>>
                            { byline(issue) }
                        </div>
                        <CloseButton id={issue.id} status={issue.status} />
                    </li>
                }
            </ul>
            <nav class="pager" aria-label="Pages">
                if page > 1 {
                    { link("newer", filter.with_page(page - 1), "← Newer") }
                }
                <span class="soft">{ format!("Page {page} of {pages}") }</span>
                if page < pages {
                    { link("older", filter.with_page(page + 1), "Older →") }
                }
            </nav>
        </div>
    })
}
