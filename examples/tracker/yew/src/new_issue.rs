//! The form for a new issue.

use scopeloom_yew::prelude::*;
use tracker_state::{CREATE, DRAFT, Faults, USER};
use web_sys::{HtmlInputElement, HtmlTextAreaElement};
use yew::prelude::*;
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
    let (draft, create) = (use_readable(&DRAFT), use_mutation(&CREATE));
    let set_title = use_handler(|scope, event: InputEvent| {
        let text = event.target_unchecked_into::<HtmlInputElement>().value();
        scope.update(&DRAFT, |draft| draft.title = text);
    });
    let set_body = use_handler(|scope, event: InputEvent| {
        let text = event.target_unchecked_into::<HtmlTextAreaElement>().value();
        scope.update(&DRAFT, |draft| draft.body = text);
    });
    let state = create.state().clone();
    let onsubmit = use_handler(move |scope, event: SubmitEvent| {
        event.prevent_default();
        create.run(scope.get(&DRAFT));
    });
    if let Some(&id) = state.value() {
        return html! { <Redirect<Route> to={Route::Issue { id }} /> };
    }
    let faults = Faults::of(state.error());
    html! {
        // Before hydration, `dialog` makes a submit do nothing, so the text stays.
        <form class="card stack" method="dialog" {onsubmit}>
            <div class="field">
                <label for="title">{ "Title" }</label>
                <input id="title" value={draft.title.clone()} oninput={set_title}
                    aria-describedby="title-fault" aria-invalid={faults.title.is_some().to_string()} />
                <p id="title-fault" class="error">{ for faults.title }</p>
            </div>
            <div class="field">
                <label for="body">{ "Description" }</label>
                <textarea id="body" rows="6" value={draft.body.clone()} oninput={set_body}
                    aria-describedby="body-fault" aria-invalid={faults.body.is_some().to_string()} />
                <p id="body-fault" class="error">{ for faults.body }</p>
            </div>
            <div class="bar">
                <button class="primary" disabled={state.is_pending()}>{ "File the issue" }</button>
                <p class="error" role="alert">{ for state.error().map(ToString::to_string) }</p>
            </div>
        </form>
    }
}
