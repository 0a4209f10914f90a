//! The operations on a list and on a map. Each is also what takes another back, and then finds the items
//! by their keys.

use std::collections::{HashMap, HashSet};

use super::{
    keyed::{Keyed, Map},
    keys::{AnyKey, HasItems, KeyOf, Same, typed},
    log::{Log, Operation, prepare_collection},
    place::Place,
};
use crate::{
    Value,
    graph::{AnyValue, Erased},
    platform::Hashing,
};

/// An item, by where it is expected and by its key.
pub(super) type Spot<K> = (usize, K);

pub(super) enum ListEdit<T: Keyed> {
    /// With the positions that they are to have, ascending.
    Insert(Vec<(usize, T)>),
    /// By ascending positions.
    Remove(Vec<Spot<T::Key>>),
    /// Puts these items in this order, in the positions that they have between them.
    Arrange(Vec<Spot<T::Key>>),
}

/// A [`ListEdit`], and the list's length before the change that it takes back.
pub(super) struct OnList<T: Keyed>(pub(super) ListEdit<T>, pub(super) usize);

/// Where those of the items are that are still there.
fn locate<T: Keyed>(list: &[T], spots: Vec<Spot<T::Key>>) -> Vec<Spot<T::Key>> {
    if spots.iter().all(|(at, key)| list.get(*at).is_some_and(|item| item.key() == *key)) {
        return spots;
    }
    let mut positions: HashMap<_, _, Hashing> =
        list.iter().map(T::key).zip(0..list.len()).rev().collect();
    spots.into_iter().filter_map(|(_, key)| Some((positions.remove(&key)?, key))).collect()
}

fn positions<K>(spots: &[Spot<K>]) -> Vec<usize> {
    crate::unordered::sorted(spots.iter().map(|(at, _)| *at).collect())
}

