//! Favourites and follows. Each shows at once in all that is loaded, and is taken back if it fails.

use scopeloom::{
    Scope,
    data::{Layer, Mutation},
};

use crate::{
    ApiError, Article, Profile,
    api::call,
    articles::{self, ARTICLES},
    feeds::{LISTINGS, LISTS_TAG},
    messages::show_notice,
    people::PROFILES,
    route::encode,
};

fn method(is_on: bool) -> &'static str {
    if is_on { "POST" } else { "DELETE" }
}

fn in_every_article(
    layer: &mut Layer<'_>,
    change: impl Fn(&mut Article) + Clone + Send + Sync + 'static,
) {
    layer.update_all(&ARTICLES, change.clone());
    layer.update_all(&LISTINGS, move |feed| feed.articles.iter_mut().for_each(&change));
}

/// Takes an article's slug, and whether it is to be a favourite.
pub(crate) static FAVORITE: Mutation<(String, bool), (), ApiError> =
    Mutation::new(|scope: &Scope, (slug, is_on): (String, bool)| {
        call(scope, method(is_on), articles::path(&slug) + "/favorite").done()
    })
    .optimistic(|layer, input| {
        let (slug, is_on) = input.clone();
        in_every_article(layer, move |article| {
            if article.slug == slug && article.favorited != is_on {
                let change = if is_on { 1 } else { -1 };
                article.favorited = is_on;
                article.favorites_count = article.favorites_count.saturating_add_signed(change);
            }
        });
    })
    .queue("favorites")
    .outcome_unknown_if(ApiError::is_passing)
    .invalidates(|_| vec![LISTS_TAG.to_owned()])
    .on_failure(|scope, _, error| show_notice(scope, "Your favorite was not saved", error));

/// Takes a user's name, and whether to follow them.
pub(crate) static FOLLOW: Mutation<(String, bool), (), ApiError> =
    Mutation::new(|scope: &Scope, (name, is_on): (String, bool)| {
        call(scope, method(is_on), format!("/profiles/{}/follow", encode(&name))).done()
    })
    .optimistic(|layer, input| {
        let (name, is_on) = input.clone();
        let follow = move |profile: &mut Profile| {
            if profile.username == name {
                profile.following = is_on;
            }
        };
        layer.update_all(&PROFILES, follow.clone());
        in_every_article(layer, move |article| follow(&mut article.author));
    })
    .queue("follows")
    .outcome_unknown_if(ApiError::is_passing)
    .invalidates(|_| vec![LISTS_TAG.to_owned()])
    .on_failure(|scope, _, error| show_notice(scope, "Your follow was not saved", error));
