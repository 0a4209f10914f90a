//! Transitions: writes that wait for the loads that they start.
//!
//! The writes are made and taken back inside one batch, which nobody sees. In between, every async
//! value is brought up to date, and the attempts that this starts are set aside. When those have
//! landed, the writes are made for good and each value picks up its attempt.

use std::{any::Any, fmt, sync::Arc};

use super::register::{Move, Standing};
use crate::{
    MaybeSendSync, ReadSignal, Scope, Scoped, Signal, Source, Value,
    definitions::{AtomCell, Identity, Stateful, Visit},
    graph::{self, Handle},
    middleware::Origin,
    platform::{Mutex, shareable},
    reactive::Watcher,
};

/// Whether a [transition](Scope::transition) is waiting for its loads.
pub static IN_TRANSITION: Scoped<ReadSignal<bool>> =
    Scoped::new(|scope| scope.transitions().pending.read_only());

trait Held: Any + MaybeSendSync {
    fn target(&self) -> &Handle;
    /// Makes the write behind middleware's back, and gives the job that takes it back.
    fn rehearse(&self) -> Box<dyn FnOnce()>;
    fn commit(&self);
}

struct Write<T: 'static>(Signal<T>, T);

impl<T: Value> Held for Write<T> {
    fn target(&self) -> &Handle {
        self.0.node()
    }

    fn rehearse(&self) -> Box<dyn FnOnce()> {
        let signal = self.0.0.clone();
        let before = signal.try_peek(T::clone);
        signal.set_unguarded(self.1.clone());
        Box::new(move || _ = before.map(|before| signal.set_unguarded(before)))
    }

    fn commit(&self) {
        let signal = &self.0.0;
        if AtomCell::of(signal, |cell| cell.replace(signal, self.1.clone(), Origin::Write))
            .is_none()
        {
            signal.set(self.1.clone());
        }
    }
}

/// Collects the writes of a [transition](Scope::transition).
pub struct Transition<'a> {
    scope: &'a Scope,
    /// Each with the version of its target when it was last looked at.
    writes: Vec<(Arc<dyn Held>, u64)>,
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
        let filtered = AtomCell::of(&signal.0, |cell| cell.filter(&signal.0, value.take()?));
        if let Some(value) = filtered.unwrap_or(value) {
            self.writes.retain(|(write, _)| write.target().id() != signal.node().id());
            let version = signal.node().version();
            self.writes.push((Arc::new(Write(signal, value)), version));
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
        let writes =
            self.writes.iter().filter_map(|(write, _)| (&**write as &dyn Any).downcast_ref());
        let held = writes.into_iter().find(|write: &&Write<T>| write.0 == signal);
        if let Some(mut value) = held.map(|write| write.1.clone()).or_else(|| signal.try_get().ok())
        {
            change(&mut value);
            self.set(signal, value);
        }
    }
}

impl fmt::Debug for Transition<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transition").field("writes", &self.writes.len()).finish_non_exhaustive()
    }
}

#[derive(Default)]
struct Waiting {
    writes: Vec<(Arc<dyn Held>, u64)>,
    /// Async values that only the held writes lead to.
    made: Vec<Arc<shareable!(Any)>>,
    watcher: Option<Watcher>,
}

struct Transitions {
    scope: Scope,
    pending: Signal<bool>,
    waiting: Mutex<Waiting>,
}

impl Transitions {
    fn each(&self, steps: &[Move]) {
        for step in steps {
            self.scope.loads().all().iter().for_each(|load| load.make(*step));
        }
    }

    /// Takes the waiting transition, less the writes that an ordinary one has overtaken.
    fn take(&self) -> Waiting {
        let mut waiting = std::mem::take(&mut *self.waiting.lock());
        waiting.watcher = None;
        waiting.writes.retain(|(write, version)| write.target().version() == *version);
        waiting
    }

    fn look_ahead(&self, waiting: &mut Waiting) {
        /// Takes the writes back, even if a loader panics.
        struct Return<'a>(&'a Transitions, Vec<Box<dyn FnOnce()>>);
        impl Drop for Return<'_> {
            fn drop(&mut self) {
                self.0.each(&[Move::TurnBack]);
                self.1.drain(..).rev().for_each(|undo| undo());
            }
        }
        struct Finish<'a>(&'a Transitions);
        impl Drop for Finish<'_> {
            fn drop(&mut self) {
                self.0.each(&[Move::Finish]);
            }
        }

        self.each(&[Move::Remember]);
        let _finish = Finish(self);
        self.each(&[Move::Expect]);
        let mut back = Return(self, Vec::new());
        back.1.extend(waiting.writes.iter().map(|(write, _)| write.rehearse()));
        waiting.made.extend(self.scope.loads().collect_new(|| {
            self.scope.enter().rehearse();
            self.each(&[Move::Pull, Move::LookAhead]);
        }));
        drop(back);
        self.each(&[Move::Pull]);
    }

    /// Looks ahead, then either makes the writes or waits for the next news.
    fn advance(self: &Arc<Self>, mut waiting: Waiting) {
        self.pending.set(false);
        self.look_ahead(&mut waiting);
        let standings = Arc::new(Mutex::new(Vec::new()));
        let (this, mut first) = (Arc::downgrade(self), Some(standings.clone()));
        let targets: Vec<_> =
            waiting.writes.iter().map(|(write, _)| write.target().clone()).collect();
        let watcher = Watcher::new(&self.scope.graph, move || {
            let Some(this) = this.upgrade() else { return };
            let Some(standings) = first.take() else {
                return graph::detached(|| this.advance(this.take()));
            };
            targets.iter().for_each(|target| _ = target.track());
            *standings.lock() = this.scope.loads().all().iter().map(|load| load.follow()).collect();
        });
        let standings = standings.lock();
        let loading =
            standings.contains(&Standing::Loading) && !standings.contains(&Standing::Failed);
        if loading && !waiting.writes.is_empty() {
            waiting.writes.iter_mut().for_each(|(write, seen)| *seen = write.target().version());
            waiting.watcher = Some(watcher);
            *self.waiting.lock() = waiting;
            return self.pending.set(true);
        }
        drop(watcher);
        self.each(&[Move::Expect]);
        waiting.writes.iter().for_each(|(write, _)| write.commit());
        self.each(&[Move::Pull, Move::Finish, Move::Forget]);
        // Those who will use the new values have yet to run.
        crate::reactive::later(&self.scope.graph, move || drop(waiting.made));
    }
}

impl Stateful for Transitions {
    fn visit(&self, _: &Scope, visit: &mut Visit<'_>) {
        if matches!(visit, Visit::Reset) {
            drop(self.take());
            self.each(&[Move::Forget]);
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
            self.enrol(transitions.clone());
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
    /// static RECORD: AsyncAtom<u32, ()> = AsyncAtom::new(|scope| {
    ///     let id = scope.get(&ID);
    ///     Box::pin(async move { Ok(id * 100) })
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
            let mut writes = transitions.waiting.lock().writes.clone();
            writes.retain(|(write, version)| write.target().version() == *version);
            let mut held = Transition { scope: self, writes };
            write(&mut held);
            if self.is_request() {
                return held.writes.iter().for_each(|(write, _)| write.commit());
            }
            drop(transitions.take());
            transitions.each(&[Move::Forget]);
            transitions.advance(Waiting { writes: held.writes, ..Waiting::default() });
        });
    }
}
