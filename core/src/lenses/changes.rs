//! Who hears of a write.
//!
//! A place that is read has a *detector*: a computed that changes when the part does. A write takes two
//! steps, over the places that it may concern:
//!
//! 1. Before it, each of those with a detector keeps a copy of its part, unless it has one.
//! 2. After it, those detectors are outdated, and each compares when it is next read. One that has nothing
//!    to compare with has changed, and its readers are marked at once.
//!
//! A write through a lens concerns its place, those above it and those beneath it. Any other write
//! concerns all places: the graph announces it for step 1, and does step 2 through `Tree::other_writes`.
//! So reading keeps no copy, and a part that does not change is copied once at most.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use super::{
    keys::Key,
    place::{
        Detector, FOLLOWS, HAS_ALIASES, HOLDS_ITEMS, IS_ROW, Items, Place, Reading, SHOWS_ABSENCE,
        SHOWS_FALLBACK, SHOWS_LAST, Seen, Step,
    },
};
use crate::graph::{self, AnyValue, Erased};

impl Seen {
    fn copy(&self) -> Option<&dyn AnyValue> {
        match self {
            Self::Copy(copy) | Self::Absent(Some(copy), _) => Some(&**copy),
            Self::OptionalCopy(copy, content) => content(&**copy),
            _ => None,
        }
    }
}

impl Items {
    fn followers(&self) -> Vec<Arc<Place>> {
        let mut followers = self.followers.lock();
        followers.retain(|place| place.strong_count() != 0);
        followers.iter().filter_map(|place| place.upgrade()).collect()
    }
}

impl Place {
    fn existing_detector(&self) -> Option<Detector> {
        self.state.lock().detector.as_ref()?.upgrade()
    }

    /// Its detector, which is made if nothing holds one. Needs the lock.
    pub(super) fn detector(self: &Arc<Self>) -> Detector {
        self.existing_detector().unwrap_or_else(|| {
            let (place, mut changes) = (self.clone(), 0);
            let detector = self.tree.scope().computed(move || {
                place.tree.other_writes.node().track();
                place.tree.is_prepared.store(false, Relaxed);
                changes += u64::from(place.compare());
                changes
            });
            let _old = self.state.lock().detector.replace(detector.0.downgrade());
            detector.0
        })
    }

    fn absence(&self) -> usize {
        let absent = self.upwards().take_while(|place| !place.is_present());
        if self.is(SHOWS_FALLBACK) { absent.count() } else { 0 }
    }

    fn seen_absent(&self) -> Seen {
        Seen::Absent(
            self.is(SHOWS_LAST).then(|| self.copy(Reading::AS_ROW)).flatten(),
            self.absence(),
        )
    }

    /// Whether the part differs from what it was at the last call.
    fn compare(&self) -> bool {
        let seen = std::mem::replace(&mut self.state.lock().seen, Seen::Current);
        let is_known = !matches!(seen, Seen::Current | Seen::Unknown);
        // With nothing to compare, a read would only tell of absence. For a listing it would make the list.
        if !is_known && (self.is_listing() || !self.is(SHOWS_ABSENCE)) {
            return true;
        }
        self.set_seen(Seen::Unknown);
        let is_copy = |part: &dyn AnyValue| seen.copy().is_some_and(|copy| (self.same)(copy, part));
        let (present, same_value) = graph::untracked(|| {
            let present = self.read(Reading::PRESENT, is_copy);
            let last = || self.is(SHOWS_LAST).then(|| self.read(Reading::AS_ROW, is_copy))?;
            (present, present.or_else(last).unwrap_or(true))
        });
        let absence_then = if let Seen::Absent(_, absence) = seen { Some(absence) } else { None };
        let absence = present.is_none().then(|| self.absence());
        self.set_seen(match (absence, seen) {
            (Some(absence), Seen::Copy(last) | Seen::Absent(Some(last), _)) if same_value => {
                Seen::Absent(self.is(SHOWS_LAST).then_some(last), absence)
            }
            (Some(_), _) => graph::untracked(|| self.seen_absent()),
            (None, seen) if same_value && absence_then.is_none() => seen,
            (None, _) => Seen::Current,
        });
        !(is_known && same_value && (!self.is(SHOWS_ABSENCE) || absence_then == absence))
    }

    /// Step 1 for the place that is written, or one above it. A row takes a write to itself for a change,
    /// as a signal does, and keeps nothing.
    pub(super) fn prepare(&self) {
        if !matches!(self.step, Step::Item(..)) || self.is(SHOWS_ABSENCE) {
            self.keep_copy(None);
        }
    }

    fn wants_copy(&self) -> bool {
        let is_current = || matches!(self.state.lock().seen, Seen::Current);
        !self.is(HOLDS_ITEMS) && is_current() && self.existing_detector().is_some()
    }

