//! The machinery of one async value: a computed that makes a new attempt when its inputs change.

use std::{
    cell::Cell,
    future::poll_fn,
    panic::Location,
    sync::{Arc, OnceLock, Weak},
};

use super::{
    register::Loads,
    tasks::{Role, Task},
};
use crate::{
    BoxFuture, Computed, Scope, Signal, Value,
    graph::{self, Handle, RawComputed},
    platform::{Mutex, sendable},
    reactive::{Trigger, Watcher},
    snapshot::Codec,
};

pub(super) type Loader<T, E> = Box<sendable!(Fn(&Scope) -> BoxFuture<Result<T, E>>)>;
pub(super) type Key<T, E> = (String, Codec<Result<T, E>>);

/// Which part of a loader this thread is in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Outside,
    Closure,
    /// The future of a load of the graph at this address.
    Future(usize),
}

thread_local! {
    static STAGE: Cell<Stage> = const { Cell::new(Stage::Outside) };
}

impl Stage {
    pub(super) fn current() -> Self {
        STAGE.get()
    }

    pub(super) fn future_of(scope: &Scope) -> Self {
        Self::Future(Arc::as_ptr(&scope.graph).addr())
    }

    fn run<R>(self, f: impl FnOnce() -> R) -> R {
        struct Restore(Stage);
        impl Drop for Restore {
            fn drop(&mut self) {
                STAGE.set(self.0);
            }
        }
        let _restore = Restore(STAGE.replace(self));
        f()
    }
}

/// One load. Each has its own signal to land in, so a superseded one cannot overwrite a newer one.
pub(super) struct Attempt<T: 'static, E: 'static> {
    pub(super) outcome: Signal<Option<Result<T, E>>>,
    /// The last value that loaded before this attempt.
    pub(super) previous: Option<T>,
    /// `None` if the result came from a snapshot.
    pub(super) task: Option<Arc<Task>>,
}

impl<T, E> Drop for Attempt<T, E> {
    fn drop(&mut self) {
        self.task.take().inspect(|task| task.cancel());
    }
}

pub(super) type Shared<T, E> = Arc<Attempt<T, E>>;

/// What the next run of the computed should give, other than a new load.
pub(super) struct Plan<T: 'static, E: 'static> {
    pub(super) reuse: Option<Shared<T, E>>,
    seed: Option<Result<T, E>>,
    /// What the last run gave.
    latest: Option<Shared<T, E>>,
}

/// A load that a transition started, and the signals that it rests on, with their versions.
pub(super) struct Ahead<T: 'static, E: 'static> {
    pub(super) attempt: Shared<T, E>,
    pub(super) sources: Vec<(Handle, u64)>,
}

pub(super) struct Load<T: 'static, E: 'static> {
    pub(super) scope: Scope,
    pub(super) attempt: Computed<Shared<T, E>>,
    pub(super) key: Option<Key<T, E>>,
    pub(super) origin: &'static Location<'static>,
    pub(super) plan: Arc<Mutex<Plan<T, E>>>,
    again: Trigger,
    /// Keeps `attempt` up to date, and starts each new one.
    starter: OnceLock<Watcher>,
    /// While a transition looks ahead: the attempt to come back to.
    pub(super) behind: Mutex<Option<Shared<T, E>>>,
    pub(super) ahead: Mutex<Option<Ahead<T, E>>>,
    listed: (Weak<Loads>, u64),
}

