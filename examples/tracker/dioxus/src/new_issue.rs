//! The form for a new issue.

use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;
use tracker_state::{CREATE, DRAFT, Draft, Faults, USER};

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
    let (title, body) = (use_writable(lens!(DRAFT => title)), use_writable(lens!(DRAFT => body)));
    let create = use_mutation(&CREATE);
    let error = create.state().read().error().cloned();
    let faults = Faults::of(error.as_ref());
    let submit = move |event: FormEvent| {
        event.prevent_default();
        let run = create.run(Draft { title: title(), body: body() });
        async {
            if let Ok(id) = run.await {
                navigator().push(Route::Issue { id });
            }
        }
    };
    rsx! {
        // Before hydration, `dialog` makes a submit do nothing, so the text stays.
        form { class: "card stack", method: "dialog", onsubmit: submit,
            div { class: "field",
                label { r#for: "title", "Title" }
                input {
                    id: "title",
                    value: title,
                    oninput: move |event| title.set(event.value()),
                    aria_describedby: "title-fault",
                    aria_invalid: faults.title.is_some(),
                }
                p { id: "title-fault", class: "error", {faults.title.clone()} }
            }
            div { class: "field",
                label { r#for: "body", "Description" }
                textarea {
                    id: "body",
                    rows: 6,
                    value: body,
                    oninput: move |event| body.set(event.value()),
                    aria_describedby: "body-fault",
                    aria_invalid: faults.body.is_some(),
                }
                p { id: "body-fault", class: "error", {faults.body.clone()} }
            }
            div { class: "bar",
                button { class: "primary", disabled: create.is_pending(), "File the issue" }
                p { class: "error", role: "alert", {error.map(|error| error.to_string())} }
            }
        }
    }
}
