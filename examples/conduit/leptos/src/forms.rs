//! The pages that are a form.

use conduit_state::{Button, DRAFT_TAGS, EDITOR_BUTTONS, EDITOR_WAITS, Field, Form};
use leptos::prelude::*;
use scopeloom_leptos::prelude::*;

use crate::controls::{Act, Buttons, Faults, Input, Submit, placeholder};

#[component]
pub(crate) fn AccountForm(form: Form) -> impl IntoView {
    view! {
        <div class="container account-page">
            <h1>{form.title()}</h1>
            {form.alternative().map(|(address, text)| view! { <a href=address>{text}</a> })}
            <form class="fields" method="post">
                <Faults />
                {form.fields().iter().map(|&field| view! { <Input field /> }).collect_view()}
                <Submit />
            </form>
            {(form == Form::Settings).then(|| view! { <Act button=Button::log_out_instead() /> })}
        </div>
    }
}

#[component]
pub(crate) fn Editor() -> impl IntoView {
    let (tags, waits) = (use_readable(&DRAFT_TAGS), use_readable(&EDITOR_WAITS));
    let tag = |tag: String| {
        let button = Button::remove_tag(&tag);
        view! { <span class="tag-default tag-pill">{tag}<Act button /></span> }
    };
    view! {
        <Show when=move || waits.get().is_none() fallback=move || move || waits.get().map(placeholder)>
            <form class="container narrow fields editor-page" method="post">
                <Faults />
                <Input field=Field::Title />
                <Input field=Field::Description />
                <Input field=Field::Body />
                <div class="row"><Input field=Field::Tag /><Act button=Button::add_tag() /></div>
                <div class="tag-list">{move || tags.get().into_iter().map(tag).collect_view()}</div>
                <div class="row"><Buttons source=&EDITOR_BUTTONS /><Submit /></div>
            </form>
        </Show>
    }
}
