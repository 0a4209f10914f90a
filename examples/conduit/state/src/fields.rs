//! The forms' fields, and what is typed into them.

use scopeloom::{Atom, BoxFuture, Derived, DerivedFamily, Scope};
use scopeloom_forms::{Faults, FieldState, FormState, TOKEN_FIELD};

use crate::{
    DRAFT_TAGS, Form, account, comments, editor,
    route::{ROUTE, Route},
};

/// A text field of some form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

/// Gives `$work` for the page's form, whose type depends on the page. `None` if there is none.
macro_rules! with_form {
    ($scope:expr, |$form:ident| $work:expr) => {
        match $scope.get(&ROUTE) {
            Route::Form(kind) => Some(account::FORMS.key(kind)).map(|$form| $work),
            Route::Editor(_) => editor::form($scope).map(|$form| $work),
            Route::Article(slug) => Some(comments::REPLY.key(slug)).map(|$form| $work),
            Route::Feed(..) | Route::Missing => None,
        }
    };
}

pub(crate) static FORM: Derived<FormState> =
    Derived::new(|scope| with_form!(scope, |form| scope.get(form)).unwrap_or_default());

/// `None` on a page that has no such field, as the last page's view may find before it goes.
fn on_page(scope: &Scope, field: Field) -> Option<scopeloom_forms::Field> {
    let is_there = match scope.get(&ROUTE) {
        Route::Form(form) => form.fields().contains(&field),
        Route::Editor(_) => {
            matches!(field, Field::Title | Field::Description | Field::Body | Field::Tag)
        }
        _ => field == Field::Comment,
    };
    with_form!(scope, |form| form.field_named(field.name())).filter(|_| is_there)
}

/// Each field's `id`, and what it shows.
pub static FIELD: DerivedFamily<Field, (String, FieldState)> =
    DerivedFamily::new(|scope, &field| {
        on_page(scope, field).map(|field| (field.id(), scope.get(field))).unwrap_or_default()
    });

/// The name and the value of each hidden input of the page's form.
pub static HIDDEN: Derived<Vec<(&str, String)>> = Derived::new(|scope| {
    let tags = editor::form(scope).map(|_| ("tags", scope.get(&DRAFT_TAGS).join("\n")));
    [(TOKEN_FIELD, scope.get(&FORM).token().to_owned())].into_iter().chain(tags).collect()
});

/// What is wrong with the form on this page, and then any warning that its text has changed elsewhere.
pub static ERRORS: Derived<Vec<String>> = Derived::new(|scope| {
    let form = scope.get(&FORM);
    let place = |name| FIELDS.iter().position(|field| field.1 == name);
    let mut faults = Vec::from_iter(form.faults().iter());
    faults.sort_by_key(|(name, _)| place(*name));
    let warning = |(name, _)| {
        format!("{name} has another version elsewhere, which sending this would replace")
    };
    faults
        .into_iter()
        .map(|(_, message)| message.to_owned())
        .chain(form.conflicts().map(warning))
        .collect()
});

/// Takes the whole new text of a field.
pub fn type_into(scope: &Scope, field: Field, text: String) {
    let Some(control) = on_page(scope, field) else { return };
    if !matches!(field, Field::Title | Field::Description | Field::Body) {
        return control.input(scope, text);
    }
    // Undo goes back a word at a time.
    let gaps = |text: &str| text.matches(char::is_whitespace).count();
    let ends_a_word = gaps(&text) != gaps(scope.get(&control).text());
    editor::in_step(scope, Some(field), || control.input(scope, text));
    if ends_a_word {
        editor::end_step(scope);
    }
}

/// On a server: takes the text of the page's form, as it was posted with no wasm. A refusal ends up in [`ERRORS`].
pub async fn fill_in(scope: &Scope, body: &[u8]) -> Result<(), Faults> {
    let filled = with_form!(scope, |form| Box::pin(form.fill(scope, body)) as BoxFuture<_>);
    filled.ok_or("This page has no form.")?.await
}

/// Each is a cause to bring the errors into view.
pub(crate) static FAILED_SUBMITS: Atom<u32> = Atom::new(|| 0);

pub(crate) fn submit(scope: &Scope) {
    editor::add_tags(scope);
    with_form!(scope, |form| {
        let (answer, failures) = (form.submit(scope), scope.resolve(&FAILED_SUBMITS));
        scope.spawn(async move {
            if answer.await.is_err() {
                failures.update(|count| *count += 1);
            }
        });
    });
}

pub(crate) fn discard(scope: &Scope) {
    editor::in_step(scope, None, || _ = with_form!(scope, |form| form.discard(scope)));
}

/// For a page that is left: only a draft stays.
pub(crate) fn forget_credentials(scope: &Scope, form: Form) {
    match account::FORMS.key(form) {
        settings if form == Form::Settings => {
            settings.field_named(Field::Password.name()).discard(scope)
        }
        other => other.discard(scope),
    }
}
