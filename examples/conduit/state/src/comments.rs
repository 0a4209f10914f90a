//! An article's comments.

use scopeloom::{AsyncFamily, Derived, Fields, Scope, data::Mutation};
use scopeloom_forms::{FormFamily, Submission};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    ApiError, Button, Comment, PEOPLE_TAG, Shown, VISITOR,
    account::is_visitor,
    api::{call, shown},
    articles,
    messages::{show_if_left, show_notice},
    route::{ROUTE, Route},
};

/// The tag by which the server announces a change to an article's comments.
pub fn comments_tag(slug: &str) -> String {
    format!("comments:{slug}")
}

fn path(slug: &str) -> String {
    articles::path(slug) + "/comments"
}

static THREADS: AsyncFamily<String, Vec<Comment>, ApiError> =
    AsyncFamily::load(|scope, slug: &String| call(scope, "GET", path(slug)).field("comments"))
        .hydrate("comments")
        .retry_if(ApiError::is_passing)
        .tags(|slug| vec![comments_tag(slug), PEOPLE_TAG.to_owned()]);

/// A comment, with a button to delete it if it is the visitor's.
type Entry = (Comment, Option<Button>);

/// The comments on this page, the newest first.
pub static COMMENTS: Derived<Shown<Vec<Entry>>> = Derived::new(|scope| {
    let slug = scope.get(&ROUTE).slug().ok_or_else(String::new)?;
    let entry = |comment: Comment| {
        let is_own = is_visitor(scope, &comment.author.username);
        let delete = is_own.then(|| Button::delete_comment(&slug, comment.id));
        (comment, delete)
    };
    let comments = shown(&scope.get(THREADS.key(slug.clone()).status()), "comments")?;
    Ok(comments.into_iter().map(entry).collect())
});

#[derive(Clone, Default, PartialEq, Fields, Serialize, Deserialize)]
pub(crate) struct Reply {
    comment: String,
}

/// The form beneath the article with this slug.
pub(crate) static REPLY: FormFamily<String, Reply, Comment> =
    FormFamily::new("reply", |form, slug: &String| {
        let slug = slug.clone();
        form.draft_for(&VISITOR)
            .submit(move |scope, sent| scope.resolve(&POST).run((slug.clone(), sent)));
    });

static POST: Mutation<(String, Submission<Reply>), Comment, ApiError> =
    Mutation::new(|scope: &Scope, (slug, sent): (String, Submission<Reply>)| {
        call(scope, "POST", path(&slug))
            .with(json!({ "comment": { "body": sent.value.comment } }))
            .once(sent.idempotency_key)
            .field("comment")
    })
    .on_success(|scope, (slug, _), posted: &Comment| {
        // The server's announcement may have brought it already.
        scope.resolve(THREADS.key(slug.clone())).update(|comments| {
            if comments.iter().all(|comment| comment.id != posted.id) {
                comments.insert(0, posted.clone());
            }
        });
    })
    .on_failure(|scope, (slug, _), error| {
        show_if_left(scope, &Route::Article(slug.clone()), "The comment was not posted", error);
    });

/// Takes an article's slug, and the comment's id.
pub(crate) static DELETE: Mutation<(String, i64), (), ApiError> =
    Mutation::new(|scope: &Scope, (slug, id): (String, i64)| {
        call(scope, "DELETE", format!("{}/{id}", path(&slug))).done()
    })
    .optimistic(|layer, &(ref slug, id)| {
        layer.update(THREADS.key(slug.clone()), move |comments| comments.retain(|it| it.id != id));
    })
    .on_failure(|scope, _, error| show_notice(scope, "The comment was not deleted", error));
