//! The way from a signal to one part of its value, and who hears of a write there.
//!
//! Lenses to one part share a [`Place`], and places form a tree. A write at a place tells that
//! place and those above it that they have changed, and those beneath it that they may have. Its
//! siblings hear nothing.

use std::{
    any::Any,
    collections::HashMap,
    hash::Hash,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering},
    },
};

use crate::{
    Computed, MaybeSendSync, Scope, Settable, Signal, Value, WeakSource,
    definitions::{Edit, Identity, SwapPart, WillWrite},
    graph::{Handle, RawComputed, WeakHandle},
    platform::{Mutex, shareable},
    reactive::Trigger,
};

/// Places by key. A place takes itself off when the last lens to it goes.
pub(super) type Places<K> = Arc<Mutex<HashMap<K, Weak<Place>>>>;

pub(super) struct Place {
    parent: Option<Arc<Place>>,
    /// At the root: reads the signal, and is excepted from the writes that come through a lens. So it
    /// changes on all other writes.
    whole: Option<Computed<()>>,
    /// Written exactly here, so anything beneath may have changed.
    replaced: Trigger,
    /// Written here or beneath.
    changed: Trigger,
    /// A lens goes to an item of a collection here or beneath.
    holds_items: AtomicBool,
    detector: Mutex<Option<WeakHandle<RawComputed<()>>>>,
    /// What its children need: a map of places for each type of key, and indexes.
    tables: Mutex<Vec<Arc<shareable!(Any)>>>,
    /// Takes it off its parent's map.
    unlist: Box<shareable!(Fn())>,
}

impl Drop for Place {
    fn drop(&mut self) {
        (self.unlist)();
    }
}

impl Place {
    fn find_or_make<K: Value + Eq + Hash>(
        scope: &Scope,
        places: &Places<K>,
        key: K,
        make: impl FnOnce() -> (Option<Arc<Place>>, Option<Computed<()>>),
    ) -> Arc<Self> {
        let _entry = scope.enter();
        if let Some(place) = places.lock().get(&key).and_then(Weak::upgrade) {
            return place;
        }
        let (listed, own) = (places.clone(), key.clone());
        let unlist = Box::new(move || {
            let mut listed = listed.lock();
            if listed.get(&own).is_some_and(|place| place.strong_count() == 0) {
                listed.remove(&own);
            }
        });
        let ((parent, whole), tables) = (make(), Mutex::default());
        let (replaced, changed) = (Trigger::new(scope), Trigger::new(scope));
        let place = Arc::new(Self {
            parent,
            whole,
            replaced,
            changed,
            holds_items: AtomicBool::new(false),
            detector: Mutex::default(),
            tables,
            unlist,
        });
        places.lock().insert(key, Arc::downgrade(&place));
        place
    }

    fn root(root: &Handle) -> Arc<Self> {
        static ROOTS: Identity = Identity::new();
        let scope = Scope::lent(root.graph());
        let roots = scope.instance(&ROOTS, Places::<usize>::default);
        Self::find_or_make(&scope, &roots, root.id(), || {
            let root = root.clone();
            let whole = scope.computed_with(move || _ = root.track(), |(), ()| false);
            (None, Some(whole))
        })
    }

