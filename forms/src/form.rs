//! The definitions of forms, and what a whole form shows.

use std::{
    any::Any,
    fmt,
    panic::Location,
    sync::{Arc, Mutex},
};

use scopeloom::{
    BoxFuture, DerivedFamily, MaybeSend, Scope,
    adapter::{spawn_now, to_json},
    lenses::FieldPath,
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    builder::FormBuilder,
    faults::Faults,
    field::{Field, source},
    instance::Instance,
    lock,
    names::is_within,
    plan::{Answer, Definition, Id, Plan},
    post::fill,
    rows::FormRows,
    submit::submit,
    texts::{Texts, texts_of},
};

/// The definition of a form whose value is a `T`, and whose submit gives an `A`. Declare it as a `static`: each
/// scope has its own text. Reading it, as by `use_readable(&FORM)`, gives its [`FormState`].
///
/// `T` derives `Fields`, `Default` and serde's two traits. It may hold texts, numbers, flags, enums, structs, lists
/// and options of those, but no map, and nothing that serde flattens or tags internally.
///
/// ```
/// use scopeloom::{Fields, Scope, data::Mutation};
/// use scopeloom_forms::Form;
///
/// #[derive(Clone, Default, PartialEq, Fields, serde::Serialize, serde::Deserialize)]
/// struct Note { text: String }
///
/// static SAVE: Mutation<Note, u32, String> = Mutation::new(|_, _note| async { Ok(7) });
/// static NOTE: Form<Note, u32> = Form::new("note", |form| {
///     form.submit(|scope, sent| scope.resolve(&SAVE).run(sent.value));
/// });
///
/// let scope = Scope::new();
/// NOTE.field(|it| it.text()).input(&scope, "Buy tea");
/// assert_eq!(futures::executor::block_on(NOTE.submit(&scope)), Ok(7));
/// assert!(!scope.get(&NOTE).is_dirty());
/// ```
pub struct Form<T, A = ()> {
    name: &'static str,
    origin: &'static Location<'static>,
    build: fn(&mut FormBuilder<T, A>),
    /// For a family's member, in place of the rest.
    member: Option<Id>,
}

/// A [`Form`] for each key, such as the editor of each article. Each has its own text and draft.
///
/// ```
/// use scopeloom::{Fields, Scope};
/// use scopeloom_forms::FormFamily;
///
/// #[derive(Clone, Default, PartialEq, Fields, serde::Serialize, serde::Deserialize)]
/// struct Reply { text: String }
///
/// static REPLY: FormFamily<u32, Reply> = FormFamily::new("reply", |form, &to| {
///     form.start_from(move |_| Some(Reply { text: format!("Re #{to}: ") }));
/// });
///
/// assert_eq!(Scope::new().get(REPLY.key(7).field(|it| it.text())).text(), "Re #7: ");
/// ```
pub struct FormFamily<K, T, A = ()> {
    name: &'static str,
    origin: &'static Location<'static>,
    build: fn(&mut FormBuilder<T, A>, &K),
}

impl<K, T, A> FormFamily<K, T, A>
where
    K: Serialize + Send + Sync + 'static,
    T: Default + Serialize + DeserializeOwned + 'static,
    A: MaybeSend + 'static,
{
    /// As [`Form::new`]. `build` is also given the member's key.
    #[track_caller]
    pub const fn new(name: &'static str, build: fn(&mut FormBuilder<T, A>, &K)) -> Self {
        Self { name, origin: Location::caller(), build }
    }

    /// The member for `key`.
    ///
    /// # Panics
    /// If the key does not fit JSON.
    pub fn key(&self, key: K) -> Form<T, A> {
        let Self { name, origin, build } = *self;
        let json =
            to_json(&key).unwrap_or_else(|error| panic!("a form's key must fit JSON: {error}"));
        let plan = Box::new(move || FormBuilder::plan(|form| build(form, &key)));
        let definition = Definition { name: [name, "[", &json, "]"].concat(), origin, plan };
        Form { name, origin, build: |_| {}, member: Some(Id(Arc::new(definition))) }
    }
}

impl<T: Default + Serialize + DeserializeOwned + 'static, A: MaybeSend + 'static> Form<T, A> {
    /// Defines it. `name` must be the app's only form of that name: it is in the page, in a draft's key and in
    /// each control's `id`. `build` gives the options, and may run many times.
    #[track_caller]
    pub const fn new(name: &'static str, build: fn(&mut FormBuilder<T, A>)) -> Self {
        Self { name, origin: Location::caller(), build, member: None }
    }

