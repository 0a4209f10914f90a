//! The tree of a value's parts, and who hears of a write.
//!
//! All lenses to one part share a [`Place`]. A place that is read has a *detector*: a computed that
//! changes when the part does. A write takes two steps, over the places that it may concern:
//!
//! 1. Before it, each of those with a detector keeps a copy of its part, unless it has one.
//! 2. After it, those detectors are outdated. Each compares when it is next read.
//!
//! A write through a lens concerns its place, those above it and those beneath it. Any other write
//! concerns all places: the graph announces it for step 1, and does step 2 through `Tree::whole`.
//! So reading keeps no copy, and a part that does not change is copied once at most.

use std::{
    any::Any,
    sync::{
        Arc, OnceLock, Weak,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use super::step::{Reading, Step};
use crate::{
    Computed, MaybeSendSync, Scope, Value,
    graph::{self, Handle, RawComputed, WeakHandle},
    platform::Mutex,
};

/// What the places in one value share.
pub(super) struct Tree {
    /// The signal or the computed that has the value.
    pub(super) root: Handle,
    pub(super) is_computed: bool,
    /// Reads the root, and is excepted from the writes that come through a lens. So it changes on all
    /// other writes.
    pub(super) whole: Computed<()>,
    /// Every place has had step 1, and nothing has been read since.
    pub(super) is_prepared: AtomicBool,
}

impl Tree {
    pub(super) fn scope(&self) -> Scope {
        Scope::lent(self.root.graph())
    }
}

/// What a place has, whatever its type. It is changed only under the scope's lock.
pub(super) struct Branch {
    pub(super) tree: Arc<Tree>,
    named: Mutex<Vec<(&'static str, Weak<dyn AnyPlace>)>>,
    /// For a collection: the places of its items.
    pub(super) items: OnceLock<Box<dyn AnyItems>>,
    detector: Mutex<Option<WeakHandle<Detector>>>,
    /// An item of a collection here or beneath has had a lens. Such a part is taken to be large, so it is not
    /// copied, and every write that concerns it counts as a change.
    holds_items: AtomicBool,
    /// An optional lens reads it, and so shows whether the part is absent.
    pub(super) shows_absence: AtomicBool,
    /// A row's lens reads it, and so shows its last value while the part is absent.
    pub(super) shows_last: AtomicBool,
    /// The places just beneath it may overlap, since one of them is reached through `Deref`.
    pub(super) has_aliases: AtomicBool,
}

/// Its value counts the changes.
pub(super) type Detector = RawComputed<u64>;

pub(super) trait AnyItems: Any + MaybeSendSync {
    fn places(&self) -> Vec<Arc<dyn AnyPlace>>;
    /// The items may come, go or move.
    fn forget_order(&self);
}

/// A [`Place`] of any type.
pub(super) trait AnyPlace: Any + MaybeSendSync {
    fn branch(&self) -> &Branch;
    fn outer(&self) -> Option<&dyn AnyPlace>;
    fn is_item(&self) -> bool;
    fn is_listing(&self) -> bool;
    /// Step 1. With `may_vanish`, a row also keeps its item, to show once that is gone. Without it the
    /// write is to the row itself, which like a signal takes that for a change, and keeps nothing.
    fn keep_copy(&self, may_vanish: bool);
    /// Step 2.
    fn outdate(&self);
    /// Whether the part differs from what it was at the last call.
    fn compare(&self) -> bool;
}

/// One part of a value.
pub(super) trait Place<T>: AnyPlace {
    fn step(&self) -> &dyn Step<T>;
    fn seen(&self) -> &Mutex<Seen<T>>;
}

/// What the part was when its detector last ran.
pub(super) enum Seen<T> {
    /// What it is now.
    Current,
    /// It may have changed, and no copy was kept.
    Unknown,
    /// With a copy of the last value, if a row shows that.
    Absent(Option<Arc<T>>),
    Copy(Arc<T>),
    /// A copy in the form that the readers of an optional lens share.
    OptionalCopy(Arc<Option<T>>),
}

impl<T> Seen<T> {
    fn copy(&self) -> Option<&T> {
        match self {
            Self::Copy(copy) | Self::Absent(Some(copy)) => Some(copy),
            Self::OptionalCopy(copy) => Option::as_ref(copy),
            _ => None,
        }
    }
}

/// The place that the step `S` leads to.
pub(super) struct PlaceOf<T, S> {
    this: Weak<Self>,
    branch: Branch,
    seen: Mutex<Seen<T>>,
    pub(super) step: S,
}

impl<T: Value + PartialEq, S: Step<T>> PlaceOf<T, S> {
    pub(super) fn new(tree: Arc<Tree>, step: S) -> Arc<Self> {
        let seen = Mutex::new(Seen::Unknown);
        Arc::new_cyclic(|this| Self { this: this.clone(), branch: Branch::new(tree), seen, step })
    }

    pub(super) fn downcast(place: &dyn AnyPlace) -> Option<Arc<Self>> {
        (place as &dyn Any).downcast_ref::<Self>()?.this.upgrade()
    }

    /// The place called `name` in `outer`, made with `step` if there is none of this type.
    pub(super) fn named(outer: &Branch, name: &'static str, step: impl FnOnce() -> S) -> Arc<Self> {
        let entry = outer.tree.root.graph().enter();
        let is_wanted = |place: &dyn AnyPlace| (place as &dyn Any).is::<Self>();
        let found = outer.find(name, &is_wanted).and_then(|place| Self::downcast(&*place));
        entry.leave(found.unwrap_or_else(|| {
            let place = Self::new(outer.tree.clone(), step());
            outer.add(name, place.this.clone());
            place
        }))
    }
}

impl<T: Value + PartialEq, S: Step<T>> Place<T> for PlaceOf<T, S> {
    fn step(&self) -> &dyn Step<T> {
        &self.step
    }

    fn seen(&self) -> &Mutex<Seen<T>> {
        &self.seen
    }
}

impl<T: Value + PartialEq, S: Step<T>> AnyPlace for PlaceOf<T, S> {
    fn branch(&self) -> &Branch {
        &self.branch
    }

    fn outer(&self) -> Option<&dyn AnyPlace> {
        self.step.outer()
    }

    fn is_item(&self) -> bool {
        self.step.position().is_some()
    }

    fn is_listing(&self) -> bool {
        self.step.is_listing()
    }

    fn keep_copy(&self, may_vanish: bool) {
        if may_vanish {
            keep_copy(self, self.step.keep_last());
        } else if !self.is_item() || self.branch.shows_absence.load(Relaxed) {
            keep_copy(self, None);
        }
    }

    fn outdate(&self) {
        if self.branch.outdate_detector() {
            let mut seen = self.seen.lock();
            if matches!(*seen, Seen::Current) {
                *seen = Seen::Unknown;
            }
        }
    }

    fn compare(&self) -> bool {
        compare(self)
    }
}

/// `copy` is one of the part as it is now, if the caller has that.
fn keep_copy<T: Value>(place: &dyn Place<T>, copy: Option<Arc<T>>) {
    let branch = place.branch();
    if !branch.holds_items.load(Relaxed)
        && matches!(*place.seen().lock(), Seen::Current)
        && branch.detector().is_some()
    {
        let copy =
            copy.or_else(|| place.read(Reading::PRESENT, |part| part.cloned().map(Arc::new)));
        place.set_seen(copy.map_or_else(|| Seen::Absent(last_shown(place)), Seen::Copy));
    }
}

fn last_shown<T: Value>(place: &dyn Place<T>) -> Option<Arc<T>> {
    let copy = || place.read(Reading::OR_LAST, |last| last.cloned().map(Arc::new));
    place.branch().shows_last.load(Relaxed).then(copy).flatten()
}

fn compare<T: Value + PartialEq>(place: &dyn Place<T>) -> bool {
    let seen = std::mem::replace(&mut *place.seen().lock(), Seen::Unknown);
    // With nothing to compare, a read would only tell of absence. For a listing it would make the list.
    if matches!(seen, Seen::Current | Seen::Unknown)
        && (place.is_listing() || !place.branch().shows_absence.load(Relaxed))
    {
        place.set_seen(Seen::Current);
        return true;
    }
    let (branch, was_absent) = (place.branch(), matches!(seen, Seen::Absent(_)));
    let is_copy = |part: Option<&T>| part.map(|part| seen.copy() == Some(part));
    let present = place.read(Reading::PRESENT, is_copy);
    let same_value = present.unwrap_or_else(|| {
        let last = branch.shows_last.load(Relaxed).then(|| place.read(Reading::OR_LAST, is_copy));
        last.flatten().unwrap_or(true)
    });
    let same_presence = !branch.shows_absence.load(Relaxed) || was_absent == present.is_none();
    let is_known = !matches!(seen, Seen::Current | Seen::Unknown);
    place.set_seen(match (present, seen) {
        (None, Seen::Copy(last) | Seen::Absent(Some(last))) if same_value => {
            Seen::Absent(branch.shows_last.load(Relaxed).then_some(last))
        }
        (None, _) => Seen::Absent(last_shown(place)),
        (Some(true), seen) if !was_absent => seen,
        (Some(_), _) => Seen::Current,
    });
    !(is_known && same_value && same_presence)
}

impl<T: 'static> dyn Place<T> + '_ {
    /// Calls `f` with the part, or with `None` if it is absent. It tracks nothing.
    pub(super) fn read<R>(&self, reading: Reading, f: impl FnOnce(Option<&T>) -> R) -> R {
        let (mut f, mut result) = (Some(f), None);
        self.step().read(reading, &mut |part| result = f.take().map(|f| f(Some(part))));
        result.or_else(|| f.map(|f| f(None))).expect("`f` has been called once")
    }

    pub(super) fn is_present(&self) -> bool {
        self.read(Reading::PRESENT, |part| part.is_some())
    }

    pub(super) fn set_seen(&self, seen: Seen<T>) {
        let _old = std::mem::replace(&mut *self.seen().lock(), seen);
    }
}

impl Branch {
    fn new(tree: Arc<Tree>) -> Self {
        Self {
            tree,
            named: Mutex::default(),
            items: OnceLock::new(),
            detector: Mutex::default(),
            holds_items: AtomicBool::new(false),
            shows_absence: AtomicBool::new(false),
            shows_last: AtomicBool::new(false),
            has_aliases: AtomicBool::new(false),
        }
    }

    fn find(
        &self,
        name: &str,
        is_wanted: &dyn Fn(&dyn AnyPlace) -> bool,
    ) -> Option<Arc<dyn AnyPlace>> {
        (0..)
            .map_while(|at| self.named_at(at))
            .find_map(|(own, place)| place.filter(|place| own == name && is_wanted(&**place)))
    }

    /// One at a time, since dropping a place must not happen under this mutex.
    fn named_at(&self, at: usize) -> Option<(&'static str, Option<Arc<dyn AnyPlace>>)> {
        self.named.lock().get(at).map(|(name, place)| (*name, place.upgrade()))
    }

    fn add(&self, name: &'static str, place: Weak<dyn AnyPlace>) {
        let mut named = self.named.lock();
        match named.iter_mut().find(|(_, place)| place.strong_count() == 0) {
            Some(free) => *free = (name, place),
            None => named.push((name, place)),
        }
    }

    /// The places just beneath this one, but for those of items.
    pub(super) fn named(&self) -> impl Iterator<Item = Arc<dyn AnyPlace>> {
        (0..).map_while(|at| self.named_at(at)).filter_map(|(_, place)| place)
    }

    /// False if it has none.
    fn outdate_detector(&self) -> bool {
        self.detector.lock().as_ref().map(WeakHandle::outdate).is_some()
    }

    fn detector(&self) -> Option<Detector> {
        self.detector.lock().as_ref()?.upgrade()
    }
}

/// The place's detector, which is made if nothing holds one. Needs the lock.
pub(super) fn detector(place: Arc<dyn AnyPlace>) -> Detector {
    if let Some(detector) = place.branch().detector() {
        return detector;
    }
    let (watched, mut changes) = (place.clone(), 0);
    let detector = place.branch().tree.scope().computed(move || {
        let tree = &watched.branch().tree;
        tree.whole.node().track();
        tree.is_prepared.store(false, Relaxed);
        changes += u64::from(graph::untracked(|| watched.compare()));
        changes
    });
    let _old = place.branch().detector.lock().replace(detector.0.downgrade());
    detector.0
}

impl dyn AnyPlace + '_ {
    pub(super) fn upwards(&self) -> impl Iterator<Item = &dyn AnyPlace> {
        std::iter::successors(Some(self), |place| place.outer())
    }

    /// Calls `f` with each place that may be this one or one above it, under another name.
    pub(super) fn for_each_alias(&self, f: fn(&dyn AnyPlace)) {
        for place in self.upwards() {
            let outer = place.outer().map(AnyPlace::branch);
            if let Some(outer) = outer.filter(|outer| outer.has_aliases.load(Relaxed)) {
                let others = outer.named().filter(|other| !std::ptr::addr_eq(&**other, place));
                others.for_each(|other| f(&*other));
            }
        }
    }

    pub(super) fn note_items(&self) {
        for place in self.upwards() {
            if place.branch().holds_items.swap(true, Relaxed) {
                break;
            }
        }
    }

    fn for_each_inner(&self, f: &dyn Fn(&dyn AnyPlace)) {
        let branch = self.branch();
        branch.named().for_each(|place| f(&*place));
        if let Some(items) = branch.items.get() {
            items.places().iter().for_each(|place| f(&**place));
            items.forget_order();
        }
    }

    /// Step 1, for this place and all beneath it.
    pub(super) fn prepare_all(&self) {
        self.keep_copy(true);
        self.prepare_inner();
    }

    pub(super) fn prepare_inner(&self) {
        self.for_each_inner(&|place| place.prepare_all());
    }

    /// Step 2, for this place and all beneath it.
    pub(super) fn outdate_all(&self) {
        self.outdate();
        self.outdate_inner();
    }

    pub(super) fn outdate_inner(&self) {
        self.for_each_inner(&|place| place.outdate_all());
    }

    /// Step 2 for an item that has been removed. A row goes on showing it, and so hears nothing.
    pub(super) fn outdate_removed(&self) {
        if self.branch().shows_absence.load(Relaxed) {
            self.outdate();
        }
        self.for_each_inner(&|place| place.outdate_removed());
    }
}
