//! The machinery of one async value: a computed that makes a new attempt when its inputs change.

use std::{
    panic::Location,
    sync::{Arc, OnceLock, Weak},
};

use super::{
    attempt::{Attempt, InLoader, SharedAttempt, ShownStates},
    registry::{Preload, Registry},
    rewind::SetAside,
};
use crate::{
    BoxFuture, Computed, Scope, Value,
    graph::{self, Handle, RawComputed},
    hydration::Codec,
    platform::{Mutex, sendable},
    reactive::{Trigger, Watcher},
};

pub(super) type Loader<T, E> = Box<sendable!(Fn(&Scope) -> BoxFuture<Result<T, E>>)>;

/// The hydration key of one async value.
pub(super) struct LoadKey<T, E> {
    pub(super) name: String,
    pub(super) codec: Codec<Result<T, E>>,
}

/// What the next run of a load's computed gives. It is a new attempt unless `for_transition`,
/// `for_hydration` or `from_server` has one.
pub(super) struct Plan<T: 'static, E: 'static> {
    /// While a transition previews or commits its writes.
    pub(super) for_transition: Option<SharedAttempt<T, E>>,
    /// While the scope is rewound.
    pub(super) for_hydration: Option<SharedAttempt<T, E>>,
    /// For the first run alone.
    from_server: Option<SharedAttempt<T, E>>,
    /// What the last run gave.
    pub(super) latest: Option<SharedAttempt<T, E>>,
    /// Whether the app has asked for a load of its own, by `refresh` or a reset.
    pub(super) refreshed: bool,
    pub(super) shown: Arc<ShownStates>,
}

/// What a new load begins with.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    FirstLoad,
    /// A load of its own, in place of a server's result that has had its use.
    Reload,
    UnusedResult,
    /// A server's result that has had its use, and is good only to hydrate with.
    UsedResult,
}

/// The signals that a loader read, directly or not, each with its version at the time.
pub(super) struct Inputs(pub(super) Vec<(Handle, u64)>);

impl Inputs {
    pub(super) fn are_unchanged(&self) -> bool {
        self.0.iter().all(|(input, version)| input.version() == *version)
    }

    pub(super) fn any_is_beyond_rewind(&self, scope: &Scope) -> bool {
        self.0.iter().any(|(input, _)| scope.is_beyond_rewind(input))
    }
}

pub(super) struct Load<T: 'static, E: 'static> {
    pub(super) scope: Scope,
    /// Calls the loader's closure, and so depends on its inputs.
    pub(super) attempt: Computed<SharedAttempt<T, E>>,
    pub(super) key: Option<LoadKey<T, E>>,
    pub(super) origin: &'static Location<'static>,
    pub(super) plan: Arc<Mutex<Plan<T, E>>>,
    /// Makes `attempt` run again though no input has changed.
    pub(super) rerun: Trigger,
    /// Keeps `attempt` up to date, and starts each new one's task.
    starter: OnceLock<Watcher>,
    /// While a transition previews its writes: the attempt to come back to.
    pub(super) before_preview: Mutex<Option<SharedAttempt<T, E>>>,
    pub(super) preload: Mutex<Option<Preload<T, E>>>,
    pub(super) set_aside: Mutex<Option<SetAside<T, E>>>,
    registry: Weak<Registry>,
    serial: u64,
}

