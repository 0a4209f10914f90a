//! One field, for a view.

use std::sync::Arc;

use scopeloom::{DerivedFamily, Scope};
use serde::de::DeserializeOwned;

use crate::{
    instance::Instance,
    parse::{Noted, Snapshot, is_on, parse},
    plan::Id,
    state::Stage,
    submit::element_id,
    texts::Texts,
};

/// Makes a type a source, by way of the family's member that `$member` gives for it.
macro_rules! source {
    ([$($generics:tt)*] $type:ty => $value:ty, |$this:ident| $member:expr) => {
        source!(@one [$($generics)*] $type => $value, |$this| $member);
        source!(@one [$($generics)*] &$type => $value, |$this| $member);
    };
    (@one [$($generics:tt)*] $type:ty => $value:ty, |$this:ident| $member:expr) => {
        impl<$($generics)*> scopeloom::Source for $type {
            type Handle = scopeloom::Computed<$value>;

            #[track_caller]
            fn resolve_in(self, scope: Option<&scopeloom::Scope>) -> Self::Handle {
                let $this = &self;
                $member.resolve_in(scope)
            }

            fn to_resolver(&self) -> Option<scopeloom::adapter::Resolver<Self::Handle>> {
                let $this = self;
                $member.to_resolver()
            }
        }
    };
}
pub(crate) use source;

/// One field of a form. It holds no state, and is cheap to clone and to pass as a prop. Reading it, as by
/// `use_readable(&field)`, gives its [`FieldState`].
///
/// ```
/// use scopeloom::{Fields, Scope};
/// use scopeloom_forms::Form;
///
/// #[derive(Clone, Default, PartialEq, Fields, serde::Serialize, serde::Deserialize)]
/// struct Booking { guests: u8 }
///
/// static BOOKING: Form<Booking> = Form::new("booking", |_| {});
///
/// let (scope, guests) = (Scope::new(), BOOKING.field(|it| it.guests()));
/// guests.input(&scope, "1,5");
/// guests.leave(&scope);
/// let state = scope.get(&guests);
/// assert_eq!((state.text(), state.value::<u8>()), ("1,5", None));
/// assert_eq!(state.error(), Some("This is not a number."));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub(crate) form: Id,
    pub(crate) name: Arc<str>,
}

/// What a [`Field`] shows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FieldState {
    text: String,
    error: Option<String>,
    theirs: Option<String>,
    is_touched: bool,
    is_dirty: bool,
    is_checking: bool,
}

static FIELDS: DerivedFamily<Field, FieldState> =
    DerivedFamily::new(|scope, field| field.read(scope));

source!([] Field => FieldState, |field| FIELDS.key(Field::clone(field)));

impl Field {
    fn read(&self, scope: &Scope) -> FieldState {
        let Self { form, name } = self;
        let Some(this) = Instance::of(scope, form) else { return FieldState::default() };
        let view = this.read(scope, &this.waker(scope, name));
        assert!(
            view.base.may_have(name),
            "the form `{form:?}` has no field `{name}`; if serde has renamed it, use `field_named` with that name"
        );
        let state = &*view.state;
        // A server's page is cached and kept in the history, so it never has a secret that was posted.
        let is_withheld =
            scope.is_request() && state.edits.get(name).is_some_and(|it| it.is_secret);
        FieldState {
            text: if is_withheld { view.beneath(name).to_owned() } else { view.text(name) },
            error: state.faults.get(name).map(|fault| fault.message.clone()),
            theirs: view.theirs(name).map(str::to_owned),
            is_touched: state.touched.has(name),
            is_dirty: !is_withheld && view.is_dirty(name),
            is_checking: state
                .checks
                .get(name)
                .is_some_and(|it| !matches!(it.stage, Stage::Done(_))),
        }
    }

    /// Its control's `name`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its control's `id`, by which a failed submit gives it the focus.
    pub fn id(&self) -> String {
        element_id(&self.form, &self.name)
    }

    /// An `id` for the element that has its error, to name in the control's `aria-describedby`.
    pub fn error_id(&self) -> String {
        self.id() + "--error"
    }

    /// Takes its whole new text, on the event `input`. That of a checkbox is `true` or `false`, and that of an
    /// enum is the variant's name as serde has it.
    pub fn input(&self, scope: &Scope, text: impl ToString) {
        self.put(scope, text.to_string());
    }

    fn put(&self, scope: &Scope, text: String) {
        Instance::change(scope, &self.form, |this| this.input(scope, &self.name, text));
    }

    /// Counts it as touched and shows its fault, on the event `blur`.
    pub fn leave(&self, scope: &Scope) {
        Instance::change(scope, &self.form, |this| this.leave(scope, &self.name));
    }

    /// Takes back the visitor's change. After a conflict, that leaves [the other's text](FieldState::theirs).
    pub fn discard(&self, scope: &Scope) {
        Instance::change(scope, &self.form, |this| this.discard(scope, &self.name));
    }
}

impl FieldState {
    /// Its text, as typed.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its text as the inner HTML of a `textarea`. On a server, Leptos and Dioxus put a `textarea`'s text in the page
    /// in no other safe way.
    pub fn text_as_html(&self) -> String {
        // A parser drops the first line break.
        let mut html = String::from(if self.text.starts_with('\n') { "\n" } else { "" });
        self.text.chars().for_each(|char| match char {
            '&' => html.push_str("&amp;"),
            '<' => html.push_str("&lt;"),
            _ => html.push(char),
        });
        html
    }

    /// Its text as a `U`, if that parses.
    pub fn value<U: DeserializeOwned>(&self) -> Option<U> {
        let (mut texts, noted) = (Texts::default(), Noted::default());
        texts.set_text("", self.text.clone());
        parse(&Snapshot::new(texts), &noted).ok().filter(|_| noted.borrow().is_empty())
    }

    /// For a checkbox.
    pub fn is_checked(&self) -> bool {
        is_on(&self.text)
    }

    /// The message that is on show.
    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    /// Whether there is one, for `aria-invalid`.
    pub fn is_invalid(&self) -> bool {
        self.error.is_some()
    }

    /// A conflict: the text that a refetch has brought since the visitor began to change this field. After a
    /// form was posted with no wasm, it may also be the text of the stored draft, which the server could not show.
    pub fn theirs(&self) -> Option<&str> {
        self.theirs.as_deref()
    }

    /// Whether the visitor has left it, or a submit has found a fault in it.
    pub fn is_touched(&self) -> bool {
        self.is_touched
    }

    /// Whether its text differs from what the form began with, or last saved.
    pub fn is_dirty(&self) -> bool {
        self.is_dirty
    }

    /// Whether its [async check](crate::FormBuilder::check) has yet to answer for this text.
    pub fn is_checking(&self) -> bool {
        self.is_checking
    }
}
