//! Definitions of state that is loaded.

use std::{hash::Hash, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use super::{load::LoadKey, value::WeakAsyncValue};
use crate::{
    AsyncValue, BoxFuture, Member, Scope, Source, Value,
    definitions::{Identity, MemberHandle, Members, definition, member_resolver},
    hydration::{Codec, FamilyKey},
    reactive::required,
};

type ResultCodec<T, E> = Codec<Result<T, E>>;

/// The definition of a value that is loaded. It resolves to an [`AsyncValue`].
///
/// The closure reads the inputs, and is tracked. The future does the work, and is not.
///
/// ```
/// use scopeloom::{AsyncAtom, Atom, Scope};
///
/// static ID: Atom<u32> = Atom::new(|| 1);
/// static NAME: AsyncAtom<String, String> = AsyncAtom::new(|scope| {
///     let id = scope.get(&ID);
///     Box::pin(async move { Ok(format!("user {id}")) })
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
    load: fn(&Scope) -> BoxFuture<Result<T, E>>,
    keyed: Option<(&'static str, ResultCodec<T, E>)>,
}

impl<T: Value, E: Value> AsyncAtom<T, E> {
    /// Defines the value. A scope starts loading at first use, and again when an input changes.
    #[track_caller]
    pub const fn new(load: fn(&Scope) -> BoxFuture<Result<T, E>>) -> Self {
        Self { identity: Identity::new(), load, keyed: None }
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
        self.keyed = Some((key, Codec::JSON));
        self
    }

    fn make(&self, scope: &Scope) -> AsyncValue<T, E> {
        let keyed = self.keyed.map(|(key, codec)| LoadKey { name: key.to_owned(), codec });
        AsyncValue::new(scope, self.identity.origin, keyed, Box::new(self.load))
    }
}

definition!([T: Value, E: Value] AsyncAtom<T, E> => AsyncValue<T, E>);

/// An async value for each key. A member is freed, and its load cancelled, when no handle or
/// dependent needs it.
///
/// ```
/// use scopeloom::{AsyncFamily, Scope};
///
/// static NAME: AsyncFamily<u32, String, String> =
///     AsyncFamily::new(|_scope, &id| Box::pin(async move { Ok(format!("user {id}")) }))
///         .hydrate("name");
///
/// # futures::executor::block_on(async {
/// let scope = Scope::new();
/// assert_eq!(scope.resolve(NAME.key(7)).ready().await.unwrap(), "user 7");
/// # });
/// ```
pub struct AsyncFamily<K, T, E> {
    identity: Identity,
    load: fn(&Scope, &K) -> BoxFuture<Result<T, E>>,
    keyed: Option<(FamilyKey<K>, ResultCodec<T, E>)>,
}

impl<K: Value + Eq + Hash, T: Value, E: Value> AsyncFamily<K, T, E> {
    /// Defines a family, as [`AsyncAtom::new`] does one value.
    #[track_caller]
    pub const fn new(load: fn(&Scope, &K) -> BoxFuture<Result<T, E>>) -> Self {
        Self { identity: Identity::new(), load, keyed: None }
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
        self.keyed = Some((FamilyKey::new(key), Codec::JSON));
        self
    }

    /// The member for `key`, to hand to a scope or a hook.
    pub fn key(&self, key: K) -> Member<'_, Self, K> {
        Member { family: self, key }
    }

    /// Lets go of a member. Handles that are still held keep working; the next use loads anew, and
    /// the computeds, effects and loads that read the member run again, and so move to that.
    pub fn remove(&self, scope: &Scope, key: &K) {
        let _entry = scope.enter();
        if let Some(removed) = self.members(scope).remove(key) {
            removed.rerun_dependents();
        }
        if let Some(key) = self.load_key(scope, key) {
            scope.discard_received(&key.name);
        }
    }

    /// How many members `scope` has in memory.
    pub fn len(&self, scope: &Scope) -> usize {
        self.members(scope).len()
    }

    fn load_key(&self, scope: &Scope, key: &K) -> Option<LoadKey<T, E>> {
        let (family, codec) = self.keyed?;
        Some(LoadKey { name: family.for_member(scope, key)?, codec })
    }

    fn members(&self, scope: &Scope) -> Arc<Members<K, AsyncValue<T, E>>> {
        scope.instance(&self.identity, Members::new)
    }
}

definition!(@common [K, T, E] AsyncFamily<K, T, E>);

impl<K: Value + Eq + Hash, T: Value, E: Value> Source for Member<'_, AsyncFamily<K, T, E>, K> {
    type Handle = AsyncValue<T, E>;

    member_resolver!();

    fn resolve_in(self, scope: Option<&Scope>) -> AsyncValue<T, E> {
        let (scope, family) = (required(scope), self.family);
        let entry = scope.enter();
        entry.leave(family.members(scope).get_or_make(scope, &self.key, |membership| {
            let (load, key) = (family.load, self.key.clone());
            let keyed = family.load_key(scope, &key);
            let load = move |scope: &Scope| {
                // The closure lives as long as the value.
                let _ = &membership;
                load(scope, &key)
            };
            AsyncValue::new(scope, family.identity.origin, keyed, Box::new(load))
        }))
    }
}

impl<T: Value, E: Value> MemberHandle for AsyncValue<T, E> {
    type Weak = WeakAsyncValue<T, E>;

    fn downgrade(&self) -> Self::Weak {
        WeakAsyncValue::new(self)
    }

    fn upgrade(weak: &Self::Weak) -> Option<Self> {
        weak.upgrade()
    }
}
