//! The tree of a value's parts. All lenses to one part share a [`Place`], which knows how to read it.
//!
//! A place holds the one above it, and knows those beneath it only while they have lenses. It is changed
//! only under the scope's lock.

use std::{
    collections::HashMap,
    sync::{
        Arc, Weak,
        atomic::{AtomicU8, Ordering::Relaxed},
    },
};

use super::{
    index::{Index, Position},
    keys::{AnyKey, Collection, Key, NOWHERE, Same},
    path::{Field, Path, Segment},
    tree::Tree,
};
use crate::{
    graph::{AnyValue, Erased, RawComputed, WeakHandle},
    platform::{Hashing, Mutex, OnceLock},
};

/// An item of a collection here or beneath has had a lens. Such a part is taken to be large, so it is not
/// copied, and every write that concerns it counts as a change.
pub(super) const HOLDS_ITEMS: u8 = 1;
/// An optional lens reads it, and so shows whether the part is absent.
pub(super) const SHOWS_ABSENCE: u8 = 1 << 1;
/// A row's lens reads it, and so shows its last value while the part is absent.
pub(super) const SHOWS_LAST: u8 = 1 << 2;
/// A lens with a fallback reads it, and so may show which of the parts above it is absent.
pub(super) const SHOWS_FALLBACK: u8 = 1 << 3;
/// The places just beneath it may overlap, since one of them is reached through `Deref`.
pub(super) const HAS_ALIASES: u8 = 1 << 4;
/// It has been given out as a row, and so must always have an item to show.
pub(super) const IS_ROW: u8 = 1 << 5;
/// Its item has been given the key `State::new_key`, under which its rows go on finding it.
pub(super) const FOLLOWS: u8 = 1 << 6;

pub(super) struct Place {
    pub(super) tree: Arc<Tree>,
    pub(super) outer: Option<Arc<Place>>,
    pub(super) step: Step,
    pub(super) same: Same,
    /// For a collection.
    items: OnceLock<Box<Items>>,
    flags: AtomicU8,
    /// No place may be dropped while it is held.
    pub(super) state: Mutex<State>,
}

/// How a place's part follows from that of the place above it.
pub(super) enum Step {
    Root,
    Field(Field),
    Item(Key, Position),
    Summary(Box<dyn Summary>),
}

/// A collection's length, keys or rows.
pub(super) trait Summary: std::any::Any + crate::MaybeSendSync {
    fn read(&self, collection: &Arc<Place>, reading: Reading, f: &mut dyn FnMut(&dyn AnyValue));
    /// Whether it is as long as the collection, and so is made only on demand.
    fn is_listing(&self) -> bool;
}

#[derive(Default)]
pub(super) struct State {
    /// The places just beneath this one, but for those of items.
    named: Vec<Weak<Place>>,
    pub(super) detector: Option<WeakHandle<Detector>>,
    pub(super) seen: Seen,
    /// An item as it was before it went, or before a write that might have removed it.
    pub(super) last: Option<Erased>,
    pub(super) new_key: Option<Key>,
}

/// The computed that changes when a part does. Its value counts the changes.
pub(super) type Detector = RawComputed<u64>;

/// What the part was when its detector last ran.
#[derive(Default)]
pub(super) enum Seen {
    /// What it is now.
    Current,
    /// It may have changed, and no copy was kept.
    #[default]
    Unknown,
    /// With a copy of the last value if a row shows that, and the number of absent parts if a fallback does.
    Absent(Option<Erased>, usize),
    Copy(Erased),
    /// A copy in an `Option`, as the readers of an optional lens share it, and the way into that.
    OptionalCopy(Erased, fn(&dyn AnyValue) -> Option<&dyn AnyValue>),
}

pub(super) struct Items {
    pub(super) index: Index,
    places: Mutex<HashMap<Key, Weak<Place>, Hashing>>,
    /// Those that have had `FOLLOWS`.
    pub(super) followers: Mutex<Vec<Weak<Place>>>,
}

impl Items {
    pub(super) fn existing(&self, key: &dyn AnyKey) -> Option<Arc<Place>> {
        self.places.lock().get(key)?.upgrade()
    }

    pub(super) fn has_places(&self) -> bool {
        !self.places.lock().is_empty()
    }

