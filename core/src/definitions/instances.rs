//! Where a scope keeps its instance of each definition.

use std::{
    any::Any,
    panic::Location,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use super::Image;
use crate::{
    Scope, Value, graph,
    platform::{Mutex, shareable},
    snapshot::{Encoder, Step},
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

/// Something that the scope does to all of its state.
pub(crate) enum Visit<'a> {
    /// Copy values for a fork.
    Freeze(&'a mut Image),
    Encode(&'a mut Encoder),
    /// Name the hydration keys of what has been written. For a member, that is its family's.
    ListWritten(&'a mut dyn FnMut(&str)),
    Hydrate(Step),
    Reset,
    /// The scope has got a spawner.
    Spawn,
    /// The spawner has been replaced or taken away, and may have dropped its futures.
    Respawn,
    /// The request is over.
    Cancel,
}

pub(crate) trait Stateful: crate::MaybeSendSync {
    fn visit(&self, scope: &Scope, visit: &mut Visit<'_>);
}

type Instance = Arc<shareable!(Any)>;

#[derive(Default)]
pub(crate) struct Contents {
    /// Sorted by number. `None` while the instance is being made.
    by_number: Vec<(usize, Option<Instance>)>,
    stateful: Vec<Arc<dyn Stateful>>,
}

#[derive(Default)]
pub(crate) struct Instances(Mutex<Contents>);

impl Instances {
    pub(crate) fn take(&self) -> Contents {
        std::mem::take(&mut self.0.lock())
    }

    fn find(&self, number: usize) -> Option<Option<Instance>> {
        let contents = self.0.lock();
        let index = contents.by_number.binary_search_by_key(&number, |entry| entry.0).ok()?;
        Some(contents.by_number[index].1.clone())
    }

    fn put(&self, number: usize, state: Option<Option<Instance>>) {
        let list = &mut self.0.lock().by_number;
        match (list.binary_search_by_key(&number, |entry| entry.0), state) {
            (Ok(index), Some(state)) => list[index].1 = state,
            (Ok(index), None) => drop(list.remove(index)),
            (Err(index), Some(state)) => list.insert(index, (number, state)),
            (Err(_), None) => {}
        }
    }
}

impl Scope {
    /// This scope's instance of a definition, if it has been made.
    pub(crate) fn existing<H: Value>(&self, identity: &Identity) -> Option<H> {
        self.host().instances.find(identity.number())??.downcast_ref().cloned()
    }

    /// This scope's instance of a definition, which `make` makes at first use.
    pub(crate) fn instance<H: Value>(&self, identity: &Identity, make: impl FnOnce() -> H) -> H {
        self.numbered(identity.number(), identity.origin, make)
    }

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
        struct Making<'a>(&'a Instances, usize, Option<Instance>);
        impl Drop for Making<'_> {
            fn drop(&mut self) {
                self.0.put(self.1, self.2.take().map(Some));
            }
        }

        let instances = &self.host().instances;
        if let Some(Some(instance)) = instances.find(number) {
            return instance;
        }
        let entry = self.enter();
        match instances.find(number) {
            Some(Some(instance)) => return instance,
            Some(None) => {
                panic!("cycle: the definition at {origin} needs itself in order to be made")
            }
            None => instances.put(number, Some(None)),
        }
        let mut making = Making(instances, number, None);
        let instance = graph::detached(make);
        making.2 = (!entry.is_disposed()).then(|| instance.clone());
        // First, or effects and other threads would find it still being made.
        drop(making);
        entry.leave(instance)
    }

    /// Has `state` take part in every later [`Visit`].
    pub(crate) fn enrol(&self, state: Arc<dyn Stateful>) {
        let entry = self.enter();
        if !entry.is_disposed() {
            self.host().instances.0.lock().stateful.push(state);
        }
    }

    pub(crate) fn visit(&self, visit: &mut Visit<'_>) {
        let _entry = self.enter();
        let all = self.host().instances.0.lock().stateful.clone();
        graph::detached(|| all.iter().for_each(|state| state.visit(self, visit)));
    }
}