impl<T: Value, E: Value> Load<T, E> {
    pub(super) fn new(
        scope: &Scope,
        origin: &'static Location<'static>,
        key: Option<Key<T, E>>,
        loader: Loader<T, E>,
    ) -> Arc<Self> {
        let _entry = scope.enter();
        let seed = key.as_ref().and_then(|(key, codec)| scope.seed(key, *codec));
        let seeded = seed.is_some();
        let plan = Arc::new(Mutex::new(Plan { reuse: None, seed, latest: None }));
        let again = Trigger::new(scope);
        let (lent, planned, asked) = (scope.lend(), plan.clone(), again.clone());
        let compute = move || {
            asked.track();
            let future = if lent.is_dry_run() {
                Box::pin(std::future::pending())
            } else {
                Stage::Closure.run(|| lent.in_context(|| loader(&lent)))
            };
            graph::untracked(|| Self::next_attempt(&lent, &planned, future))
        };
        let attempt = Computed(RawComputed::new(&scope.graph, origin, compute, Arc::ptr_eq));
        let loads = scope.loads();
        let load = Arc::new(Self {
            scope: scope.lend(),
            attempt: attempt.clone(),
            key,
            origin,
            plan,
            again,
            starter: OnceLock::new(),
            behind: Mutex::new(None),
            ahead: Mutex::new(None),
            listed: (Arc::downgrade(&loads), loads.next_serial()),
        });
        loads.add(load.listed.1, load.clone());

        // The snapshot's result is for the snapshot's inputs, which the visitor may have changed.
        if seeded && !scope.hydrating() && load.has_written_inputs() {
            load.restart(false);
        }
        let lent = scope.lend();
        _ = load.starter.set(Watcher::new(&scope.graph, move || {
            if let Some(attempt) = attempt.try_with(Arc::clone) {
                attempt.task.as_ref().inspect(|task| lent.start(task));
            }
        }));
        load
    }

    fn next_attempt(
        scope: &Scope,
        plan: &Mutex<Plan<T, E>>,
        mut future: BoxFuture<Result<T, E>>,
    ) -> Shared<T, E> {
        let (reuse, seed, latest) = {
            let mut plan = plan.lock();
            (plan.reuse.clone(), plan.seed.take(), plan.latest.take())
        };
        let attempt = reuse.unwrap_or_else(|| {
            let previous = latest.as_ref().and_then(|latest| {
                let value =
                    latest.outcome.0.try_peek(|outcome| outcome.as_ref()?.as_ref().ok().cloned());
                value.flatten().or_else(|| latest.previous.clone())
            });
            let loads = seed.is_none();
            let outcome = scope.signal_with(seed, |_, _| false);
            let (landing, lent) = (outcome.clone(), scope.lend());
            let run = async move {
                let stage = Stage::future_of(&lent);
                let result = poll_fn(|cx| stage.run(|| future.as_mut().poll(cx))).await;
                let _entry = lent.enter();
                landing.set(Some(result));
                lent.announce_change();
            };
            let task = loads.then(|| Task::new(scope, Role::Load, Box::pin(run)));
            Arc::new(Attempt { outcome, previous, task })
        });
        plan.lock().latest = Some(attempt.clone());
        attempt
    }

    /// Whether a signal that the loader reads, directly or not, has been written in this scope.
    pub(super) fn has_written_inputs(&self) -> bool {
        let (entry, mut written) = (self.scope.enter(), false);
        entry.sources(|| self.attempt.node().track(), |source| written |= source.version() != 0);
        written
    }

    pub(super) fn restart(&self, keep_value: bool) {
        let _entry = self.scope.enter();
        let _forgotten = self.plan.lock().latest.take_if(|_| !keep_value);
        self.again.notify();
    }

    /// Shows the snapshot's result in place of a load of the browser's own, for hydration's sake.
    pub(super) fn adopt_seed(self: &Arc<Self>) {
        let _entry = self.scope.enter();
        if self.current().is_some_and(|attempt| attempt.task.is_some())
            && let Some(seed) =
                self.key.as_ref().and_then(|(key, codec)| self.scope.seed(key, *codec))
        {
            self.plan.lock().seed = Some(seed);
            self.again.notify();
            self.current();
            let this = self.clone();
            self.scope.after_hydration(move || this.restart(true));
        }
    }

    pub(super) fn current(&self) -> Option<Shared<T, E>> {
        graph::untracked(|| self.attempt.try_with(Arc::clone))
    }
}

impl<T, E> Drop for Load<T, E> {
    fn drop(&mut self) {
        if let Some(loads) = self.listed.0.upgrade() {
            loads.remove(self.listed.1);
        }
    }
}
