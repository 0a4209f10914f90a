//! Keys and collections without their types.

use std::{
    any::{Any, type_name},
    hash::{Hash, Hasher},
    marker::PhantomData,
    sync::Arc,
};

use super::keyed::sealed::Find;
use crate::{
    MaybeSendSync, Value,
    graph::{AnyValue, cast},
};

/// Compares two values of one type.
pub(crate) type Same = fn(&dyn AnyValue, &dyn AnyValue) -> bool;

pub(crate) fn same<T: PartialEq + 'static>(left: &dyn AnyValue, right: &dyn AnyValue) -> bool {
    left.typed::<T>() == right.typed::<T>()
}

/// A position that no item has.
pub(super) const NOWHERE: usize = usize::MAX;

pub(super) type Key = Arc<dyn AnyKey>;

pub(super) trait AnyKey: Any + MaybeSendSync {
    fn equals(&self, other: &dyn AnyKey) -> bool;
    fn feed(&self, hasher: &mut dyn Hasher);
    fn to_shared(&self) -> Key;
}

pub(super) struct KeyOf<K>(pub(super) K);

pub(super) fn typed<K: 'static>(key: &dyn AnyKey) -> &K {
    &cast::<KeyOf<K>>(key).0
}

impl<K: Value + Eq + Hash> AnyKey for KeyOf<K> {
    fn equals(&self, other: &dyn AnyKey) -> bool {
        self.0 == *typed(other)
    }

    fn feed(&self, mut hasher: &mut dyn Hasher) {
        self.0.hash(&mut hasher);
    }

    fn to_shared(&self) -> Key {
        Arc::new(Self(self.0.clone()))
    }
}

impl PartialEq for dyn AnyKey {
    fn eq(&self, other: &Self) -> bool {
        self.equals(other)
    }
}

impl Eq for dyn AnyKey {}

impl Hash for dyn AnyKey {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.feed(hasher);
    }
}

/// A collection that has places.
pub trait HasItems: Find<Item: Value + PartialEq> + Value {}
impl<C: Find<Item: Value + PartialEq> + Value> HasItems for C {}

/// A type of collection. A list's items are found by position, and a map's by key.
pub(super) trait Collection: Sync {
    fn has_positions(&self) -> bool;
    /// In a debug build.
    fn item_type(&self) -> &'static str;
    fn item_comparison(&self) -> Same;
    fn count(&self, all: &dyn AnyValue) -> usize;
    fn item<'a>(
        &self,
        all: &'a dyn AnyValue,
        key: &dyn AnyKey,
        at: usize,
    ) -> Option<&'a dyn AnyValue>;
    fn item_mut<'a>(
        &self,
        all: &'a mut dyn AnyValue,
        key: &dyn AnyKey,
        at: usize,
    ) -> Option<&'a mut dyn AnyValue>;
    /// In a list: the key at a position, unless that is `known`.
    fn other_key(&self, all: &dyn AnyValue, at: usize, known: Option<&dyn AnyKey>) -> Option<Key>;
    /// In a list: the first position with `key`.
    fn scan(&self, all: &dyn AnyValue, key: &dyn AnyKey) -> usize;
}

pub(super) const fn collection<C: HasItems>() -> &'static dyn Collection {
    &Of::<C>(PhantomData)
}

struct Of<C>(PhantomData<fn() -> C>);

impl<C: HasItems> Collection for Of<C> {
    fn has_positions(&self) -> bool {
        C::HAS_POSITIONS
    }

    fn item_type(&self) -> &'static str {
        if cfg!(debug_assertions) { type_name::<C::Item>() } else { "" }
    }

    fn item_comparison(&self) -> Same {
        same::<C::Item>
    }

    fn count(&self, all: &dyn AnyValue) -> usize {
        all.typed::<C>().count()
    }

    fn item<'a>(
        &self,
        all: &'a dyn AnyValue,
        key: &dyn AnyKey,
        at: usize,
    ) -> Option<&'a dyn AnyValue> {
        Some(all.typed::<C>().item_at(typed(key), at)?)
    }

    fn item_mut<'a>(
        &self,
        all: &'a mut dyn AnyValue,
        key: &dyn AnyKey,
        at: usize,
    ) -> Option<&'a mut dyn AnyValue> {
        Some(all.typed_mut::<C>().item_at_mut(typed(key), at)?)
    }

    fn other_key(&self, all: &dyn AnyValue, at: usize, known: Option<&dyn AnyKey>) -> Option<Key> {
        let key = all.typed::<C>().key_at(at).filter(|key| Some(key) != known.map(typed))?;
        Some(Arc::new(KeyOf(key)))
    }

    fn scan(&self, all: &dyn AnyValue, key: &dyn AnyKey) -> usize {
        let (all, key) = (all.typed::<C>(), Some(typed::<C::Key>(key)));
        let positions = if C::HAS_POSITIONS { all.count() } else { 0 };
        (0..positions).find(|at| all.key_at(*at).as_ref() == key).unwrap_or(NOWHERE)
    }
}
