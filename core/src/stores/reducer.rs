//! The definition of a reducer store.

use std::sync::Arc;

use serde::{Serialize, de::DeserializeOwned};

use super::{recipe::Recipe, store::Repeat};
use crate::{
    MaybeSend, Scope, Signal, Store, Value,
    definitions::{DefinitionId, Edit, Identity, OnLogout, Values, definition},
    graph::{AnyValue, Erased, cast},
    hydration::AtomKey,
    pipeline::{Assemble, Chain, Pipeline},
};

/// The definition of state that changes only through actions. It resolves to a [`Store`].
///
/// ```
/// use scopeloom::{Reducer, Scope};
///
/// enum Action { Add(u32), Clear }
///
/// static COUNTER: Reducer<u32, Action> = Reducer::new(
///     || 0,
///     |count, action| match action {
///         Action::Add(amount) => *count += amount,
///         Action::Clear => *count = 0,
///     },
/// );
///
/// let scope = Scope::new();
/// scope.resolve(&COUNTER).dispatch(Action::Add(2));
/// assert_eq!(scope.get(&COUNTER), 2);
/// ```
pub struct Reducer<S: 'static, A> {
    identity: Identity,
    recipe: Recipe,
    typed: Typed<S, A>,
}

struct Typed<S: 'static, A> {
    default: fn() -> S,
    same: fn(&S, &S) -> bool,
    reduce: fn(&mut S, A),
    repeat: Option<Repeat<S, A>>,
    build: Option<fn(&mut Pipeline<S, A>)>,
}

impl<S, A> Clone for Typed<S, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S, A> Copy for Typed<S, A> {}

impl<S: Value, A: 'static> Values for Typed<S, A> {
    fn same(&self, old: &dyn AnyValue, new: &dyn AnyValue) -> bool {
        (self.same)(old.typed(), new.typed())
    }

    fn default_value(&self) -> Erased {
        Erased::new((self.default)())
    }
}

impl<S: Value, A: 'static> Typed<S, A> {
    fn make(self, scope: &Scope, id: DefinitionId, recipe: Recipe) -> Store<S, A> {
        let in_fork = |fork: &Scope, id: DefinitionId, recipe, values: &Arc<dyn Values>| {
            id.instance(fork, || cast::<Self>(&**values).make(fork, id, recipe));
        };
        let values = Arc::new(self) as _;
        let make_signal = &|page_key| recipe.static_signal(scope, id, &values, page_key, in_fork);
        let (build, steps) =
            (&self.build.unwrap_or(|_| {}), Assemble { make_signal, member: None });
        let (signal, chain) = Chain::assemble(scope, build, self.same, steps, None);
        Store::new(Signal::of(signal), self.reduce, self.repeat, chain)
    }
}

impl<S: Value, A: 'static> Reducer<S, A> {
    /// Defines a store by its initial state and the function that applies an action in place.
    #[track_caller]
    pub const fn new(default: fn() -> S, reduce: fn(&mut S, A)) -> Self {
        let typed = Typed { default, same: |_, _| false, reduce, repeat: None, build: None };
        Self { identity: Identity::new(), recipe: Recipe::new::<S>(), typed }
    }

    /// Puts the state in snapshots under `key`, as [`Atom::hydrate`](crate::Atom::hydrate) does.
    #[must_use]
    pub const fn hydrate(mut self, key: &'static str) -> Self
    where
        S: Serialize + DeserializeOwned,
    {
        self.recipe.key = Some(AtomKey::new::<S>(key));
        self
    }

    /// Lets [`Undo`](crate::middleware::Undo) compare states, so that an action which changes
    /// nothing makes no step.
    #[must_use]
    pub const fn comparable(mut self) -> Self
    where
        S: PartialEq,
    {
        self.typed.same = S::eq;
        self
    }

    /// Lets actions be kept while a slow storage loads, and be applied again to the stored state. The
    /// reducer then runs twice for such an action, so it must have no other effect. Without this,
    /// an early action counts as a plain `update`.
    #[must_use]
    pub const fn replayable(mut self) -> Self
    where
        A: Clone + MaybeSend,
    {
        self.typed.repeat = Some(|reduce, action| {
            let action = action.clone();
            Edit::Action(Box::new(move |state| {
                reduce(state.downcast_mut().expect("a state of this store"), action);
            }))
        });
        self
    }

    /// As [`Atom::keep_on_logout`](crate::Atom::keep_on_logout).
    #[must_use]
    pub const fn keep_on_logout(mut self) -> Self {
        self.recipe.on_logout = OnLogout::Keep;
        self
    }

    /// Adds [middleware](crate::middleware). `build` runs once in each scope that uses the store.
    ///
    /// # Panics
    /// At a second call, which in a `static` is a compile error.
    #[must_use]
    pub const fn middleware(mut self, build: fn(&mut Pipeline<S, A>)) -> Self {
        assert!(self.typed.build.is_none(), "add all middleware in one `middleware` call");
        self.typed.build = Some(build);
        self
    }

    fn make(&self, scope: &Scope) -> Store<S, A> {
        self.typed.make(scope, DefinitionId::of(&self.identity), self.recipe)
    }
}

definition!([S: Value, A: 'static] Reducer<S, A> => Store<S, A>);
