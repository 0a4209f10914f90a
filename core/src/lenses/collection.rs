//! The methods of a lens to a keyed list or a map.

use std::{
    cmp::Ordering,
    collections::{BTreeMap, HashMap},
    hash::{BuildHasher, Hash},
};

use super::{
    __private::Start,
    Fields, Focus, Keyed, KeyedCollection, Rows, WritableFocus,
    edits::{Log, Motion},
    items::{HasItems, scan},
    keyed::{Map, sealed::InOrder},
    std_types::methods,
    view::View,
};
use crate::Value;

methods!(
    /// The methods that a signal, a lens or a [`Part`](super::Part) has if its value is a `Vec` of [`Keyed`] items.
    /// They need no import.
    ///
    /// A write here reaches the rows that it adds, and those who read the length, the keys, the rows or
    /// the whole. No other row does any work, as each must after an `update` of the whole collection.
    /// Through an optional lens, each write gives a `Result`, and an absent collection reads as empty.
    ///
    /// ```
    /// use scopeloom::{Atom, Fields, Scope};
    ///
    /// #[derive(Clone, PartialEq, Fields)]
    /// struct Todo {
    ///     #[fields(key)]
    ///     id: u32,
    ///     title: &'static str,
    /// }
    ///
    /// static TODOS: Atom<Vec<Todo>> = Atom::new(Vec::new);
    ///
    /// let scope = Scope::new();
    /// let todos = scope.resolve(&TODOS);
    /// todos.push(Todo { id: 1, title: "Walk" });
    /// todos.push(Todo { id: 2, title: "Tea" });
    /// todos.sort_by_key(|todo| todo.title);
    /// assert_eq!(scope.get(TODOS.lens().keys()), [2, 1]);
    ///
    /// todos.remove(&2);
    /// assert_eq!(scope.get(TODOS.lens().length()), 1);
    /// ```
    ListMethods for [T: Keyed] Vec<T>
);

methods!(
    /// As [`ListMethods`], for a `HashMap` or a `BTreeMap`.
    ///
    /// ```
    /// use std::collections::HashMap;
    ///
    /// let scope = scopeloom::Scope::new();
    /// let stock = scope.signal(HashMap::from([("tea", 3)]));
    /// stock.insert("jam", 1);
    /// assert_eq!(stock.keys().get(), ["jam", "tea"]);
    /// ```
    MapMethods for
        [K: Value + Eq + Hash, V, H: BuildHasher] HashMap<K, V, H>,
        [K: Value + Ord + Hash, V] BTreeMap<K, V>
);

macro_rules! reads {
    ($($methods:ident)*) => {$(
        impl<C, L> dyn $methods<L>
        where
            C: KeyedCollection<Item: Value + PartialEq> + Value + PartialEq,
            L: Focus<Value = C>,
        {
            /// A lens to the item with `key`, wherever it moves. Of several with that key, it is the first.
            pub fn item(&self, key: C::Key) -> L::Optional<C::Item> {
                self.__lens().__optional(move |view| view.item(key.clone()))
            }

            /// How many items there are. It changes only when that number does.
            pub fn length(&self) -> L::Summary<usize> {
                self.__lens().__summary(|view| view.length())
            }

            /// The keys in order, each once. A map's are sorted, so a `HashMap`'s must be `Ord`.
            pub fn keys(&self) -> L::Summary<Vec<C::Key>>
            where
                C: InOrder,
            {
                self.__lens().__summary(|view| view.keys())
            }

            /// A [`Row`](super::Row) for each of the keys, for a view to iterate. It changes
            /// when items come, go or move, and not when one is edited.
            pub fn rows(&self) -> L::Summary<Rows<L::Row<C::Item, C::Key>>>
            where
                C: InOrder,
            {
                self.__lens().__summary(|view| view.rows())
            }
        }
    )*};
}
reads!(ListMethods MapMethods);

