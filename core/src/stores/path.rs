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
    definitions::Identity,
    graph::{Handle, RawComputed, Reach, WeakHandle},
    platform::{Mutex, shareable},
    reactive::Trigger,
};

/// Places by key. A place takes itself off when the last lens to it goes.
pub(super) type Places<K> = Arc<Mutex<HashMap<K, Weak<Place>>>>;

pub(super) struct Place {
    parent: Option<Arc<Place>>,
    /// At the root: changes on the writes that did not come through a lens.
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
    leave: Box<shareable!(Fn())>,
}

impl Drop for Place {
    fn drop(&mut self) {
        (self.leave)();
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
        let leave = Box::new(move || {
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
            leave,
        });
        places.lock().insert(key, Arc::downgrade(&place));
        place
    }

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
            place.whole.as_ref().map(|whole| whole.node().track());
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

    pub(super) fn announce(&self) {
        self.replaced.notify();
        self.upwards().for_each(|place| place.changed.notify());
    }
}

/// Lends a part to a closure, or does not call it if the part is absent. Reading tracks nothing.
pub(super) trait Access<T>: MaybeSendSync {
    fn read(&self, f: &mut dyn FnMut(&T));
    fn write(&self, f: &mut dyn FnMut(&mut T));
    /// Finds the signal again, and takes the same steps into it.
    fn retrace(&self) -> Option<WeakSource<Path<T>>>;
}

impl<T: Value> Access<T> for Signal<T> {
    fn read(&self, f: &mut dyn FnMut(&T)) {
        self.0.try_peek(f);
    }

    fn write(&self, f: &mut dyn FnMut(&mut T)) {
        self.0.update(Reach::Part, f);
    }

    fn retrace(&self) -> Option<WeakSource<Path<T>>> {
        Some(self.to_weak()?.map(|signal| Path::root(&signal)))
    }
}

/// One step further in.
pub(super) trait Step<T, U>: MaybeSendSync + 'static {
    fn get<'a>(&self, outer: &'a T) -> Option<&'a U>;
    fn change(&self, outer: &mut T, f: &mut dyn FnMut(&mut U));
    /// Takes this step from the path that `outer` finds.
    fn retrace(&self, outer: WeakSource<Path<T>>) -> WeakSource<Path<U>>;
}

struct Stepped<T, S>(Arc<dyn Access<T>>, S);

impl<T, U, S: Step<T, U>> Access<U> for Stepped<T, S> {
    fn read(&self, f: &mut dyn FnMut(&U)) {
        self.0.read(&mut |outer| self.1.get(outer).map_or((), &mut *f));
    }

    fn write(&self, f: &mut dyn FnMut(&mut U)) {
        self.0.write(&mut |outer| self.1.change(outer, f));
    }

    fn retrace(&self) -> Option<WeakSource<Path<U>>> {
        Some(self.1.retrace(self.0.retrace()?))
    }
}

pub(super) struct Path<T> {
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
        static ROOTS: Identity = Identity::new();
        let (root, scope) = (signal.node().clone(), Scope::lent(signal.node().graph()));
        let roots = scope.instance(&ROOTS, Places::<usize>::default);
        let place = Place::find_or_make(&scope, &roots, root.id(), || {
            let root = root.clone();
            let whole = scope.computed_with(move || _ = root.track(), |(), ()| false);
            whole.0.shield();
            (None, Some(whole))
        });
        Self { root, place, access: Arc::new(signal.clone()) }
    }

    pub(super) fn to_weak(&self) -> Option<WeakSource<Self>> {
        self.access.retrace()
    }

    pub(super) fn scope(&self) -> Scope {
        Scope::lent(self.root.graph())
    }

    pub(super) fn then<K: Value + Eq + Hash, U>(&self, key: K, step: impl Step<T, U>) -> Path<U> {
        let parent = || (Some(self.place.clone()), None);
        let place = Place::find_or_make(&self.scope(), &self.place.table(), key, parent);
        Path {
            root: self.root.clone(),
            place,
            access: Arc::new(Stepped(self.access.clone(), step)),
        }
    }

    /// Calls `f` with the part, or with `None` if it is absent.
    pub(super) fn read<R>(&self, f: impl FnOnce(Option<&T>) -> R) -> R {
        let (mut f, mut result) = (Some(f), None);
        self.access.read(&mut |part| result = f.take().map(|f| f(Some(part))));
        result.or_else(|| f.map(|f| f(None))).expect("`f` has been called once")
    }

    /// False if the part is absent, and nothing was written.
    pub(super) fn write(&self, change: impl FnOnce(&mut T)) -> bool {
        let _entry = self.root.graph().enter();
        if self.read(|part| part.is_none()) {
            return false;
        }
        // Also if `change` panics halfway.
        struct Announce<'a, T>(&'a Path<T>, u64);
        impl<T> Drop for Announce<'_, T> {
            fn drop(&mut self) {
                // Middleware may have refused the write.
                if self.0.root.version() != self.1 {
                    self.0.place.announce();
                }
            }
        }
        let (_announce, mut change) = (Announce(self, self.root.version()), Some(change));
        self.access.write(&mut |part| change.take().map_or((), |change| change(part)));
        true
    }
}
