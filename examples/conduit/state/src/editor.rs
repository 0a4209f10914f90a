//! Writing an article: the form, its undo, and publishing.

use scopeloom::{
    Atom, AtomFamily, Derived, Fields, Scope,
    data::Mutation,
    middleware::{History, Undo},
};
use scopeloom_forms::{Form, FormFamily, Submission};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    ARTICLE, ApiError, Article, Field, IS_SIGNED_IN, NOTICE, VISITOR,
    api::call,
    articles::{self, ARTICLES},
    feeds::LISTS_TAG,
    messages::show_if_left,
    route::{ROUTE, Route, go},
};

#[derive(Clone, Default, PartialEq, Fields, Serialize, Deserialize)]
pub(crate) struct Draft {
    title: String,
    description: String,
    body: String,
    /// One on each line, so that a plain form can post even none as one hidden field.
    tags: String,
    /// What has been typed and not yet added to those.
    tag: String,
}

/// Unless the article is new, its slug and when it was made. A slug alone could be used again.
type Key = Option<(String, String)>;

static EDITORS: FormFamily<Key, Draft, Article> = FormFamily::new("editor", |form, key: &Key| {
    let slug = key.clone().map(|(slug, _)| slug);
    if let Some(slug) = slug.clone() {
        form.start_from(move |scope| {
            let Article { title, description, body, tag_list, .. } =
                scope.get(ARTICLES.key(slug.clone())).value()?.clone();
            Some(Draft { title, description, body, tags: tag_list.join("\n"), tag: String::new() })
        });
    }
    form.draft_for(&VISITOR)
        .submit(move |scope, sent| scope.resolve(&PUBLISH).run((slug.clone(), sent)));
    form.rules(|draft, faults| {
        if draft.title.trim().is_empty() {
            faults.add(|it| it.title(), "title can't be blank");
        }
        if draft.description.trim().is_empty() {
            faults.add(|it| it.description(), "description can't be blank");
        }
        if draft.body.trim().is_empty() {
            faults.add(|it| it.body(), "body can't be blank");
        }
    });
});

/// The texts that undo goes through.
static STEPS: AtomFamily<Key, Draft> = AtomFamily::new(|_| Draft::default())
    .middleware(|pipeline, _| _ = pipeline.add(Undo::new(200)));

/// The field that the open step of the history is in.
static LAST_EDITED: Atom<Option<Field>> = Atom::new(|| None);

fn key(scope: &Scope) -> Option<Key> {
    let Route::Editor(slug) = scope.get(&ROUTE) else { return None };
    let key = if let Some(slug) = slug {
        Some((slug, scope.get(&ARTICLE).ok()?.created_at))
    } else {
        None
    };
    scope.get(&IS_SIGNED_IN).then_some(key)
}

/// The page's editor, once it has the account and the article.
pub(crate) fn form(scope: &Scope) -> Option<Form<Draft, Article>> {
    Some(EDITORS.key(key(scope)?))
}

fn draft(scope: &Scope) -> Draft {
    form(scope).and_then(|form| form.value(scope)).unwrap_or_default()
}

/// What to show in place of the editor, while it lacks the account or the article.
pub static EDITOR_WAITS: Derived<Option<String>> = Derived::new(|scope| {
    let reason = scope.get(&ARTICLE).err().filter(|reason| !reason.is_empty());
    key(scope).is_none().then(|| reason.unwrap_or_else(|| "Loading…".to_owned()))
});

/// The tags in the editor.
pub static DRAFT_TAGS: Derived<Vec<String>> = Derived::new(|scope| {
    let tags = form(scope).map(|form| scope.get(form.field(|it| it.tags()))).unwrap_or_default();
    tags.text().lines().map(str::to_owned).collect()
});

pub(crate) fn history(scope: &Scope) -> Option<History<Draft>> {
    Some(scope.resolve(STEPS.key(key(scope)?)).history())
}

/// Has the next change begin a step of its own.
pub(crate) fn end_step(scope: &Scope) {
    scope.set(&LAST_EDITED, None);
}

