//! The pages that list articles.

use conduit_state::{
    Article, Button, FEED, Link, PAGER, POPULAR_TAGS, PROFILE, PROFILE_BUTTONS, Profile, TABS,
};
use leptos::prelude::*;
use scopeloom_leptos::prelude::*;

use crate::controls::{Act, Buttons, Links, byline, placeholder, tags};

#[component]
pub(crate) fn Home() -> impl IntoView {
    let popular = use_readable(&POPULAR_TAGS);
    let tag = |link: Link| {
        let class = link.class("tag-pill tag-default");
        view! { <a class=class href=link.address>{link.text}</a> }
    };
    view! {
        <div class="home-page">
            <div class="banner"><div class="container"><h1>"conduit"</h1><p>"A place to share your knowledge."</p></div></div>
            <div class="container columns">
                <div>
                    <div class="feed-toggle"><Links class="nav nav-pills" source=&TABS /></div>
                    <Feed />
                </div>
                <aside class="sidebar">
                    <p>"Popular Tags"</p>
                    <div class="tag-list">{move || popular.get().into_iter().map(tag).collect_view()}</div>
                </aside>
            </div>
        </div>
    }
}

#[component]
pub(crate) fn ProfilePage() -> impl IntoView {
    let profile = use_readable(&PROFILE);
    let about = |profile: Profile| {
        let avatar = profile.avatar();
        view! { <img class="user-img" src=avatar alt="" /><h4>{profile.username}</h4><p>{profile.bio}</p> }.into_any()
    };
    let exists = use_selector(&PROFILE, Result::is_ok);
    view! {
        <div class="profile-page">
            <div class="user-info">
                <div class="container narrow">
                    {move || profile.get().map_or_else(placeholder, about)}
                    <Buttons source=&PROFILE_BUTTONS />
                </div>
            </div>
            <Show when=move || exists.get()>
                <div class="container narrow">
                    <div class="articles-toggle"><Links class="nav nav-pills" source=&TABS /></div>
                    <Feed />
                </div>
            </Show>
        </div>
    }
}

#[component]
fn Feed() -> impl IntoView {
    let (feed, pager) = (use_readable(&FEED), use_readable(&PAGER));
    let articles = move || match feed.get() {
        Ok((articles, if_empty)) if articles.is_empty() => view! {
            <p class="empty-feed-message">{if_empty}" "<a href="/">"See all articles."</a></p>
        }
        .into_any(),
        Ok((articles, _)) => articles.into_iter().map(preview).collect_view().into_any(),
        Err(text) => placeholder(text),
    };
    let page = |link: Link| {
        let class = link.class("page-item");
        view! { <li class=class><a class="page-link" href=link.address>{link.text}</a></li> }
    };
    view! {
        {articles}
        <ul class="pagination">{move || pager.get().into_iter().map(page).collect_view()}</ul>
    }
}

fn preview(article: Article) -> impl IntoView {
    let (byline, button, address) =
        (byline(&article), Button::favorite(&article), article.address());
    view! {
        <div class="article-preview">
            <div class="article-meta">{byline}<Act button /></div>
            <a class="preview-link" href=address>
                <h1>{article.title}</h1>
                <p>{article.description}</p>
                <span>"Read more..."</span>
                {tags(article.tag_list)}
            </a>
        </div>
    }
}
