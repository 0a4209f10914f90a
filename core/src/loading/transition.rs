//! Transitions: writes that wait for the loads that they start.
//!
//! A preview makes the writes and rolls them back inside one batch, which nobody else sees. In between,
//! every async value is brought up to date, and the attempts that this starts are kept as preloads.
//! When those have landed, the writes are made for good, and each value takes its preload.

use std::{any::Any, collections::HashMap, fmt, sync::Arc};

use super::registry::{AnyLoad, KeptValue, PreloadStatus};
use crate::{
    MaybeSendSync, ReadSignal, Scope, Scoped, Signal, Source, Value,
    definitions::{AtomCell, Identity, Origin, Reset},
    graph::{self, Handle},
    platform::Mutex,
    reactive::{Listener, Watcher, when_unlocked},
};

/// Whether a [transition](Scope::transition) is waiting for its loads.
pub static IN_TRANSITION: Scoped<ReadSignal<bool>> =
    Scoped::new(|scope| scope.transitions().pending.read_only());

/// A preload that lands may lead to others, which only another preview finds. But a preview costs as
/// much as there are loads. So landings cause one only once fewer preloads than this are left.
const FEW_PRELOADS: usize = 8;

/// A write to a signal of any type.
trait AnyWrite: Any + MaybeSendSync {
    fn target(&self) -> &Handle;
    /// Makes the write unseen by middleware, and gives the job that rolls it back.
    fn preview(&self) -> Box<dyn FnOnce()>;
    fn commit(&self);
}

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

#[derive(Clone)]
struct HeldWrite {
    write: Arc<dyn AnyWrite>,
    /// The target's version after the last preview.
    version: u64,
}

impl HeldWrite {
    /// Whether an ordinary write has changed the target since.
    fn is_overtaken(&self) -> bool {
        self.write.target().version() != self.version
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

/// The transition that is waiting for its preloads.
#[derive(Default)]
struct Waiting {
    writes: Vec<HeldWrite>,
    /// Async values that previews have created, and that nothing uses until the writes are committed.
    created: Vec<KeptValue>,
    /// One for the targets and the preloads' inputs, and one for each preload.
    watchers: Vec<Watcher>,
    still_loading: usize,
}

struct Transitions {
    scope: Scope,
    pending: Signal<bool>,
    waiting: Mutex<Waiting>,
}

impl Transitions {
    /// Does each step to all loads before the next, since bringing one up to date can rerun another.
    fn for_all_loads(&self, steps: &[fn(&dyn AnyLoad)]) {
        for step in steps {
            let loads = self.scope.load_registry().all();
            loads.iter().filter(|load| !load.is_dormant()).for_each(|load| step(&**load));
        }
    }

    /// Takes the waiting transition, less the writes that an ordinary one has overtaken.
    fn take_waiting(&self) -> Waiting {
        let mut waiting = std::mem::take(&mut *self.waiting.lock());
        waiting.watchers.clear();
        waiting.writes.retain(|held| !held.is_overtaken());
        waiting
    }

    fn preview(&self, waiting: &mut Waiting) {
        /// Rolls the writes back as it is dropped, and so also if a loader panics.
        struct Rollback<'a>(&'a Transitions, Vec<Box<dyn FnOnce()>>);
        impl Drop for Rollback<'_> {
            fn drop(&mut self) {
                self.0.for_all_loads(&[|load| load.plan_remembered()]);
                self.1.drain(..).rev().for_each(|roll_back| roll_back());
                self.0.for_all_loads(&[|load| load.update()]);
            }
        }

        self.for_all_loads(&[|load| load.remember_attempt()]);
        let _planned = self.plan_preloads();
        let mut rollback = Rollback(self, Vec::new());
        rollback.1.extend(waiting.writes.iter().map(|held| held.write.preview()));
        waiting.created.extend(self.scope.load_registry().collect_new(|| {
            // An effect may read a family's member that only the new values lead to.
            self.scope.enter().refresh_effect_inputs();
            self.for_all_loads(&[|load| load.update(), |load| load.start_preload()]);
        }));
    }