    pub(super) fn places(&self) -> Vec<Arc<Place>> {
        self.places.lock().values().filter_map(Weak::upgrade).collect()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Reading {
    /// An item that has been given another key is found under that.
    pub(super) follows: bool,
    /// In place of an item that is gone, take the one that its row has kept.
    pub(super) or_last: bool,
    /// See `Tree::read`.
    pub(super) is_detached: bool,
}

impl Reading {
    pub(super) const PRESENT: Self = Self { follows: false, or_last: false, is_detached: false };
    pub(super) const AS_ROW: Self = Self { follows: true, or_last: true, is_detached: false };
}

impl Place {
    pub(super) fn new(
        tree: Arc<Tree>,
        outer: Option<Arc<Self>>,
        step: Step,
        same: Same,
    ) -> Arc<Self> {
        let (items, flags, state) = Default::default();
        Arc::new(Self { tree, outer, step, same, items, flags, state })
    }

    /// Whether any of `flags` is set.
    pub(super) fn is(&self, flags: u8) -> bool {
        self.flags.load(Relaxed) & flags != 0
    }

    /// Says whether any of them was set before.
    pub(super) fn raise(&self, flags: u8) -> bool {
        self.is(flags) || self.flags.fetch_or(flags, Relaxed) & flags != 0
    }

    pub(super) fn stop_following(&self) {
        self.flags.fetch_and(!FOLLOWS, Relaxed);
    }

    pub(super) fn is_listing(&self) -> bool {
        matches!(&self.step, Step::Summary(summary) if summary.is_listing())
    }

    pub(super) fn upwards(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |place| place.outer.as_deref())
    }

    pub(super) fn root(self: &Arc<Self>) -> &Arc<Self> {
        self.outer.as_ref().map_or(self, Self::root)
    }

    /// The places just beneath this one, but for those of items.
    pub(super) fn named(&self) -> impl Iterator<Item = Arc<Self>> {
        (0..).map_while(|at| self.state.lock().named.get(at).map(Weak::upgrade)).flatten()
    }

    /// The one of those that `is_wanted`, made with `step` if there is none.
    pub(super) fn inner(
        self: &Arc<Self>,
        is_wanted: &dyn Fn(&Step) -> bool,
        step: &dyn Fn() -> (Step, Same),
    ) -> Arc<Self> {
        let entry = self.tree.handle().graph().enter();
        entry.leave(self.named().find(|place| is_wanted(&place.step)).unwrap_or_else(|| {
            let (step, same) = step();
            let place = Self::new(self.tree.clone(), Some(self.clone()), step, same);
            let named = &mut self.state.lock().named;
            named.retain(|place| place.strong_count() != 0);
            named.push(Arc::downgrade(&place));
            place
        }))
    }

    pub(super) fn field(self: &Arc<Self>, field: &Field) -> Arc<Self> {
        let is_wanted = |step: &Step| matches!(step, Step::Field(own) if own == field);
        self.inner(&is_wanted, &|| (Step::Field(field.clone()), field.same))
    }

    pub(super) fn items(&self) -> Option<&Items> {
        self.items.get().map(|items| &**items)
    }

    pub(super) fn items_of(&self, of: &'static dyn Collection) -> &Items {
        self.items.get_or_init(|| {
            let (places, followers) = Default::default();
            Box::new(Items { index: Index::new(of, self.tree.scope()), places, followers })
        })
    }

    /// For an item: the collection that it is in.
    pub(super) fn collection(&self) -> Option<(&Self, &Items)> {
        let outer = self.outer.as_deref()?;
        Some((outer, outer.items()?))
    }

    pub(super) fn item(self: &Arc<Self>, of: &'static dyn Collection, key: Key) -> Arc<Self> {
        let entry = self.tree.handle().graph().enter_unless_inside();
        let mut places = self.items_of(of).places.lock();
        let listed = places.entry(key.clone()).or_default();
        let place = listed.upgrade().unwrap_or_else(|| {
            _ = self.upwards().find(|place| place.raise(HOLDS_ITEMS));
            let step = Step::Item(key, Position::default());
            let place =
                Self::new(self.tree.clone(), Some(self.clone()), step, of.item_comparison());
            *listed = Arc::downgrade(&place);
            place
        });
        drop((places, entry));
        place
    }

    /// The place at the end of `path`, from this one.
    pub(super) fn follow(self: Arc<Self>, path: &Path) -> Arc<Self> {
        path.0.iter().fold(self, |place, segment| match segment {
            Segment::Field(field) => place.field(field),
            Segment::Item { of, key, .. } => place.item(*of, key.clone()),
        })
    }

    /// The way to it from the root, with the positions of the last read. With `follows`, an item that has
    /// been given another key has that. `None` for a summary.
    pub(super) fn path(&self, follows: bool) -> Option<Path> {
        let mut segments = Vec::new();
        for place in self.upwards() {
            segments.push(match &place.step {
                Step::Root => break,
                Step::Summary(_) => return None,
                Step::Field(field) => Segment::Field(field.clone()),
                Step::Item(key, position) => Segment::Item {
                    of: place.collection()?.1.index.of,
                    key: place.new_key().filter(|_| follows).unwrap_or_else(|| key.clone()),
                    at: position.last_known().unwrap_or(NOWHERE),
                },
            });
        }
        segments.reverse();
        Some(Path(segments))
    }

    pub(super) fn new_key(&self) -> Option<Key> {
        self.is(FOLLOWS).then(|| self.state.lock().new_key.clone())?
    }

    pub(super) fn last(&self) -> Option<Erased> {
        self.state.lock().last.as_ref().map(Erased::share)
    }

    pub(super) fn set_last(&self, item: Erased) {
        let _old = self.state.lock().last.replace(item);
    }

    pub(super) fn set_seen(&self, seen: Seen) {
        let _old = std::mem::replace(&mut self.state.lock().seen, seen);
    }

    /// Lends the part to `f`, unless it is absent. It tracks nothing.
    pub(super) fn lend(&self, reading: Reading, f: &mut dyn FnMut(&dyn AnyValue)) {
        let Some(outer) = &self.outer else { return self.tree.read(reading.is_detached, f) };
        match (&self.step, outer.items()) {
            (Step::Field(field), _) => {
                outer.lend(reading, &mut |outer| field.access.get(outer).map_or((), &mut *f));
            }
            (Step::Summary(summary), _) => summary.read(outer, reading, f),
            (Step::Item(key, position), Some(Items { index, .. })) => {
                let mut is_found = false;
                outer.lend(reading, &mut |all| {
                    let own = index.item(all, &**key, position);
                    if own.is_some() && self.is(FOLLOWS) && !self.tree.is_provisional.load(Relaxed)
                    {
                        self.stop_following();
                    }
                    let new_key = || self.new_key().filter(|_| reading.follows);
                    if let Some(item) =
                        own.or_else(|| index.item(all, &*new_key()?, &Position::default()))
                    {
                        is_found = true;
                        f(item);
                    }
                });
                if let Some(last) = (!is_found && reading.or_last).then(|| self.last()).flatten() {
                    f(&*last);
                }
            }
            _ => unreachable!("an item is in a collection, and only the root is in nothing"),
        }
    }

    /// As `lend`, for a closure with a result.
    pub(super) fn read<R>(
        &self,
        reading: Reading,
        f: impl FnOnce(&dyn AnyValue) -> R,
    ) -> Option<R> {
        let (mut f, mut result) = (Some(f), None);
        self.lend(reading, &mut |part| result = f.take().map(|f| f(part)));
        result
    }

    pub(super) fn is_present(&self) -> bool {
        self.read(Reading::PRESENT, |_| ()).is_some()
    }

    pub(super) fn copy(&self, reading: Reading) -> Option<Erased> {
        self.read(reading, |part| part.copy())
    }

    /// Makes an item's place a row of `item`.
    ///
    /// A row in a list that is itself inside an item can lose its item to a write that never comes
    /// to this list, so it keeps a copy from the start.
    pub(super) fn make_row(&self, item: &dyn AnyValue) {
        let is_item = |place: &Self| matches!(place.step, Step::Item(..));
        if !self.raise(IS_ROW) && self.upwards().skip(1).any(is_item) {
            self.set_last(item.copy());
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        if let (Step::Item(key, _), Some((_, items))) = (&self.step, self.collection()) {
            let mut places = items.places.lock();
            // Another thread may have made a new place since this one's last lens went.
            if let Some((key, new)) = places.remove_entry(&**key)
                && new.strong_count() != 0
            {
                places.insert(key, new);
            }
        }
    }
}
