//! All that a button can do.

use scopeloom::{Atom, Derived, Scope};
use serde::{Deserialize, Serialize};

use crate::{
    Form, IS_SIGNED_IN, NOTICE, account, articles, comments, editor,
    fields::{self, FORM},
    reactions::{FAVORITE, FOLLOW},
    route::{Route, go},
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
    /// Asks whether to delete the page's article, or takes the question back.
    AskToDelete(bool),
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
    /// Drops the draft of the page's form.
    Discard,
    /// Loads again what has failed.
    Reload,
    /// Hides the notice.
    Dismiss,
}

impl Action {
    /// Whether its result is only in the state, so that a server must render it, and not redirect.
    pub fn only_edits(&self) -> bool {
        matches!(
            self,
            Self::AddTag | Self::RemoveTag(_) | Self::Undo | Self::Redo | Self::AskToDelete(_)
        )
    }

    /// Whether its button posts the page's form, and not an empty one.
    pub fn has_fields(&self) -> bool {
        matches!(self, Self::Submit | Self::AddTag | Self::RemoveTag(_) | Self::Undo | Self::Redo)
    }
}

/// Whether a form is being sent.
pub(crate) static IS_BUSY: Derived<bool> = Derived::new(|scope| {
    scope.get(&FORM).is_sending() || scope.get(&articles::DELETE).is_pending()
});

/// Whether the page asks if its article is to be deleted.
pub(crate) static IS_ASKING: Atom<bool> = Atom::new(|| false).hydrate("asking");

/// Begins `action`. A failure ends up in [`ERRORS`](crate::ERRORS) or [`NOTICE`].
pub fn act(scope: &Scope, action: Action) {
    // The first click may have moved another button under the pointer.
    #[cfg(target_arch = "wasm32")]
    if !matches!(action, Action::Undo | Action::Redo) && crate::browser::is_repeated_click() {
        return;
    }
    match action {
        Action::Submit | Action::DeleteArticle(_) if scope.get(&IS_BUSY) => {}
        Action::Favorite(..) | Action::Follow(..) if !scope.get(&IS_SIGNED_IN) => {
            go(scope, &Route::Form(Form::SignIn));
        }
        Action::Submit => fields::submit(scope),
        Action::LogOut => account::log_out(scope),
        Action::Favorite(slug, is_on) => _ = scope.resolve(&FAVORITE).run((slug, is_on)),
        Action::Follow(name, is_on) => _ = scope.resolve(&FOLLOW).run((name, is_on)),
        Action::AskToDelete(is_asking) => scope.set(&IS_ASKING, is_asking),
        Action::DeleteArticle(slug) => _ = scope.resolve(&articles::DELETE).run(slug),
        Action::DeleteComment(slug, id) => _ = scope.resolve(&comments::DELETE).run((slug, id)),
        Action::AddTag => editor::add_tags(scope),
        Action::RemoveTag(tag) => editor::remove_tag(scope, &tag),
        Action::Undo => editor::travel(scope, |history| _ = history.undo()),
        Action::Redo => editor::travel(scope, |history| _ = history.redo()),
        Action::Discard => fields::discard(scope),
        Action::Reload => scope.invalidate_all(),
        Action::Dismiss => scope.set(&NOTICE, None),
    }
}
