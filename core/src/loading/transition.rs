//! Transitions: writes that wait for the loads that they start.

use std::{any::Any, collections::HashMap, fmt, sync::Arc};

use super::preview::{AnyWrite, HeldWrite, Transitions};
use crate::{
    ReadSignal, Scope, Scoped, Signal, Source, Value,
    definitions::{AtomCell, Extent, Origin, Provisional, WillWrite},
    graph::{self, AnyNode, Change, Erased, Handle},
    lenses,
    platform::Finally,
};

/// Whether a [transition](Scope::transition) is waiting for its loads.
pub static IN_TRANSITION: Scoped<ReadSignal<bool>> =
    Scoped::new(|scope| Transitions::of(scope).pending.read_only());

struct Write {
    signal: AnyNode,
    value: Erased,
    /// Whether the value was made from the signal's own, by `update`.
    is_update: bool,
}

fn set_provisional(signal: &AnyNode, is_provisional: bool) {
    lenses::set_provisional(signal, is_provisional);
    signal.handle().send_event(&mut Provisional(is_provisional));
}

impl AnyWrite for Write {
    fn target(&self) -> &Handle {
        self.signal.handle()
    }

    fn preview(&self) -> Box<dyn FnOnce()> {
        let signal = self.signal.clone();
        let before = signal.value();
        signal.set_directly(self.value.share());
        set_provisional(&signal, true);
        Box::new(move || {
            let _done = Finally(|| set_provisional(&signal, false));
            if let Some(before) = before {
                signal.set_directly(before);
            }
        })
    }

    /// Middleware's `before` saw the value when it was held back, and is not asked again.
    fn commit(&self) {
        let (signal, extent) =
            (&self.signal, if self.is_update { Extent::InPlace } else { Extent::Whole });
        let mut set = || signal.set_directly(self.value.share());
        if AtomCell::of(signal, |cell| cell.write(signal, Origin::Write, extent, &mut set))
            .is_none()
        {
            set();
        }
    }
}

/// Collects the writes of a [transition](Scope::transition).
pub struct Transition<'a> {
    scope: &'a Scope,
    writes: Vec<HeldWrite>,
    /// Each target's place in `writes`, by its node's id.
    places: HashMap<usize, usize, crate::platform::Hashing>,
    /// A target's stored value is yet to arrive, and would overtake a write that was held.
    cannot_wait: bool,
}

impl Transition<'_> {
    /// Holds back a write to an atom or a signal. Middleware may change or refuse it now.
    ///
    /// # Panics
    /// For a signal of another scope.
    #[track_caller]
    pub fn set<T: Value>(&mut self, target: impl Source<Handle = Signal<T>>, value: T) {
        self.write(self.scope.resolve(target).0.erased(), Erased::new(value), false);
    }

    /// As [`set`](Self::set), starting from the value that is held back already, if any.
    #[track_caller]
    pub fn update<T: Value>(
        &mut self,
        target: impl Source<Handle = Signal<T>>,
        change: impl FnOnce(&mut T),
    ) {
        let (signal, mut change) = (self.scope.resolve(target).0.erased(), Some(change));
        self.change(signal, &mut |value| {
            change.take().map_or((), |change| change(value.typed_mut()))
        });
    }

    #[track_caller]
    fn change(&mut self, signal: AnyNode, change: Change<'_>) {
        // A storage that answers at once is read first.
        WillWrite::ask(signal.handle());
        let held = self.places.get(&signal.handle().id()).map(|place| &*self.writes[*place].write);
        let held = held.and_then(|write| (write as &dyn Any).downcast_ref::<Write>());
        let is_update = held.is_none_or(|write| write.is_update);
        let current = || signal.handle().track().and_then(|_| signal.value());
        if let Some(mut value) = held.map(|write| write.value.share()).or_else(current) {
            change(value.make_mut());
            self.write(signal, value, is_update);
        }
    }

    #[track_caller]
    fn write(&mut self, signal: AnyNode, value: Erased, is_update: bool) {
        assert!(
            Arc::ptr_eq(signal.handle().graph(), &self.scope.graph),
            "a transition can hold only writes to its own scope"
        );
        self.cannot_wait |= WillWrite::ask(signal.handle()).wants_edit;
        let mut value = Some(value);
        let intercepted = AtomCell::of(&signal, |cell| cell.intercept(&signal, value.take()?));
        if let Some(value) = intercepted.unwrap_or(value) {
            let version = signal.handle().version();
            self.hold(HeldWrite { write: Arc::new(Write { signal, value, is_update }), version });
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
    /// One that writes a value which is still loading from storage holds nothing back.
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
    #[track_caller]
    pub fn transition(&self, write: impl FnOnce(&mut Transition<'_>)) {
        let _site = crate::probe::called_here();
        let entry = self.enter();
        if !entry.is_open() {
            return;
        }
        graph::detached(|| {
            let transitions = Transitions::of(self);
            let mut held = Transition {
                scope: self,
                writes: Vec::new(),
                places: HashMap::default(),
                cannot_wait: false,
            };
            transitions.writes().into_iter().for_each(|write| held.hold(write));
            write(&mut held);
            if self.is_request() || held.cannot_wait {
                transitions.end();
                return held.writes.iter().for_each(|held| held.write.commit());
            }
            transitions.begin(held.writes);
        });
    }
}
