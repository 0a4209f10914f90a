//! Reading and deleting an article.

use scopeloom::{AsyncFamily, Derived, Scope, data::Mutation};

use crate::{
    ApiError, Article, PEOPLE_TAG, Shown,
    api::{call, shown},
    feeds::{LISTINGS, LISTS_TAG},
    messages::show_notice,
    route::{ROUTE, Route, encode, go},
};

/// The tag by which the server announces a change to one article.
pub fn article_tag(slug: &str) -> String {
    format!("article:{slug}")
}

pub(crate) fn path(slug: &str) -> String {
    format!("/articles/{}", encode(slug))
}

pub(crate) static ARTICLES: AsyncFamily<String, Article, ApiError> =
    AsyncFamily::load(|scope, slug: &String| call(scope, "GET", path(slug)).field("article"))
        .hydrate("article")
        .retry_if(ApiError::is_passing)
        .tags(|slug| vec![article_tag(slug), PEOPLE_TAG.to_owned()]);

/// The article that the page shows or edits.
pub static ARTICLE: Derived<Shown<Article>> = Derived::new(|scope| {
    let slug = scope.get(&ROUTE).slug().ok_or_else(String::new)?;
    shown(&scope.get(ARTICLES.key(slug).status()), "article")
});

/// Whether that article is there. Unlike the article, this does not change with each favourite.
pub static HAS_ARTICLE: Derived<bool> = Derived::new(|scope| scope.get(&ARTICLE).is_ok());

pub(crate) static DELETE: Mutation<String, (), ApiError> =
    Mutation::new(|scope: &Scope, slug: String| call(scope, "DELETE", path(&slug)).done())
        .optimistic(|layer, slug| {
            let slug = slug.clone();
            layer.update_all(&LISTINGS, move |feed| feed.articles.retain(|it| it.slug != slug));
        })
        .on_success(|scope, slug, ()| {
            if scope.get(&ROUTE).slug().as_ref() == Some(slug) {
                go(scope, &Route::HOME);
            }
        })
        .on_failure(|scope, _, error| show_notice(scope, "The article was not deleted", error))
        .invalidates(|slug| vec![LISTS_TAG.to_owned(), article_tag(slug)]);
