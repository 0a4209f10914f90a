//! What a page shows in place of its data, and above it.

use leptos::prelude::*;
use scopeloom_leptos::prelude::*;
use tracker_state::{ApiError, FAILURES, dismiss_failures};

#[component]
pub(crate) fn Loading() -> impl IntoView {
    view! { <p class="notice loading">"Loading…"</p> }
}

#[component]
pub(crate) fn Failed(error: LoadError<ApiError>, retry: impl Fn() + 'static) -> impl IntoView {
    view! {
        <div class="notice stack failed">
            <p role="alert">{error.to_string()}</p>
            <button on:click=move |_| retry()>"Try again"</button>
        </div>
    }
}

#[component]
pub(crate) fn NotFound() -> impl IntoView {
    view! {
        <div class="notice stack">
            <h1>"Not found"</h1>
            <a href="/">"See the open issues"</a>
        </div>
    }
}

#[component]
pub(crate) fn Failures() -> impl IntoView {
    let failures = use_readable(&FAILURES);
    move || {
        let dismiss = use_handler(|scope, _| dismiss_failures(scope));
        let items = failures.get().into_iter().map(|text| view! { <li>{text}</li> }).collect_view();
        (!items.is_empty()).then(|| view! {
            <div class="card failures"><ul class="error" role="alert">{items}</ul><button on:click=dismiss>"Dismiss"</button></div>
        })
    }
}
