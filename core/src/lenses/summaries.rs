//! A collection's length, keys and rows, each as a place beneath it that can only be read.

use std::{
    any::{Any, TypeId},
    collections::HashSet,
    sync::Arc,
};

use super::{
    keyed::sealed::InOrder,
    keys::{Collection, HasItems, KeyOf, Same, collection, same},
    place::{Place, Reading, SHOWS_ABSENCE, Step, Summary},
    rows::{AnyRow, Rows},
    view::{Absent, AnyLens, View},
};
use crate::{
    Value,
    graph::{AnyValue, Erased},
    platform::{Hashing, Mutex},
};

/// One way to sum up one type of collection.
#[derive(Clone, Copy)]
struct Kind {
    of: &'static dyn Collection,
    /// That of the summary, and whether it is a listing. Together they tell a collection's summaries apart.
    id: (TypeId, bool),
    same: Same,
    empty: fn() -> Erased,
    /// Sums up the collection at a place. It is also given the summary before.
    summarise: fn(&Arc<Place>, &dyn AnyValue, Option<&dyn AnyValue>) -> Erased,
}

impl Kind {
    fn new<C: HasItems, V: Value + PartialEq + Default>(
        is_listing: bool,
        summarise: fn(&Arc<Place>, &dyn AnyValue, Option<&dyn AnyValue>) -> Erased,
    ) -> Self {
        let (id, empty) = ((TypeId::of::<V>(), is_listing), || Erased::new(V::default()));
        Self { of: collection::<C>(), id, same: same::<V>, empty, summarise }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum WhileAbsent {
    Empty,
    /// That of the collection which its row has kept.
    Last,
    /// It is absent too, and its lens has a fallback.
    Absent,
}

struct Summed {
    kind: Kind,
    while_absent: WhileAbsent,
    /// With the revision of the keys that it is for.
    cache: Mutex<Option<(usize, Erased)>>,
}

impl Summary for Summed {
    fn read(&self, place: &Arc<Place>, reading: Reading, f: &mut dyn FnMut(&dyn AnyValue)) {
        let in_row = self.while_absent == WhileAbsent::Last;
        let summary = place.read(Reading { follows: in_row, or_last: in_row, ..reading }, |all| {
            let revision = place.items_of(self.kind.of).index.revision();
            let cached = self.cache.lock().as_ref().map(|(then, it)| (*then, it.share()));
            match cached {
                Some((then, summary)) if then == revision => summary,
                _ => {
                    let summary =
                        (self.kind.summarise)(place, all, cached.as_ref().map(|it| &*it.1));
                    let _old = self.cache.lock().replace((revision, summary.share()));
                    summary
                }
            }
        });
        let empty = || (self.while_absent != WhileAbsent::Absent).then(self.kind.empty);
        summary.or_else(empty).iter().for_each(|summary| f(&**summary));
    }

    fn is_listing(&self) -> bool {
        self.kind.id.1
    }
}

/// `of_fallback` sums up what stands in for the collection.
fn summary(view: &AnyLens, kind: Kind, of_fallback: &dyn Fn(&dyn AnyValue) -> Erased) -> View {
    let entry = view.enter();
    view.place.items_of(kind.of);
    let while_absent = match view.absent {
        Absent::Last => WhileAbsent::Last,
        Absent::Fallback(_) => WhileAbsent::Absent,
        Absent::Never | Absent::Shown => WhileAbsent::Empty,
    };
    let is_wanted = |step: &Step| {
        let Step::Summary(summary) = step else { return false };
        let own = (&**summary as &dyn Any).downcast_ref::<Summed>();
        own.is_some_and(|own| (own.kind.id, own.while_absent) == (kind.id, while_absent))
    };
    let step = || {
        (Step::Summary(Box::new(Summed { kind, while_absent, cache: Mutex::default() })), kind.same)
    };
    let place = view.place.inner(&is_wanted, &step);
    if matches!(view.absent, Absent::Shown) {
        // So that it hears of its collection's removal.
        place.raise(SHOWS_ABSENCE);
    }
    entry.leave(match while_absent {
        WhileAbsent::Absent => {
            let absent = view.absent.inwards(1, kind.same, &|all| Some(of_fallback(all)));
            AnyLens::new(place, absent).or((kind.empty)())
        }
        _ => AnyLens::new(place, Absent::Never),
    })
}

/// Each key once, with its first item.
fn distinct<C: HasItems + InOrder>(all: &dyn AnyValue) -> impl Iterator<Item = (C::Key, &C::Item)> {
    let mut seen = HashSet::with_hasher(Hashing::default());
    all.typed::<C>().in_order().filter(move |(key, _)| seen.insert(key.clone()))
}

pub(super) fn length<C: HasItems>(view: &View) -> View {
    let count = |all: &dyn AnyValue| Erased::new(all.typed::<C>().count());
    summary(
        view,
        Kind::new::<C, usize>(false, |_, all, _| Erased::new(all.typed::<C>().count())),
        &count,
    )
}

pub(super) fn keys<C: HasItems + InOrder>(view: &View) -> View {
    fn distinct_keys<C: HasItems + InOrder>(all: &dyn AnyValue) -> Erased {
        Erased::new(Vec::from_iter(distinct::<C>(all).map(|(key, _)| key)))
    }
    let kind = Kind::new::<C, Vec<C::Key>>(true, |place, all, _| {
        let index = &place.items_of(collection::<C>()).index;
        match index.is_unique() || index.survey(all).is_empty() {
            true => Erased::new(Vec::from_iter(all.typed::<C>().in_order().map(|(key, _)| key))),
            false => distinct_keys::<C>(all),
        }
    });
    summary(view, kind, &distinct_keys::<C>)
}

pub(super) fn rows<C: HasItems + InOrder, R: AnyRow<C::Item, C::Key>>(view: &View) -> View {
    let row = |(key, item): (C::Key, &C::Item)| {
        let place = view.place.item(collection::<C>(), Arc::new(KeyOf(key.clone())));
        R::new(key, AnyLens::new(place, Absent::Shown).or(Erased::new(item.clone())))
    };
    let of_fallback =
        |all: &dyn AnyValue| Erased::new(Rows::new(distinct::<C>(all).map(row).collect()));
    summary(view, Kind::new::<C, Rows<R>>(true, list_rows::<C, R>), &of_fallback)
}

/// It walks the earlier rows beside the items, and so hashes only the keys of those that have moved.
/// It also tells each row its position.
fn list_rows<C: HasItems + InOrder, R: AnyRow<C::Item, C::Key>>(
    place: &Arc<Place>,
    all: &dyn AnyValue,
    before: Option<&dyn AnyValue>,
) -> Erased {
    let (all, before) = (all.typed::<C>(), before.map_or(&[][..], |rows| rows.typed::<Rows<R>>()));
    let index = &place.items_of(collection::<C>()).index;
    let (layout, mut expected, mut duplicate) = (index.next_layout(), 0, None);
    let mut rows = Vec::with_capacity(all.count());
    for (at, (key, item)) in all.in_order().enumerate() {
        let known = before.get(expected).filter(|row| *row.key_ref() == key);
        let row = known.cloned().unwrap_or_else(|| {
            let place = place.item(collection::<C>(), Arc::new(KeyOf(key.clone())));
            place.make_row(item);
            R::new(key, AnyLens::new(place, Absent::Last))
        });
        let Step::Item(_, position) = &row.view().place.step else {
            unreachable!("a row is of an item")
        };
        expected = match known {
            Some(_) => expected + 1,
            None => position.last_known().map_or(expected, |at| at + 1),
        };
        if position.holds_for(layout) {
            duplicate.get_or_insert(at);
        } else {
            position.set(at, layout);
            rows.push(row);
        }
    }
    index.note_survey(duplicate);
    Erased::new(Rows::new(rows))
}
