//! All that a button can do.

use scopeloom::{Derived, Scope};
use serde::{Deserialize, Serialize};

use crate::{
    ERRORS, Field, Form, IS_SIGNED_IN, NOTICE, account, articles, comments, editor,
    fields::text,
    reactions::{FAVORITE, FOLLOW},
    route::{ROUTE, Route, go},
};

/// What the visitor asks for. As JSON it is a button's `value`, so that it also works without wasm.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Action {
    /// Sends the page's form.
    Submit,
    /// Ends the session, and forgets all of it.
    LogOut,
    /// Whether the article with this slug is to be a favourite.
    Favorite(String, bool),
    /// Whether to follow the user with this name.
    Follow(String, bool),
    /// Deletes the article with this slug.
    DeleteArticle(String),
    /// Deletes a comment on the article with this slug.
    DeleteComment(String, i64),
    /// Adds what is in the tag field to the draft.
    AddTag,
    /// Takes a tag off the draft.
    RemoveTag(String),
    /// Takes back a change to the draft.
    Undo,
    /// Makes it again.
    Redo,
    /// Hides the notice.
    Dismiss,
}

impl Action {
    /// Whether its result is only in the state, so that a server must render it, and not redirect.
    pub fn only_edits(&self) -> bool {
        matches!(self, Self::AddTag | Self::RemoveTag(_) | Self::Undo | Self::Redo)
    }
}

/// Whether a form is being sent.
pub(crate) static IS_BUSY: Derived<bool> = Derived::new(|scope| {
    scope.get(&account::SEND_FORM).is_pending()
        || scope.get(&editor::PUBLISH).is_pending()
        || scope.get(&comments::POST).is_pending()
        || scope.get(&articles::DELETE).is_pending()
});

/// Begins `action`. A failure ends up in [`ERRORS`] or [`NOTICE`].
pub fn act(scope: &Scope, action: Action) {
    // The first click may have moved another comment's or tag's button under the pointer.
    #[cfg(target_arch = "wasm32")]
    if matches!(action, Action::Submit | Action::DeleteComment(..) | Action::RemoveTag(_))
        && crate::browser::is_repeated_click()
    {
        return;
    }
    match action {
        Action::Submit | Action::DeleteArticle(_) if scope.get(&IS_BUSY) => {}
        Action::Favorite(..) | Action::Follow(..) if !scope.get(&IS_SIGNED_IN) => {
            go(scope, &Route::Form(Form::SignIn));
        }
        Action::Submit => submit(scope),
        Action::LogOut => account::log_out(scope),
        Action::Favorite(slug, is_on) => _ = scope.resolve(&FAVORITE).run((slug, is_on)),
        Action::Follow(name, is_on) => _ = scope.resolve(&FOLLOW).run((name, is_on)),
        Action::DeleteArticle(slug) => _ = scope.resolve(&articles::DELETE).run(slug),
        Action::DeleteComment(slug, id) => _ = scope.resolve(&comments::DELETE).run((slug, id)),
        Action::AddTag => editor::add_tags(scope),
        Action::RemoveTag(tag) => editor::remove_tag(scope, &tag),
        Action::Undo | Action::Redo => {
            editor::end_step(scope);
            if let Some(history) = editor::history(scope) {
                if action == Action::Undo {
                    history.undo()
                } else {
                    history.redo()
                };
            }
        }
        Action::Dismiss => scope.set(&NOTICE, None),
    }
}

fn submit(scope: &Scope) {
    scope.reset(&ERRORS);
    match scope.get(&ROUTE) {
        Route::Form(form) => account::send_form(scope, form),
        Route::Editor(_) => editor::publish(scope),
        Route::Article(slug) => {
            scope.resolve(&comments::POST).run((slug, text(scope, Field::Comment)));
        }
        Route::Feed(..) | Route::Missing => {}
    }
}