/// Tells the log of an item that has been taken out, and gives it back if the log wants the reverse.
fn hand_over<T: Value>(
    item: T,
    log: &mut Log<'_>,
    tell: impl FnOnce(&mut Log<'_>, &mut dyn FnMut() -> Erased),
) -> Option<T> {
    let (mut item, is_kept) = (Some(item), log.wants_reverse);
    tell(log, &mut || {
        Erased::new(if is_kept { item.clone() } else { item.take() }.expect("asked once"))
    });
    item.filter(|_| is_kept)
}

impl<T: Keyed + Value> ListEdit<T> {
    fn insert(list: &mut Vec<T>, mut items: Vec<(usize, T)>, log: &mut Log<'_>) -> Self {
        if log.is_disturbed {
            let keys: HashSet<_, Hashing> = list.iter().map(T::key).collect();
            items.retain(|(_, item)| !keys.contains(&item.key()));
        }
        let first = items.first().map_or(list.len(), |(at, _)| list.len().min(*at));
        let (is_push, mut positions) = (first == list.len(), Vec::with_capacity(items.len()));
        list.reserve(items.len());
        let mut rest = list.drain(first..).collect::<Vec<_>>().into_iter();
        for (at, item) in items {
            list.extend(rest.by_ref().take(at.saturating_sub(list.len())));
            positions.push(list.len());
            list.push(item);
        }
        list.extend(rest);
        let spots = positions.into_iter().filter_map(|at| {
            let key = KeyOf(list[at].key());
            log.added(&key, is_push.then_some(at));
            log.wants_reverse.then_some((at, key.0))
        });
        Self::Remove(spots.collect())
    }

    fn remove(list: &mut Vec<T>, spots: Vec<Spot<T::Key>>, log: &mut Log<'_>) -> Self {
        log.learn_keys(list);
        let positions = positions(&locate(list, spots));
        let (first, mut going) =
            (positions.first().map_or(0, |at| *at), positions.iter().peekable());
        let mut at = first..;
        let is_going = |_: &mut T| going.next_if_eq(&&at.next().unwrap_or(0)).is_some();
        let end = positions.last().map_or(0, |at| at + 1);
        let items: Vec<_> = list.extract_if(first..end, is_going).collect();
        let kept = positions.iter().zip(items).filter_map(|(at, item)| {
            let key = KeyOf(item.key());
            Some((*at, hand_over(item, log, |log, item| log.removed(&key, item))?))
        });
        Self::Insert(kept.collect())
    }

    fn arrange(list: &mut Vec<T>, spots: Vec<Spot<T::Key>>, log: &mut Log<'_>) -> Self {
        let spots = locate(list, spots);
        let slots = positions(&spots);
        // For each slot: the slot that its item goes to.
        let mut goals = vec![0; slots.len()];
        let mut reverse: Vec<_> = spots.iter().map(|_| None).collect();
        for (goal, (at, key)) in spots.into_iter().enumerate() {
            let from = slots.partition_point(|slot| *slot < at);
            (goals[from], reverse[from]) = (goal, Some((slots[goal], key)));
        }
        for from in 0..slots.len() {
            while goals[from] != from {
                let goal = goals[from];
                list.swap(slots[from], slots[goal]);
                goals.swap(from, goal);
            }
        }
        log.reordered(list);
        Self::Arrange(reverse.into_iter().flatten().collect())
    }
}

impl<T: Keyed + Value> Operation for OnList<T> {
    fn prepare(&self, place: &Place) {
        prepare_collection(place, &|prepare| {
            if let ListEdit::Insert(items) = &self.0 {
                items.iter().for_each(|(_, item)| prepare(&KeyOf(item.key())));
            }
        });
    }

    fn apply(&mut self, part: &mut dyn AnyValue, log: &mut Log<'_>) {
        let list: &mut Vec<T> = part.typed_mut();
        self.1 = list.len();
        self.0 = match std::mem::replace(&mut self.0, ListEdit::Remove(Vec::new())) {
            ListEdit::Insert(items) => ListEdit::insert(list, items, log),
            ListEdit::Remove(spots) => ListEdit::remove(list, spots, log),
            ListEdit::Arrange(spots) => ListEdit::arrange(list, spots, log),
        };
        log.heard_all(part);
    }

    fn differs(&self, part: &dyn AnyValue, _: Same) -> bool {
        let list: &Vec<T> = part.typed();
        let has_moved = |spots: &[Spot<T::Key>]| {
            let first = spots.iter().map(|(at, _)| *at).min();
            first.is_some_and(|at| list[at].key() != spots[0].1)
        };
        list.len() != self.1 || matches!(&self.0, ListEdit::Arrange(spots) if has_moved(spots))
    }

    fn rename(&mut self, old: &dyn AnyKey, new: &dyn AnyKey) {
        if let ListEdit::Remove(spots) | ListEdit::Arrange(spots) = &mut self.0 {
            let named = spots.iter_mut().filter(|(_, key)| key == typed::<T::Key>(old));
            named.for_each(|(_, key)| key.clone_from(typed(new)));
        }
    }

    fn is_append(&self, part: &dyn AnyValue) -> bool {
        let length = part.typed::<Vec<T>>().len();
        matches!(&self.0, ListEdit::Insert(items) if items.iter().all(|(at, _)| *at >= length))
    }
}

/// Gives each of these keys an item, or none, in turn.
pub(super) struct OnMap<M: Map>(pub(super) Vec<(M::Key, Option<M::Item>)>);

impl<M: Map + HasItems> Operation for OnMap<M> {
    fn prepare(&self, place: &Place) {
        let given = || self.0.iter().filter(|(_, item)| item.is_some());
        prepare_collection(place, &|prepare| {
            given().for_each(|(key, _)| prepare(&KeyOf(key.clone())))
        });
    }

    fn apply(&mut self, part: &mut dyn AnyValue, log: &mut Log<'_>) {
        let map: &mut M = part.typed_mut();
        for (key, item) in &mut self.0 {
            let (key, is_given) = (KeyOf(key.clone()), item.is_some());
            let is_same = map.item_at(&key.0, 0) == item.as_ref();
            let old = match item.take() {
                Some(item) => map.put(key.0.clone(), item),
                None => map.take(&key.0),
            };
            match old {
                Some(old) if is_given => {
                    *item = hand_over(old, log, |log, old| log.replaced(&key, is_same, old))
                }
                Some(old) => *item = hand_over(old, log, |log, old| log.removed(&key, old)),
                None if is_given => log.added(&key, None),
                None => {}
            }
        }
        self.0.reverse();
        log.heard_all(part);
    }

    fn differs(&self, part: &dyn AnyValue, _: Same) -> bool {
        self.0.last().is_some_and(|(key, old)| part.typed::<M>().item_at(key, 0) != old.as_ref())
    }

    fn is_append(&self, part: &dyn AnyValue) -> bool {
        self.0
            .iter()
            .all(|(key, item)| item.is_some() && part.typed::<M>().item_at(key, 0).is_none())
    }
}
