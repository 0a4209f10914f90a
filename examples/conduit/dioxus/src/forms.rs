//! The pages that are a form.

use conduit_state::{Button, DRAFT_TAGS, EDITOR_BUTTONS, EDITOR_WAITS, Field, Form};
use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

use crate::controls::{Act, Faults, Input, Submit, buttons, placeholder};

#[component]
pub(crate) fn AccountForm(form: Form) -> Element {
    rsx! {
        div { class: "container account-page",
            h1 { "{form.title()}" }
            if let Some((href, text)) = form.alternative() { a { href, "{text}" } }
            form { class: "fields", method: "post",
                Faults {}
                for field in form.fields() { Input { key: "{form:?}{field:?}", field: *field } }
                Submit {}
            }
            if form == Form::Settings { Act { button: Button::log_out_instead() } }
        }
    }
}

#[component]
pub(crate) fn Editor() -> Element {
    let (tags, controls) = (use_readable(&DRAFT_TAGS), use_readable(&EDITOR_BUTTONS));
    if let Some(text) = use_readable(&EDITOR_WAITS)() {
        return placeholder(&text);
    }
    rsx! {
        form { class: "container narrow fields editor-page", method: "post",
            Faults {}
            Input { field: Field::Title }
            Input { field: Field::Description }
            Input { field: Field::Body }
            div { class: "row", Input { field: Field::Tag } Act { button: Button::add_tag() } }
            div { class: "tag-list",
                for tag in tags() {
                    span { key: "{tag}", class: "tag-default tag-pill",
                        "{tag}"
                        Act { button: Button::remove_tag(&tag) }
                    }
                }
            }
            div { class: "row", {buttons(controls())} Submit {} }
        }
    }
}
