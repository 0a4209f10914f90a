//! What a page shows in place of its data.

use leptos::prelude::*;
use scopeloom_leptos::prelude::*;
use tracker_state::ApiError;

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
