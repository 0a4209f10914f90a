//! The pages that list articles.

use conduit_state::{Article, Button, FEED, PAGER, POPULAR_TAGS, PROFILE, PROFILE_BUTTONS, TABS};
use scopeloom_yew::prelude::*;
use yew::prelude::*;

use crate::controls::{Act, buttons, byline, links, placeholder, tags};

#[component]
pub(crate) fn Home() -> Html {
    let (tabs, popular) = (use_readable(&TABS), use_readable(&POPULAR_TAGS));
    html! {
        <div class="home-page">
            <div class="banner">
                <div class="container"><h1>{ "conduit" }</h1><p>{ "A place to share your knowledge." }</p></div>
            </div>
            <div class="container columns">
                <div><div class="feed-toggle">{ links("nav nav-pills", &tabs) }</div><Feed /></div>
                <aside class="sidebar">
                    <p>{ "Popular Tags" }</p>
                    <div class="tag-list">
                        for link in popular.iter() {
                            <a class={link.class("tag-pill tag-default")} href={link.address.clone()}>{ &link.text }</a>
                        }
                    </div>
                </aside>
            </div>
        </div>
    }
}

#[component]
pub(crate) fn ProfilePage() -> Html {
    let (profile, controls, tabs) =
        (use_readable(&PROFILE), use_readable(&PROFILE_BUTTONS), use_readable(&TABS));
    let about = match &*profile {
        Ok(profile) => html! {
            <>
                <img class="user-img" src={profile.avatar()} alt="" />
                <h4>{ &profile.username }</h4>
                <p>{ profile.bio.clone() }</p>
            </>
        },
        Err(text) => placeholder(text),
    };
    html! {
        <div class="profile-page">
            <div class="user-info"><div class="container narrow">{ about }{ buttons(&controls) }</div></div>
            if profile.is_ok() {
                <div class="container narrow">
                    <div class="articles-toggle">{ links("nav nav-pills", &tabs) }</div>
                    <Feed />
                </div>
            }
        </div>
    }
}

#[component]
fn Feed() -> Html {
    let (feed, pager) = (use_readable(&FEED), use_readable(&PAGER));
    let articles = match &*feed {
        Ok((articles, if_empty)) if articles.is_empty() => html! {
            <p class="empty-feed-message">{ format!("{if_empty} ") }<a href="/">{ "See all articles." }</a></p>
        },
        Ok((articles, _)) => articles.iter().map(preview).collect(),
        Err(text) => placeholder(text),
    };
    html! {
        <>
            { articles }
            <ul class="pagination">
                for link in pager.iter() {
                    <li class={link.class("page-item")}><a class="page-link" href={link.address.clone()}>{ &link.text }</a></li>
                }
            </ul>
        </>
    }
}

fn preview(article: &Article) -> Html {
    html! {
        <div key={article.slug.as_str()} class="article-preview">
            <div class="article-meta">{ byline(article) }<Act button={Button::favorite(article)} /></div>
            <a class="preview-link" href={article.address()}>
                <h1>{ &article.title }</h1>
                <p>{ &article.description }</p>
                <span>{ "Read more..." }</span>
                { tags(&article.tag_list) }
            </a>
        </div>
    }
}
