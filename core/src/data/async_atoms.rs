//! Definitions of state that is loaded.

use std::{hash::Hash, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    family::Family,
    recipe::{AnyClosure, Recipe, Source as Loader, StaticClosure},
};
use crate::{
    AsyncValue, BoxFuture, Computed, MaybeSend, Member, Scope, Source, Value,
    definitions::{Identity, definition, member_resolver},
    hydration::FamilyKey,
    lenses::{OptionalLens, Part},
    loading::{LoadStatus, ResultCodec, erase},
    reactive::{Resolver, required},
};

/// The definition of a value that is loaded. It resolves to an [`AsyncValue`].
///
/// The closure reads the inputs, and is tracked. The future does the work, and is not.
///
/// ```
/// use scopeloom::{AsyncAtom, Atom, Scope};
///
/// static ID: Atom<u32> = Atom::new(|| 1);
/// static NAME: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
///     let id = scope.get(&ID);
///     async move { Ok(format!("user {id}")) }
/// })
/// .hydrate("name");
///
/// # futures::executor::block_on(async {
/// let scope = Scope::new();
/// scope.set(&ID, 7);
/// assert_eq!(scope.resolve(&NAME).ready().await.unwrap(), "user 7");
/// # });
/// ```
pub struct AsyncAtom<T, E> {
    identity: Identity,
    pub(super) recipe: Recipe<(), T, E>,
    name: Option<&'static str>,
}

impl<T: Value, E: Value> AsyncAtom<T, E> {
    /// Defines the value. A scope starts loading at first use, and again when an input changes.
    ///
    /// # Panics
    /// If `load` is a function pointer, which in a `static` is a compile error. Call it from a closure.
    #[track_caller]
    pub const fn load<F, Fut>(load: F) -> Self
    where
        F: Fn(&Scope) -> Fut + StaticClosure,
        Fut: Future<Output = Result<T, E>> + MaybeSend + 'static,
    {
        Self::from_loader(Loader::Closure(AnyClosure::new(load), |recipe, call| {
            erase(Box::pin(recipe.closure::<F>()(call.scope)))
        }))
    }

    /// As [`load`](Self::load), for a loader whose future is boxed.
    #[deprecated = "use `load`, whose future needs no `Box::pin`"]
    #[track_caller]
    pub const fn new(load: fn(&Scope) -> BoxFuture<Result<T, E>>) -> Self {
        Self::from_loader(Loader::Atom(load))
    }

    #[track_caller]
    pub(super) const fn from_loader(loader: Loader<(), T, E>) -> Self {
        Self { identity: Identity::new(), recipe: Recipe::new(loader), name: None }
    }

    /// Its [`LoadStatus`], to hand to a scope or a hook.
    pub fn status(&self) -> StatusOf<&Self> {
        StatusOf(self)
    }

    /// Puts the result in snapshots under `key`, so that the browser does not load it again. An
    /// error travels too, and the visitor can read it: keep secrets out of `E`.
    ///
    /// The browser still calls the closure, to learn the inputs, and drops its future unpolled.
    #[must_use]
    pub const fn hydrate(mut self, key: &'static str) -> Self
    where
        T: Serialize + DeserializeOwned,
        E: Serialize + DeserializeOwned,
    {
        (self.name, self.recipe.settings.codec) = (Some(key), Some(ResultCodec::of::<T, E>()));
        self
    }

    fn make(&self, scope: &Scope) -> AsyncValue<T, E> {
        AsyncValue::of(super::family::make_atom(
            scope,
            &self.identity,
            self.name,
            self.recipe.erased(),
        ))
    }
}

definition!([T: Value, E: Value] AsyncAtom<T, E> => AsyncValue<T, E>);

/// An async value for each key. A member is freed, and its load cancelled, when no handle or
/// dependent needs it, unless the family is [`cached`](Self::cached).
///
/// ```
/// use scopeloom::{AsyncFamily, Scope};
///
/// static NAME: AsyncFamily<u32, String, String> =
///     AsyncFamily::load(|_scope, &id| async move { Ok(format!("user {id}")) }).hydrate("name");
///
/// # futures::executor::block_on(async {
/// let scope = Scope::new();
/// assert_eq!(scope.resolve(NAME.key(7)).ready().await.unwrap(), "user 7");
/// # });
/// ```
pub struct AsyncFamily<K, T, E> {
    identity: Identity,
    pub(super) recipe: Recipe<K, T, E>,
    name: Option<FamilyKey<K>>,
}

impl<K: Value + Eq + Hash, T: Value, E: Value> AsyncFamily<K, T, E> {
    /// Defines a family, as [`AsyncAtom::load`] does one value.
    #[track_caller]
    pub const fn load<F, Fut>(load: F) -> Self
    where
        F: Fn(&Scope, &K) -> Fut + StaticClosure,
        Fut: Future<Output = Result<T, E>> + MaybeSend + 'static,
    {
        Self::from_loader(Loader::Closure(AnyClosure::new(load), |recipe, call| {
            erase(Box::pin(recipe.closure::<F>()(call.scope, call.key)))
        }))
    }

