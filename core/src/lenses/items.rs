//! The places of a collection's items, and where in a `Vec` each one is.
//!
//! Of several items with one key, a lens always finds the first.

use std::{
    any::{Any, type_name},
    collections::{HashMap, hash_map::Entry},
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
};

use super::{
    keyed::sealed::Find,
    place::{AnyItems, AnyPlace, PlaceOf},
    step::{By, Reading, Route, Segment, SharedPlace, Step, Target, Then},
};
use crate::{
    Error, ErrorKind, Scope, Value, WeakSource,
    platform::{Hashing, Mutex},
    reactive::when_unlocked,
};

/// A collection that has places.
pub trait HasItems: Find<Item: Value + PartialEq> + Value {}
impl<C: Find<Item: Value + PartialEq> + Value> HasItems for C {}

pub(super) type ItemPlace<C> = PlaceOf<<C as Find>::Item, ToItem<C>>;

/// The position of an item that is absent.
const NOWHERE: usize = usize::MAX;

/// After items have moved, so many are found by a scan before all keys are hashed.
const SCANS: u8 = 4;

/// Where an item was last found.
#[derive(Default)]
pub(super) struct Position {
    at: AtomicUsize,
    /// It holds while this is the collection's `layout`, which is never zero.
    layout: AtomicUsize,
}

impl Position {
    pub(super) fn last_known(&self) -> Option<usize> {
        Some(self.at.load(Relaxed)).filter(|at| self.layout.load(Relaxed) != 0 && *at != NOWHERE)
    }

    pub(super) fn holds_for(&self, layout: usize) -> bool {
        self.layout.load(Relaxed) == layout
    }

    pub(super) fn set(&self, at: usize, layout: usize) {
        self.at.store(at, Relaxed);
        self.layout.store(layout, Relaxed);
    }
}

pub(super) struct Items<C: HasItems> {
    scope: Scope,
    places: Mutex<HashMap<C::Key, Weak<ItemPlace<C>>, Hashing>>,
    index: Mutex<Index<C::Key>>,
    /// Changes when items may have moved.
    layout: AtomicUsize,
    /// Changes when the keys or their order may have.
    revision: AtomicUsize,
}

struct Index<K> {
    positions: Option<HashMap<K, usize, Hashing>>,
    scans: u8,
    /// No two items have one key. False if that is not known.
    is_unique: bool,
    has_reported: bool,
}

impl<C: HasItems> Items<C> {
    /// Those of the collection at `place`.
    pub(super) fn of(place: &SharedPlace<C>) -> &Self {
        let items = place.branch().items.get_or_init(|| {
            let index = Index { positions: None, scans: 0, is_unique: false, has_reported: false };
            Box::new(Self {
                scope: place.branch().tree.scope(),
                places: Mutex::default(),
                index: Mutex::new(index),
                layout: AtomicUsize::new(1),
                revision: AtomicUsize::new(0),
            })
        });
        (&**items as &dyn Any).downcast_ref().expect("a place has one type")
    }

    pub(super) fn existing(&self, key: &C::Key) -> Option<Arc<ItemPlace<C>>> {
        self.places.lock().get(key)?.upgrade()
    }

    pub(super) fn has_places(&self) -> bool {
        !self.places.lock().is_empty()
    }

    pub(super) fn is_unique(&self) -> bool {
        !C::HAS_POSITIONS || self.index.lock().is_unique
    }

    pub(super) fn revision(&self) -> usize {
        self.revision.load(Relaxed)
    }

    /// Makes every `Position` out of date, and gives the layout for new ones.
    pub(super) fn next_layout(&self) -> usize {
        self.layout.fetch_add(1, Relaxed) + 1
    }

    /// Items have moved or gone, but none has come.
    pub(super) fn note_moves(&self) {
        self.next_layout();
        self.revision.fetch_add(1, Relaxed);
        let mut index = self.index.lock();
        (index.positions, index.scans) = (None, 0);
    }

    /// An item has come at the end of `collection`, and the others are where they were.
    pub(super) fn note_push(&self, key: &C::Key, collection: &C) {
        let at = collection.count() - 1;
        self.revision.fetch_add(1, Relaxed);
        let mut index = self.index.lock();
        match index.positions.as_mut().map(|positions| positions.entry(key.clone())) {
            Some(Entry::Vacant(free)) => _ = free.insert(at),
            Some(Entry::Occupied(_)) => self.note_duplicate(&mut index, at),
            None => index.is_unique = false,
        }
    }

    /// Notes what a look at all the keys has found: the position of a duplicate, if there is one.
    pub(super) fn note_survey(&self, duplicate: Option<usize>) {
        self.record_survey(&mut self.index.lock(), duplicate);
    }

    fn record_survey(&self, index: &mut Index<C::Key>, duplicate: Option<usize>) {
        match duplicate {
            Some(at) => self.note_duplicate(index, at),
            None => (index.is_unique, index.has_reported) = (true, false),
        }
    }

