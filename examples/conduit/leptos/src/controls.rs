//! The parts that several pages have.

use conduit_state::{
    Article, Button, Controls, ERRORS, FIELD, Field, HIDDEN, Link, SUBMIT, act, type_into,
};
use leptos::{either::Either, ev, prelude::*};
use scopeloom_leptos::prelude::*;

#[component]
pub(crate) fn Act(button: Button) -> impl IntoView {
    let (value, form, kind) = (button.value(), button.form(), button.kind());
    let Button { action, label, hint, class, icon, is_disabled } = button;
    let press = use_handler(move |scope, event: ev::MouseEvent| {
        event.prevent_default();
        act(scope, action.clone());
    });
    view! {
        <button name="act" value=value form=form type=kind class=class aria-label=hint disabled=is_disabled on:click=press>
            {icon.map(|icon| view! { <i class=icon></i> })}
            {label}
        </button>
    }
}

#[component]
pub(crate) fn Submit() -> impl IntoView {
    let (button, hidden) = (use_readable(&SUBMIT), use_readable(&HIDDEN));
    let input = |(name, value): (&'static str, String)| view! { <input type="hidden" name=name value=value /> };
    (
        move || hidden.get().into_iter().map(input).collect_view(),
        move || view! { <Act button=button.get() /> },
    )
}

#[component]
pub(crate) fn Buttons(source: &'static Derived<Controls>) -> impl IntoView {
    let controls = use_readable(source);
    let link = |link: Link| view! { <a class="btn btn-sm btn-outline-secondary" href=link.address>{link.text}</a> };
    move || {
        let Controls { edit, buttons } = controls.get();
        (edit.map(link), buttons.into_iter().map(|button| view! { <Act button /> }).collect_view())
    }
}

#[component]
pub(crate) fn Links(class: &'static str, source: &'static Derived<Vec<Link>>) -> impl IntoView {
    let links = use_readable(source);
    let item = |link: Link| {
        let (class, image) = (link.class("nav-link"), link.image);
        let image = image.map(|image| view! { <img class="user-pic" src=image alt="" /> });
        view! { <li class="nav-item"><a class=class href=link.address>{image}{link.text}</a></li> }
    };
    view! { <ul class=class>{move || links.get().into_iter().map(item).collect_view()}</ul> }
}

#[component]
pub(crate) fn Input(field: Field) -> impl IntoView {
    let (state, name, hint) = (use_readable(FIELD.key(field)), field.name(), field.placeholder());
    let typed = use_handler(move |scope, event: ev::Event| {
        type_into(scope, field, event_target_value(&event))
    });
    let (id, text) = (move || state.get().0, move || state.read().1.text().to_owned());
    let (first, is_invalid) =
        (state.get_untracked().1, move || state.read().1.is_invalid().to_string());
    match field.input_type() {
        Some(kind) => Either::Left(view! {
            <input class="form-control" type=kind name=name placeholder=hint aria-label=hint id=id aria-invalid=is_invalid value=first.text().to_owned() prop:value=text on:input=typed />
        }),
        None => Either::Right(view! {
            <textarea class="form-control" name=name placeholder=hint aria-label=hint id=id aria-invalid=is_invalid inner_html=first.text_as_html() prop:value=text on:input=typed></textarea>
        }),
    }
}

#[component]
pub(crate) fn Faults() -> impl IntoView {
    let errors = use_readable(&ERRORS);
    move || {
        let items: Vec<_> =
            errors.get().into_iter().map(|error| view! { <li>{error}</li> }).collect();
        (!items.is_empty()).then(|| view! { <ul class="error-messages" role="alert">{items}</ul> })
    }
}

pub(crate) fn placeholder(text: String) -> AnyView {
    view! { <p class="placeholder">{text}</p> }.into_any()
}

pub(crate) fn byline(article: &Article) -> AnyView {
    let author = &article.author;
    let (address, avatar, name, date) =
        (author.address(), author.avatar(), author.username.clone(), article.date());
    view! {
        <img src=avatar alt="" />
        <div class="info"><a class="author" href=address>{name}</a><span class="date">{date}</span></div>
    }
    .into_any()
}

pub(crate) fn tags(tags: Vec<String>) -> AnyView {
    let tag = |tag| view! { <li class="tag-default tag-pill tag-outline">{tag}</li> };
    view! { <ul class="tag-list">{tags.into_iter().map(tag).collect_view()}</ul> }.into_any()
}
