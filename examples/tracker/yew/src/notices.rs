//! What a page shows in place of its data, and above it.

use scopeloom_yew::prelude::*;
use tracker_state::{ApiError, FAILURES, dismiss_failures};
use yew::prelude::*;
use yew_router::prelude::*;

use crate::Route;

pub(crate) fn loading() -> Html {
    html! { <p class="notice loading">{ "Loading…" }</p> }
}

pub(crate) fn failed(error: &LoadError<ApiError>, retry: impl Fn() + 'static) -> Html {
    html! {
        <div class="notice stack failed">
            <p role="alert">{ error.to_string() }</p>
            <button onclick={move |_| retry()}>{ "Try again" }</button>
        </div>
    }
}

pub(crate) fn not_found() -> Html {
    html! {
        <div class="notice stack">
            <h1>{ "Not found" }</h1>
            <Link<Route> to={Route::List}>{ "See the open issues" }</Link<Route>>
        </div>
    }
}

#[component]
pub(crate) fn Failures() -> Html {
    let (failures, onclick) =
        (use_readable(&FAILURES), use_handler(|scope, _| dismiss_failures(scope)));
    html! {
        if !failures.is_empty() {
            <div class="card failures">
                <ul class="error" role="alert">for text in failures.iter() { <li>{ text }</li> }</ul>
                <button {onclick}>{ "Dismiss" }</button>
            </div>
        }
    }
}
