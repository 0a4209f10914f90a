//! The pages that are a form.

use conduit_state::{Button, DRAFT_TAGS, EDITOR_BUTTONS, EDITOR_WAITS, Field, Form};
use scopeloom_yew::prelude::*;
use yew::prelude::*;

use crate::controls::{Act, Faults, Input, Submit, buttons, placeholder};

#[derive(PartialEq, Properties)]
pub(crate) struct FormProps {
    pub(crate) form: Form,
}

#[component]
pub(crate) fn AccountForm(&FormProps { form }: &FormProps) -> Html {
    html! {
        <div class="container account-page">
            <h1>{ form.title() }</h1>
            if let Some((href, text)) = form.alternative() { <a {href}>{ text }</a> }
            <form class="fields" method="post">
                <Faults />
                for &field in form.fields() { <Input key={format!("{form:?}{field:?}")} {field} /> }
                <Submit />
            </form>
            if form == Form::Settings { <Act button={Button::log_out_instead()} /> }
        </div>
    }
}

#[component]
pub(crate) fn Editor() -> Html {
    let (tags, controls, waits) =
        (use_readable(&DRAFT_TAGS), use_readable(&EDITOR_BUTTONS), use_readable(&EDITOR_WAITS));
    if let Some(text) = &*waits {
        return placeholder(text);
    }
    html! {
        <form class="container narrow fields editor-page" method="post">
            <Faults />
            <Input field={Field::Title} />
            <Input field={Field::Description} />
            <Input field={Field::Body} />
            <div class="row"><Input field={Field::Tag} /><Act button={Button::add_tag()} /></div>
            <div class="tag-list">
                for tag in tags.iter() {
                    <span key={tag.as_str()} class="tag-default tag-pill">
                        { tag }
                        <Act button={Button::remove_tag(tag)} />
                    </span>
                }
            </div>
            <div class="row">{ buttons(&controls) }<Submit /></div>
        </form>
    }
}
