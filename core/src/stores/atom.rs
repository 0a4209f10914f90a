//! Atoms: definitions of state that is written.

use std::sync::Arc;

use serde::{Serialize, de::DeserializeOwned};

use super::{plain::PlainAtom, recipe::Recipe};
use crate::{
    Scope, Signal, Source, Value,
    definitions::{AtomCell, DefinitionId, Identity, OnLogout, Values, definition},
    graph::{AnyNode, AnyValue, Erased, cast},
    hydration::AtomKey,
    pipeline::{Assemble, Chain, Pipeline},
    reactive::{AnySource, Seed, required},
};

/// The definition of a piece of state. It holds no value: each scope has its own.
///
/// Declare it as a `static`. It resolves to a [`Signal`].
///
/// ```
/// use scopeloom::{Atom, Scope};
///
/// static CART: Atom<Vec<String>> = Atom::new(Vec::new).hydrate("cart");
///
/// let scope = Scope::new();
/// scope.update(&CART, |cart| cart.push("tea".to_owned()));
/// assert_eq!(scope.get(&CART), ["tea"]);
/// ```
///
/// A `const` would be a new atom at every use, so its first use panics and says so:
///
/// ```should_panic
/// # use scopeloom::{Atom, Scope};
/// const COUNT: Atom<u32> = Atom::new(|| 0);
/// Scope::new().get(&COUNT);
/// ```
pub struct Atom<T: 'static> {
    identity: Identity,
    recipe: Recipe,
    typed: Typed<T>,
}

/// All of an atom that is compiled for each type.
struct Typed<T: 'static> {
    default: fn() -> T,
    same: fn(&T, &T) -> bool,
    middleware: Option<fn(&mut Pipeline<T>)>,
}

impl<T> Clone for Typed<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Typed<T> {}

impl<T: Value> Values for Typed<T> {
    fn same(&self, old: &dyn AnyValue, new: &dyn AnyValue) -> bool {
        (self.same)(old.typed(), new.typed())
    }

    fn default_value(&self) -> Erased {
        Erased::new((self.default)())
    }
}

/// The [`Typed`] of any atom.
trait AnyAtom: Values {
    fn to_shared(&self) -> Arc<dyn AnyAtom>;
}

impl<T: Value> AnyAtom for Typed<T> {
    fn to_shared(&self) -> Arc<dyn AnyAtom> {
        Arc::new(*self)
    }
}

fn install<T: Value>(scope: &Scope, values: &dyn Values, steps: Assemble<'_>) -> AnyNode {
    let Typed::<T> { same, middleware, .. } = *cast(values);
    Chain::assemble_atom(scope, &middleware.expect("it has middleware"), same, steps)
}

fn make(scope: &Scope, id: DefinitionId, recipe: Recipe, values: &Arc<dyn Values>) -> AnyNode {
    let in_fork = |fork: &Scope, id, recipe, values: &_| _ = instance(fork, id, recipe, values);
    let make_signal = &|page_key| recipe.static_signal(scope, id, values, page_key, in_fork);
    match recipe.install {
        Some(install) => install(scope, &**values, Assemble { make_signal, member: None }),
        None => make_signal(None),
    }
}

/// As `resolve`, for a fork or a plain cell, which has kept the definition's parts.
fn instance(scope: &Scope, id: DefinitionId, recipe: Recipe, values: &Arc<dyn Values>) -> AnyNode {
    id.instance(scope, || make(scope, id, recipe, values))
}

#[track_caller]
fn resolve(
    scope: Option<&Scope>,
    identity: &Identity,
    recipe: &Recipe,
    atom: &dyn AnyAtom,
) -> AnyNode {
    let (scope, id) = (required(scope), DefinitionId::of(identity));
    id.instance(scope, || make(scope, id, *recipe, &(atom.to_shared() as _)))
}

fn plain(
    scope: &Scope,
    identity: &Identity,
    recipe: &Recipe,
    atom: &dyn AnyAtom,
    seed: Option<Seed<'_>>,
) -> Option<Arc<dyn AnySource>> {
    let id = DefinitionId::of(identity);
    Some(PlainAtom::of(scope, id, recipe, &|| atom.to_shared(), instance, seed)?)
}

impl<T: Value> Atom<T> {
    /// Defines an atom. A scope calls `default` when it first needs the value.
    #[track_caller]
    pub const fn new(default: fn() -> T) -> Self
    where
        T: PartialEq,
    {
        Self::new_with(default, T::eq)
    }

    /// Defines an atom that compares with `same`. With `|_, _| false`, every `set` notifies.
    #[track_caller]
    pub const fn new_with(default: fn() -> T, same: fn(&T, &T) -> bool) -> Self {
        let typed = Typed { default, same, middleware: None };
        Self { identity: Identity::new(), recipe: Recipe::new::<T>(), typed }
    }

    /// Puts the value in snapshots under `key`, so that it travels from the server to the browser,
    /// where the visitor can read it. Without a key it never leaves the process.
    #[must_use]
    pub const fn hydrate(mut self, key: &'static str) -> Self
    where
        T: Serialize + DeserializeOwned,
    {
        self.recipe.key = Some(AtomKey::new::<T>(key));
        self
    }

    /// Has [`reset_all`](Scope::reset_all) leave this atom and its stored value alone, as for a theme.
    ///
    /// ```
    /// use scopeloom::{Atom, Scope};
    ///
    /// static DARK: Atom<bool> = Atom::new(|| false).keep_on_logout();
    ///
    /// let scope = Scope::new();
    /// scope.set(&DARK, true);
    /// scope.reset_all();
    /// assert!(scope.get(&DARK));
    /// ```
    #[must_use]
    pub const fn keep_on_logout(mut self) -> Self {
        self.recipe.on_logout = OnLogout::Keep;
        self
    }

    /// Adds [middleware](crate::middleware). `build` runs once in each scope that uses the atom.
    ///
    /// # Panics
    /// At a second call, which in a `static` is a compile error.
    #[must_use]
    pub const fn middleware(mut self, build: fn(&mut Pipeline<T>)) -> Self {
        assert!(self.typed.middleware.is_none(), "add all middleware in one `middleware` call");
        self.typed.middleware = Some(build);
        self.recipe.install = Some(install::<T>);
        self
    }
}

definition!([T: Value] Atom<T> => Signal<T>, |atom, scope| {
    Signal::of(resolve(scope, &atom.identity, &atom.recipe, &atom.typed))
},
fn __plain(&self, scope: &Scope, seed: Option<Seed<'_>>) -> Option<Arc<dyn AnySource>> {
    plain(scope, &self.identity, &self.recipe, &self.typed, seed)
});

impl Scope {
    /// Puts an atom, or a member of an atom family, back to its default. Middleware cannot refuse.
    ///
    /// ```
    /// use scopeloom::{Atom, Scope};
    ///
    /// static VOLUME: Atom<u8> = Atom::new(|| 5);
    ///
    /// let scope = Scope::new();
    /// scope.set(&VOLUME, 11);
    /// scope.reset(&VOLUME);
    /// assert_eq!(scope.get(&VOLUME), 5);
    /// ```
    ///
    /// # Panics
    /// For a plain signal, which has no default.
    #[track_caller]
    pub fn reset<T: Value>(&self, atom: impl Source<Handle = Signal<T>>) {
        let _site = crate::probe::called_here();
        let signal = self.resolve(atom).0.erased();
        let reset = AtomCell::of(&signal, |cell| cell.reset(&signal));
        assert!(
            reset.is_some() || signal.handle().is_disposed(),
            "a plain signal has no default to reset to; `set` it, or make it an `Atom`"
        );
    }
}