    /// Its one value of type `X`, made at first use.
    pub(super) fn table<X: Default + MaybeSendSync + 'static>(&self) -> Arc<X> {
        let mut tables = self.tables.lock();
        tables.iter().find_map(|table| table.downcast_ref::<Arc<X>>().cloned()).unwrap_or_else(
            || {
                let table = Arc::new(X::default());
                tables.push(Arc::new(table.clone()));
                table
            },
        )
    }

    fn upwards(&self) -> impl Iterator<Item = &Place> {
        std::iter::successors(Some(self), |place| place.parent.as_deref())
    }

    /// Tracks the writes that may have replaced this place from above.
    fn track_above(&self) {
        for place in self.upwards() {
            place.replaced.track();
            if let Some(whole) = &place.whole {
                whole.node().track();
            }
        }
    }

    /// The computed that changes when this part does, shared by all lenses to it.
    ///
    /// To tell whether a write from above changed the part, it keeps a copy. A part with a
    /// collection whose items have lenses is not copied: for it, every write from above counts.
    pub(super) fn detector<T: Value + PartialEq>(&self, path: &Path<T>) -> Computed<()> {
        if let Some(detector) = self.detector.lock().as_ref().and_then(WeakHandle::upgrade) {
            return Computed(detector);
        }
        let (path, scope, mut copy) = (path.clone(), path.scope(), None);
        let same = Arc::new(AtomicBool::new(false));
        let found_same = same.clone();
        let compare = move || {
            let place = &path.place;
            place.changed.track();
            place.track_above();
            let leaf = !place.holds_items.load(Ordering::Relaxed);
            path.read(|part| {
                let unchanged =
                    leaf && copy.as_ref().is_some_and(|copy: &Option<T>| copy.as_ref() == part);
                found_same.store(unchanged, Ordering::Relaxed);
                if !unchanged {
                    copy = leaf.then(|| part.cloned());
                }
            });
        };
        let detector = scope.computed_with(compare, move |(), ()| same.load(Ordering::Relaxed));
        let _old = self.detector.lock().replace(detector.0.downgrade());
        detector
    }

    pub(super) fn note_items(&self) {
        self.upwards().for_each(|place| place.holds_items.store(true, Ordering::Relaxed));
    }

    /// Tells all whom a write at this place concerns.
    pub(super) fn announce(&self) {
        self.replaced.notify();
        self.upwards().for_each(|place| place.changed.notify());
    }
}

/// Lends a part to a closure, or does not call it if the part is absent. Reading tracks nothing.
pub(crate) trait Access<T>: MaybeSendSync {
    fn read(&self, f: &mut dyn FnMut(&T));
    fn write(&self, f: &mut dyn FnMut(&mut T));
    /// The part in `whole`, which is any value of the signal's type.
    fn part_of<'a>(&self, whole: &'a mut dyn Any) -> Option<&'a mut T>;
    /// Finds the signal again, and takes the same steps into it.
    fn retrace(&self) -> Option<WeakSource<Path<T>>>;
}

/// The start of every path.
struct Root<T: 'static> {
    signal: Signal<T>,
    place: Arc<Place>,
}

impl<T: Value> Access<T> for Root<T> {
    fn read(&self, f: &mut dyn FnMut(&T)) {
        self.signal.0.try_peek(f);
    }

    fn write(&self, f: &mut dyn FnMut(&mut T)) {
        self.signal.0.update(self.place.whole.as_ref().map(Computed::node), f);
    }

    fn part_of<'a>(&self, whole: &'a mut dyn Any) -> Option<&'a mut T> {
        whole.downcast_mut()
    }

    fn retrace(&self) -> Option<WeakSource<Path<T>>> {
        Some(self.signal.to_weak()?.map(|signal| Path::root(&signal)))
    }
}

/// One step further in.
pub(super) trait Segment<T, U>: MaybeSendSync + 'static {
    fn get<'a>(&self, outer: &'a T) -> Option<&'a U>;
    fn change(&self, outer: &mut T, f: &mut dyn FnMut(&mut U));
    /// The part in a value that is not the signal's own.
    fn part_of<'a>(&self, outer: &'a mut T) -> Option<&'a mut U>;
    /// Takes this step from the path that `outer` finds.
    fn retrace(&self, outer: WeakSource<Path<T>>) -> WeakSource<Path<U>>;
}

struct Extended<T, S> {
    outer: Arc<dyn Access<T>>,
    segment: S,
}

impl<T: 'static, U, S: Segment<T, U>> Access<U> for Extended<T, S> {
    fn read(&self, f: &mut dyn FnMut(&U)) {
        self.outer.read(&mut |outer| self.segment.get(outer).map_or((), &mut *f));
    }

    fn write(&self, f: &mut dyn FnMut(&mut U)) {
        self.outer.write(&mut |outer| self.segment.change(outer, f));
    }

    fn part_of<'a>(&self, whole: &'a mut dyn Any) -> Option<&'a mut U> {
        self.segment.part_of(self.outer.part_of(whole)?)
    }

    fn retrace(&self) -> Option<WeakSource<Path<U>>> {
        Some(self.segment.retrace(self.outer.retrace()?))
    }
}