    fn id(&self) -> Id {
        let Self { name, origin, build, .. } = *self;
        self.member.clone().unwrap_or_else(|| {
            let plan = Box::new(move || FormBuilder::plan(build));
            Id(Arc::new(Definition { name: name.to_owned(), origin, plan }))
        })
    }

    /// One of its fields: `FORM.field(|it| it.address().city())`.
    pub fn field<U>(&self, field: impl FnOnce(FieldPath<T>) -> FieldPath<U>) -> Field {
        self.field_named(&field(FieldPath::root()).to_string())
    }

    /// A field by the name that serde has for it, for one with `#[serde(rename = "…")]`.
    pub fn field_named(&self, name: &str) -> Field {
        Field { form: self.id(), name: name.into() }
    }

    /// One of its lists.
    pub fn rows<U>(&self, list: impl FnOnce(FieldPath<T>) -> FieldPath<Vec<U>>) -> FormRows<U> {
        FormRows::of(self.field(list))
    }

    /// Its value, if the text of each field on show parses, whatever the rules say. A running computed or effect
    /// now depends on every field.
    pub fn value(&self, scope: &Scope) -> Option<T> {
        let this = Instance::of(scope, &self.id())?;
        let view = this.read(scope, &this.any_text);
        let verdict = scope.untrack(|| this.plan.judge(scope, &view.snapshot(), &view.base));
        Some(*verdict.value.filter(|_| verdict.unparsed == 0)?.downcast().ok()?)
    }

    /// Checks it and sends it, or else shows its faults and gives the first the focus.
    ///
    /// It begins at once, and goes on whether or not the result is awaited. While one is under way, another does
    /// nothing and fails with no faults. A success leaves only what has been typed since, and removes the draft.
    pub fn submit(
        &self,
        scope: &Scope,
    ) -> impl Future<Output = Result<A, Faults>> + MaybeSend + use<T, A> {
        let answer = begin(scope, self.id());
        async { answer.await.map(typed) }
    }

    /// On a server: takes the `application/x-www-form-urlencoded` body that a browser has posted with no wasm, and
    /// [submits](Self::submit) it. After a success, redirect. After a failure, render the page with this scope,
    /// which then has the text and the faults, and no secret.
    ///
    /// This is no guard against forged requests: check the request's origin first.
    pub fn post(
        &self,
        scope: &Scope,
        body: &[u8],
    ) -> impl Future<Output = Result<A, Faults>> + MaybeSend + use<T, A> {
        let (filled, answer) = (self.fill(scope, body), submit(scope.downgrade(), self.id()));
        async { filled.await.map(|()| answer)?.await.map(typed) }
    }

    /// The first half of [`post`](Self::post): takes the text, and sends nothing. It is for another button than the
    /// main one, such as one that adds a row. It fails as that does for a form that is not the present user's.
    pub fn fill(
        &self,
        scope: &Scope,
        body: &[u8],
    ) -> impl Future<Output = Result<(), Faults>> + MaybeSend + use<T, A> {
        fill(scope.clone(), self.id(), body.to_vec())
    }

    /// On a server: runs the rules and the async checks on a value that a browser has sent. Give the faults back in
    /// the mutation's error, and they land on their fields.
    pub fn validate(
        &self,
        scope: &Scope,
        value: &T,
    ) -> impl Future<Output = Result<(), Faults>> + MaybeSend + use<T, A> {
        let plan = (self.id().0.plan)();
        let texts = texts_of(value, "", plan.row_key);
        validate(scope, self.id(), plan, value, &texts)
    }

    /// Forgets all that the visitor has done, the stored draft too.
    pub fn discard(&self, scope: &Scope) {
        Instance::change(scope, &self.id(), |this| this.clear(scope));
    }
}

fn typed<A: 'static>(answer: Answer) -> A {
    *(answer as Box<dyn Any>).downcast().expect("a form has one type")
}