    /// Has each load give its preload, until the result is dropped.
    fn plan_preloads(&self) -> impl Drop {
        struct ClearPlans<'a>(&'a Transitions);
        impl Drop for ClearPlans<'_> {
            fn drop(&mut self) {
                self.0.for_all_loads(&[|load| load.clear_plan()]);
            }
        }
        self.for_all_loads(&[|load| load.plan_preload()]);
        ClearPlans(self)
    }

    /// Previews the writes. Then it commits them, or waits for the preloads.
    fn advance(self: &Arc<Self>, mut waiting: Waiting) {
        self.pending.set(false);
        self.preview(&mut waiting);
        let inputs_watcher = self.watch_inputs(&waiting.writes);
        let mut loading = self.scope.load_registry().all();
        let has_failed = loading.iter().any(|load| load.preload_status() == PreloadStatus::Failed);
        loading.retain(|load| load.preload_status() == PreloadStatus::Loading);
        if loading.is_empty() || has_failed || waiting.writes.is_empty() {
            drop(inputs_watcher);
            return self.commit(waiting);
        }
        waiting.writes.iter_mut().for_each(|held| held.version = held.write.target().version());
        waiting.still_loading = loading.len();
        waiting.watchers = loading.iter().map(|load| self.watch_preload(load)).collect();
        waiting.watchers.push(inputs_watcher);
        *self.waiting.lock() = waiting;
        self.pending.set(true);
    }

    fn advance_again(self: &Arc<Self>) {
        graph::detached(|| self.advance(self.take_waiting()));
    }

    fn watch_inputs(self: &Arc<Self>, writes: &[HeldWrite]) -> Watcher {
        let this = Arc::downgrade(self);
        let mut targets =
            Some(Vec::from_iter(writes.iter().map(|held| held.write.target().clone())));
        Watcher::new(&self.scope.graph, move || {
            let Some(this) = this.upgrade() else { return };
            // The first run only tracks.
            let Some(targets) = targets.take() else { return this.advance_again() };
            targets.iter().for_each(|target| _ = target.track());
            this.for_all_loads(&[|load| load.track_preload_inputs()]);
        })
    }

    fn watch_preload(self: &Arc<Self>, load: &Arc<dyn AnyLoad>) -> Watcher {
        let (this, load) = (Arc::downgrade(self), load.clone());
        Watcher::new(&self.scope.graph, move || {
            let status = load.preload_status();
            let Some(this) = this.upgrade().filter(|_| status != PreloadStatus::Loading) else {
                return;
            };
            let mut waiting = this.waiting.lock();
            waiting.still_loading = waiting.still_loading.saturating_sub(1);
            let is_time = status == PreloadStatus::Failed || waiting.still_loading < FEW_PRELOADS;
            drop(waiting);
            if is_time {
                this.advance_again();
            }
        })
    }

    fn commit(&self, waiting: Waiting) {
        let planned = self.plan_preloads();
        waiting.writes.iter().for_each(|held| held.write.commit());
        self.for_all_loads(&[|load| load.update()]);
        drop(planned);
        self.for_all_loads(&[|load| load.discard_preload()]);
        // The effects that will read the created values run as this batch ends. Dropped now, those
        // values would be freed, and then loaded a second time.
        when_unlocked(&self.scope.graph, move || drop(waiting.created));
    }
}

impl Listener for Transitions {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if event.is::<Reset>() {
            drop(self.take_waiting());
            self.for_all_loads(&[|load| load.discard_preload()]);
            self.pending.set(false);
        }
    }
}

impl Scope {
    fn transitions(&self) -> Arc<Transitions> {
        static TRANSITIONS: Identity = Identity::new();
        self.instance(&TRANSITIONS, || {
            let (scope, pending) = (self.lend(), self.signal(false));
            let transitions = Arc::new(Transitions { scope, pending, waiting: Mutex::default() });
            self.add_listener(transitions.clone());
            transitions
        })
    }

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
            let transitions = self.transitions();
            let mut held = Transition { scope: self, writes: Vec::new(), places: HashMap::new() };
            let earlier = transitions.waiting.lock().writes.clone();
            earlier
                .into_iter()
                .filter(|write| !write.is_overtaken())
                .for_each(|write| held.hold(write));
            write(&mut held);
            if self.is_request() {
                return held.writes.iter().for_each(|held| held.write.commit());
            }
            drop(transitions.take_waiting());
            transitions.for_all_loads(&[|load| load.discard_preload()]);
            transitions.advance(Waiting { writes: held.writes, ..Waiting::default() });
        });
    }
}