pub(crate) struct Path<T> {
    pub(super) root: Handle,
    pub(super) place: Arc<Place>,
    access: Arc<dyn Access<T>>,
}

impl<T> Clone for Path<T> {
    fn clone(&self) -> Self {
        Self { root: self.root.clone(), place: self.place.clone(), access: self.access.clone() }
    }
}

impl<T: Value> Path<T> {
    pub(super) fn root(signal: &Signal<T>) -> Self {
        let place = Place::root(signal.node());
        let access = Arc::new(Root { signal: signal.clone(), place: place.clone() });
        Self { root: signal.node().clone(), access, place }
    }

    /// The start of a path into a value that is no signal's. `root` changes when that value does.
    pub(super) fn over(root: &Handle, access: Arc<dyn Access<T>>) -> Self {
        Self { root: root.clone(), place: Place::root(root), access }
    }

    pub(super) fn to_weak(&self) -> Option<WeakSource<Self>> {
        self.access.retrace()
    }

    pub(super) fn scope(&self) -> Scope {
        Scope::lent(self.root.graph())
    }

    pub(super) fn then<K: Value + Eq + Hash, U>(
        &self,
        key: K,
        segment: impl Segment<T, U>,
    ) -> Path<U> {
        let parent = || (Some(self.place.clone()), None);
        let place = Place::find_or_make(&self.scope(), &self.place.table(), key, parent);
        Path {
            root: self.root.clone(),
            place,
            access: Arc::new(Extended { outer: self.access.clone(), segment }),
        }
    }

    /// Calls `f` with the part, or with `None` if it is absent.
    pub(super) fn read<R>(&self, f: impl FnOnce(Option<&T>) -> R) -> R {
        let (mut f, mut result) = (Some(f), None);
        self.access.read(&mut |part| result = f.take().map(|f| f(Some(part))));
        result.or_else(|| f.map(|f| f(None))).expect("`f` has been called once")
    }

    /// Replaces the part with an unequal value. False if the part is absent.
    pub(super) fn set(&self, value: T) -> bool
    where
        T: PartialEq,
    {
        let _entry = self.root.graph().enter_to_write();
        let edit = self.prepare(Edit::SetPart);
        // What is equal here may differ from the stored value that the edit is wanted for.
        (edit.is_none() && self.read(|part| part == Some(&value)))
            || self.write(edit, |part| *part = value)
    }

    /// False if the part is absent, and nothing was written.
    pub(super) fn update(&self, change: impl FnOnce(&mut T)) -> bool {
        let _entry = self.root.graph().enter_to_write();
        self.write(self.prepare(Edit::UpdatePart), change)
    }

    /// Tells the signal of a coming write, and gives its edit if that is wanted.
    fn prepare(&self, kind: fn(SwapPart) -> Edit) -> Option<Edit> {
        let mut will_write = WillWrite::default();
        self.root.send_event(&mut will_write);
        let access = will_write.wants_edit.then(|| self.access.clone())?;
        Some(kind(Box::new(move |left, right| {
            let Some((left, right)) = access.part_of(left).zip(access.part_of(right)) else {
                return false;
            };
            std::mem::swap(left, right);
            true
        })))
    }

    fn write(&self, edit: Option<Edit>, change: impl FnOnce(&mut T)) -> bool {
        if self.read(|part| part.is_none()) {
            return false;
        }
        if let Some(mut edit) = edit {
            self.root.send_event(&mut edit);
        }
        /// Announces the write as it is dropped, and so also if `change` panics halfway.
        struct Announce<'a, T> {
            path: &'a Path<T>,
            version_before: u64,
        }
        impl<T> Drop for Announce<'_, T> {
            fn drop(&mut self) {
                // Middleware may have refused the write, whose edit must then not pass for the next.
                if self.path.root.version() != self.version_before {
                    self.path.place.announce();
                } else {
                    self.path.root.send_event(&mut Edit::Update);
                }
            }
        }
        let (_announce, mut change) =
            (Announce { path: self, version_before: self.root.version() }, Some(change));
        self.access.write(&mut |part| change.take().map_or((), |change| change(part)));
        true
    }
}