/// Makes `change` a step of the history. Changes to one `field` make one step, until [`end_step`].
pub(crate) fn in_step(scope: &Scope, field: Option<Field>, change: impl FnOnce()) {
    let Some(key) = key(scope).filter(|_| !scope.is_request()) else { return change() };
    let steps = scope.resolve(STEPS.key(key));
    let has_moved = steps.get() != draft(scope);
    if has_moved {
        // A stored draft or a refetch is no step.
        steps.history().pause();
        steps.set(draft(scope));
        steps.history().resume();
    }
    if has_moved || field.is_none() || scope.get(&LAST_EDITED) != field {
        steps.history().begin_group();
    }
    scope.set(&LAST_EDITED, field);
    change();
    steps.set(draft(scope));
}

/// Takes the editor a step back or forward.
pub(crate) fn travel(scope: &Scope, step: impl FnOnce(History<Draft>)) {
    let Some((key, form)) = key(scope).zip(form(scope)) else { return };
    end_step(scope);
    step(scope.resolve(STEPS.key(key.clone())).history());
    let Draft { title, description, body, tags, .. } = scope.get(STEPS.key(key));
    form.field(|it| it.title()).input(scope, title);
    form.field(|it| it.description()).input(scope, description);
    form.field(|it| it.body()).input(scope, body);
    form.field(|it| it.tags()).input(scope, tags);
}

/// The server cannot show a stored draft, so what the visitor typed before hydration was typed without seeing it.
/// They are told if that has replaced any of its text.
pub(crate) fn watch_early_input(scope: &Scope) {
    let Some(form) = form(scope) else { return };
    let fields = [
        form.field(|it| it.title()),
        form.field(|it| it.description()),
        form.field(|it| it.body()),
    ];
    let (stored, weak) = (fields.map(|field| (scope.get(&field), field)), scope.downgrade());
    // Early input comes a moment after hydration.
    scopeloom_web::microtask(Box::new(move || {
        let Some(scope) = weak.upgrade() else { return };
        if stored
            .iter()
            .any(|(then, field)| then.is_dirty() && then.text() != scope.get(field).text())
        {
            let text =
                "What you typed has replaced text of your saved draft. Undo brings that back.";
            scope.set(&NOTICE, Some(text.to_owned()));
        }
    }));
}

fn change_tags(scope: &Scope, change: impl FnOnce(&mut Vec<String>)) {
    let (Some(form), mut tags) = (form(scope), scope.get(&DRAFT_TAGS)) else { return };
    change(&mut tags);
    in_step(scope, None, || form.field(|it| it.tags()).input(scope, tags.join("\n")));
}

/// Moves what is in the tag field to the draft. Commas part tags.
pub(crate) fn add_tags(scope: &Scope) {
    let Some(typed) = form(scope).map(|form| form.field(|it| it.tag())) else { return };
    let text = scope.get(&typed).text().to_owned();
    typed.input(scope, "");
    for tag in text.split(',').map(|tag| tag.trim().to_owned()) {
        if !tag.is_empty() && !scope.get(&DRAFT_TAGS).contains(&tag) {
            change_tags(scope, |tags| tags.push(tag));
        }
    }
}

pub(crate) fn remove_tag(scope: &Scope, tag: &str) {
    change_tags(scope, |tags| tags.retain(|kept| kept != tag));
}

/// Takes the article's slug, unless it is new.
static PUBLISH: Mutation<(Option<String>, Submission<Draft>), Article, ApiError> =
    Mutation::new(|scope: &Scope, (slug, sent): (Option<String>, Submission<Draft>)| {
        let save = match slug {
            Some(slug) => call(scope, "PUT", articles::path(&slug)),
            None => call(scope, "POST", "/articles").once(sent.idempotency_key),
        };
        let Draft { title, description, body, tags, .. } = sent.value;
        let tags = Vec::from_iter(tags.lines());
        let article =
            json!({ "title": title, "description": description, "body": body, "tagList": tags });
        save.with(json!({ "article": article })).field("article")
    })
    .on_success(|scope, (slug, _), article: &Article| {
        scope.resolve(ARTICLES.key(article.slug.clone())).set(article.clone());
        STEPS.remove(scope, &slug.clone().map(|slug| (slug, article.created_at.clone())));
        if scope.get(&ROUTE) == Route::Editor(slug.clone()) {
            go(scope, &Route::Article(article.slug.clone()));
        }
    })
    .on_failure(|scope, (slug, _), error| {
        show_if_left(scope, &Route::Editor(slug.clone()), "The article was not published", error);
    })
    .invalidates(|_| vec![LISTS_TAG.to_owned()]);
