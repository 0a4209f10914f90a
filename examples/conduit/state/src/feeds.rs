//! Lists of articles, their tabs and pages, and the popular tags.

use scopeloom::{AsyncAtom, AsyncFamily, Derived, Scope};
use serde::{Deserialize, Serialize};

use crate::{
    ApiError, Article, IS_SIGNED_IN, Link, PEOPLE_TAG, Shown,
    api::{call, shown},
    route::{ROUTE, Route, Source, encode},
};

const PER_PAGE: u32 = 10;

/// The tag of the feeds and the popular tags.
pub(crate) const LISTS_TAG: &str = "lists";

/// One page of a feed.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Listing {
    pub(crate) articles: Vec<Article>,
    articles_count: u32,
}

pub(crate) static LISTINGS: AsyncFamily<(Source, u32), Listing, ApiError> =
    AsyncFamily::load(|scope, (source, page): &(Source, u32)| {
        let filter = match source {
            Source::Everyone => "?".to_owned(),
            Source::Following => "/feed?".to_owned(),
            Source::Tag(tag) => format!("?tag={}&", encode(tag)),
            Source::Author(name) => format!("?author={}&", encode(name)),
            Source::FavoritesOf(name) => format!("?favorited={}&", encode(name)),
        };
        let offset = u64::from(page - 1) * u64::from(PER_PAGE);
        call(scope, "GET", format!("/articles{filter}limit={PER_PAGE}&offset={offset}")).json()
    })
    .hydrate("feed")
    .retry_if(ApiError::is_passing)
    .tags(|_| vec![LISTS_TAG.to_owned(), PEOPLE_TAG.to_owned()]);

fn listing(scope: &Scope) -> Shown<(Source, u32, Listing)> {
    let Route::Feed(source, page) = scope.get(&ROUTE) else { return Err(String::new()) };
    if source == Source::Following && !scope.get(&IS_SIGNED_IN) {
        return Err(String::new());
    }
    let listing = shown(&scope.get(LISTINGS.key((source.clone(), page)).status()), "feed")?;
    Ok((source, page, listing))
}

/// The articles on this page, and what to say if there are none.
pub static FEED: Derived<Shown<(Vec<Article>, &str)>> = Derived::new(|scope| {
    let (source, _, listing) = listing(scope)?;
    let if_empty = match source {
        _ if listing.articles_count > 0 => "No articles here: the feed has fewer pages.",
        Source::Following => "Your feed is empty. Follow an author to fill it.",
        _ => "No articles here yet.",
    };
    Ok((listing.articles, if_empty))
});

/// Links to the first page, the last, and those near this one. A feed of one page has none.
pub static PAGER: Derived<Vec<Link>> = Derived::new(|scope| {
    let Ok((source, page, listing)) = listing(scope) else { return Vec::new() };
    let last = listing.articles_count.div_ceil(PER_PAGE);
    let is_offered = |number: &u32| [1, last].contains(number) || number.abs_diff(page) <= 3;
    let link = |number| Link::new(scope, number, &Route::Feed(source.clone(), number));
    if last == 1 && page == 1 {
        Vec::new()
    } else {
        (1..=last).filter(is_offered).map(link).collect()
    }
});

/// The feeds that this page offers.
pub static TABS: Derived<Vec<Link>> = Derived::new(|scope| {
    let Route::Feed(current, _) = scope.get(&ROUTE) else { return Vec::new() };
    let tab = |text: &str, source: Source| Link {
        is_active: source == current,
        ..Link::new(scope, text, &Route::Feed(source, 1))
    };
    if let Source::Author(name) | Source::FavoritesOf(name) = &current {
        return vec![
            tab("My Articles", Source::Author(name.clone())),
            tab("Favorited Articles", Source::FavoritesOf(name.clone())),
        ];
    }
    let mut tabs =
        Vec::from_iter(scope.get(&IS_SIGNED_IN).then(|| tab("Your Feed", Source::Following)));
    tabs.push(tab("Global Feed", Source::Everyone));
    if let Source::Tag(tag) = &current {
        tabs.push(tab(&format!("# {tag}"), current.clone()));
    }
    tabs
});

static TAGS: AsyncAtom<Vec<String>, ApiError> =
    AsyncAtom::load(|scope| call(scope, "GET", "/tags").field("tags"))
        .hydrate("tags")
        .retry_if(ApiError::is_passing)
        .tags(&[LISTS_TAG]);

/// A link to each popular tag's feed.
pub static POPULAR_TAGS: Derived<Vec<Link>> = Derived::new(|scope| {
    let link = |tag: &String| Link::new(scope, tag, &Route::Feed(Source::Tag(tag.clone()), 1));
    scope.get(&TAGS).value().into_iter().flatten().map(link).collect()
});