fn validate(
    scope: &Scope,
    id: Id,
    plan: Plan,
    value: &dyn Any,
    texts: &Texts,
) -> BoxFuture<Result<(), Faults>> {
    let (found, mut faults) = (scope.untrack(|| plan.run_rules(scope, value)), Faults::new());
    let is_shown = |name: &str| !found.hidden.iter().any(|outer| is_within(name, outer));
    found
        .faults
        .iter()
        .filter(|it| is_shown(it.0))
        .for_each(|(name, message)| faults.push(name, message.to_owned()));
    let mut due = Vec::new();
    for (name, check) in plan.checks.iter() {
        let text = texts.get(name).map(|(text, _)| text).filter(|text| !text.is_empty());
        let passes = is_shown(name) && !faults.iter().any(|fault| is_within(fault.0, name));
        due.extend(
            text.filter(|_| passes).map(|text| (name.to_owned(), text.clone(), check.clone())),
        );
    }
    let scope = scope.clone();
    Box::pin(async move {
        if plan.start.is_some() && !due.is_empty() {
            // As in the browser, the text that the form begins with is not checked.
            let _instance = Instance::load(&scope, &id).await;
            Instance::change(&scope, &id, |this| {
                let view = this.view(&scope);
                due.retain(|(name, text, _)| view.beneath(name) != text);
            });
        }
        for (name, text, check) in due {
            check(&scope, text).await.into_iter().for_each(|message| faults.push(&name, message));
        }
        if faults.is_empty() { Ok(()) } else { Err(faults) }
    })
}

/// Runs a submit now as far as it goes, and the rest on the scope's spawner. The result only awaits it.
fn begin(scope: &Scope, id: Id) -> impl Future<Output = Result<Answer, Faults>> + use<> {
    let (outcome, work) = (Arc::new(Mutex::new(None)), submit(scope.downgrade(), id));
    let filled = outcome.clone();
    let end = spawn_now(scope, async move {
        let outcome = work.await;
        *lock(&filled) = Some(outcome);
    });
    async move {
        end.await;
        lock(&outcome).take().unwrap_or(Err(Faults::new()))
    }
}

/// What a whole [`Form`] shows. A key press changes it only if that makes the form dirty or clean, or mends a fault.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FormState {
    faults: Faults,
    conflicts: Vec<(String, String)>,
    token: String,
    is_dirty: bool,
    is_sending: bool,
    is_loaded: bool,
}

static FORMS: DerivedFamily<Id, FormState> = DerivedFamily::new(|scope, id| {
    let Some(this) = Instance::of(scope, id) else { return FormState::default() };
    let (view, mut faults) = (this.read(scope, &this.summary), Faults::new());
    let state = &*view.state;
    state.faults.iter().for_each(|(name, fault)| faults.push(name, fault.message.clone()));
    let conflicts =
        state.edits.iter().filter(|(name, edit)| !edit.is_secret && view.theirs(name).is_some());
    FormState {
        faults,
        conflicts: conflicts.map(|(name, edit)| (name.to_owned(), edit.text.clone())).collect(),
        token: state.token.clone() + &view.base.rows,
        is_dirty: state.edits.iter().any(|(name, _)| view.is_dirty(name)),
        is_sending: state.sending.is_some(),
        is_loaded: view.base.is_loaded,
    }
});

source!([T: Default + Serialize + DeserializeOwned + 'static, A: MaybeSend + 'static] Form<T, A> => FormState, |form| FORMS.key(form.id()));

impl FormState {
    /// The message that belongs to no field, such as that the server cannot be reached.
    pub fn error(&self) -> Option<&str> {
        self.faults.get("")
    }

    /// All that are on show, in no order, as for a summary. Here a row is named by its key.
    pub fn faults(&self) -> &Faults {
        &self.faults
    }

    /// The name and the visitor's text of each field that has [a conflict](crate::FieldState::theirs), even in a
    /// row that someone else has removed. A submit sends the visitor's text all the same.
    pub fn conflicts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.conflicts.iter().map(|(name, text)| (name.as_str(), text.as_str()))
    }

    /// The value of the hidden input [`TOKEN_FIELD`](crate::TOKEN_FIELD), which a form needs to be
    /// [posted](Form::post) with no wasm.
    pub fn token(&self) -> &str {
        &self.token
    }

    /// Whether any field is dirty, or a row has been added, moved or removed.
    pub fn is_dirty(&self) -> bool {
        self.is_dirty
    }

    /// Whether a submit is under way, with its checks.
    pub fn is_sending(&self) -> bool {
        self.is_sending
    }

    /// Whether it has what it [starts from](FormBuilder::start_from).
    pub fn is_loaded(&self) -> bool {
        self.is_loaded
    }
}

impl<T, A> Clone for Form<T, A> {
    fn clone(&self) -> Self {
        Self { member: self.member.clone(), ..*self }
    }
}

impl<T, A> PartialEq for Form<T, A> {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.member == other.member
    }
}

impl<T, A> Eq for Form<T, A> {}

impl<T, A> fmt::Debug for Form<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Form").field("name", &self.name).finish_non_exhaustive()
    }
}

impl<K, T, A> fmt::Debug for FormFamily<K, T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FormFamily").field("name", &self.name).finish_non_exhaustive()
    }
}
