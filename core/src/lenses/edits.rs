//! Writes to a collection that say which items they concern, so that no other row hears of them.

use std::sync::Arc;

use super::{
    Keyed,
    items::{HasItems, Items},
    keyed::Map,
    place::{AnyItems, AnyPlace},
    step::Reading,
    view::View,
    writing::{InPlace, Reverse},
};
use crate::{Value, definitions::Edit, graph};

/// Hears what an edit does. For an edit to a clone, it does nothing.
pub(super) struct Log<'a, C: HasItems> {
    place: &'a dyn AnyPlace,
    items: &'a Items<C>,
    in_place: Option<InPlace<'a, C>>,
    /// The collection had lenses before this edit, so what is learned of its keys will be kept.
    is_lasting: bool,
    has_changed: bool,
    has_finished: bool,
}

impl<C: HasItems + PartialEq> View<C> {
    /// `None` if the collection is absent.
    ///
    /// `plan` looks at the collection, and gives `None` if there is nothing to do. It may call the app's
    /// closures, which can still read the rest of the value then. `apply` makes the change.
    pub(super) fn edit<P, R: Default>(
        &self,
        plan: impl FnOnce(&C) -> Option<P>,
        apply: impl FnOnce(&mut C, &mut Log<'_, C>, P) -> R,
    ) -> Option<R> {
        let entry = self.root().graph().enter_to_write();
        let is_lasting = self.place.branch().items.get().is_some();
        let (place, items) = (&*self.place as &dyn AnyPlace, Items::of(&self.place));
        let (wishes, mut plan, mut planned) = (self.will_write(), Some(plan), None);
        // What a load shows may have optimistic changes, which the value that is written lacks.
        if !place.branch().tree.is_computed {
            match self.place.read(Reading::PRESENT, |shown| Some(plan.take()?(shown?)))? {
                None => return Some(R::default()),
                some => planned = some,
            }
        }
        // Copying the collection, or what holds it, would cost more than the edit.
        let prepare = || {
            let small = place.branch().named().filter(|place| !place.is_listing());
            small.for_each(|place| place.prepare_all());
        };
        let (mut apply, mut result) = (Some(apply), None);
        self.write(&wishes, Edit::UpdatePart, &prepare, &mut |collection, in_place| {
            let mut log =
                Log { place, items, in_place, is_lasting, has_changed: false, has_finished: false };
            let planned = planned.take().or_else(|| plan.take()?(collection));
            let both = apply.take().zip(planned);
            result =
                Some(both.map_or_else(R::default, |(apply, it)| apply(collection, &mut log, it)));
            log.has_finished = true;
        });
        entry.leave(result)
    }

    /// Call it in a plan that gives these keys an item: the rows inside an earlier one may be lost.
    pub(super) fn prepare_items(&self, keys: impl Iterator<Item = C::Key>) {
        let items = Items::of(&self.place);
        if items.has_places() && !self.place.branch().tree.is_computed {
            let places = keys.filter_map(|key| items.existing(&key));
            graph::untracked(|| places.for_each(|place| (&*place as &dyn AnyPlace).prepare_all()));
        }
    }
}

impl<C: HasItems> Drop for Log<'_, C> {
    fn drop(&mut self) {
        if self.in_place.is_some() && !self.has_finished {
            self.place.outdate_inner();
        } else if self.in_place.is_some() && self.has_changed {
            self.place.branch().named().for_each(|place| place.outdate_all());
        }
    }
}

