//! Which buttons a page offers, and what they say.

use scopeloom::Derived;

use crate::{
    ARTICLE, Action, Article, Form, Link, PAGE, PROFILE, Page, Profile,
    account::is_visitor,
    actions::{IS_ASKING, IS_BUSY},
    editor::history,
    fields::FORM,
    route::Route,
};

/// A button that posts its action as the field `act`, unless a view calls [`act`](crate::act) instead.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Button {
    /// What it does.
    pub action: Action,
    /// Its text, which may be empty.
    pub label: String,
    /// What it does in words, where the label does not say.
    pub hint: Option<String>,
    /// Its classes.
    pub class: &'static str,
    /// The class of an icon.
    pub icon: Option<&'static str>,
    /// Whether it is of no use just now.
    pub is_disabled: bool,
}

impl Button {
    fn new(action: Action, class: &'static str, label: impl ToString) -> Self {
        Self { action, label: label.to_string(), hint: None, class, icon: None, is_disabled: false }
    }

    fn icon(action: Action, icon: &'static str, hint: String) -> Self {
        Self { icon: Some(icon), hint: Some(hint), ..Self::new(action, "icon", "") }
    }

    /// Its `value`.
    pub fn value(&self) -> String {
        serde_json::to_string(&self.action).expect("an action fits JSON")
    }

    /// Its `form`: that of the fields around it, or else the page's empty form `actions`.
    pub fn form(&self) -> Option<&'static str> {
        (!self.action.has_fields()).then_some("actions")
    }

    /// Its `type`. Every button submits, but only a form's main one says so.
    pub fn kind(&self) -> Option<&'static str> {
        (self.action == Action::Submit).then_some("submit")
    }

    /// For the bar at the top.
    pub fn log_out() -> Self {
        Self::new(Action::LogOut, "log-out", "Log out")
    }

    /// For the end of the settings.
    pub fn log_out_instead() -> Self {
        Self::new(Action::LogOut, "btn btn-outline-danger", "Or click here to logout.")
    }

    /// For the notice.
    pub fn dismiss() -> Self {
        Self::icon(Action::Dismiss, "ion-close-round", "Dismiss".to_owned())
    }

    /// For a page whose data could not be loaded.
    pub fn reload() -> Self {
        Self::new(Action::Reload, "btn btn-sm btn-primary", "Try again")
    }

    /// It comes first in the editor's form, so that Enter adds a tag and does not publish.
    pub fn add_tag() -> Self {
        Self::new(Action::AddTag, "btn btn-outline-secondary", "Add")
    }

    /// For a tag in the editor.
    pub fn remove_tag(tag: &str) -> Self {
        Self::icon(Action::RemoveTag(tag.to_owned()), "ion-close-round", format!("Remove {tag}"))
    }

    pub(crate) fn delete_comment(slug: &str, id: i64) -> Self {
        let action = Action::DeleteComment(slug.to_owned(), id);
        Self::icon(action, "ion-trash-a", "Delete this comment".to_owned())
    }

    /// For an article in a feed.
    pub fn favorite(article: &Article) -> Self {
        let action = Action::Favorite(article.slug.clone(), !article.favorited);
        let count = article.favorites_count;
        let (class, verb) = match article.favorited {
            true => ("btn btn-sm btn-primary", "Unfavorite"),
            false => ("btn btn-sm btn-outline-primary", "Favorite"),
        };
        let hint = Some(format!("{verb} Article ({count})"));
        Self { icon: Some("ion-heart"), hint, ..Self::new(action, class, count) }
    }

    fn follow(Profile { username, following, .. }: &Profile) -> Self {
        let (class, verb) = match following {
            true => ("btn btn-sm btn-secondary", "Unfollow"),
            false => ("btn btn-sm btn-outline-secondary", "Follow"),
        };
        Self::new(Action::Follow(username.clone(), !following), class, format!("{verb} {username}"))
    }
}

/// A row of things to do.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Controls {
    /// A link to edit something, if it is the visitor's own.
    pub edit: Option<Link>,
    /// They come after the link.
    pub buttons: Vec<Button>,
}

/// The main button of the page's form.
pub static SUBMIT: Derived<Button> = Derived::new(|scope| {
    let label = match scope.get(&PAGE) {
        Page::Form(Form::Settings) => "Update Settings",
        Page::Form(form) => form.title(),
        Page::Editor => "Publish Article",
        _ => "Post Comment",
    };
    Button {
        is_disabled: scope.get(&IS_BUSY),
        ..Button::new(Action::Submit, "btn btn-primary", label)
    }
});

/// Undo, redo, and dropping the draft.
pub static EDITOR_BUTTONS: Derived<Controls> = Derived::new(|scope| {
    let history = history(scope);
    let button = |action, label, is_possible: bool| Button {
        is_disabled: !is_possible,
        ..Button::new(action, "btn btn-outline-secondary", label)
    };
    let buttons = vec![
        button(Action::Undo, "Undo", history.as_ref().is_some_and(|it| it.can_undo())),
        button(Action::Redo, "Redo", history.as_ref().is_some_and(|it| it.can_redo())),
        button(Action::Discard, "Discard draft", scope.get(&FORM).is_dirty()),
    ];
    Controls { edit: None, buttons }
});

/// What the visitor can do with the page's article.
pub static ARTICLE_BUTTONS: Derived<Controls> = Derived::new(|scope| {
    let Ok(article) = scope.get(&ARTICLE) else { return Controls::default() };
    let mut favorite = Button::favorite(&article);
    favorite.label = favorite.hint.take().unwrap_or_default();
    if !is_visitor(scope, &article.author.username) {
        return Controls { edit: None, buttons: vec![Button::follow(&article.author), favorite] };
    }
    let edit = Link::new(scope, "Edit Article", &Route::Editor(Some(article.slug.clone())));
    if scope.get(&IS_ASKING) {
        let keep =
            Button::new(Action::AskToDelete(false), "btn btn-sm btn-outline-secondary", "Keep it");
        let delete = Button::new(
            Action::DeleteArticle(article.slug),
            "btn btn-sm btn-outline-danger",
            "Delete it for good",
        );
        return Controls { edit: None, buttons: vec![keep, delete] };
    }
    let delete =
        Button::new(Action::AskToDelete(true), "btn btn-sm btn-outline-danger", "Delete Article");
    Controls { edit: Some(edit), buttons: vec![delete, favorite] }
});

/// What the visitor can do with the page's user.
pub static PROFILE_BUTTONS: Derived<Controls> = Derived::new(|scope| match scope.get(&PROFILE) {
    Ok(profile) if is_visitor(scope, &profile.username) => {
        let edit = Link::new(scope, "Edit Profile Settings", &Route::Form(Form::Settings));
        Controls { edit: Some(edit), buttons: Vec::new() }
    }
    Ok(profile) => Controls { edit: None, buttons: vec![Button::follow(&profile)] },
    Err(_) => Controls::default(),
});
