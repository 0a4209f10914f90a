//! The form for a new issue.

use scopeloom_forms::{Field, TOKEN_FIELD};
use scopeloom_yew::prelude::*;
use tracker_state::{NEW_ISSUE, USER};
use web_sys::{HtmlInputElement, HtmlTextAreaElement};
use yew::{platform::spawn_local, prelude::*};
use yew_router::prelude::*;

use crate::Route;

#[component]
pub(crate) fn NewIssuePage() -> Html {
    let user = use_readable(&USER);
    html! {
        <>
            <h1>{ "New issue" }</h1>
            if user.is_some() {
                <IssueForm />
            } else {
                <p class="notice card">{ "Sign in to file an issue." }</p>
            }
        </>
    }
}

#[component]
fn IssueForm() -> Html {
    let (form, filed) = (use_readable(&NEW_ISSUE), use_state(|| None));
    let setter = filed.setter();
    let onsubmit = use_handler(move |scope, event: SubmitEvent| {
        event.prevent_default();
        let (answer, setter) = (NEW_ISSUE.submit(scope), setter.clone());
        spawn_local(async move { setter.set(answer.await.ok()) });
    });
    if let Some(id) = *filed {
        return html! { <Redirect<Route> to={Route::Issue { id }} /> };
    }
    html! {
        <form class="card stack" method="post" {onsubmit}>
            <input type="hidden" name={TOKEN_FIELD} value={form.token().to_owned()} />
            <Text label="Title" field={NEW_ISSUE.field(|it| it.title())} />
            <Text label="Description" field={NEW_ISSUE.field(|it| it.body())} is_long=true />
            <div class="bar">
                <button class="primary" disabled={form.is_sending()}>{ "File the issue" }</button>
                <p class="error" role="alert">{ for form.error() }</p>
            </div>
        </form>
    }
}

#[derive(PartialEq, Properties)]
struct TextProps {
    label: &'static str,
    field: Field,
    #[prop_or_default]
    is_long: bool,
}

/// Any text field of any form.
#[component]
fn Text(&TextProps { label, ref field, is_long }: &TextProps) -> Html {
    let (state, typed, left) = (use_readable(field), field.clone(), field.clone());
    let oninput = use_handler(move |scope, event: InputEvent| match is_long {
        true => typed.input(scope, event.target_unchecked_into::<HtmlTextAreaElement>().value()),
        false => typed.input(scope, event.target_unchecked_into::<HtmlInputElement>().value()),
    });
    let onblur = use_handler(move |scope, _| left.leave(scope));
    html! {
        <div class="field">
            <label for={field.id()}>{ label }</label>
            <@{if is_long { "textarea" } else { "input" }} id={field.id()} name={field.name().to_owned()} rows={is_long.then_some("6")}
                value={state.text().to_owned()} autofocus={state.is_invalid()} {oninput} {onblur}
                aria-describedby={field.error_id()} aria-invalid={state.is_invalid().to_string()} />
            <p id={field.error_id()} class="error">{ for state.error() }</p>
        </div>
    }
}
