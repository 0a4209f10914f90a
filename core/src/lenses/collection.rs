//! The methods of a lens to a keyed list or a map.

use std::{
    cmp::Ordering,
    collections::{BTreeMap, HashMap},
    hash::{BuildHasher, Hash},
    sync::Arc,
};

use super::{
    edits::{ListEdit, OnList, OnMap, Spot},
    focus::{Fields, Focus, Start, WritableFocus},
    keyed::{Keyed, KeyedCollection, Map, sealed::InOrder},
    keys::{HasItems, Key, KeyOf, collection},
    log::Operation,
    rows::Rows,
    std_types::methods,
    summaries,
};
use crate::{Value, graph::Erased};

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
                let key: Key = Arc::new(KeyOf(key));
                self.__lens().__optional(move |view| view.item(collection::<C>(), &key))
            }

            /// How many items there are. It changes only when that number does.
            pub fn length(&self) -> L::Summary<usize> {
                self.__lens().__summary(summaries::length::<C>)
            }

            /// The keys in order, each once. A map's are sorted, so a `HashMap`'s must be `Ord`.
            pub fn keys(&self) -> L::Summary<Vec<C::Key>>
            where
                C: InOrder,
            {
                self.__lens().__summary(summaries::keys::<C>)
            }

            /// A [`Row`](super::Row) for each of the keys, for a view to iterate. It changes
            /// when items come, go or move, and not when one is edited.
            pub fn rows(&self) -> L::Summary<Rows<L::Row<C::Item, C::Key>>>
            where
                C: InOrder,
            {
                self.__lens().__summary(summaries::rows::<C, L::Row<C::Item, C::Key>>)
            }
        }
    )*};
}
reads!(ListMethods MapMethods);

/// See `Write::edit`. `result` is given the item that has been removed or replaced, if `R` is not `()`.
#[track_caller]
fn edit<L: WritableFocus<Value: HasItems>, O: Operation, R: Default>(
    lens: &(impl Start<L> + ?Sized),
    plan: impl FnOnce(&L::Value) -> Option<O>,
    result: fn(Option<Erased>) -> R,
) -> L::Outcome<R> {
    let _site = crate::probe::called_here();
    let (of, wants_item, mut plan) = (collection::<L::Value>(), size_of::<R>() != 0, Some(plan));
    lens.__lens().__write(|view| {
        let plan =
            &mut |all: &dyn crate::graph::AnyValue| Some(Box::new(plan.take()?(all.typed())?) as _);
        view.write(|write| write.edit(of, wants_item, plan)).map(result)
    })
}

fn item<T: Value>(item: Option<Erased>) -> Option<T> {
    item.map(Erased::into_typed)
}

/// For a write that has nothing to do, whatever the collection holds.
fn nothing<L: WritableFocus>(lens: &(impl Start<L> + ?Sized)) -> L::Outcome<()> {
    lens.__lens().__write(|view| view.write(|_| Some(())))
}

fn spots<T: Keyed>(list: &[T], positions: impl IntoIterator<Item = usize>) -> Vec<Spot<T::Key>> {
    positions.into_iter().map(|at| (at, list[at].key())).collect()
}

fn removal<T: Keyed>(list: &[T], positions: impl IntoIterator<Item = usize>) -> Option<OnList<T>> {
    let spots = spots(list, positions);
    (!spots.is_empty()).then_some(OnList(ListEdit::Remove(spots), 0))
}

/// Puts the items at these positions in this order.
fn arrangement<T: Keyed>(list: &[T], order: Vec<usize>) -> Option<OnList<T>> {
    (!order.is_sorted()).then(|| OnList(ListEdit::Arrange(spots(list, order)), 0))
}

#[track_caller]
fn check_position(position: usize, end: usize) {
    assert!(position < end, "there is no position {position} in this list; it must be below {end}");
}

/// The writes to a list.
impl<T: Keyed + Value + PartialEq, L: WritableFocus<Value = Vec<T>>> dyn ListMethods<L> {
    /// Adds `item` at the end.
    #[track_caller]
    pub fn push(&self, item: T) -> L::Outcome<()> {
        self.extend([item])
    }

    /// Adds `items` at the end.
    #[track_caller]
    pub fn extend(&self, items: impl IntoIterator<Item = T>) -> L::Outcome<()> {
        let items = Vec::from_iter(items);
        if items.is_empty() {
            return nothing(self);
        }
        edit(
            self,
            |list| Some(OnList(ListEdit::Insert((list.len()..).zip(items).collect()), 0)),
            drop,
        )
    }

    /// Adds `item` at `position`.
    ///
    /// # Panics
    /// If `position` is beyond the end.
    #[track_caller]
    pub fn insert(&self, position: usize, item: T) -> L::Outcome<()> {
        let plan = |list: &Vec<T>| {
            check_position(position, list.len() + 1);
            Some(OnList(ListEdit::Insert(vec![(position, item)]), 0))
        };
        edit(self, plan, drop)
    }