    /// `copy` is one of the part as it is now, if the caller has that.
    fn keep_copy(&self, copy: Option<Erased>) {
        if self.wants_copy() {
            let copy = copy.or_else(|| self.copy(Reading::PRESENT));
            self.set_seen(copy.map_or_else(|| self.seen_absent(), Seen::Copy));
        }
    }

    /// For a row: keeps the item that it shows, and gives that copy unless the item is gone.
    fn keep_last(&self) -> Option<Erased> {
        let is_due = |last: &Option<_>| last.is_none() || !self.tree.is_provisional.load(Relaxed);
        let last = self.is(IS_ROW).then(|| self.last()).filter(is_due)?;
        let copy = self.read(Reading::AS_ROW, |item| {
            let is_item =
                |last: &Erased| std::ptr::addr_eq(&**last, item) || (self.same)(&**last, item);
            last.filter(is_item).unwrap_or_else(|| item.copy())
        })?;
        self.set_last(copy.share());
        self.is_present().then_some(copy)
    }

    /// Step 2.
    pub(super) fn outdate(&self) {
        let state = &mut *self.state.lock();
        match (&state.detector, &state.seen) {
            (None, _) => {}
            (Some(detector), Seen::Current) if !self.is(SHOWS_ABSENCE) => detector.touch(),
            (Some(detector), seen) => {
                detector.outdate();
                if matches!(seen, Seen::Current) {
                    state.seen = Seen::Unknown;
                }
            }
        }
    }

    /// Calls `f` with each place that may be this one, or one above or beneath it, under another name.
    pub(super) fn for_each_alias(&self, f: fn(&Self)) {
        for place in self.upwards().filter(|_| self.tree.has_aliases.load(Relaxed)) {
            if let Some(outer) = place.outer.as_ref().filter(|outer| outer.is(HAS_ALIASES)) {
                outer.named().filter(|other| !std::ptr::eq(&**other, place)).for_each(|it| f(&it));
            }
            let followers = place.items().map(Items::followers).unwrap_or_default();
            followers.iter().filter(|place| place.is(FOLLOWS)).for_each(|place| f(place));
        }
    }

    fn for_each_inner(&self, f: fn(&Self)) {
        self.named().for_each(|place| f(&place));
        if let Some(items) = self.items() {
            items.places().iter().for_each(|place| f(place));
            items.index.forget();
        }
    }

    /// Step 1, for this place and all beneath it. A row also keeps its item, to show once that is gone.
    pub(super) fn prepare_all(&self) {
        self.keep_copy(self.keep_last());
        self.prepare_inner();
    }

    pub(super) fn prepare_inner(&self) {
        self.for_each_inner(Self::prepare_all);
    }

    /// Step 2, for this place and all beneath it.
    pub(super) fn outdate_all(&self) {
        self.outdate();
        self.outdate_inner();
    }

    pub(super) fn outdate_inner(&self) {
        self.for_each_inner(Self::outdate_all);
    }

    /// Step 2 for an item that has been removed. A row goes on showing it, and so hears nothing.
    pub(super) fn outdate_removed(&self) {
        if self.is(SHOWS_ABSENCE) {
            self.outdate();
        }
        self.for_each_inner(Self::outdate_removed);
    }

    /// Step 1, late, for the places in an item that a write has just taken from this key. It is now `part`.
    pub(super) fn keep_copies_of(&self, part: &dyn AnyValue) {
        if self.wants_copy() {
            self.set_seen(Seen::Copy(part.copy()));
        }
        let items = self.items();
        for place in self.named().chain(items.map(Items::places).unwrap_or_default()) {
            let inner = match (&place.step, items) {
                (Step::Field(field), _) => field.access.get(part),
                (Step::Item(key, position), Some(items)) => {
                    items.index.item(part, &**key, position)
                }
                _ => None,
            };
            inner.into_iter().for_each(|inner| place.keep_copies_of(inner));
        }
    }

    /// Step 2 for a write that has given this item another key. If an earlier item has that key, nothing
    /// leads to this one any more, and its rows go on showing `hidden`.
    pub(super) fn follow_to(self: &Arc<Self>, new_key: &Key, hidden: Option<Erased>) {
        let (Step::Item(key, _), Some((list, items))) = (&self.step, self.collection()) else {
            return;
        };
        self.tree.has_aliases.store(true, Relaxed);
        let mut followers = items.followers();
        if !followers.iter().any(|place| Arc::ptr_eq(place, self)) {
            items.followers.lock().push(Arc::downgrade(self));
        }
        followers.retain(|place| place.new_key().is_some_and(|followed| *followed == **key));
        for place in followers.iter().chain([self]) {
            if let Some(item) = &hidden {
                place.set_last(item.share());
                place.stop_following();
            } else {
                let _old = place.state.lock().new_key.replace(new_key.clone());
                place.raise(FOLLOWS);
            }
            place.outdate_all();
        }
        items.existing(&**new_key).iter().for_each(|place| place.outdate_all());
        items.index.forget();
        list.named().filter(|place| place.is_listing()).for_each(|place| place.outdate());
    }
}
