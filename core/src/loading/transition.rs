//! Transitions: writes that wait for the loads that they start.

use std::{any::Any, collections::HashMap, fmt, sync::Arc};

use super::preview::{AnyWrite, HeldWrite, Transitions};
use crate::{
    ReadSignal, Scope, Scoped, Signal, Source, Value,
    definitions::{AtomCell, Origin},
    graph::{self, Handle},
};

/// Whether a [transition](Scope::transition) is waiting for its loads.
pub static IN_TRANSITION: Scoped<ReadSignal<bool>> =
    Scoped::new(|scope| Transitions::of(scope).pending.read_only());

struct Write<T: 'static> {
    signal: Signal<T>,
    value: T,
}

impl<T: Value> AnyWrite for Write<T> {
    fn target(&self) -> &Handle {
        self.signal.node()
    }

    fn preview(&self) -> Box<dyn FnOnce()> {
        let signal = self.signal.0.clone();
        let before = signal.try_peek(T::clone);
        signal.set_directly(self.value.clone());
        Box::new(move || {
            if let Some(before) = before {
                signal.set_directly(before);
            }
        })
    }

    /// Middleware's `before` saw the value when it was held back, and is not asked again.
    fn commit(&self) {
        let signal = &self.signal.0;
        if AtomCell::of(signal, |cell| cell.replace(signal, self.value.clone(), Origin::Write))
            .is_none()
        {
            signal.set(self.value.clone());
        }
    }
}

/// Collects the writes of a [transition](Scope::transition).
pub struct Transition<'a> {
    scope: &'a Scope,
    writes: Vec<HeldWrite>,
    /// Each target's place in `writes`, by its node's id.
    places: HashMap<usize, usize>,
}

impl Transition<'_> {
    /// Holds back a write to an atom or a signal. Middleware may change or refuse it now.
    ///
    /// # Panics
    /// For a signal of another scope.
    #[track_caller]
    pub fn set<T: Value>(&mut self, target: impl Source<Handle = Signal<T>>, value: T) {
        let signal = self.scope.resolve(target);
        assert!(
            Arc::ptr_eq(signal.node().graph(), &self.scope.graph),
            "a transition can hold only writes to its own scope"
        );
        let mut value = Some(value);
        let intercepted = AtomCell::of(&signal.0, |cell| cell.intercept(&signal.0, value.take()?));
        if let Some(value) = intercepted.unwrap_or(value) {
            let version = signal.node().version();
            self.hold(HeldWrite { write: Arc::new(Write { signal, value }), version });
        }
    }

    /// As [`set`](Self::set), starting from the value that is held back already, if any.
    #[track_caller]
    pub fn update<T: Value>(
        &mut self,
        target: impl Source<Handle = Signal<T>>,
        change: impl FnOnce(&mut T),
    ) {
        let signal = self.scope.resolve(target);
        let held = self.places.get(&signal.node().id()).map(|place| &*self.writes[*place].write);
        let held = held.and_then(|write| (write as &dyn Any).downcast_ref::<Write<T>>());
        if let Some(mut value) =
            held.map(|write| write.value.clone()).or_else(|| signal.try_get().ok())
        {
            change(&mut value);
            self.set(signal, value);
        }
    }

    fn hold(&mut self, held: HeldWrite) {
        let place = *self.places.entry(held.write.target().id()).or_insert(self.writes.len());
        match self.writes.get_mut(place) {
            Some(earlier) => *earlier = held,
            None => self.writes.push(held),
        }
    }
}

impl fmt::Debug for Transition<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transition").field("writes", &self.writes.len()).finish_non_exhaustive()
    }
}

impl Scope {
    /// Holds writes back until the loads that they start have landed, then shows them together, so
    /// that a page never has the new id beside the old record. [`IN_TRANSITION`] is true meanwhile.
    ///
    /// A failed load ends the wait. A newer transition takes over the held writes, replacing those
    /// to the same targets. Ordinary writes show at once, and drop a held write to their target.
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Atom, IN_TRANSITION, Scope};
    ///
    /// static ID: Atom<u32> = Atom::new(|| 1);
    /// static RECORD: AsyncAtom<u32, ()> = AsyncAtom::load(|scope| {
    ///     let id = scope.get(&ID);
    ///     async move { Ok(id * 100) }
    /// });
    ///
    /// # futures::executor::block_on(async {
    /// let scope = Scope::new();
    /// scope.resolve(&RECORD).ready().await.unwrap();
    ///
    /// scope.transition(|held| held.set(&ID, 2));
    /// assert_eq!((scope.get(&ID), scope.get(&IN_TRANSITION)), (1, true));
    ///
    /// scope.settled().await;
    /// assert_eq!((scope.get(&ID), scope.get(&RECORD).value()), (2, Some(&200)));
    /// # });
    /// ```
    pub fn transition(&self, write: impl FnOnce(&mut Transition<'_>)) {
        let entry = self.enter();
        if !entry.is_open() {
            return;
        }
        graph::detached(|| {
            let transitions = Transitions::of(self);
            let mut held = Transition { scope: self, writes: Vec::new(), places: HashMap::new() };
            transitions.writes().into_iter().for_each(|write| held.hold(write));
            write(&mut held);
            if self.is_request() {
                return held.writes.iter().for_each(|held| held.write.commit());
            }
            transitions.begin(held.writes);
        });
    }
}