    fn note_duplicate(&self, index: &mut Index<C::Key>, at: usize) {
        index.is_unique = false;
        if cfg!(debug_assertions) && !std::mem::replace(&mut index.has_reported, true) {
            let message = format!(
                "in a list of `{}`, the item at position {at} has the key of an earlier one, so no \
                 lens or row reaches it; give each item its own key",
                type_name::<C::Item>()
            );
            let scope = self.scope.lend();
            let report = move || scope.report(Error::new(ErrorKind::DuplicateKey, message));
            when_unlocked(&self.scope.graph, report);
        }
    }

    /// Hashes all the keys, and gives those that are repeated.
    pub(super) fn survey(&self, collection: &C) -> Vec<C::Key> {
        let mut positions =
            HashMap::with_capacity_and_hasher(collection.count(), Hashing::default());
        let (mut repeated, mut duplicate) = (Vec::new(), None);
        for (at, key) in collection.keys_by_position().enumerate() {
            match positions.entry(key) {
                Entry::Vacant(free) => _ = free.insert(at),
                Entry::Occupied(first) => {
                    repeated.push(first.key().clone());
                    duplicate.get_or_insert(at);
                }
            }
        }
        let mut index = self.index.lock();
        self.record_survey(&mut index, duplicate);
        index.positions = Some(positions);
        repeated
    }

    /// In a debug build, looks for duplicates unless the keys are known.
    pub(super) fn check(&self, collection: &C) {
        let is_known = |index: &Index<_>| index.is_unique || index.positions.is_some();
        if cfg!(debug_assertions) && C::HAS_POSITIONS && !is_known(&self.index.lock()) {
            self.survey(collection);
        }
    }

    /// The position of the first item with `key`. `collection` is the place's own value.
    pub(super) fn find(&self, collection: &C, key: &C::Key) -> usize {
        self.check(collection);
        let mut index = self.index.lock();
        if let Some(positions) = &index.positions {
            return positions.get(key).copied().unwrap_or(NOWHERE);
        }
        index.scans += 1;
        let scans = index.scans;
        drop(index);
        if scans <= SCANS {
            return scan(collection, key);
        }
        self.survey(collection);
        self.find(collection, key)
    }
}

pub(super) fn scan<C: Find>(collection: &C, key: &C::Key) -> usize {
    collection.keys_by_position().position(|own| own == *key).unwrap_or(NOWHERE)
}

impl<C: HasItems> AnyItems for Items<C> {
    fn places(&self) -> Vec<Arc<dyn AnyPlace>> {
        self.places.lock().values().filter_map(|place| Some(place.upgrade()? as _)).collect()
    }

    fn forget_order(&self) {
        self.note_moves();
        self.index.lock().is_unique = false;
    }
}

pub(super) struct ToItem<C: HasItems> {
    outer: SharedPlace<C>,
    key: C::Key,
    pub(super) position: Position,
    /// It has been given out as a row, and so must always have an item to show.
    is_row: AtomicBool,
    /// The item as it was before it went, or before a write that might have removed it.
    last: Mutex<Option<Arc<C::Item>>>,
    /// Reads give `last`, since the value itself is being changed.
    is_leaving: AtomicBool,
}

/// Needs the lock.
pub(super) fn item_place<C: HasItems>(outer: &SharedPlace<C>, key: C::Key) -> Arc<ItemPlace<C>> {
    let mut places = Items::of(outer).places.lock();
    let listed = places.entry(key.clone()).or_default();
    listed.upgrade().unwrap_or_else(|| {
        (&**outer as &dyn AnyPlace).note_items();
        let step = ToItem {
            outer: outer.clone(),
            key,
            position: Position::default(),
            is_row: AtomicBool::new(false),
            last: Mutex::default(),
            is_leaving: AtomicBool::new(false),
        };
        let place = PlaceOf::new(outer.branch().tree.clone(), step);
        *listed = Arc::downgrade(&place);
        place
    })
}

impl<C: HasItems> Drop for ToItem<C> {
    fn drop(&mut self) {
        let mut places = Items::of(&self.outer).places.lock();
        // Another thread may have made a new place since this one's last lens went.
        if let Some((key, new)) = places.remove_entry(&self.key)
            && new.strong_count() != 0
        {
            places.insert(key, new);
        }
    }
}

impl<C: HasItems> ToItem<C> {
    /// Makes it a row of `item`.
    ///
    /// A row in a list that is itself inside an item can lose its item to a write that never comes
    /// to this list, so it keeps a copy from the start.
    pub(super) fn make_row(&self, item: &C::Item) {
        if !self.is_row.swap(true, Relaxed)
            && (&*self.outer as &dyn AnyPlace).upwards().any(AnyPlace::is_item)
        {
            self.set_last(Arc::new(item.clone()));
        }
    }

    pub(super) fn set_last(&self, item: Arc<C::Item>) {
        let _old = self.last.lock().replace(item);
    }

    fn last(&self) -> Option<Arc<C::Item>> {
        self.last.lock().clone()
    }

