//! An article and its comments.

use conduit_state::{
    ARTICLE, ARTICLE_BUTTONS, AVATAR, Article, Button, COMMENTS, Comment, Field, HAS_ARTICLE,
};
use leptos::prelude::*;
use scopeloom_leptos::prelude::*;

use crate::controls::{Act, Buttons, Faults, Input, Submit, byline, placeholder, tags};

#[component]
pub(crate) fn ArticlePage() -> impl IntoView {
    let (article, has_article) = (use_readable(&ARTICLE), use_readable(&HAS_ARTICLE));
    let part = move |view: fn(Article) -> AnyView| move || article.get().ok().map(view);
    let missing = move || move || article.get().err().map(placeholder);
    view! {
        <Show when=move || has_article.get() fallback=missing>
            <div class="article-page">
                <div class="banner">
                    <div class="container narrow">
                        <h1>{part(|article| article.title.into_any())}</h1>
                        <div class="article-meta">{part(|article| byline(&article))}<Buttons source=&ARTICLE_BUTTONS /></div>
                    </div>
                </div>
                <div class="container narrow">
                    <div class="article-content" inner_html=move || article.get().map(|it| it.html()).unwrap_or_default()></div>
                    {part(|article| tags(article.tag_list))}
                    <Comments />
                </div>
            </div>
        </Show>
    }
}

#[component]
fn Comments() -> impl IntoView {
    let (comments, avatar) = (use_readable(&COMMENTS), use_readable(&AVATAR));
    // By all that a card shows, so that one which has not changed keeps its elements, and the focus.
    let key = |(comment, delete): &(Comment, Option<Button>)| {
        (comment.id, comment.author.username.clone(), comment.author.avatar(), delete.is_some())
    };
    view! {
        <section class="comments">
            <Faults />
            <Show when=move || avatar.read().is_some() fallback=|| placeholder("Sign in or sign up to add comments.".to_owned())>
                <form class="card comment-form" method="post">
                    <Input field=Field::Comment />
                    <div class="card-footer"><img class="comment-author-img" src=move || avatar.get() alt="" /><Submit /></div>
                </form>
            </Show>
            {move || comments.get().err().map(placeholder)}
            <For each=move || comments.get().unwrap_or_default() key=key children=card />
        </section>
    }
}

fn card((comment, delete): (Comment, Option<Button>)) -> impl IntoView {
    let (avatar, address, date) =
        (comment.author.avatar(), comment.author.address(), comment.date());
    view! {
        <div class="card">
            <div class="card-block"><p class="card-text">{comment.body}</p></div>
            <div class="card-footer">
                <img class="comment-author-img" src=avatar alt="" />
                <a class="comment-author" href=address>{comment.author.username}</a>
                <span class="date-posted">{date}</span>
                {delete.map(|button| view! { <span class="mod-options"><Act button /></span> })}
            </div>
        </div>
    }
}
