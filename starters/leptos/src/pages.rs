//! The pages.

use leptos::prelude::*;
use scopeloom_leptos::prelude::*;

use crate::state::*;

#[component]
pub fn Home() -> impl IntoView {
    let (count, square) = (use_writable(&COUNT), use_load(|| &SQUARE));
    let text = move || Some(square.get()?.map_or_else(|e| e.to_string(), |n| n.to_string()));
    view! {
        <button id="count" on:click=move |_| count.update(|n| *n += 1)>{count}</button>
        <Transition fallback=|| "Loading…"><p id="square">{text}</p></Transition>
    }
}
