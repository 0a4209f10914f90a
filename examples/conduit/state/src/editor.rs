//! Writing an article: the draft, its undo and validation, and publishing.

use scopeloom::{
    Atom, AtomFamily, Derived, Scope,
    data::Mutation,
    middleware::{History, Undo},
};
use scopeloom_web::{TabSync, local_storage};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    ARTICLE, ApiError, Article, ERRORS, Field,
    account::VISITOR_ID,
    api::call,
    articles::{self, ARTICLES},
    feeds::LISTS_TAG,
    fields::{text, type_into},
    messages::show_on_form,
    route::{ROUTE, Route, go},
};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Draft {
    pub(crate) title: String,
    pub(crate) description: String,
    pub(crate) body: String,
    tag_list: Vec<String>,
}

impl Draft {
    fn faults(&self) -> Vec<String> {
        let texts =
            [("title", &self.title), ("description", &self.description), ("body", &self.body)];
        let blank = texts.into_iter().filter(|(_, text)| text.trim().is_empty());
        blank.map(|(name, _)| format!("{name} can't be blank")).collect()
    }
}

/// The account's id, and the article's slug unless it is new.
type Key = (i64, Option<String>);

/// `None` until the visitor changes something.
static DRAFTS: AtomFamily<Key, Option<Draft>> =
    AtomFamily::new(|_| None).middleware(|pipeline, (account, slug): &Key| {
        let key = format!("conduit.draft.{account}.{}", slug.as_deref().unwrap_or_default());
        pipeline.add(Undo::new(200)).add(local_storage(&key)).add(TabSync::new(&key));
    });

/// The draft in a form that was posted without wasm. In the browser it replaces the stored one.
pub(crate) static POSTED: Atom<Option<Draft>> = Atom::new(|| None).hydrate("posted");

/// The field that the open step of the history is in.
static LAST_EDITED: Atom<Option<Field>> = Atom::new(|| None);

fn key(scope: &Scope) -> Option<Key> {
    let Route::Editor(slug) = scope.get(&ROUTE) else { return None };
    Some((scope.get(&VISITOR_ID)?, slug))
}

/// What the editor shows.
pub(crate) static DRAFT: Derived<Draft> = Derived::new(|scope| {
    let Some(key) = key(scope) else { return Draft::default() };
    let published = || {
        let Article { title, description, body, tag_list, .. } = scope.get(&ARTICLE).ok()?;
        Some(Draft { title, description, body, tag_list })
    };
    scope.get(&POSTED).or_else(|| scope.get(DRAFTS.key(key))).or_else(published).unwrap_or_default()
});

/// What to show in place of the editor, while it lacks the account or the article.
pub static EDITOR_WAITS: Derived<Option<String>> = Derived::new(|scope| match key(scope) {
    Some((_, Some(_))) => scope.get(&ARTICLE).err(),
    Some((_, None)) => None,
    None => Some("Loading…".to_owned()),
});

/// The tags in the editor.
pub static DRAFT_TAGS: Derived<Vec<String>> = Derived::new(|scope| scope.get(&DRAFT).tag_list);

pub(crate) fn history(scope: &Scope) -> Option<History<Option<Draft>>> {
    Some(scope.resolve(DRAFTS.key(key(scope)?)).history())
}

/// Has the next change begin a step of its own.
pub(crate) fn end_step(scope: &Scope) {
    scope.set(&LAST_EDITED, None);
}

/// Changes to one `field` make one step of the history, until [`end_step`].
pub(crate) fn edit(scope: &Scope, field: Option<Field>, change: impl FnOnce(&mut Draft)) {
    let Some(key) = key(scope) else { return };
    let mut draft = scope.get(&DRAFT);
    change(&mut draft);
    if scope.is_request() {
        return scope.set(&POSTED, Some(draft));
    }
    let stored = scope.resolve(DRAFTS.key(key));
    if field.is_none() || scope.get(&LAST_EDITED) != field {
        stored.history().begin_group();
    }
    scope.set(&LAST_EDITED, field);
    scope.set(&POSTED, None);
    stored.set(Some(draft));
}

pub(crate) fn keep_posted(scope: &Scope) {
    if scope.get(&POSTED).is_some() {
        edit(scope, None, |_| {});
    }
}

/// Gives the draft the tags that a posted form has.
pub fn set_tags(scope: &Scope, tags: Vec<String>) {
    edit(scope, None, |draft| draft.tag_list = tags);
}

/// Moves what is in the tag field to the draft. Commas part tags.
pub(crate) fn add_tags(scope: &Scope) {
    for tag in text(scope, Field::Tag).split(',').map(|tag| tag.trim().to_owned()) {
        if !tag.is_empty() && !scope.get(&DRAFT_TAGS).contains(&tag) {
            edit(scope, None, |draft| draft.tag_list.push(tag));
        }
    }
    type_into(scope, Field::Tag, String::new());
}

pub(crate) fn remove_tag(scope: &Scope, tag: &str) {
    edit(scope, None, |draft| draft.tag_list.retain(|kept| kept != tag));
}

pub(crate) fn publish(scope: &Scope) {
    add_tags(scope);
    let draft = scope.get(&DRAFT);
    scope.set(&ERRORS, draft.faults());
    if let Some(key) = key(scope).filter(|_| draft.faults().is_empty()) {
        scope.resolve(&PUBLISH).run((key, draft));
    }
}

pub(crate) static PUBLISH: Mutation<(Key, Draft), Article, ApiError> =
    Mutation::new(|scope: &Scope, ((_, slug), draft): (Key, Draft)| {
        let save = match slug {
            Some(slug) => call(scope, "PUT", articles::path(&slug)),
            None => call(scope, "POST", "/articles"),
        };
        save.with(json!({ "article": draft })).field("article")
    })
    .on_success(|scope, (key, _), article: &Article| {
        scope.resolve(ARTICLES.key(article.slug.clone())).set(article.clone());
        if scope.get(&ROUTE) == Route::Editor(key.1.clone()) {
            go(scope, &Route::Article(article.slug.clone()));
        }
        DRAFTS.remove(scope, key);
    })
    .on_failure(|scope, ((_, slug), _), error| {
        show_on_form(scope, &Route::Editor(slug.clone()), "The article was not published", error);
    })
    .invalidates(|_| vec![LISTS_TAG.to_owned()]);
