//! The forms' fields, and what is typed into them.

use std::collections::BTreeMap;

use scopeloom::{Atom, DerivedFamily, Scope};
use serde::{Deserialize, Serialize};

use crate::{
    Form, PAGE, Page,
    account::VISITOR,
    editor::{self, DRAFT},
};

/// A text field of some form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each is described by its placeholder")]
pub enum Field {
    Username,
    Email,
    Password,
    Image,
    Bio,
    Title,
    Description,
    Body,
    Tag,
    Comment,
}

/// Each field's name and placeholder, in the order of the variants.
const FIELDS: [(Field, &str, &str); 10] = [
    (Field::Username, "username", "Username"),
    (Field::Email, "email", "Email"),
    (Field::Password, "password", "Password"),
    (Field::Image, "image", "URL of profile picture"),
    (Field::Bio, "bio", "Short bio about you"),
    (Field::Title, "title", "Article Title"),
    (Field::Description, "description", "What's this article about?"),
    (Field::Body, "body", "Write your article (in markdown)"),
    (Field::Tag, "tag", "Enter tags"),
    (Field::Comment, "comment", "Write a comment..."),
];

impl Field {
    /// The field that a posted form calls `name`.
    pub fn named(name: &str) -> Option<Self> {
        FIELDS.iter().find(|field| field.1 == name).map(|field| field.0)
    }

    /// Its `name`, which is also the API's.
    pub fn name(self) -> &'static str {
        FIELDS[self as usize].1
    }

    /// What it says while it is empty.
    pub fn placeholder(self) -> &'static str {
        FIELDS[self as usize].2
    }

    /// The `type` of its `input`, or `None` for a `textarea`.
    pub fn input_type(self) -> Option<&'static str> {
        match self {
            Self::Bio | Self::Body | Self::Comment => None,
            Self::Password => Some("password"),
            _ => Some("text"),
        }
    }
}

impl Form {
    /// Its heading.
    pub fn title(self) -> &'static str {
        match self {
            Self::SignIn => "Sign in",
            Self::SignUp => "Sign up",
            Self::Settings => "Your Settings",
        }
    }

    /// The address and the label of a link to the form that the visitor may have meant.
    pub fn alternative(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::SignIn => Some(("/register", "Need an account?")),
            Self::SignUp => Some(("/login", "Have an account?")),
            Self::Settings => None,
        }
    }

    /// Its fields, in order.
    pub fn fields(self) -> &'static [Field] {
        use Field::{Bio, Email, Image, Password, Username};
        match self {
            Self::SignIn => &[Email, Password],
            Self::SignUp => &[Username, Email, Password],
            Self::Settings => &[Image, Username, Bio, Email, Password],
        }
    }
}

/// What has been typed on this page, outside the draft.
pub(crate) static TYPED: Atom<BTreeMap<Field, String>> = Atom::new(BTreeMap::new).hydrate("typed");

/// What each field shows.
pub static TEXT: DerivedFamily<Field, String> = DerivedFamily::new(|scope, field| match field {
    Field::Title => scope.get(&DRAFT).title,
    Field::Description => scope.get(&DRAFT).description,
    Field::Body => scope.get(&DRAFT).body,
    _ => scope.get(&TYPED).remove(field).or_else(|| setting(scope, *field)).unwrap_or_default(),
});

fn setting(scope: &Scope, field: Field) -> Option<String> {
    let account = scope.get(&VISITOR).filter(|_| scope.get(&PAGE) == Page::Form(Form::Settings))?;
    match field {
        Field::Username => Some(account.profile.username),
        Field::Email => Some(account.email),
        Field::Image => account.profile.image,
        Field::Bio => account.profile.bio,
        _ => None,
    }
}

pub(crate) fn text(scope: &Scope, field: Field) -> String {
    scope.get(TEXT.key(field))
}

/// Takes the whole new text of a field.
pub fn type_into(scope: &Scope, field: Field, text: String) {
    // Undo goes back a word at a time.
    let gaps = |text: &str| text.matches(char::is_whitespace).count();
    let ends_a_word = gaps(&text) != gaps(&scope.get(TEXT.key(field)));
    match field {
        Field::Title => editor::edit(scope, Some(field), |draft| draft.title = text),
        Field::Description => editor::edit(scope, Some(field), |draft| draft.description = text),
        Field::Body => editor::edit(scope, Some(field), |draft| draft.body = text),
        _ => scope.update(&TYPED, |typed| _ = typed.insert(field, text)),
    }
    if ends_a_word {
        editor::end_step(scope);
    }
}

/// Call it before a posted form is rendered again, so that the password is not in the page.
pub fn forget_password(scope: &Scope) {
    scope.update(&TYPED, |typed| _ = typed.remove(&Field::Password));
}
