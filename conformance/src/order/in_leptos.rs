use leptos::{ev::SubmitEvent, prelude::*};
use scopeloom_leptos::prelude::*;

use super::{Field, ORDER, items, name_in};

#[component]
pub fn OrderForm() -> impl IntoView {
    let rows = use_readable(items());
    let submit = use_handler(|scope, event: SubmitEvent| {
        event.prevent_default();
        _ = ORDER.submit(scope);
    });
    let row = |key: String| view! { <Name field=name_in(&key) /> };
    view! {
        <form on:submit=submit>
            <For each=move || rows.read().keys().to_vec() key=String::clone children=row />
        </form>
    }
}

#[component]
fn Name(field: Field) -> impl IntoView {
    let (state, typed, left) = (use_readable(&field), field.clone(), field.clone());
    let text = move || state.read().text().to_owned();
    view! {
        <p>
            <input id=field.id() name=field.name().to_owned() value=text prop:value=text
                on:input=use_handler(move |scope, event| typed.input(scope, event_target_value(&event)))
                on:blur=use_handler(move |scope, _| left.leave(scope)) />
            {move || state.read().error().map(str::to_owned)}
        </p>
    }
}
