//! The collections whose items have keys.

use std::{
    collections::{BTreeMap, HashMap},
    hash::{BuildHasher, Hash},
};

use self::sealed::{Find, InOrder};
use crate::Value;

/// An item that knows its key, so that a lens can follow it as it moves in a `Vec`.
/// [`Fields`](crate::Fields) derives it for a field with `#[fields(key)]`.
///
/// ```
/// use scopeloom::{Keyed, Scope};
///
/// #[derive(Clone, PartialEq)]
/// struct Todo { id: u32, done: bool }
///
/// impl Keyed for Todo {
///     type Key = u32;
///
///     fn key(&self) -> u32 {
///         self.id
///     }
/// }
///
/// let scope = Scope::new();
/// let todos = scope.signal(vec![Todo { id: 7, done: false }]);
/// let todo = todos.lens().item(7);
/// todos.update(|todos| todos.insert(0, Todo { id: 8, done: false }));
/// todo.update(|todo| todo.done = true).unwrap();
/// assert!(todos.get()[1].done);
/// ```
pub trait Keyed {
    /// What tells the items of one collection apart.
    type Key: Value + Eq + Hash;

    /// This item's key.
    fn key(&self) -> Self::Key;
}

/// A collection that a lens can look into: a `Vec` of [`Keyed`] items, a `HashMap` or a `BTreeMap`.
#[diagnostic::on_unimplemented(note = "for a `Vec`, implement `scopeloom::Keyed` for its items")]
pub trait KeyedCollection: sealed::Find {}
impl<C: sealed::Find> KeyedCollection for C {}

pub(super) mod sealed {
    use super::{Hash, Value};

    pub trait Find {
        type Key: Value + Eq + Hash;
        type Item;

        /// True for a `Vec`, whose items are found by position. A map's are found by key.
        const HAS_POSITIONS: bool;

        fn count(&self) -> usize;
        fn item_at(&self, key: &Self::Key, position: usize) -> Option<&Self::Item>;
        fn item_at_mut(&mut self, key: &Self::Key, position: usize) -> Option<&mut Self::Item>;

        /// For a `Vec`, the key at a position.
        fn key_at(&self, _position: usize) -> Option<Self::Key> {
            None
        }
    }

    /// A collection whose order is the same on a server and in a browser.
    pub trait InOrder: Find {
        fn in_order(&self) -> impl Iterator<Item = (Self::Key, &Self::Item)>;
    }
}

impl<T: Keyed> Find for Vec<T> {
    type Key = T::Key;
    type Item = T;

    const HAS_POSITIONS: bool = true;

    fn count(&self) -> usize {
        self.len()
    }

    fn item_at(&self, _: &T::Key, position: usize) -> Option<&T> {
        self.get(position)
    }

    fn item_at_mut(&mut self, _: &T::Key, position: usize) -> Option<&mut T> {
        self.get_mut(position)
    }

    fn key_at(&self, position: usize) -> Option<T::Key> {
        self.get(position).map(T::key)
    }
}

impl<T: Keyed> InOrder for Vec<T> {
    fn in_order(&self) -> impl Iterator<Item = (T::Key, &T)> {
        self.iter().map(|item| (item.key(), item))
    }
}

/// What `HashMap` and `BTreeMap` have in common.
pub trait Map: Find {
    fn put(&mut self, key: Self::Key, item: Self::Item) -> Option<Self::Item>;
    fn take(&mut self, key: &Self::Key) -> Option<Self::Item>;
    fn entries(&self) -> impl Iterator<Item = (&Self::Key, &Self::Item)>;
}

macro_rules! maps {
    ($([$($generics:tt)*] $map:ty;)*) => {$(
        impl<$($generics)*> Find for $map {
            type Key = K;
            type Item = V;

            const HAS_POSITIONS: bool = false;

            fn count(&self) -> usize {
                self.len()
            }

            fn item_at(&self, key: &K, _: usize) -> Option<&V> {
                self.get(key)
            }

            fn item_at_mut(&mut self, key: &K, _: usize) -> Option<&mut V> {
                self.get_mut(key)
            }
        }

        impl<$($generics)*> Map for $map {
            fn put(&mut self, key: K, item: V) -> Option<V> {
                self.insert(key, item)
            }

            fn take(&mut self, key: &K) -> Option<V> {
                self.remove(key)
            }

            fn entries(&self) -> impl Iterator<Item = (&K, &V)> {
                self.iter()
            }
        }
    )*};
}

maps! {
    [K: Value + Eq + Hash, V, S: BuildHasher] HashMap<K, V, S>;
    [K: Value + Ord + Hash, V] BTreeMap<K, V>;
}

impl<K: Value + Ord + Hash, V, S: BuildHasher> InOrder for HashMap<K, V, S> {
    fn in_order(&self) -> impl Iterator<Item = (K, &V)> {
        let mut items: Vec<_> = self.iter().collect();
        items.sort_unstable_by_key(|(key, _)| *key);
        items.into_iter().map(|(key, item)| (key.clone(), item))
    }
}

impl<K: Value + Ord + Hash, V> InOrder for BTreeMap<K, V> {
    fn in_order(&self) -> impl Iterator<Item = (K, &V)> {
        self.iter().map(|(key, item)| (key.clone(), item))
    }
}
