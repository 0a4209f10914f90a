use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

use super::{Field, ORDER, items, name_in};

#[component]
pub fn OrderForm() -> Element {
    let rows = use_readable(items())();
    let onsubmit = use_handler(|scope, event: FormEvent| {
        event.prevent_default();
        _ = ORDER.submit(scope);
    });
    rsx! {
        form { onsubmit,
            for key in rows.keys() { Name { key: "{key}", field: name_in(key) } }
        }
    }
}

#[component]
fn Name(field: Field) -> Element {
    let (state, typed, left) = (use_readable(&field)(), field.clone(), field.clone());
    let oninput = use_handler(move |scope, event: FormEvent| typed.input(scope, event.value()));
    let onblur = use_handler(move |scope, _| left.leave(scope));
    rsx! {
        p {
            input { id: field.id(), name: field.name(), value: state.text(), oninput, onblur }
            {state.error()}
        }
    }
}
