use leptos::prelude::*;
use scopeloom_leptos::{lenses::Row, prelude::*};

use super::*;

#[component]
pub fn Tasks() -> impl IntoView {
    let (rows, length) = (use_readable(TASKS.lens().rows()), use_readable(TASKS.lens().length()));
    let (loaded, loaded_rows) = (use_async(&LOADED), use_readable(LOADED.lens().rows()));
    // Reading the load is what makes the `Suspense` wait for it.
    let once_loaded = move || loaded.get().map(|_| loaded_rows.get()).unwrap_or_default();
    view! {
        <p id="length">{length}</p>
        <ul id="tasks"><For each=move || rows.get() key=Row::key let:row><Line row /></For></ul>
        <ul id="loaded"><Suspense><For each=once_loaded key=Row::key let:row><Line row /></For></Suspense></ul>
    }
}

#[component]
fn Line(row: Row<Task>) -> impl IntoView {
    let (id, title) = (row.key(), use_writable(row.title()));
    view! {
        <li id=format!("task{id}")>
            {move || title.with(|title| shown(id, title))}
            <input bind:value=title />
            <button on:click=use_handler(move |scope, _| remove(scope, id)) />
        </li>
    }
}
