//! Saying what a form checks, where it goes, and what it starts from.

use std::{any::Any, fmt, marker::PhantomData, sync::Arc};

use scopeloom::{CurrentUser, MaybeSend, MaybeSendSync, Scope, lenses::FieldPath};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    checks::CHECKING,
    draft::DRAFTING,
    faults::{Faults, Problem, Validation},
    loaded::Data,
    names::{in_any_row, is_within},
    parse::parse,
    plan::{Answer, Plan},
    table::Table,
    texts::texts_of,
};

/// What a form hands to its [`submit`](FormBuilder::submit).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Submission<T> {
    /// It has passed the rules and the checks.
    pub value: T,
    /// That of the last try if it failed and the text is the same. A server that hands it to
    /// `scopeloom_tower::Idempotency` makes the change once, after a double click or a lost answer too.
    pub idempotency_key: String,
}

/// The options of a [`Form`](crate::Form), whose value is a `T` and whose submit gives an `A`.
pub struct FormBuilder<T, A = ()> {
    pub(crate) plan: Plan,
    types: PhantomData<fn(T) -> A>,
}

fn typed<T: 'static>(value: &dyn Any) -> &T {
    value.downcast_ref().expect("a form has one type")
}

impl<T: Default + Serialize + DeserializeOwned + 'static, A: MaybeSend + 'static>
    FormBuilder<T, A>
{
    pub(crate) fn plan(build: impl FnOnce(&mut Self)) -> Plan {
        let plan = Plan {
            default: |row_key| texts_of(&T::default(), "", row_key),
            start: None,
            parse: |snapshot, noted| Ok(Box::new(parse::<T>(snapshot, noted)?)),
            rules: Vec::new(),
            checks: Table::default(),
            checking: None,
            deliver: None,
            drafting: None,
            user: None,
            secrets: Vec::new(),
            row_key: "id",
            message: |_, problem| problem.message().to_owned(),
        };
        let mut this = Self { plan, types: PhantomData };
        build(&mut this);
        this.plan
    }

    /// Adds rules: a function from the whole value to its faults, so fields that depend on each other need no wiring.
    ///
    /// A field whose text does not parse has a stand-in there, such as zero, and shows that fault first.
    pub fn rules(
        &mut self,
        rules: impl Fn(&T, &mut Validation<T>) + MaybeSendSync + 'static,
    ) -> &mut Self {
        self.plan.rules.push(Box::new(move |scope: &Scope, value: &dyn Any, found| {
            let mut validation = Validation::new(scope, found);
            rules(typed(value), &mut validation);
            validation.found
        }));
        self
    }

    /// Adds the rules that the value derives with [`garde`](https://docs.rs/garde) 0.23.
    #[cfg(feature = "garde")]
    pub fn garde(&mut self) -> &mut Self
    where
        T: garde::Validate<Context: Default>,
    {
        self.rules(|value, validation| {
            for (path, error) in value.validate().err().iter().flat_map(garde::Report::iter) {
                validation.found.faults.push(&path.to_string(), error.message().to_owned());
            }
        })
    }

    /// Gives a field an async check of its text, which gives a message if that is refused. If it cannot tell, as
    /// when offline, give `None`: the server has the last word. So it has after ten seconds with no answer.
    ///
    /// It is sent once typing has paused for 300 ms, or at a submit, which awaits it. It is not sent for text that
    /// is empty, is what the form began with, or has another fault.
    ///
    /// # Panics
    /// If the field is in a row, or has a `#[serde(rename = "…")]`.
    pub fn check<U, F>(
        &mut self,
        field: impl FnOnce(FieldPath<T>) -> FieldPath<U>,
        check: impl Fn(&Scope, String) -> F + MaybeSendSync + 'static,
    ) -> &mut Self
    where
        F: Future<Output = Option<String>> + MaybeSend + 'static,
    {
        let check = Arc::new(move |scope: &Scope, text| Box::pin(check(scope, text)) as _);
        let name = field(FieldPath::root()).to_string();
        self.plan.verify(&name);
        assert!(
            !name.contains('['),
            "a field in a row can have no async check; check it on the server"
        );
        self.plan.checks.insert(&name, check);
        self.plan.checking = Some(CHECKING);
        self
    }

    /// Says how the form is sent, most often by running a mutation. Its error becomes the form's [`Faults`].
    pub fn submit<F, E>(
        &mut self,
        send: impl Fn(&Scope, Submission<T>) -> F + MaybeSendSync + 'static,
    ) -> &mut Self
    where
        F: Future<Output = Result<A, E>> + MaybeSend + 'static,
        E: Into<Faults>,
    {
        self.plan.deliver =
            Some(Box::new(move |scope: &Scope, value: Box<dyn Any>, idempotency_key| {
                let value = *value.downcast().expect("a form has one type");
                let answer = send(scope, Submission { value, idempotency_key });
                Box::pin(async { answer.await.map(|it| Box::new(it) as Answer).map_err(E::into) })
                    as _
            }));
        self
    }

    /// Has the form start from what `read` gives, in place of the default. It is tracked, so the fields that the
    /// visitor has not changed follow a refetch. While it gives `None`, the form cannot be sent.
    pub fn start_from(
        &mut self,
        read: impl Fn(&Scope) -> Option<T> + MaybeSendSync + 'static,
    ) -> &mut Self {
        let read = Arc::new(move |scope: &Scope, row_key: &str| {
            Some(texts_of(&read(scope)?, "", row_key))
        });
        self.plan.start =
            Some(Box::new(move |scope: &Scope, plan: &_| Data::of(scope, plan, read.clone())));
        self
    }

    /// Keeps the visitor's changes in localStorage until they are sent or discarded, but for [secrets](Self::secret).
    /// In an app that has users, call [`draft_for`](Self::draft_for) instead.
    ///
    /// Outside a browser they go to the scope's [`MemoryStorage`](scopeloom::storage::MemoryStorage), if it has one.
    pub fn draft(&mut self) -> &mut Self {
        self.plan.drafting = Some(DRAFTING);
        self
    }

    /// As [`draft`](Self::draft), with one for each user of the app's `Identity`: `draft_for(&USER)`. It outlasts
    /// a session that ends, and goes with its user's logout.
    pub fn draft_for(&mut self, user: impl Into<CurrentUser>) -> &mut Self {
        self.plan.user = Some(user.into());
        self.draft()
    }

    /// Keeps a field, or a group of them, out of drafts and out of a page that a server renders again. Any field
    /// with `password` or `passphrase` in its name is a secret already. A row's index stands for every row.
    ///
    /// # Panics
    /// If the field has a `#[serde(rename = "…")]`.
    pub fn secret<U>(&mut self, field: impl FnOnce(FieldPath<T>) -> FieldPath<U>) -> &mut Self {
        let secret = in_any_row(&field(FieldPath::root()).to_string());
        self.plan.verify(&secret);
        self.plan.secrets.push(Box::new(move |name: &str| is_within(&in_any_row(name), &secret)));
        self
    }

    /// Names the field that tells a list's rows apart in loaded data, in place of `id`. Rows that lack it, or
    /// share its value, go by their index.
    pub fn row_key(&mut self, field: &'static str) -> &mut Self {
        self.plan.row_key = field;
        self
    }

    /// Words the faults that the form finds by itself. The scope can tell the visitor's language.
    pub fn messages(&mut self, message: fn(&Scope, Problem) -> String) -> &mut Self {
        self.plan.message = message;
        self
    }
}

impl<T, A> fmt::Debug for FormBuilder<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FormBuilder").finish_non_exhaustive()
    }
}
