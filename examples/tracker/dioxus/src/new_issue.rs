//! The form for a new issue.

use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;
use scopeloom_forms::{Field, TOKEN_FIELD};
use tracker_state::{NEW_ISSUE, USER};

use crate::Route;

#[component]
pub(crate) fn NewIssuePage() -> Element {
    let user = use_readable(&USER);
    rsx! {
        h1 { "New issue" }
        if user.read().is_some() {
            IssueForm {}
        } else {
            p { class: "notice card", "Sign in to file an issue." }
        }
    }
}

#[component]
fn IssueForm() -> Element {
    let form = use_readable(&NEW_ISSUE)();
    let onsubmit = use_handler(|scope, event: FormEvent| {
        event.prevent_default();
        let filed = NEW_ISSUE.submit(scope);
        spawn(async {
            if let Ok(id) = filed.await {
                navigator().push(Route::Issue { id });
            }
        });
    });
    rsx! {
        form { class: "card stack", method: "post", onsubmit,
            input { r#type: "hidden", name: TOKEN_FIELD, value: form.token() }
            Text { label: "Title", field: NEW_ISSUE.field(|it| it.title()) }
            Text { label: "Description", field: NEW_ISSUE.field(|it| it.body()), is_long: true }
            div { class: "bar",
                button { class: "primary", disabled: form.is_sending(), "File the issue" }
                p { class: "error", role: "alert", {form.error()} }
            }
        }
    }
}

/// Any text field of any form.
#[component]
fn Text(label: &'static str, field: Field, #[props(default)] is_long: bool) -> Element {
    let (state, typed, left) = (use_readable(&field)(), field.clone(), field.clone());
    let oninput = use_handler(move |scope, event: FormEvent| typed.input(scope, event.value()));
    let onblur = use_handler(move |scope, _| left.leave(scope));
    let first = use_hook(|| state.text_as_html());
    let (id, name, value, aria_invalid) =
        (field.id(), field.name(), state.text(), state.is_invalid());
    rsx! {
        div { class: "field",
            label { r#for: field.id(), "{label}" }
            if is_long {
                textarea { id, name, value, aria_invalid, aria_describedby: field.error_id(), autofocus: aria_invalid, oninput, onblur, rows: 6, dangerous_inner_html: first }
            } else {
                input { id, name, value, aria_invalid, aria_describedby: field.error_id(), autofocus: aria_invalid, oninput, onblur }
            }
            p { id: field.error_id(), class: "error", {state.error()} }
        }
    }
}
