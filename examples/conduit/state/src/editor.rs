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
    ARTICLE, ApiError, Article, ERRORS, Field, IS_SIGNED_IN, NOTICE, VISITOR,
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

/// Unless the article is new, when it was made. A slug could be used again.
type Key = Option<String>;

/// `None` until the visitor changes something.
static DRAFTS: AtomFamily<Key, Option<Draft>> =
    AtomFamily::new(|_| None).middleware(|pipeline, made: &Key| {
        let key = format!("conduit.draft.{}", made.as_deref().unwrap_or_default());
        pipeline
            .add(Undo::new(200))
            .add(local_storage(&key).per_user_of(&VISITOR))
            .add(TabSync::new(&key));
    });

/// The draft in a form that was posted without wasm. In the browser it joins the stored one.
pub(crate) static POSTED: Atom<Option<Draft>> = Atom::new(|| None).hydrate("posted");

/// The field that the open step of the history is in.
static LAST_EDITED: Atom<Option<Field>> = Atom::new(|| None);

fn key(scope: &Scope) -> Option<Key> {
    let Route::Editor(slug) = scope.get(&ROUTE) else { return None };
    let made = if slug.is_some() { Some(scope.get(&ARTICLE).ok()?.created_at) } else { None };
    scope.get(&IS_SIGNED_IN).then_some(made)
}

/// What the editor has before any change: the published text, or nothing.
fn untouched(scope: &Scope) -> Draft {
    let text = |Article { title, description, body, tag_list, .. }| Draft {
        title,
        description,
        body,
        tag_list,
    };
    scope.get(&ARTICLE).map(text).unwrap_or_default()
}

/// What the editor shows.
pub(crate) static DRAFT: Derived<Draft> = Derived::new(|scope| {
    let Some(key) = key(scope) else { return Draft::default() };
    scope.get(&POSTED).or_else(|| scope.get(DRAFTS.key(key))).unwrap_or_else(|| untouched(scope))
});

/// What to show in place of the editor, while it lacks the account or the article.
pub static EDITOR_WAITS: Derived<Option<String>> = Derived::new(|scope| {
    let reason = scope.get(&ARTICLE).err().filter(|reason| !reason.is_empty());
    key(scope).is_none().then(|| reason.unwrap_or_else(|| "Loading…".to_owned()))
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

/// The server cannot show a stored draft, so what the visitor did before hydration was done without seeing it.
/// Only the fields that they changed replace it, and they are told if that has replaced any text.
pub(crate) fn join_stored_draft(scope: &Scope) {
    let Some(key) = key(scope) else { return };
    let base = untouched(scope);
    let stored = scope.get(DRAFTS.key(key)).unwrap_or_else(|| base.clone());
    if let Some(posted) = scope.get(&POSTED) {
        let pick =
            |part: Text| part(if part(&posted) == part(&base) { &stored } else { &posted }).clone();
        let [title, description, body] = TEXTS.map(pick);
        let mut tag_list = stored.tag_list.clone();
        tag_list.retain(|tag| !base.tag_list.contains(tag) && !posted.tag_list.contains(tag));
        tag_list.extend(posted.tag_list);
        edit(scope, None, |draft| *draft = Draft { title, description, body, tag_list });
    }
    // Early input comes a moment after hydration.
    let weak = scope.downgrade();
    scopeloom_web::microtask(Box::new(move || {
        let Some(scope) = weak.upgrade() else { return };
        let now = scope.get(&DRAFT);
        if TEXTS.iter().any(|part| part(&stored) != part(&base) && part(&stored) != part(&now)) {
            let text =
                "What you typed has replaced text of your saved draft. Undo brings that back.";
            scope.set(&NOTICE, Some(text.to_owned()));
        }
    }));
}

type Text = fn(&Draft) -> &String;
const TEXTS: [Text; 3] = [|it| &it.title, |it| &it.description, |it| &it.body];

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
    let faults = draft.faults();
    let is_valid = faults.is_empty();
    scope.set(&ERRORS, faults);
    if is_valid && let Some(key) = key(scope) {
        scope.resolve(&PUBLISH).run((key, scope.get(&ROUTE).slug(), draft));
    }
}

/// A draft, with its key and its article's slug.
type Submission = (Key, Option<String>, Draft);

pub(crate) static PUBLISH: Mutation<Submission, Article, ApiError> =
    Mutation::new(|scope: &Scope, (_, slug, draft): Submission| {
        let save = match slug {
            Some(slug) => call(scope, "PUT", articles::path(&slug)),
            None => call(scope, "POST", "/articles"),
        };
        save.with(json!({ "article": draft })).field("article")
    })
    .on_success(|scope, (key, slug, sent), article: &Article| {
        scope.resolve(ARTICLES.key(article.slug.clone())).set(article.clone());
        if scope.get(&ROUTE) == Route::Editor(slug.clone()) {
            go(scope, &Route::Article(article.slug.clone()));
        }
        // Unless the visitor has gone on typing.
        if scope.get(DRAFTS.key(key.clone())).as_ref() == Some(sent) {
            DRAFTS.remove(scope, key);
        }
    })
    .on_failure(|scope, (_, slug, _), error| {
        show_on_form(scope, &Route::Editor(slug.clone()), "The article was not published", error);
    })
    .invalidates(|_| vec![LISTS_TAG.to_owned()]);
