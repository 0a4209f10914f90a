//! The parts that several pages have.

use conduit_state::{
    Article, Button, Controls, ERRORS, FIELD, Field, HIDDEN, Link, SUBMIT, act, type_into,
};
use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

#[component]
pub(crate) fn Act(button: Button) -> Element {
    let action = button.action.clone();
    let onclick = use_handler(move |scope, event: MouseEvent| {
        event.prevent_default();
        act(scope, action.clone());
    });
    rsx! {
        button {
            name: "act",
            value: button.value(),
            form: button.form(),
            r#type: button.kind(),
            class: button.class,
            aria_label: button.hint.clone(),
            disabled: button.is_disabled,
            onclick,
            if let Some(class) = button.icon { i { class } }
            "{button.label}"
        }
    }
}

#[component]
pub(crate) fn Submit() -> Element {
    let (button, hidden) = (use_readable(&SUBMIT), use_readable(&HIDDEN));
    rsx! {
        for (name, value) in hidden() { input { r#type: "hidden", name, value } }
        Act { button: button() }
    }
}

#[component]
pub(crate) fn Input(field: Field) -> Element {
    let ((id, state), name, hint) =
        (use_readable(FIELD.key(field))(), field.name(), field.placeholder());
    let oninput =
        use_handler(move |scope, event: FormEvent| type_into(scope, field, event.value()));
    let (first, text, aria_invalid) =
        (use_hook(|| state.text_as_html()), state.text(), state.is_invalid());
    match field.input_type() {
        Some(kind) => rsx! {
            input { class: "form-control", r#type: kind, name, placeholder: hint, aria_label: hint, id, aria_invalid, value: text, oninput }
        },
        None => rsx! {
            textarea { class: "form-control", name, placeholder: hint, aria_label: hint, dangerous_inner_html: first, id, aria_invalid, value: text, oninput }
        },
    }
}

#[component]
pub(crate) fn Faults() -> Element {
    let errors = use_readable(&ERRORS);
    rsx! {
        if !errors.read().is_empty() {
            ul { class: "error-messages", role: "alert", for error in errors() { li { "{error}" } } }
        }
    }
}

pub(crate) fn buttons(Controls { edit, buttons }: Controls) -> Element {
    rsx! {
        if let Some(link) = edit {
            a { class: "btn btn-sm btn-outline-secondary", href: link.address, "{link.text}" }
        }
        for button in buttons { Act { button } }
    }
}

pub(crate) fn links(class: &str, links: Vec<Link>) -> Element {
    rsx! {
        ul { class,
            for link in links {
                li { class: "nav-item",
                    a { class: link.class("nav-link"), href: "{link.address}",
                        if let Some(image) = &link.image { img { class: "user-pic", src: "{image}", alt: "" } }
                        "{link.text}"
                    }
                }
            }
        }
    }
}

pub(crate) fn placeholder(text: &str) -> Element {
    rsx! { p { class: "placeholder", "{text}" } }
}

pub(crate) fn byline(article: &Article) -> Element {
    rsx! {
        img { src: article.author.avatar(), alt: "" }
        div { class: "info",
            a { class: "author", href: article.author.address(), "{article.author.username}" }
            span { class: "date", "{article.date()}" }
        }
    }
}

pub(crate) fn tags(tags: &[String]) -> Element {
    rsx! {
        ul { class: "tag-list", for tag in tags { li { class: "tag-default tag-pill tag-outline", "{tag}" } } }
    }
}