    /// As [`load`](Self::load), for a loader whose future is boxed.
    #[deprecated = "use `load`, whose future needs no `Box::pin`"]
    #[track_caller]
    pub const fn new(load: fn(&Scope, &K) -> BoxFuture<Result<T, E>>) -> Self {
        Self::from_loader(Loader::Family(load))
    }

    #[track_caller]
    pub(super) const fn from_loader(loader: Loader<K, T, E>) -> Self {
        Self { identity: Identity::new(), recipe: Recipe::new(loader), name: None }
    }

    /// Puts each member's result in snapshots, under `key` followed by its own key in brackets.
    /// See [`AsyncAtom::hydrate`].
    #[must_use]
    pub const fn hydrate(mut self, key: &'static str) -> Self
    where
        K: Serialize,
        T: Serialize + DeserializeOwned,
        E: Serialize + DeserializeOwned,
    {
        self.name = Some(FamilyKey::new(key));
        self.recipe.settings.codec = Some(ResultCodec::of::<T, E>());
        self
    }

    /// The member for `key`, to hand to a scope or a hook.
    pub fn key(&self, key: K) -> Member<'_, Self, K> {
        Member { family: self, key }
    }

    /// Lets go of a member. Handles that are still held keep working; the next use loads anew, and
    /// the computeds, effects and loads that read the member run again, and so move to that. Its stored copy
    /// goes too.
    #[track_caller]
    pub fn remove(&self, scope: &Scope, key: &K) {
        let _site = crate::probe::called_here();
        self.instance(scope).remove(key);
    }

    /// How many members `scope` has in memory.
    pub fn len(&self, scope: &Scope) -> usize {
        self.instance(scope).members.len()
    }

    /// [Invalidates](AsyncValue::invalidate) one member, and makes none.
    #[track_caller]
    pub fn invalidate(&self, scope: &Scope, key: &K) {
        let _site = crate::probe::called_here();
        self.instance(scope).invalidate(key);
    }

    /// Invalidates every member. Those of a cached family that are not being read find out at their next use.
    #[track_caller]
    pub fn invalidate_all(&self, scope: &Scope) {
        let _site = crate::probe::called_here();
        self.instance(scope).invalidate_all();
    }

    /// Invalidates the members whose keys are `wanted`, which must not use this family.
    #[track_caller]
    pub fn invalidate_where(&self, scope: &Scope, mut wanted: impl FnMut(&K) -> bool) {
        let _site = crate::probe::called_here();
        self.instance(scope).invalidate_where(&mut wanted);
    }

    pub(super) fn instance(&self, scope: &Scope) -> Arc<Family<K>> {
        Family::of(scope, &self.identity, self.name, &|| self.recipe.erased())
    }
}

definition!(@common [K, T, E] AsyncFamily<K, T, E>);

impl<K: Value + Eq + Hash, T: Value, E: Value> Source for Member<'_, AsyncFamily<K, T, E>, K> {
    type Handle = AsyncValue<T, E>;

    member_resolver!();

    fn resolve_in(self, scope: Option<&Scope>) -> AsyncValue<T, E> {
        AsyncValue::of(self.family.instance(required(scope)).member(&self.key))
    }
}

impl<K, T, E> Member<'_, AsyncFamily<K, T, E>, K> {
    /// Its [`LoadStatus`], to hand to a scope or a hook.
    pub fn status(self) -> StatusOf<Self> {
        StatusOf(self)
    }
}

/// The [`LoadStatus`] of an async value, to hand to a scope or a hook in place of a definition.
#[derive(Clone, Copy, Debug)]
pub struct StatusOf<S>(S);

impl<T: Value, E: Value, S: Source<Handle = AsyncValue<T, E>>> Source for StatusOf<S> {
    type Handle = Computed<LoadStatus<T, E>>;

    fn resolve_in(self, scope: Option<&Scope>) -> Self::Handle {
        self.0.resolve_in(scope).status()
    }

    fn to_resolver(&self) -> Option<Resolver<Self::Handle>> {
        let value = self.0.to_resolver()?;
        Some(Resolver::new(move |scope| value.resolve(scope).status()))
    }
}

impl<T: Value + PartialEq, E: Value> AsyncAtom<T, E> {
    /// The value that it shows as a [`Part`], from which to go further in. See [`AsyncValue::lens`].
    pub fn lens(&self) -> Part<OptionalLens<T>> {
        Part::of(self, |value| value.lens().0)
    }
}

impl<K: Value + Eq + Hash, T: Value + PartialEq, E: Value> Member<'_, AsyncFamily<K, T, E>, K> {
    /// As [`AsyncAtom::lens`].
    pub fn lens(&self) -> Part<OptionalLens<T>> {
        Part::of(self.clone(), |value| value.lens().0)
    }
}