    fn locate(&self, collection: &C) -> usize {
        if !C::HAS_POSITIONS {
            return 0;
        }
        let items = Items::of(&self.outer);
        let layout = items.layout.load(Relaxed);
        if !self.position.holds_for(layout) {
            self.position.set(items.find(collection, &self.key), layout);
        }
        self.position.at.load(Relaxed)
    }

    /// Tells those concerned that a write in place has given the item another key.
    fn follow_new_key(&self, item: &C::Item, new_key: &C::Key) {
        let items = Items::of(&self.outer);
        self.set_last(Arc::new(item.clone()));
        if let Some(own) = items.existing(&self.key) {
            let own: &dyn AnyPlace = &*own;
            self.is_leaving.store(true, Relaxed);
            own.prepare_inner();
            self.is_leaving.store(false, Relaxed);
            own.outdate_all();
        }
        if let Some(new) = items.existing(new_key) {
            (&*new as &dyn AnyPlace).outdate_all();
        }
        items.forget_order();
        let listings = self.outer.branch().named().filter(|place| place.is_listing());
        listings.for_each(|place| place.outdate());
    }
}

/// Looks at an item's key as it is dropped, and so also if the change panics halfway.
struct KeyCheck<'a, C: HasItems> {
    step: &'a ToItem<C>,
    item: &'a mut C::Item,
}

impl<C: HasItems> Drop for KeyCheck<'_, C> {
    fn drop(&mut self) {
        if let Some(key) = C::own_key(self.item).filter(|key| *key != self.step.key) {
            self.step.follow_new_key(self.item, &key);
        }
    }
}

impl<C: HasItems> Step<C::Item> for ToItem<C> {
    fn outer(&self) -> Option<&dyn AnyPlace> {
        Some(&*self.outer)
    }

    fn read(&self, reading: Reading, f: &mut dyn FnMut(&C::Item)) {
        let (is_leaving, mut is_found) = (self.is_leaving.load(Relaxed), false);
        if !is_leaving {
            self.outer.step().read(reading, &mut |collection| {
                if let Some(item) = collection.item_at(&self.key, self.locate(collection)) {
                    is_found = true;
                    f(item);
                }
            });
        }
        if !is_found
            && (reading.or_last || is_leaving)
            && let Some(last) = self.last()
        {
            f(&last);
        }
    }

    fn write(&self, f: &mut dyn FnMut(&mut C::Item, Target)) {
        self.outer.step().write(&mut |collection, target| {
            let at = match target {
                Target::Value => self.locate(collection),
                Target::Clone => scan(collection, &self.key),
            };
            match (collection.item_at_mut(&self.key, at), target) {
                (Some(item), Target::Value) => f(KeyCheck { step: self, item }.item, target),
                (Some(item), Target::Clone) => f(item, target),
                (None, _) => {}
            }
        });
    }

    fn route(&self, by: By) -> Box<dyn Route<C::Item>> {
        let position = (by == By::Position).then(|| self.position.at.load(Relaxed));
        Box::new(Then(self.outer.step().route(by), Located { key: self.key.clone(), position }))
    }

    fn retrace(&self) -> Option<WeakSource<SharedPlace<C::Item>>> {
        let (key, is_row) = (self.key.clone(), self.is_row.load(Relaxed));
        Some(self.outer.step().retrace()?.map(move |outer| {
            let entry = outer.branch().tree.root.graph().enter();
            let place = item_place(&outer, key.clone());
            if is_row {
                place.step.read(Reading::PRESENT, &mut |item| place.step.make_row(item));
            }
            entry.leave(place as _)
        }))
    }

    fn position(&self) -> Option<&Position> {
        Some(&self.position)
    }

    fn keep_last(&self) -> Option<Arc<C::Item>> {
        let (mut copy, mut is_present) = (None, false);
        if self.is_row.load(Relaxed) {
            let mut keep = |item: &C::Item| {
                copy = self.last().filter(|last| std::ptr::eq(&**last, item) || **last == *item);
                self.set_last(copy.get_or_insert_with(|| Arc::new(item.clone())).clone());
            };
            self.read(Reading::PRESENT, &mut |item| {
                is_present = true;
                keep(item);
            });
            if !is_present {
                // It may still be in what a row further out has kept.
                self.read(Reading::OR_LAST, &mut keep);
            }
        }
        copy.filter(|_| is_present)
    }
}

/// An item, by its position if that is given.
#[derive(Clone)]
struct Located<K> {
    key: K,
    position: Option<usize>,
}

impl<C: HasItems> Segment<C, C::Item> for Located<C::Key> {
    fn get<'a>(&self, collection: &'a C) -> Option<&'a C::Item> {
        collection.item_at(&self.key, self.position.unwrap_or_else(|| scan(collection, &self.key)))
    }

    fn get_mut<'a>(&self, collection: &'a mut C) -> Option<&'a mut C::Item> {
        let at = self.position.unwrap_or_else(|| scan(collection, &self.key));
        collection.item_at_mut(&self.key, at)
    }
}
