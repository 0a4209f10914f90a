use leptos::{ev::Event, prelude::*};
use scopeloom_leptos::prelude::*;

use super::*;

#[component]
pub fn Choices() -> impl IntoView {
    use_early_input();
    let heard = use_readable(&HEARD);
    let change = use_handler(|scope, event: Event| hear(scope, &event_target_value(&event)));
    view! {
        <input id="box" type="checkbox" value="true" prop:checked=false on:change=change.clone() />
        <input type="radio" name="reset" value="a" checked on:change=change.clone() />
        <input id="radio" type="radio" name="reset" value="b" on:change=change.clone() />
        <input type="range" on:change=change.clone() />
        <select id="select" on:change=change><option>"x"</option><option>"y"</option></select>
        <p id="heard">{heard}</p>
    }
}
