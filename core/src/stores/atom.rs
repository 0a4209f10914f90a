//! Atoms: definitions of state that is written.

use serde::{Serialize, de::DeserializeOwned};

use super::recipe::ValueRecipe;
use crate::{
    Scope, Signal, Source, Value,
    definitions::{AtomCell, DefinitionId, Identity, OnLogout, definition},
    hydration::AtomKey,
    pipeline::{Assemble, Chain, Pipeline},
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
    recipe: Recipe<T>,
}

struct Recipe<T: 'static> {
    value: ValueRecipe<T>,
    default: fn() -> T,
    /// `Install` runs `Build`. As a pointer, it links the code for middleware only where that is used.
    middleware: Option<(Build<T>, Install<T>)>,
}

type Build<T> = fn(&mut Pipeline<T>);
pub(super) type Install<T> = fn(&Scope, Assemble<'_, T, T>) -> Signal<T>;

impl<T> Clone for Recipe<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Recipe<T> {}

impl<T: Value> Recipe<T> {
    fn make(self, scope: &Scope, id: DefinitionId) -> Signal<T> {
        let instantiate = move |fork: &Scope| _ = id.instance(fork, || self.make(fork, id));
        let make_signal =
            |page_key| self.value.static_signal(scope, id, self.default, page_key, instantiate);
        match &self.middleware {
            Some((build, install)) => {
                install(scope, Assemble { build, make_signal: &make_signal, member: None })
            }
            None => make_signal(None),
        }
    }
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
        let recipe = Recipe { value: ValueRecipe::new(same), default, middleware: None };
        Self { identity: Identity::new(), recipe }
    }

    /// Puts the value in snapshots under `key`, so that it travels from the server to the browser,
    /// where the visitor can read it. Without a key it never leaves the process.
    #[must_use]
    pub const fn hydrate(mut self, key: &'static str) -> Self
    where
        T: Serialize + DeserializeOwned,
    {
        self.recipe.value.key = Some(AtomKey::new(key));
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
        self.recipe.value.on_logout = OnLogout::Keep;
        self
    }

    /// Adds [middleware](crate::middleware). `build` runs once in each scope that uses the atom.
    ///
    /// # Panics
    /// At a second call, which in a `static` is a compile error.
    #[must_use]
    pub const fn middleware(mut self, build: fn(&mut Pipeline<T>)) -> Self {
        assert!(self.recipe.middleware.is_none(), "add all middleware in one `middleware` call");
        self.recipe.middleware = Some((build, Chain::assemble_atom));
        self
    }

    fn make(&self, scope: &Scope) -> Signal<T> {
        self.recipe.make(scope, DefinitionId::of(&self.identity))
    }
}

definition!([T: Value] Atom<T> => Signal<T>);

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
        let signal = self.resolve(atom).0;
        let reset = AtomCell::of(&signal, |cell| cell.reset(&signal));
        assert!(
            reset.is_some() || signal.handle().is_disposed(),
            "a plain signal has no default to reset to; `set` it, or make it an `Atom`"
        );
    }
}
