//! A change to one part, and what it says of the items that it concerns, so that no other row hears of it.

use std::any::Any;

use super::{
    keys::{AnyKey, Key, Same},
    place::{Items, Place},
};
use crate::{
    MaybeSend,
    graph::{AnyValue, Erased},
};

/// A change that undo can keep.
pub(super) trait Operation: Any + MaybeSend {
    /// Step 1 of `changes`, for the part's place and those that it concerns beneath that.
    fn prepare(&self, place: &Place);
    /// Makes the change. If the log `wants_reverse`, this becomes the change that takes it back.
    fn apply(&mut self, part: &mut dyn AnyValue, log: &mut Log<'_>);
    /// For one that takes a change back: whether `part` is sure to differ from what it was before that.
    fn differs(&self, part: &dyn AnyValue, same: Same) -> bool;
    /// For one that is kept: an item of its list has been given another key.
    fn rename(&mut self, _old: &dyn AnyKey, _new: &dyn AnyKey) {}
    /// Whether it only adds to the end of a list, or new keys to a map.
    fn is_append(&self, _part: &dyn AnyValue) -> bool {
        false
    }
}

/// Puts a value in place of all of the part.
pub(super) struct Replace(pub(super) Erased);

impl Replace {
    pub(super) fn prepare_at(place: &Place) {
        place.upwards().for_each(Place::prepare);
        place.prepare_inner();
    }
}

impl Operation for Replace {
    fn prepare(&self, place: &Place) {
        Self::prepare_at(place);
    }

    fn apply(&mut self, part: &mut dyn AnyValue, _: &mut Log<'_>) {
        part.exchange(self.0.make_mut());
    }

    fn differs(&self, part: &dyn AnyValue, same: Same) -> bool {
        !same(&*self.0, part)
    }
}

type EachKey<'a> = &'a mut dyn FnMut(&dyn AnyKey);

/// Step 1 for a change to a collection, which gives items to `keys`: the rows inside an earlier item may be
/// lost. Copying the collection, or what holds it, would cost more than the change.
pub(super) fn prepare_collection(place: &Place, keys: &dyn Fn(EachKey<'_>)) {
    place.named().filter(|place| !place.is_listing()).for_each(|place| place.prepare_all());
    if let Some(items) = place.items().filter(|items| items.has_places()) {
        keys(&mut |key| items.existing(key).iter().for_each(|place| place.prepare_all()));
    }
}

/// Hears what an operation does, and takes step 2 beneath its place. Unless it is told that it has heard
/// all, anything in the part may have changed.
#[derive(Default)]
pub(super) struct Log<'a> {
    /// `None` for a change to a clone, which the whole tree hears of if it is kept.
    pub(super) place: Option<&'a Place>,
    pub(super) wants_reverse: bool,
    pub(super) reverse: Option<Box<dyn Operation>>,
    /// Writes that make no step of undo have come since the operation was kept.
    pub(super) is_disturbed: bool,
    /// The writer is to be given the item that is removed or replaced.
    pub(super) wants_item: bool,
    /// With its key, if it was removed.
    pub(super) item: Option<(Erased, Option<Key>)>,
    has_changed_keys: bool,
    has_heard_all: bool,
}

impl<'a> Log<'a> {
    pub(super) fn new(place: Option<&'a Place>, wants_reverse: bool) -> Self {
        Self { place, wants_reverse, ..Self::default() }
    }

    fn items(&self) -> Option<&'a Items> {
        self.place?.items()
    }

    fn outdate(items: &Items, key: &dyn AnyKey) {
        if let Some(place) = items.has_places().then(|| items.existing(key)).flatten() {
            if let super::place::Step::Item(_, position) = &place.step {
                position.set(0, 0);
            }
            place.outdate_all();
        }
    }

    /// `pushed_at` is given if the items before it are where they were.
    pub(super) fn added(&mut self, key: &dyn AnyKey, pushed_at: Option<usize>) {
        self.has_changed_keys = true;
        if let Some(items) = self.items() {
            pushed_at.map_or_else(|| items.index.forget(), |at| items.index.note_push(key, at));
            Self::outdate(items, key);
        }
    }

    /// For a map's key. `old` is called if it is needed.
    pub(super) fn replaced(
        &mut self,
        key: &dyn AnyKey,
        is_same: bool,
        old: &mut dyn FnMut() -> Erased,
    ) {
        self.item = self.wants_item.then(|| (old(), None));
        if let Some(place) = self.place.filter(|_| !is_same) {
            place.items().iter().for_each(|items| Self::outdate(items, key));
            place.named().filter(|place| !place.is_listing()).for_each(|place| place.outdate_all());
        }
    }

    /// Call it before a removal, so that rows need not hear of that.
    pub(super) fn learn_keys(&self, all: &dyn AnyValue) {
        if let Some(items) = self.items().filter(|it| it.has_places() && !it.index.is_unique()) {
            items.index.survey(all);
        }
    }

    /// `item` is called if it is needed.
    pub(super) fn removed(&mut self, key: &dyn AnyKey, item: &mut dyn FnMut() -> Erased) {
        let (items, is_first) =
            (self.items(), !std::mem::replace(&mut self.has_changed_keys, true));
        items.filter(|_| is_first).iter().for_each(|items| items.index.note_moves());
        let place = items.and_then(|items| items.existing(key));
        let Some(item) = (self.wants_item || place.is_some()).then(item) else { return };
        self.item = self.wants_item.then(|| (item.share(), Some(key.to_shared())));
        if let Some((place, items)) = place.zip(items) {
            place.set_last(item);
            place.stop_following();
            // Otherwise a later item with the same key may have taken its place.
            if items.index.is_unique() { place.outdate_removed() } else { place.outdate_all() }
        }
    }

    pub(super) fn reordered(&mut self, all: &dyn AnyValue) {
        self.has_changed_keys = true;
        if let Some(items) = self.items() {
            items.index.note_moves();
            if items.has_places() && !items.index.is_unique() {
                items.index.survey(all).iter().for_each(|key| Self::outdate(items, &**key));
            }
        }
    }

    /// The operation has told of each item that it concerns.
    pub(super) fn heard_all(&mut self, all: &dyn AnyValue) {
        self.has_heard_all = true;
        self.items().iter().for_each(|items| items.index.check(all));
    }

    /// Ends step 2, also after a panic halfway.
    pub(super) fn finish(&self) {
        let Some(place) = self.place else { return };
        if !self.has_heard_all {
            place.outdate_inner();
        } else if self.has_changed_keys {
            place.named().for_each(|place| place.outdate_all());
        }
        place.upwards().for_each(Place::outdate);
        place.for_each_alias(Place::outdate_all);
    }
}
