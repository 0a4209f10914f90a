//! The parts that several pages have.

use conduit_state::{
    Article, Button, Controls, ERRORS, FIELD, Field, HIDDEN, Link, SUBMIT, act, type_into,
};
use scopeloom_yew::prelude::*;
use web_sys::{HtmlInputElement, HtmlTextAreaElement};
use yew::prelude::*;

#[derive(PartialEq, Properties)]
pub(crate) struct ActProps {
    pub(crate) button: Button,
}

#[component]
pub(crate) fn Act(ActProps { button }: &ActProps) -> Html {
    let action = button.action.clone();
    let onclick = use_handler(move |scope, event: MouseEvent| {
        event.prevent_default();
        act(scope, action.clone());
    });
    html! {
        <button name="act" value={button.value()} form={button.form()} type={button.kind()} class={button.class}
            aria-label={button.hint.clone()} disabled={button.is_disabled} {onclick}>
            if let Some(class) = button.icon { <i {class} /> }
            { &button.label }
        </button>
    }
}

#[component]
pub(crate) fn Submit() -> Html {
    let (button, hidden) = (use_readable(&SUBMIT), use_readable(&HIDDEN));
    html! {
        <>
            for (name, value) in (*hidden).clone() { <input type="hidden" {name} {value} /> }
            <Act button={(*button).clone()} />
        </>
    }
}

#[derive(PartialEq, Properties)]
pub(crate) struct InputProps {
    pub(crate) field: Field,
}

#[component]
pub(crate) fn Input(&InputProps { field }: &InputProps) -> Html {
    let (state, name, hint) = (use_readable(FIELD.key(field)), field.name(), field.placeholder());
    let oninput = use_handler(move |scope, event: InputEvent| {
        let text = match field.input_type() {
            Some(_) => event.target_unchecked_into::<HtmlInputElement>().value(),
            None => event.target_unchecked_into::<HtmlTextAreaElement>().value(),
        };
        type_into(scope, field, text);
    });
    let (id, value, is_invalid) =
        (state.0.clone(), state.1.text().to_owned(), state.1.is_invalid().to_string());
    match field.input_type() {
        Some(kind) => {
            html! { <input class="form-control" type={kind} {name} placeholder={hint} aria-label={hint} {id} aria-invalid={is_invalid} {value} {oninput} /> }
        }
        None => {
            html! { <textarea class="form-control" {name} placeholder={hint} aria-label={hint} {id} aria-invalid={is_invalid} {value} {oninput} /> }
        }
    }
}

#[component]
pub(crate) fn Faults() -> Html {
    let errors = use_readable(&ERRORS);
    html! {
        if !errors.is_empty() {
            <ul class="error-messages" role="alert">for error in errors.iter() { <li>{ error }</li> }</ul>
        }
    }
}

pub(crate) fn buttons(Controls { edit, buttons }: &Controls) -> Html {
    html! {
        <>
            if let Some(link) = edit {
                <a class="btn btn-sm btn-outline-secondary" href={link.address.clone()}>{ &link.text }</a>
            }
            for button in buttons { <Act button={button.clone()} /> }
        </>
    }
}

pub(crate) fn links(class: &'static str, links: &[Link]) -> Html {
    html! {
        <ul {class}>
            for link in links {
                <li class="nav-item">
                    <a class={link.class("nav-link")} href={link.address.clone()}>
                        if let Some(src) = link.image.clone() { <img class="user-pic" {src} alt="" /> }
                        { &link.text }
                    </a>
                </li>
            }
        </ul>
    }
}

pub(crate) fn placeholder(text: &str) -> Html {
    html! { <p class="placeholder">{ text }</p> }
}

pub(crate) fn byline(article: &Article) -> Html {
    html! {
        <>
            <img src={article.author.avatar()} alt="" />
            <div class="info">
                <a class="author" href={article.author.address()}>{ &article.author.username }</a>
                <span class="date">{ article.date() }</span>
            </div>
        </>
    }
}

pub(crate) fn tags(tags: &[String]) -> Html {
    html! {
        <ul class="tag-list">for tag in tags { <li class="tag-default tag-pill tag-outline">{ tag }</li> }</ul>
    }
}
