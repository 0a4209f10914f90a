//! The form for a new issue.

use leptos::{ev::SubmitEvent, prelude::*};
use leptos_router::hooks::use_navigate;
use scopeloom_leptos::prelude::*;
use tracker_state::{CREATE, DRAFT, Draft, Faults, USER};

#[component]
pub(crate) fn NewIssuePage() -> impl IntoView {
    let user = use_readable(&USER);
    let signed_out = || view! { <p class="notice card">"Sign in to file an issue."</p> };
    view! {
        <h1>"New issue"</h1>
        <Show when=move || user.read().is_some() fallback=signed_out><IssueForm /></Show>
    }
}

#[component]
fn IssueForm() -> impl IntoView {
    let (title, body) = (use_writable(lens!(DRAFT => title)), use_writable(lens!(DRAFT => body)));
    let create = use_mutation(&CREATE);
    let faults = Memo::new(move |_| Faults::of(create.state().read().error()));
    let submit = move |event: SubmitEvent| {
        event.prevent_default();
        create.run(Draft { title: title.get(), body: body.get() });
    };
    let navigate = use_navigate();
    Effect::new(move || {
        if let Some(id) = create.state().get().value() {
            navigate(&format!("/issues/{id}"), Default::default());
        }
    });
    view! {
        // Before hydration, `dialog` makes a submit do nothing, so the text stays.
        <form class="card stack" method="dialog" on:submit=submit>
            <div class="field">
                <label for="title">"Title"</label>
                <input id="title" bind:value=title aria-describedby="title-fault"
                    aria-invalid=move || faults.read().title.is_some().to_string() />
                <p id="title-fault" class="error">{move || faults.get().title}</p>
            </div>
            <div class="field">
                <label for="body">"Description"</label>
                <textarea id="body" rows="6" bind:value=body aria-describedby="body-fault"
                    aria-invalid=move || faults.read().body.is_some().to_string() />
                <p id="body-fault" class="error">{move || faults.get().body}</p>
            </div>
            <div class="bar">
                <button class="primary" disabled=move || create.is_pending()>"File the issue"</button>
                <p class="error" role="alert">{move || create.state().read().error().map(ToString::to_string)}</p>
            </div>
        </form>
    }
}