impl<C: HasItems + PartialEq> Log<'_, C> {
    /// Whether there is anybody to tell, and if so notes that the keys have changed.
    fn begin(&mut self) -> bool {
        self.has_changed = true;
        self.in_place.is_some()
    }

    fn keep_for_undo<R: Reverse<C>>(&mut self, reverse: impl FnOnce() -> R) {
        if let Some(in_place) = &mut self.in_place {
            in_place.keep_for_undo(reverse);
        }
    }

    fn keep_all_for_undo(&mut self, collection: &C) {
        if let Some(in_place) = &mut self.in_place {
            in_place.keep_all_for_undo(collection);
        }
    }

    fn outdate(&self, key: &C::Key) {
        if let Some(place) = self.items.existing(key) {
            place.step.position.set(0, 0);
            (&*place as &dyn AnyPlace).outdate_all();
        }
    }

    fn pushed(&mut self, key: &C::Key, collection: &C) {
        if self.begin() {
            self.items.note_push(key, collection);
            self.outdate(key);
        }
    }

    fn inserted(&mut self, key: &C::Key) {
        if self.begin() {
            self.items.forget_order();
            self.outdate(key);
        }
    }

    fn check_keys(&self, collection: &C) {
        if self.in_place.is_some() && self.is_lasting {
            self.items.check(collection);
        }
    }

    /// `item` is called if a lens needs the item.
    fn removed(&mut self, key: &C::Key, item: impl FnOnce() -> C::Item) {
        let is_first = !self.has_changed;
        if !self.begin() {
            return;
        }
        if is_first {
            self.items.note_moves();
        }
        let Some(place) = self.items.existing(key) else { return };
        place.step.set_last(Arc::new(item()));
        // Otherwise a later item with the same key may have taken its place.
        match (&*place as &dyn AnyPlace, self.items.is_unique()) {
            (place, true) => place.outdate_removed(),
            (place, false) => place.outdate_all(),
        }
    }

    /// Call it before a removal, so that rows need not hear of that.
    fn learn_keys(&self, collection: &C) {
        if self.in_place.is_some() && self.items.has_places() && !self.items.is_unique() {
            self.items.survey(collection);
        }
    }

    fn reordered(&mut self, collection: &C) {
        if self.begin() {
            self.items.note_moves();
            if self.items.has_places() && !self.items.is_unique() {
                self.items.survey(collection).iter().for_each(|key| self.outdate(key));
            }
        }
    }
}

/// Puts `items` in place of the `count` items at `at`.
struct Splice<T> {
    at: usize,
    count: usize,
    items: Vec<T>,
    /// The length before the edit.
    length: usize,
}

impl<T: Value> Reverse<Vec<T>> for Splice<T> {
    fn swap(&mut self, list: &mut Vec<T>) {
        if self.at + self.count <= list.len() {
            let (range, items) = (self.at..self.at + self.count, std::mem::take(&mut self.items));
            self.count = items.len();
            self.items = list.splice(range, items).collect();
        }
    }

    fn differs(&self, list: &Vec<T>) -> bool {
        list.len() != self.length
    }
}

#[derive(Clone, Copy)]
pub(super) enum Motion {
    Swap,
    /// The items between the two positions close up.
    Shift,
}

/// Moves the item at `from` to `to`.
struct Move<K> {
    motion: Motion,
    from: usize,
    to: usize,
    /// That of the item which belongs at `to`.
    key: K,
}

impl Motion {
    fn apply<T>(self, list: &mut [T], from: usize, to: usize) {
        match self {
            Self::Swap => list.swap(from, to),
            Self::Shift if from < to => list[from..=to].rotate_left(1),
            Self::Shift => list[to..=from].rotate_right(1),
        }
    }
}

impl<T: Keyed> Reverse<Vec<T>> for Move<T::Key> {
    fn swap(&mut self, list: &mut Vec<T>) {
        if self.from.max(self.to) < list.len() {
            self.motion.apply(list, self.from, self.to);
            std::mem::swap(&mut self.from, &mut self.to);
        }
    }

    fn differs(&self, list: &Vec<T>) -> bool {
        list.get(self.to).is_none_or(|item| item.key() != self.key)
    }
}

