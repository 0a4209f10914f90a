use scopeloom_yew::prelude::*;
use web_sys::HtmlInputElement;
use yew::prelude::*;

use super::{Field, ORDER, items, name_in};

#[component]
pub fn OrderForm() -> Html {
    let rows = use_readable(items());
    let onsubmit = use_handler(|scope, event: SubmitEvent| {
        event.prevent_default();
        _ = ORDER.submit(scope);
    });
    let row = |key: &String| html! { <Name key={key.as_str()} field={name_in(key)} /> };
    html! { <form {onsubmit}>{ for rows.keys().iter().map(row) }</form> }
}

#[derive(PartialEq, Properties)]
struct NameProps {
    field: Field,
}

#[component]
fn Name(NameProps { field }: &NameProps) -> Html {
    let (state, typed, left) = (use_readable(field), field.clone(), field.clone());
    let oninput = use_handler(move |scope, event: InputEvent| {
        typed.input(scope, event.target_unchecked_into::<HtmlInputElement>().value());
    });
    let onblur = use_handler(move |scope, _| left.leave(scope));
    html! {
        <p>
            <input id={field.id()} name={field.name().to_owned()} value={state.text().to_owned()} {oninput} {onblur} />
            <span>{ for state.error() }</span>
        </p>
    }
}
