//! The definition of a reducer store.

use serde::{Serialize, de::DeserializeOwned};

use super::recipe::{DefinitionId, ValueRecipe};
use crate::{
    Scope, Store, Value,
    definitions::{Identity, definition},
    hydration::AtomKey,
    pipeline::{Chain, Pipeline},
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
        let signal = self.value.static_signal(scope, id, self.default, instantiate);
        let chain = Chain::install(scope, &signal, self.build.unwrap_or(|_| {}), None);
        Store::new(signal, self.reduce, chain)
    }
}

impl<S: Value, A: 'static> Reducer<S, A> {
    /// Defines a store by its initial state and the function that applies an action in place.
    #[track_caller]
    pub const fn new(default: fn() -> S, reduce: fn(&mut S, A)) -> Self {
        let value = ValueRecipe { same: |_, _| false, key: None };
        Self { identity: Identity::new(), recipe: Recipe { value, default, reduce, build: None } }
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
