//! Problems for the inspector to find.

use conformance_tasks::{COMMENTS, ISSUE, LIST, planted::*};
use leptos::prelude::*;
use scopeloom_leptos::prelude::*;

#[component]
pub fn Planted() -> impl IntoView {
    let (_, _, issue) = (use_readable(&UNSENT), use_readable(&MARKUP), use_load(|| ISSUE.key(1)));
    let opened = use_writable(&OPENED);
    let title = move || Some(issue.get()?.map_or_else(|error| error.to_string(), |it| it.title));
    view! {
        <Suspense fallback=|| "Loading…"><h1>{title}</h1></Suspense>
        <button id="open" on:click=move |_| opened.set(1)>"Open"</button>
        <button id="report" on:click=use_handler(|scope, _| report(scope))>"Report"</button>
        <Show when=move || opened.get() != 0><List /></Show>
    }
}

#[component]
fn List() -> impl IntoView {
    let list = use_readable(LIST.key(1));
    view! { <Show when=move || list.read().value().is_some()><Comments /></Show> }
}

#[component]
fn Comments() -> impl IntoView {
    let comments = use_readable(COMMENTS.key(1));
    view! { <p>{move || comments.read().value().map(|all| all.concat())}</p> }
}
