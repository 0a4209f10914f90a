//! An article and its comments.

use conduit_state::{ARTICLE, ARTICLE_BUTTONS, AVATAR, Button, COMMENTS, Comment, Field};
use scopeloom_yew::prelude::*;
use yew::prelude::*;

use crate::controls::{Act, Faults, Input, Submit, buttons, byline, placeholder, tags};

#[component]
pub(crate) fn ArticlePage() -> Html {
    let (article, controls) = (use_readable(&ARTICLE), use_readable(&ARTICLE_BUTTONS));
    let article = match &*article {
        Ok(article) => article,
        Err(text) => return placeholder(text),
    };
    html! {
        <div class="article-page">
            <div class="banner">
                <div class="container narrow">
                    <h1>{ &article.title }</h1>
                    <div class="article-meta">{ byline(article) }{ buttons(&controls) }</div>
                </div>
            </div>
            <div class="container narrow">
                <div class="article-content">{ Html::from_html_unchecked(article.html().into()) }</div>
                { tags(&article.tag_list) }
                <Comments />
            </div>
        </div>
    }
}

#[component]
fn Comments() -> Html {
    let (comments, avatar) = (use_readable(&COMMENTS), use_readable(&AVATAR));
    let cards = match &*comments {
        Ok(comments) => comments.iter().map(card).collect(),
        Err(text) => placeholder(text),
    };
    html! {
        <section class="comments">
            <Faults />
            if let Some(src) = (*avatar).clone() {
                <form class="card comment-form" method="post">
                    <Input field={Field::Comment} />
                    <div class="card-footer"><img class="comment-author-img" {src} alt="" /><Submit /></div>
                </form>
            } else {
                { placeholder("Sign in or sign up to add comments.") }
            }
            { cards }
        </section>
    }
}

fn card((comment, delete): &(Comment, Option<Button>)) -> Html {
    html! {
        <div key={comment.id} class="card">
            <div class="card-block"><p class="card-text">{ &comment.body }</p></div>
            <div class="card-footer">
                <img class="comment-author-img" src={comment.author.avatar()} alt="" />
                <a class="comment-author" href={comment.author.address()}>{ &comment.author.username }</a>
                <span class="date-posted">{ comment.date() }</span>
                if let Some(button) = delete.clone() { <span class="mod-options"><Act {button} /></span> }
            </div>
        </div>
    }
}
