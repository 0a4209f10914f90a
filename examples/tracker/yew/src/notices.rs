//! What a page shows in place of its data.

use scopeloom_yew::prelude::*;
use tracker_state::ApiError;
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
