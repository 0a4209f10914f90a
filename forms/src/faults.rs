//! What can be wrong with a form.

use std::{fmt, marker::PhantomData};

use scopeloom::{LoadError, Scope, lenses::FieldPath};
use serde::{Deserialize, Serialize};

/// Messages, each for a field or for the whole form. A server sends them as its refusal.
///
/// A field is named as serde has it, and a row by its index: `address.city`, `items[0].name`. The empty name is
/// the form's. In JSON this is a list of such pairs.
///
/// ```
/// use scopeloom_forms::Faults;
///
/// let faults = Faults::new().with("email", "This address has an account.");
/// assert_eq!(faults.get("email"), Some("This address has an account."));
/// assert_eq!(Faults::from("Try again later.").get(""), Some("Try again later."));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Faults(Vec<(String, String)>);

impl Faults {
    /// None at all.
    pub fn new() -> Self {
        Self::default()
    }

    /// These, and `message` for the field `name`.
    #[must_use]
    pub fn with(mut self, name: &str, message: impl Into<String>) -> Self {
        self.push(name, message.into());
        self
    }

    pub(crate) fn push(&mut self, name: &str, message: String) {
        self.0.push((name.to_owned(), message));
    }

    /// The first message for the field `name`.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|fault| fault.0 == name).map(|fault| fault.1)
    }

    /// Each name and message.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, message)| (name.as_str(), message.as_str()))
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<&str> for Faults {
    fn from(message: &str) -> Self {
        Self::new().with("", message)
    }
}

impl From<String> for Faults {
    fn from(message: String) -> Self {
        Self::new().with("", message)
    }
}

impl From<scopeloom::Error> for Faults {
    fn from(error: scopeloom::Error) -> Self {
        error.to_string().into()
    }
}

/// A run that was cancelled gives none, and the form then says [`Problem::NotSent`].
impl<E: Into<Self>> From<LoadError<E>> for Faults {
    fn from(error: LoadError<E>) -> Self {
        if let LoadError::Failed(error) = error { error.into() } else { Self::new() }
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.iter().enumerate().try_for_each(|(index, (name, message))| {
            let parts = [
                if index > 0 { " " } else { "" },
                name,
                if name.is_empty() { "" } else { ": " },
                message,
            ];
            parts.into_iter().try_for_each(|part| f.write_str(part))
        })
    }
}

impl std::error::Error for Faults {}

/// What a form's [rules](crate::FormBuilder::rules) write their findings to.
pub struct Validation<T> {
    pub(crate) found: Findings,
    scope: Scope,
    form: PhantomData<fn() -> T>,
}

/// Rows are named by their index.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) faults: Faults,
    pub(crate) hidden: Vec<String>,
}

impl<T> Validation<T> {
    pub(crate) fn new(scope: &Scope, found: Findings) -> Self {
        Self { found, scope: scope.clone(), form: PhantomData }
    }

    /// The form's scope, as for the visitor's language. A change of what is read from it reruns no rule.
    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    /// Gives a field a message: `faults.add(|it| it.items().at(0).name(), "…")`. A field shows its first.
    pub fn add<U>(
        &mut self,
        field: impl FnOnce(FieldPath<T>) -> FieldPath<U>,
        message: impl Into<String>,
    ) {
        self.add_named(&field(FieldPath::root()).to_string(), message);
    }

    /// As [`add`](Self::add), by the name that serde has, for a field with `#[serde(rename = "…")]`.
    pub fn add_named(&mut self, name: &str, message: impl Into<String>) {
        self.found.faults.push(name, message.into());
    }

    /// Says that a field, or a group of them, is not on show. It then has no fault of any kind, and keeps its text.
    /// If that text does not parse, the value that is sent has a stand-in, such as zero.
    pub fn hide<U>(&mut self, field: impl FnOnce(FieldPath<T>) -> FieldPath<U>) {
        self.found.hidden.push(field(FieldPath::root()).to_string());
    }
}

impl<T> fmt::Debug for Validation<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Validation").field("faults", &self.found.faults).finish_non_exhaustive()
    }
}

/// A fault that the form finds by itself. [`FormBuilder::messages`](crate::FormBuilder::messages) words it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Problem {
    /// A field that is neither a `String` nor an `Option` is empty.
    Required,
    /// A number's text is something else, such as `e` or `1,5`.
    NotANumber,
    /// An integer's text has a fraction.
    NotWhole,
    /// A number does not fit its type.
    OutOfRange,
    /// The text names no variant, or the field's type refuses it and does not say why.
    Invalid,
    /// The data that the form starts from has not loaded.
    NotLoaded,
    /// The submit was cancelled, or failed with no message.
    NotSent,
    /// With no wasm: the page was another user's than the one who is now signed in.
    OtherUser,
    /// With no wasm: the page had a row that someone else has removed since.
    RowRemoved,
}

impl Problem {
    /// The usual message, in English.
    pub fn message(self) -> &'static str {
        match self {
            Self::Required => "This field is required.",
            Self::NotANumber => "This is not a number.",
            Self::NotWhole => "Enter a whole number.",
            Self::OutOfRange => "This number is out of range.",
            Self::Invalid => "This is not valid.",
            Self::NotLoaded => "The form has not loaded yet. Try again.",
            Self::NotSent => "The form was not sent. Try again.",
            Self::RowRemoved => {
                "Nothing was sent, since someone has removed a row. Check, and send again."
            }
            Self::OtherUser => {
                "Nothing was sent, since the signed-in user has changed. Check who is signed in."
            }
        }
    }
}