impl<T: Value, E: Value> Load<T, E> {
    pub(super) fn new(
        scope: &Scope,
        origin: &'static Location<'static>,
        key: Option<LoadKey<T, E>>,
        loader: Loader<T, E>,
    ) -> Arc<Self> {
        let _entry = scope.enter();
        let sent = key.as_ref().and_then(|key| scope.take_result(&key.name, key.codec));
        let start = match &sent {
            Some(sent) if sent.is_new => Start::UnusedResult,
            Some(_) => Start::UsedResult,
            None if key.as_ref().is_some_and(|key| scope.has_spent(&key.name)) => Start::Reload,
            None => Start::FirstLoad,
        };
        let plan = Arc::new(Mutex::new(Plan {
            for_transition: None,
            for_hydration: None,
            from_server: sent.map(|sent| Attempt::from_server(scope, sent)),
            latest: None,
            refreshed: false,
            shown: Arc::default(),
        }));
        let rerun = Trigger::new(scope);
        let compute = {
            let (scope, plan, rerun) = (scope.lend(), plan.clone(), rerun.clone());
            move || {
                rerun.track();
                let call_loader = || InLoader::Closure.run(|| scope.in_context(|| loader(&scope)));
                let future = if scope.is_dry_run() {
                    Box::pin(std::future::pending())
                } else if scope.is_request() {
                    // Else each look at the attempt would replace it.
                    scope.graph.ignoring_opaque_sources(call_loader)
                } else {
                    call_loader()
                };
                graph::untracked(|| Self::next_attempt(&scope, &plan, future))
            }
        };
        let attempt = Computed(RawComputed::new(&scope.graph, origin, compute, Arc::ptr_eq));
        let registry = scope.load_registry();
        let load = Arc::new(Self {
            scope: scope.lend(),
            attempt: attempt.clone(),
            key,
            origin,
            plan,
            rerun,
            starter: OnceLock::new(),
            before_preview: Mutex::new(None),
            preload: Mutex::new(None),
            set_aside: Mutex::new(None),
            registry: Arc::downgrade(&registry),
            serial: registry.next_serial(),
        });
        registry.add(load.serial, load.clone());

        load.check_start(start);
        let lent = scope.lend();
        _ = load.starter.set(Watcher::new(&scope.graph, move || {
            if let Some(Some(task)) = attempt.try_with(|attempt| attempt.task.clone()) {
                lent.start_task(&task);
            }
        }));
        load
    }

    /// Loads anew, now or after hydration, if the server's result may be for other inputs.
    fn check_start(self: &Arc<Self>, start: Start) {
        let load = Arc::downgrade(self);
        match start {
            Start::FirstLoad => {}
            // So a dependent that has yet to take its own result finds a written input.
            Start::Reload => self.rerun.notify(),
            Start::UnusedResult if !self.scope.hydrating() => {
                if self.has_written_inputs() {
                    self.restart_afresh();
                }
            }
            Start::UnusedResult | Start::UsedResult => self.scope.after_hydration(move || {
                let Some(load) = load.upgrade() else { return };
                if start == Start::UsedResult || load.shows_result_for_other_inputs() {
                    load.refresh();
                }
            }),
        }
    }

    fn shows_result_for_other_inputs(&self) -> bool {
        self.current().is_some_and(|attempt| attempt.task.is_none())
            && self.inputs().any_is_beyond_rewind(&self.scope)
    }

    fn next_attempt(
        scope: &Scope,
        plan: &Mutex<Plan<T, E>>,
        future: BoxFuture<Result<T, E>>,
    ) -> SharedAttempt<T, E> {
        let (planned, latest) = {
            let mut plan = plan.lock();
            let first = plan.from_server.take();
            (
                plan.for_transition.clone().or(plan.for_hydration.clone()).or(first),
                plan.latest.take(),
            )
        };
        let attempt = planned.unwrap_or_else(|| {
            let (shown, previous) = (plan.lock().shown.clone(), latest.as_ref().map(Arc::as_ref));
            Attempt::loading(scope, shown, previous.and_then(Attempt::last_value), future)
        });
        plan.lock().latest = Some(attempt.clone());
        attempt
    }

    /// Brings the attempt up to date, and gives what it rests on.
    pub(super) fn inputs(&self) -> Inputs {
        let mut inputs = Vec::new();
        let mut note = |input: Handle| inputs.push((input.clone(), input.version()));
        self.scope.graph.sources(&mut || _ = self.attempt.node().track(), &mut note);
        Inputs(inputs)
    }

    /// Whether a signal that the loader reads, directly or not, has been written in this scope.
    pub(super) fn has_written_inputs(&self) -> bool {
        self.inputs().0.iter().any(|(_, version)| *version != 0)
    }

    /// Loads again, and keeps the last value meanwhile.
    pub(super) fn refresh(&self) {
        let _entry = self.scope.enter();
        self.plan.lock().refreshed = true;
        self.rerun.notify();
    }

    /// Loads again, and forgets the last value.
    pub(super) fn restart_afresh(&self) {
        let _entry = self.scope.enter();
        let _forgotten = self.plan.lock().latest.take();
        self.refresh();
    }

    /// The newest attempt. `None` once the scope is disposed.
    pub(super) fn current(&self) -> Option<SharedAttempt<T, E>> {
        graph::untracked(|| self.attempt.try_with(Arc::clone))
    }
}

impl<T, E> Drop for Load<T, E> {
    fn drop(&mut self) {
        if let Some(registry) = self.registry.upgrade() {
            registry.remove(self.serial);
        }
    }
}
