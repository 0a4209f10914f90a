//! The pages that list articles.

use conduit_state::{Article, Button, FEED, PAGER, POPULAR_TAGS, PROFILE, PROFILE_BUTTONS, TABS};
use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

use crate::controls::{Act, buttons, byline, links, placeholder, tags};

#[component]
pub(crate) fn Home() -> Element {
    let popular = use_readable(&POPULAR_TAGS);
    rsx! {
        div { class: "home-page",
            div { class: "banner", div { class: "container", h1 { "conduit" } p { "A place to share your knowledge." } } }
            div { class: "container columns",
                div { Feed { tabs_class: "feed-toggle" } }
                aside { class: "sidebar",
                    p { "Popular Tags" }
                    div { class: "tag-list",
                        for link in popular() {
                            a { class: link.class("tag-pill tag-default"), href: "{link.address}", "{link.text}" }
                        }
                    }
                }
            }
        }
    }
}

#[component]
pub(crate) fn ProfilePage() -> Element {
    let (profile, controls) = (use_readable(&PROFILE), use_readable(&PROFILE_BUTTONS));
    rsx! {
        div { class: "profile-page",
            div { class: "user-info",
                div { class: "container narrow",
                    match profile() {
                        Ok(profile) => rsx! {
                            img { class: "user-img", src: profile.avatar(), alt: "" }
                            h4 { "{profile.username}" }
                            p { {profile.bio.clone()} }
                        },
                        Err(text) => placeholder(&text),
                    }
                    {buttons(controls())}
                }
            }
            if profile.read().is_ok() {
                div { class: "container narrow", Feed { tabs_class: "articles-toggle" } }
            }
        }
    }
}

#[component]
fn Feed(tabs_class: &'static str) -> Element {
    let (tabs, feed, pager) = (use_readable(&TABS), use_readable(&FEED), use_readable(&PAGER));
    rsx! {
        div { class: tabs_class, {links("nav nav-pills", tabs())} }
        match feed() {
            Ok((articles, if_empty)) if articles.is_empty() => rsx! {
                p { class: "empty-feed-message", "{if_empty} " a { href: "/", "See all articles." } }
            },
            Ok((articles, _)) => rsx! { for article in articles { Preview { key: "{article.slug}", article } } },
            Err(text) => placeholder(&text),
        }
        ul { class: "pagination",
            for link in pager() {
                li { class: link.class("page-item"), a { class: "page-link", href: "{link.address}", "{link.text}" } }
            }
        }
    }
}

#[component]
fn Preview(article: Article) -> Element {
    rsx! {
        div { class: "article-preview",
            div { class: "article-meta", {byline(&article)} Act { button: Button::favorite(&article) } }
            a { class: "preview-link", href: article.address(),
                h1 { "{article.title}" }
                p { "{article.description}" }
                span { "Read more..." }
                {tags(&article.tag_list)}
            }
        }
    }
}
