//! The form for a new issue.

use leptos::{
    either::Either, ev::SubmitEvent, prelude::*, task::spawn_local_scoped_with_cancellation,
};
use leptos_router::hooks::use_navigate;
use scopeloom_forms::{Field, TOKEN_FIELD};
use scopeloom_leptos::prelude::*;
use tracker_state::{NEW_ISSUE, USER};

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
    let (form, navigate) = (use_readable(&NEW_ISSUE), use_navigate());
    let submit = use_handler(move |scope, event: SubmitEvent| {
        event.prevent_default();
        let (filed, navigate) = (NEW_ISSUE.submit(scope), navigate.clone());
        spawn_local_scoped_with_cancellation(async move {
            if let Ok(id) = filed.await {
                navigate(&format!("/issues/{id}"), Default::default());
            }
        });
    });
    view! {
        <form class="card stack" method="post" on:submit=submit>
            <input type="hidden" name=TOKEN_FIELD value=form.read_untracked().token().to_owned() />
            <Text label="Title" field=NEW_ISSUE.field(|it| it.title()) />
            <Text label="Description" field=NEW_ISSUE.field(|it| it.body()) is_long=true />
            <div class="bar">
                <button class="primary" disabled=move || form.read().is_sending()>"File the issue"</button>
                <p class="error" role="alert">{move || form.read().error().map(str::to_owned)}</p>
            </div>
        </form>
    }
}

/// Any text field of any form.
#[component]
fn Text(label: &'static str, field: Field, #[prop(optional)] is_long: bool) -> impl IntoView {
    let (state, typed, left) = (use_readable(&field), field.clone(), field.clone());
    let first = state.get_untracked();
    let control = match is_long {
        true => Either::Left(view! { <textarea rows="6" inner_html=first.text_as_html() /> }),
        false => Either::Right(view! { <input value=first.text().to_owned() /> }),
    };
    let attributes = view! {
        <{..} id=field.id() name=field.name().to_owned() autofocus=first.is_invalid() aria-describedby=field.error_id()
            aria-invalid=move || state.read().is_invalid().to_string() prop:value=move || state.read().text().to_owned()
            on:input=use_handler(move |scope, event| typed.input(scope, event_target_value(&event)))
            on:blur=use_handler(move |scope, _| left.leave(scope)) />
    };
    view! {
        <div class="field">
            <label for=field.id()>{label}</label>
            {control.add_any_attr(attributes)}
            <p id=field.error_id() class="error">{move || state.read().error().map(str::to_owned)}</p>
        </div>
    }
}
