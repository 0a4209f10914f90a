//! A collection's length, keys and rows, each as a place beneath it that can only be read.

use std::{
    collections::HashSet,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    items::{HasItems, Items, item_place},
    keyed::sealed::InOrder,
    place::{AnyPlace, PlaceOf},
    rows::{AnyRow, Rows},
    step::{By, Reading, Route, SharedPlace, Step, Target},
    view::{Absent, View},
};
use crate::{
    Value, WeakSource,
    platform::{Hashing, Mutex},
};

/// Makes a summary of the collection at a place. It is also given the summary before.
type Summarise<C, V> = fn(&SharedPlace<C>, &C, Option<&V>) -> V;

#[derive(Clone, Copy, PartialEq)]
enum Size {
    Constant,
    Listing,
}

struct ToSummary<C, V> {
    outer: SharedPlace<C>,
    /// The collection is inside a row.
    or_last: bool,
    size: Size,
    summarise: Summarise<C, V>,
    /// With the revision of the keys that it is for.
    cache: Mutex<Option<(usize, Arc<V>)>>,
}

impl<C: HasItems, V> ToSummary<C, V> {
    fn current(&self, collection: &C) -> Arc<V> {
        let (revision, cached) = (Items::of(&self.outer).revision(), self.cache.lock().clone());
        if let Some((_, summary)) = cached.as_ref().filter(|(then, _)| *then == revision) {
            return summary.clone();
        }
        let before = cached.as_ref().map(|(_, summary)| &**summary);
        let summary = Arc::new((self.summarise)(&self.outer, collection, before));
        let _old = self.cache.lock().replace((revision, summary.clone()));
        summary
    }
}

impl<C: HasItems, V: Value + Default> Step<V> for ToSummary<C, V> {
    fn outer(&self) -> Option<&dyn AnyPlace> {
        Some(&*self.outer)
    }

    fn read(&self, reading: Reading, f: &mut dyn FnMut(&V)) {
        let reading = Reading { or_last: self.or_last, ..reading };
        let summary = self.outer.read(reading, |collection| Some(self.current(collection?)));
        f(&summary.unwrap_or_default());
    }

    fn write(&self, _: &mut dyn FnMut(&mut V, Target)) {}

    fn route(&self, _: By) -> Box<dyn Route<V>> {
        unreachable!("a summary is never written")
    }

    fn retrace(&self) -> Option<WeakSource<SharedPlace<V>>> {
        None
    }

    fn is_listing(&self) -> bool {
        self.size == Size::Listing
    }
}

impl<C: HasItems + PartialEq> View<C> {
    /// `names` has one for a collection inside a row, and one for any other. No field has either.
    fn summary<V: Value + PartialEq + Default>(
        &self,
        names: [&'static str; 2],
        size: Size,
        summarise: Summarise<C, V>,
    ) -> View<V> {
        let entry = self.enter();
        Items::of(&self.place);
        let or_last = matches!(self.absent, Absent::Last);
        let place =
            PlaceOf::named(self.place.branch(), names[usize::from(!or_last)], || ToSummary {
                outer: self.place.clone(),
                or_last,
                size,
                summarise,
                cache: Mutex::default(),
            });
        place.branch().shows_absence.store(!or_last, Relaxed);
        entry.leave(View::new(place, Absent::Never))
    }

    pub(super) fn length(&self) -> View<usize> {
        self.summary(["last length", "the length"], Size::Constant, |_, collection, _| {
            collection.count()
        })
    }

    pub(super) fn keys(&self) -> View<Vec<C::Key>>
    where
        C: InOrder,
    {
        self.summary(["last keys", "the keys"], Size::Listing, list_keys)
    }

    pub(super) fn rows<R: AnyRow<C::Item, C::Key>>(&self) -> View<Rows<R>>
    where
        C: InOrder,
    {
        self.summary(["last rows", "the rows"], Size::Listing, list_rows)
    }
}

#[allow(clippy::ptr_arg, reason = "it is a `Summarise`")]
fn list_keys<C: HasItems + InOrder>(
    place: &SharedPlace<C>,
    collection: &C,
    _: Option<&Vec<C::Key>>,
) -> Vec<C::Key> {
    let (items, keys) = (Items::of(place), collection.in_order().map(|(key, _)| key));
    if items.is_unique() || items.survey(collection).is_empty() {
        return keys.collect();
    }
    let mut seen = HashSet::with_hasher(Hashing::default());
    keys.filter(|key| seen.insert(key.clone())).collect()
}

/// It walks the earlier rows beside the items, and so hashes only the keys of those that have moved.
/// It also tells each row its position.
fn list_rows<C: HasItems + InOrder, R: AnyRow<C::Item, C::Key>>(
    place: &SharedPlace<C>,
    collection: &C,
    before: Option<&Rows<R>>,
) -> Rows<R> {
    let (items, before) = (Items::of(place), before.map_or(&[][..], |rows| rows));
    let (layout, mut expected, mut duplicate) = (items.next_layout(), 0, None);
    let mut rows = Vec::with_capacity(collection.count());
    for (at, (key, item)) in collection.in_order().enumerate() {
        let row = match before.get(expected).filter(|row| *row.key_ref() == key) {
            Some(row) => {
                expected += 1;
                row.clone()
            }
            None => {
                let item_place = item_place(place, key.clone());
                item_place.step.make_row(item);
                expected = item_place.step.position.last_known().map_or(expected, |at| at + 1);
                R::new(key, View::new(item_place, Absent::Last))
            }
        };
        let position = row.view().place.step().position().expect("a row is of an item");
        if position.holds_for(layout) {
            duplicate.get_or_insert(at);
        } else {
            position.set(at, layout);
            rows.push(row);
        }
    }
    items.note_survey(duplicate);
    Rows::new(rows)
}