impl<T: Keyed + Value + PartialEq> Log<'_, Vec<T>> {
    pub(super) fn extend(&mut self, list: &mut Vec<T>, items: impl ExactSizeIterator<Item = T>) {
        let (at, count) = (list.len(), items.len());
        self.keep_for_undo(|| Splice { at, count, items: Vec::new(), length: at });
        list.reserve(count);
        for item in items {
            let key = item.key();
            list.push(item);
            self.pushed(&key, list);
        }
        self.check_keys(list);
    }

    pub(super) fn insert(&mut self, list: &mut Vec<T>, at: usize, item: T) {
        let (key, length) = (item.key(), list.len());
        list.insert(at, item);
        self.keep_for_undo(|| Splice { at, count: 1, items: Vec::new(), length });
        self.inserted(&key);
        self.check_keys(list);
    }

    pub(super) fn remove_at(&mut self, list: &mut Vec<T>, at: usize) -> T {
        self.learn_keys(list);
        let (length, item) = (list.len(), list.remove(at));
        self.keep_for_undo(|| Splice { at, count: 0, items: vec![item.clone()], length });
        self.removed(&item.key(), || item.clone());
        item
    }

    /// `kept` has an answer for each position.
    pub(super) fn retain(&mut self, list: &mut Vec<T>, kept: Vec<bool>) {
        let mut kept = kept.into_iter();
        self.learn_keys(list);
        self.keep_all_for_undo(list);
        for item in list.extract_if(.., |_| kept.next() == Some(false)) {
            self.removed(&item.key(), || item);
        }
    }

    pub(super) fn move_item(&mut self, list: &mut Vec<T>, motion: Motion, from: usize, to: usize) {
        motion.apply(list, from, to);
        self.keep_for_undo(|| Move { motion, from: to, to: from, key: list[to].key() });
        self.reordered(list);
    }

    /// `order` has each position once.
    pub(super) fn reorder(&mut self, list: &mut Vec<T>, order: Vec<usize>) {
        self.keep_all_for_undo(list);
        let mut items: Vec<_> = list.drain(..).map(Some).collect();
        list.extend(order.into_iter().filter_map(|at| items.get_mut(at)?.take()));
        list.extend(items.into_iter().flatten());
        self.reordered(list);
    }
}

/// Gives a key of a map this item, or none.
struct MapEntry<K, V>(K, Option<V>);

impl<M: Map + HasItems> Reverse<M> for MapEntry<M::Key, M::Item> {
    fn swap(&mut self, map: &mut M) {
        self.1 = match self.1.take() {
            Some(item) => map.put(self.0.clone(), item),
            None => map.take(&self.0),
        };
    }

    fn differs(&self, map: &M) -> bool {
        map.item_at(&self.0, 0) != self.1.as_ref()
    }
}

impl<M: Map + HasItems + PartialEq> Log<'_, M> {
    pub(super) fn put(&mut self, map: &mut M, key: M::Key, item: M::Item) -> Option<M::Item> {
        let (is_same, old) = (map.item_at(&key, 0) == Some(&item), map.put(key.clone(), item));
        self.keep_for_undo(|| MapEntry(key.clone(), old.clone()));
        if old.is_none() {
            self.inserted(&key);
        } else if !is_same && self.in_place.is_some() {
            self.outdate(&key);
            let others = self.place.branch().named().filter(|place| !place.is_listing());
            others.for_each(|place| place.outdate_all());
        }
        old
    }

    pub(super) fn put_all(&mut self, map: &mut M, items: Vec<(M::Key, M::Item)>) {
        self.keep_all_for_undo(map);
        for (key, item) in items {
            self.put(map, key, item);
        }
    }

    pub(super) fn take(&mut self, map: &mut M, key: &M::Key) -> Option<M::Item> {
        let item = map.take(key)?;
        self.keep_for_undo(|| MapEntry(key.clone(), Some(item.clone())));
        self.removed(key, || item.clone());
        Some(item)
    }

    pub(super) fn take_all(&mut self, map: &mut M, keys: Vec<M::Key>) {
        self.keep_all_for_undo(map);
        for key in keys {
            if let Some(item) = map.take(&key) {
                self.removed(&key, || item);
            }
        }
    }
}