/// See `View::edit`.
fn edit<L: WritableFocus<Value: HasItems>, P, R: Default>(
    collection: &(impl Start<L> + ?Sized),
    plan: impl FnOnce(&View<L::Value>, &L::Value) -> Option<P>,
    apply: impl FnOnce(&mut L::Value, &mut Log<'_, L::Value>, P) -> R,
) -> L::Outcome<R> {
    collection.__lens().__write(|view| view.edit(|shown| plan(view, shown), apply))
}

#[track_caller]
fn check_position(position: usize, end: usize) {
    assert!(position < end, "there is no position {position} in this list; it must be below {end}");
}

/// The writes to a list.
impl<T: Keyed + Value + PartialEq, L: WritableFocus<Value = Vec<T>>> dyn ListMethods<L> {
    /// Adds `item` at the end.
    pub fn push(&self, item: T) -> L::Outcome<()> {
        self.extend([item])
    }

    /// Adds `items` at the end.
    pub fn extend(&self, items: impl IntoIterator<Item = T>) -> L::Outcome<()> {
        let items = Vec::from_iter(items);
        let plan = |view: &View<_>, _: &_| {
            view.prepare_items(items.iter().map(T::key));
            (!items.is_empty()).then_some(items)
        };
        edit(self, plan, |list, log, items| log.extend(list, items.into_iter()))
    }

    /// Adds `item` at `position`.
    ///
    /// # Panics
    /// If `position` is beyond the end.
    pub fn insert(&self, position: usize, item: T) -> L::Outcome<()> {
        let plan = |view: &View<_>, list: &Vec<T>| {
            check_position(position, list.len() + 1);
            view.prepare_items(std::iter::once(item.key()));
            Some(item)
        };
        edit(self, plan, |list, log, item| log.insert(list, position, item))
    }

    /// Takes out the item with `key`, if there is one.
    pub fn remove(&self, key: &T::Key) -> L::Outcome<Option<T>> {
        let plan = |_: &_, list: &Vec<T>| Some(scan(list, key)).filter(|at| *at < list.len());
        edit(self, plan, |list, log, at| Some(log.remove_at(list, at)))
    }

    /// Takes out the last item, if there is one.
    pub fn pop(&self) -> L::Outcome<Option<T>> {
        edit(
            self,
            |_, list| list.len().checked_sub(1),
            |list, log, at| Some(log.remove_at(list, at)),
        )
    }

    /// Takes out each item for which `keep` is false.
    pub fn retain(&self, keep: impl FnMut(&T) -> bool) -> L::Outcome<()> {
        let plan = |_: &_, list: &Vec<T>| {
            Some(Vec::from_iter(list.iter().map(keep))).filter(|kept| kept.contains(&false))
        };
        edit(self, plan, |list, log, kept| log.retain(list, kept))
    }

    /// Takes out all but the first `length` items.
    pub fn truncate(&self, length: usize) -> L::Outcome<()> {
        let mut places = 0..length;
        self.retain(|_| places.next().is_some())
    }

    /// Takes out all the items.
    pub fn clear(&self) -> L::Outcome<()> {
        self.truncate(0)
    }

    /// Swaps the items at two positions.
    ///
    /// # Panics
    /// If there is no item at one of them.
    pub fn swap(&self, first: usize, second: usize) -> L::Outcome<()> {
        self.move_by(Motion::Swap, first, second)
    }

    /// Moves the item at position `from` so that it is at `to`, as a drag does.
    ///
    /// # Panics
    /// If there is no item at one of them.
    pub fn move_item(&self, from: usize, to: usize) -> L::Outcome<()> {
        self.move_by(Motion::Shift, from, to)
    }

    fn move_by(&self, motion: Motion, from: usize, to: usize) -> L::Outcome<()> {
        let plan = |_: &_, list: &Vec<T>| {
            check_position(from.max(to), list.len());
            (from != to).then_some(())
        };
        edit(self, plan, |list, log, ()| log.move_item(list, motion, from, to))
    }

    /// `arrange` is given the list, and its positions to put in their new order.
    fn reorder(&self, arrange: impl FnOnce(&[T], &mut [usize])) -> L::Outcome<()> {
        let plan = |_: &_, list: &Vec<T>| {
            let mut order = Vec::from_iter(0..list.len());
            arrange(list, &mut order);
            (!order.is_sorted()).then_some(order)
        };
        edit(self, plan, |list, log, order| log.reorder(list, order))
    }

    /// Reverses the order.
    pub fn reverse(&self) -> L::Outcome<()> {
        self.reorder(|_, order| order.reverse())
    }

    /// As `slice::sort`.
    pub fn sort(&self) -> L::Outcome<()>
    where
        T: Ord,
    {
        self.sort_by(T::cmp)
    }

    /// As `slice::sort_by_key`.
    pub fn sort_by_key<K: Ord>(&self, mut key: impl FnMut(&T) -> K) -> L::Outcome<()> {
        self.sort_by(|left, right| key(left).cmp(&key(right)))
    }

    /// As `slice::sort_by`.
    pub fn sort_by(&self, mut compare: impl FnMut(&T, &T) -> Ordering) -> L::Outcome<()> {
        self.reorder(|list, order| {
            order.sort_by(|left, right| compare(&list[*left], &list[*right]))
        })
    }
}

/// The writes to a map.
impl<M, L> dyn MapMethods<L>
where
    M: Map<Item: Value + PartialEq> + Value + PartialEq,
    L: WritableFocus<Value = M>,
{
    /// Gives `key` this item, and gives back the one that it had.
    pub fn insert(&self, key: M::Key, item: M::Item) -> L::Outcome<Option<M::Item>> {
        let plan = |view: &View<M>, _: &_| {
            view.prepare_items(std::iter::once(key.clone()));
            Some(key)
        };
        edit(self, plan, |map, log, key| log.put(map, key, item))
    }

    /// As `insert` for each, in one write.
    pub fn extend(&self, items: impl IntoIterator<Item = (M::Key, M::Item)>) -> L::Outcome<()> {
        let items = Vec::from_iter(items);
        let plan = |view: &View<M>, _: &_| {
            view.prepare_items(items.iter().map(|(key, _)| key.clone()));
            (!items.is_empty()).then_some(items)
        };
        edit(self, plan, |map, log, items| log.put_all(map, items))
    }

    /// Takes out the item with `key`, if there is one.
    pub fn remove(&self, key: &M::Key) -> L::Outcome<Option<M::Item>> {
        edit(self, |_, map| map.item_at(key, 0).map(|_| ()), |map, log, ()| log.take(map, key))
    }

    /// Takes out each item for which `keep` is false.
    pub fn retain(&self, mut keep: impl FnMut(&M::Key, &M::Item) -> bool) -> L::Outcome<()> {
        let plan = |_: &_, map: &M| {
            let going = map.entries().filter(|(key, item)| !keep(key, item));
            Some(Vec::from_iter(going.map(|(key, _)| key.clone()))).filter(|keys| !keys.is_empty())
        };
        edit(self, plan, |map, log, keys| log.take_all(map, keys))
    }

    /// Takes out all the items.
    pub fn clear(&self) -> L::Outcome<()> {
        self.retain(|_, _| false)
    }
}
