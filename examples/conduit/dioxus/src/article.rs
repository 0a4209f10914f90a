//! An article and its comments.

use conduit_state::{ARTICLE, ARTICLE_BUTTONS, AVATAR, Button, COMMENTS, Comment, Field};
use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

use crate::controls::{Act, Faults, Input, Submit, buttons, byline, placeholder, tags};

#[component]
pub(crate) fn ArticlePage() -> Element {
    let (article, controls) = (use_readable(&ARTICLE), use_readable(&ARTICLE_BUTTONS));
    let article = match article() {
        Ok(article) => article,
        Err(text) => return placeholder(&text),
    };
    rsx! {
        div { class: "article-page",
            div { class: "banner",
                div { class: "container narrow",
                    h1 { "{article.title}" }
                    div { class: "article-meta", {byline(&article)} {buttons(controls())} }
                }
            }
            div { class: "container narrow",
                div { class: "article-content", dangerous_inner_html: article.html() }
                {tags(&article.tag_list)}
                Comments {}
            }
        }
    }
}

#[component]
fn Comments() -> Element {
    let (comments, avatar) = (use_readable(&COMMENTS), use_readable(&AVATAR));
    rsx! {
        section { class: "comments",
            Faults {}
            if let Some(src) = avatar() {
                form { class: "card comment-form", method: "post",
                    Input { field: Field::Comment }
                    div { class: "card-footer", img { class: "comment-author-img", src, alt: "" } Submit {} }
                }
            } else {
                {placeholder("Sign in or sign up to add comments.")}
            }
            match comments() {
                Ok(comments) => rsx! { for (comment, delete) in comments { Card { key: "{comment.id}", comment, delete } } },
                Err(text) => placeholder(&text),
            }
        }
    }
}

#[component]
fn Card(comment: Comment, delete: Option<Button>) -> Element {
    rsx! {
        div { class: "card",
            div { class: "card-block", p { class: "card-text", "{comment.body}" } }
            div { class: "card-footer",
                img { class: "comment-author-img", src: comment.author.avatar(), alt: "" }
                a { class: "comment-author", href: comment.author.address(), "{comment.author.username}" }
                span { class: "date-posted", "{comment.date()}" }
                if let Some(button) = delete { span { class: "mod-options", Act { button } } }
            }
        }
    }
}
