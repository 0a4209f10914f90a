//! The definition of a reducer store.

use serde::{Serialize, de::DeserializeOwned};

use super::{recipe::ValueRecipe, store::Repeat};
use crate::{
    MaybeSend, Scope, Store, Value,
    definitions::{DefinitionId, Edit, Identity, OnLogout, definition},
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
    recipe: Recipe<S, A>,
}

struct Recipe<S: 'static, A> {
    value: ValueRecipe<S>,
    default: fn() -> S,
    reduce: fn(&mut S, A),
    repeat: Option<Repeat<S, A>>,
    build: Option<fn(&mut Pipeline<S, A>)>,
}

impl<S, A> Clone for Recipe<S, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S, A> Copy for Recipe<S, A> {}

impl<S: Value, A: 'static> Recipe<S, A> {
    fn make(self, scope: &Scope, id: DefinitionId) -> Store<S, A> {
        let instantiate = move |fork: &Scope| _ = id.instance(fork, || self.make(fork, id));
        let make_signal =
            &|page_key| self.value.static_signal(scope, id, self.default, page_key, instantiate);
        let build = &self.build.unwrap_or(|_| {});
        let (signal, chain) =
            Chain::assemble(scope, Assemble { build, make_signal, member: None }, None);
        Store::new(signal, self.reduce, self.repeat, chain)
    }
}

impl<S: Value, A: 'static> Reducer<S, A> {
    /// Defines a store by its initial state and the function that applies an action in place.
    #[track_caller]
    pub const fn new(default: fn() -> S, reduce: fn(&mut S, A)) -> Self {
        let value = ValueRecipe::new(|_, _| false);
        let recipe = Recipe { value, default, reduce, repeat: None, build: None };
        Self { identity: Identity::new(), recipe }
    }

    /// Puts the state in snapshots under `key`, as [`Atom::hydrate`](crate::Atom::hydrate) does.
    #[must_use]
    pub const fn hydrate(mut self, key: &'static str) -> Self
    where
        S: Serialize + DeserializeOwned,
    {
        self.recipe.value.key = Some(AtomKey::new(key));
        self
    }

    /// Lets [`Undo`](crate::middleware::Undo) compare states, so that an action which changes
    /// nothing makes no step.
    #[must_use]
    pub const fn comparable(mut self) -> Self
    where
        S: PartialEq,
    {
        self.recipe.value.same = S::eq;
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
        self.recipe.repeat = Some(|reduce, action| {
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
        self.recipe.value.on_logout = OnLogout::Keep;
        self
    }

    /// Adds [middleware](crate::middleware). `build` runs once in each scope that uses the store.
    ///
    /// # Panics
    /// At a second call, which in a `static` is a compile error.
    #[must_use]
    pub const fn middleware(mut self, build: fn(&mut Pipeline<S, A>)) -> Self {
        assert!(self.recipe.build.is_none(), "add all middleware in one `middleware` call");
        self.recipe.build = Some(build);
        self
    }

    fn make(&self, scope: &Scope) -> Store<S, A> {
        self.recipe.make(scope, DefinitionId::of(&self.identity))
    }
}

definition!([S: Value, A: 'static] Reducer<S, A> => Store<S, A>);
