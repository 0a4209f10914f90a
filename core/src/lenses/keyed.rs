//! Finding an item of a collection by its key.

use std::{
    collections::{BTreeMap, HashMap},
    hash::{BuildHasher, Hash},
    sync::Arc,
};

use super::path::{Path, Place, Segment};
use crate::{Value, WeakSource, graph::Handle, platform::Mutex};

/// An item that knows its key, so that a lens can follow it as it moves in a `Vec`.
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
    use super::{Hash, HashMap, Value};

    /// Where each key of a `Vec` was last seen, and the version of the value that this is true of.
    pub struct Index<K> {
        pub(super) positions: HashMap<K, usize>,
        pub(super) version: Option<u64>,
    }

    impl<K> Default for Index<K> {
        fn default() -> Self {
            Self { positions: HashMap::new(), version: None }
        }
    }

    pub trait Find {
        type Key: Value + Eq + Hash;
        type Item;

        fn find(&self, key: &Self::Key, at: Locate<'_, Self::Key>) -> Option<&Self::Item>;
        fn find_mut(
            &mut self,
            key: &Self::Key,
            at: Locate<'_, Self::Key>,
        ) -> Option<&mut Self::Item>;

        /// Whether `item` still has `key`.
        fn keeps(_item: &Self::Item, _key: &Self::Key) -> bool {
            true
        }
    }

    /// An index, and the current version of the value.
    pub type Locate<'a, K> = (&'a mut Index<K>, u64);
}

use sealed::{Find, Index, Locate};

/// Checks the index against the items, so a stale one costs a rebuild and never a wrong item.
fn position<T: Keyed>(
    items: &[T],
    key: &T::Key,
    (index, version): Locate<'_, T::Key>,
) -> Option<usize> {
    let lookup = |index: &Index<T::Key>| {
        index
            .positions
            .get(key)
            .copied()
            .filter(|at| items.get(*at).is_some_and(|item| item.key() == *key))
    };
    lookup(index).or_else(|| {
        if index.version.replace(version) != Some(version) {
            // In reverse, so that of two items with one key the first is found.
            index.positions =
                items.iter().enumerate().rev().map(|(at, item)| (item.key(), at)).collect();
        }
        lookup(index)
    })
}

impl<T: Keyed> Find for Vec<T> {
    type Key = T::Key;
    type Item = T;

    fn find(&self, key: &T::Key, at: Locate<'_, T::Key>) -> Option<&T> {
        self.get(position(self, key, at)?)
    }

    fn find_mut(&mut self, key: &T::Key, at: Locate<'_, T::Key>) -> Option<&mut T> {
        let at = position(self, key, at)?;
        self.get_mut(at)
    }

    fn keeps(item: &T, key: &T::Key) -> bool {
        item.key() == *key
    }
}

macro_rules! maps {
    ($([$($generics:tt)*] $map:ty;)*) => {$(
        impl<$($generics)*> Find for $map {
            type Key = K;
            type Item = V;

            fn find(&self, key: &K, _: Locate<'_, K>) -> Option<&V> {
                self.get(key)
            }

            fn find_mut(&mut self, key: &K, _: Locate<'_, K>) -> Option<&mut V> {
                self.get_mut(key)
            }
        }
    )*};
}

maps! {
    [K: Value + Eq + Hash, V, S: BuildHasher] HashMap<K, V, S>;
    [K: Value + Ord + Hash, V] BTreeMap<K, V>;
}

struct Item<K> {
    key: K,
    index: Arc<Mutex<Index<K>>>,
    root: Handle,
    collection: Arc<Place>,
}

impl<C: Find + Value> Segment<C, C::Item> for Item<C::Key> {
    fn get<'a>(&self, collection: &'a C) -> Option<&'a C::Item> {
        collection.find(&self.key, (&mut self.index.lock(), self.root.version()))
    }

    fn change(&self, collection: &mut C, f: &mut dyn FnMut(&mut C::Item)) {
        // The version is already that of the value after this write, so it must not be recorded.
        let found = collection.find_mut(&self.key, (&mut self.index.lock(), u64::MAX));
        if let Some(item) = found {
            f(item);
            if !C::keeps(item, &self.key) {
                // The lens for its new key has to hear of it.
                self.collection.announce();
            }
        }
    }

    fn part_of<'a>(&self, collection: &'a mut C) -> Option<&'a mut C::Item> {
        collection.find_mut(&self.key, (&mut Index::default(), 0))
    }

    fn retrace(&self, collection: WeakSource<Path<C>>) -> WeakSource<Path<C::Item>> {
        let key = self.key.clone();
        collection.map(move |collection| collection.item(key.clone()))
    }
}

/// Keeps keys apart from field names.
#[derive(Clone, PartialEq, Eq, Hash)]
struct ByKey<K>(K);

impl<C: Find + Value> Path<C> {
    pub(super) fn item(&self, key: C::Key) -> Path<C::Item> {
        let (index, root, collection) = (self.place.table(), self.root.clone(), self.place.clone());
        self.place.note_items();
        self.then(ByKey(key.clone()), Item { key, index, root, collection })
    }
}