    /// Takes out the item with `key`, if there is one.
    #[track_caller]
    pub fn remove(&self, key: &T::Key) -> L::Outcome<Option<T>> {
        edit(self, |list| removal(list, list.iter().position(|item| item.key() == *key)), item)
    }

    /// Takes out the last item, if there is one.
    #[track_caller]
    pub fn pop(&self) -> L::Outcome<Option<T>> {
        edit(self, |list| removal(list, list.len().checked_sub(1)), item)
    }

    /// Takes out each item for which `keep` is false.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool) -> L::Outcome<()> {
        edit(self, |list| removal(list, (0..list.len()).filter(|at| !keep(&list[*at]))), drop)
    }

    /// Takes out all but the first `length` items.
    #[track_caller]
    pub fn truncate(&self, length: usize) -> L::Outcome<()> {
        edit(self, |list| removal(list, length..list.len()), drop)
    }

    /// Takes out all the items.
    #[track_caller]
    pub fn clear(&self) -> L::Outcome<()> {
        self.truncate(0)
    }

    /// Swaps the items at two positions.
    ///
    /// # Panics
    /// If there is no item at one of them.
    #[track_caller]
    pub fn swap(&self, first: usize, second: usize) -> L::Outcome<()> {
        self.move_by(first, second, || vec![first.max(second), first.min(second)])
    }

    /// Moves the item at position `from` so that it is at `to`, as a drag does.
    ///
    /// # Panics
    /// If there is no item at one of them.
    #[track_caller]
    pub fn move_item(&self, from: usize, to: usize) -> L::Outcome<()> {
        self.move_by(from, to, || match from < to {
            true => (from + 1..=to).chain([from]).collect(),
            false => [from].into_iter().chain(to..from).collect(),
        })
    }

    fn move_by(
        &self,
        from: usize,
        to: usize,
        order: impl FnOnce() -> Vec<usize>,
    ) -> L::Outcome<()> {
        let plan = |list: &Vec<T>| {
            check_position(from.max(to), list.len());
            arrangement(list, order())
        };
        edit(self, plan, drop)
    }

    /// `arrange` is given the list, and its positions to put in their new order.
    fn reorder(&self, arrange: impl FnOnce(&[T], &mut [usize])) -> L::Outcome<()> {
        let plan = |list: &Vec<T>| {
            let mut order = Vec::from_iter(0..list.len());
            arrange(list, &mut order);
            arrangement(list, order)
        };
        edit(self, plan, drop)
    }

    /// Reverses the order.
    #[track_caller]
    pub fn reverse(&self) -> L::Outcome<()> {
        self.reorder(|_, order| order.reverse())
    }

    /// As `slice::sort`.
    #[track_caller]
    pub fn sort(&self) -> L::Outcome<()>
    where
        T: Ord,
    {
        self.sort_by(T::cmp)
    }

    /// As `slice::sort_by_key`.
    #[track_caller]
    pub fn sort_by_key<K: Ord>(&self, mut key: impl FnMut(&T) -> K) -> L::Outcome<()> {
        self.sort_by(|left, right| key(left).cmp(&key(right)))
    }

    /// As `slice::sort_by`.
    #[track_caller]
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
    #[track_caller]
    pub fn insert(&self, key: M::Key, item: M::Item) -> L::Outcome<Option<M::Item>> {
        edit(self, |_| Some(OnMap::<M>(vec![(key, Some(item))])), self::item)
    }

    /// As `insert` for each, in one write.
    #[track_caller]
    pub fn extend(&self, items: impl IntoIterator<Item = (M::Key, M::Item)>) -> L::Outcome<()> {
        let items = Vec::from_iter(items.into_iter().map(|(key, item)| (key, Some(item))));
        if items.is_empty() { nothing(self) } else { edit(self, |_| Some(OnMap::<M>(items)), drop) }
    }

    /// Takes out the item with `key`, if there is one.
    #[track_caller]
    pub fn remove(&self, key: &M::Key) -> L::Outcome<Option<M::Item>> {
        edit(self, |map| map.item_at(key, 0).map(|_| OnMap::<M>(vec![(key.clone(), None)])), item)
    }

    /// Takes out each item for which `keep` is false.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&M::Key, &M::Item) -> bool) -> L::Outcome<()> {
        let plan = |map: &M| {
            let going = map.entries().filter(|(key, item)| !keep(key, item));
            let going = Vec::from_iter(going.map(|(key, _)| (key.clone(), None)));
            (!going.is_empty()).then_some(OnMap::<M>(going))
        };
        edit(self, plan, drop)
    }

    /// Takes out all the items.
    #[track_caller]
    pub fn clear(&self) -> L::Outcome<()> {
        self.retain(|_, _| false)
    }
}
