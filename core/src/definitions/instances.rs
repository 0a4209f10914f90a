//! Where a scope keeps its instance of each definition.

use std::{
    any::Any,
    panic::Location,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use crate::{
    MaybeSendSync, Scope, Value,
    graph::{self, Extension},
    platform::{Mutex, shareable},
};

/// What tells one definition from another. Numbers are given out at first use, so a scope pays
/// nothing for the definitions that it does not touch.
pub(crate) struct Identity {
    number: AtomicUsize,
    pub(crate) origin: &'static Location<'static>,
}

impl Identity {
    #[track_caller]
    pub(crate) const fn new() -> Self {
        Self { number: AtomicUsize::new(0), origin: Location::caller() }
    }

    /// For a copy of the definition, which must never be dropped.
    pub(crate) fn duplicate(&self) -> Self {
        Self { number: AtomicUsize::new(self.number()), origin: self.origin }
    }

    pub(crate) fn number(&self) -> usize {
        static NEXT: AtomicUsize = AtomicUsize::new(1);
        if self.number.load(Ordering::Relaxed) == 0 {
            let new = NEXT.fetch_add(1, Ordering::Relaxed);
            _ = self.number.compare_exchange(0, new, Ordering::Relaxed, Ordering::Relaxed);
        }
        self.number.load(Ordering::Relaxed)
    }
}

/// A static is never dropped, so this catches a `const`, which is a new definition at every use.
impl Drop for Identity {
    fn drop(&mut self) {
        assert!(
            *self.number.get_mut() == 0 || std::thread::panicking(),
            "the definition at {} must be a `static`: a `const` or a local is new state at every use",
            self.origin
        );
    }
}

/// A definition's number, and where it was declared.
#[derive(Clone, Copy)]
pub(crate) struct DefinitionId {
    pub(crate) number: usize,
    pub(crate) origin: &'static Location<'static>,
}

impl DefinitionId {
    pub(crate) fn of(identity: &Identity) -> Self {
        Self { number: identity.number(), origin: identity.origin }
    }

    pub(crate) fn instance<H: Value>(self, scope: &Scope, make: impl FnOnce() -> H) -> H {
        scope.numbered(self.number, self.origin, make)
    }
}

type Instance = Arc<shareable!(Any)>;

/// With the instance once it is `Made`, and until then with its stand-in if it has one.
type Slot = (Stage, Option<Instance>);

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// It has been used, but something lighter has served so far.
    StoodIn,
    /// Its definition's code is running. Asking for it again is a cycle.
    BeingMade,
    Made,
}

/// Sorted by the definitions' numbers.
#[derive(Default)]
struct Instances(Mutex<Vec<(usize, Slot)>>);

impl Extension for Instances {
    fn clear(&self) {
        let _instances = std::mem::take(&mut *self.0.lock());
    }
}

impl Instances {
    #[inline]
    fn find(&self, number: usize) -> Option<Slot> {
        let list = self.0.lock();
        let index = list.binary_search_by_key(&number, |(number, _)| *number).ok()?;
        Some(list[index].1.clone())
    }

    /// With `None`, removes it.
    fn put(&self, number: usize, slot: Option<Slot>) {
        let mut list = self.0.lock();
        match (list.binary_search_by_key(&number, |(number, _)| *number), slot) {
            (Ok(index), Some(slot)) => list[index].1 = slot,
            (Ok(index), None) => drop(list.remove(index)),
            (Err(index), Some(slot)) => list.insert(index, (number, slot)),
            (Err(_), None) => {}
        }
    }
}

impl Scope {
    /// This scope's instance of a definition, if it has been made.
    pub(crate) fn existing<H: Value>(&self, identity: &Identity) -> Option<H> {
        match self.graph.existing_extension::<Instances>()?.find(identity.number())? {
            (Stage::Made, instance) => instance?.downcast_ref().cloned(),
            _ => None,
        }
    }

