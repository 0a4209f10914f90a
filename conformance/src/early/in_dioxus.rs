use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

use super::*;

#[component]
pub fn Choices() -> Element {
    use_early_input();
    let heard = use_readable(&HEARD);
    let onchange = use_callback(use_handler(|scope, event: FormEvent| hear(scope, &event.value())));
    rsx! {
        input { id: "box", r#type: "checkbox", checked: false, onchange }
        input { r#type: "radio", name: "reset", value: "a", checked: true, onchange }
        input { id: "radio", r#type: "radio", name: "reset", value: "b", onchange }
        input { r#type: "range", onchange }
        select { id: "select", onchange, option { "x" } option { "y" } }
        p { id: "heard", "{heard}" }
    }
}