    /// Whether the definition with this number has been used in this scope.
    pub(crate) fn has_instance(&self, number: usize) -> bool {
        self.graph.existing_extension::<Instances>().is_some_and(|all| all.find(number).is_some())
    }

    /// Counts a definition as used, without making its instance. Needs the lock.
    pub(crate) fn put_stand_in(&self, number: usize, stand_in: Instance) {
        self.graph.extension::<Instances>().put(number, Some((Stage::StoodIn, Some(stand_in))));
    }

    /// The stand-in for a definition, until its instance has been made.
    pub(crate) fn stand_in_for<S: MaybeSendSync + 'static>(&self, number: usize) -> Option<Arc<S>> {
        match self.graph.existing_extension::<Instances>()?.find(number)? {
            (Stage::Made, _) => None,
            (_, stand_in) => graph::downcast(stand_in?),
        }
    }

    pub(crate) fn stand_ins<S: MaybeSendSync + 'static>(&self) -> Vec<Arc<S>> {
        let list = self.graph.extension::<Instances>().0.lock();
        let mut all = Vec::with_capacity(list.len());
        for (_, slot) in list.iter() {
            if let (Stage::StoodIn, Some(stand_in)) = slot {
                all.extend(graph::downcast(stand_in.clone()));
            }
        }
        all
    }

    /// This scope's instance of a definition, which `make` makes at first use.
    pub(crate) fn instance<H: Value>(&self, identity: &Identity, make: impl FnOnce() -> H) -> H {
        self.numbered(identity.number(), identity.origin, make)
    }

    /// As `instance`, for one that is shared and not cloned.
    pub(crate) fn shared_instance<H: MaybeSendSync + 'static>(
        &self,
        identity: &Identity,
        make: &dyn Fn() -> H,
    ) -> Arc<H> {
        let instance =
            self.find_or_make(identity.number(), identity.origin, &mut || Arc::new(make()));
        graph::downcast(instance).expect("a definition has one type")
    }

    /// As `instance`, for code that has kept a definition's number and not its `Identity`.
    pub(crate) fn numbered<H: Value>(
        &self,
        number: usize,
        origin: &Location<'_>,
        make: impl FnOnce() -> H,
    ) -> H {
        let mut make = Some(make);
        let mut make = || Arc::new(make.take().expect("called once")()) as Instance;
        let instance = self.find_or_make(number, origin, &mut make);
        instance.downcast_ref::<H>().expect("a definition has one type").clone()
    }

    fn find_or_make(
        &self,
        number: usize,
        origin: &Location<'_>,
        make: &mut dyn FnMut() -> Instance,
    ) -> Instance {
        match self.graph.existing_extension::<Instances>().and_then(|all| all.find(number)) {
            Some((Stage::Made, Some(instance))) => instance,
            _ => self.make_once(number, origin, make),
        }
    }

    #[inline(never)]
    fn make_once(
        &self,
        number: usize,
        origin: &Location<'_>,
        make: &mut dyn FnMut() -> Instance,
    ) -> Instance {
        /// Fills the slot as it is dropped, or empties it if `make` has panicked.
        struct Making<'a> {
            instances: &'a Instances,
            number: usize,
            made: Option<Instance>,
        }
        impl Drop for Making<'_> {
            fn drop(&mut self) {
                self.instances
                    .put(self.number, self.made.take().map(|made| (Stage::Made, Some(made))));
            }
        }

        let instances = self.graph.extension::<Instances>();
        let entry = self.enter();
        match instances.find(number) {
            Some((Stage::Made, Some(instance))) => return instance,
            Some((Stage::BeingMade, _)) => {
                panic!("cycle: the definition at {origin} needs itself in order to be made")
            }
            slot => instances.put(number, Some((Stage::BeingMade, slot.and_then(|slot| slot.1)))),
        }
        let mut making = Making { instances, number, made: None };
        let instance = graph::detached(make);
        making.made = (!entry.is_disposed()).then(|| instance.clone());
        // Before the entry ends, or effects and other threads would find it still being made.
        drop(making);
        entry.leave(instance)
    }
}
