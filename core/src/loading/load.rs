//! The machinery of one async value: a computed that makes a new attempt when its inputs change.

use std::{
    any::Any,
    panic::Location,
    sync::{Arc, OnceLock, Weak},
};

use super::{
    attempt::{Attempt, InLoader, Prior, SharedAttempt, ShownStates},
    control::{Control, Controlled, PageRequest, Progress},
    layers::Overlay,
    purpose::{Purpose, Reads, is_trigger},
    registry::{Preload, Registry},
    rewind::SetAside,
    writing::Write,
};
use crate::{
    BoxFuture, Computed, Scope, Value,
    graph::{self, Handle, RawComputed},
    hydration::{Codec, ServerResult},
    platform::{Mutex, Used, sendable, shareable},
    reactive::{Trigger, Watcher},
};

/// Is set as the first async value is made.
pub(crate) static LOADS: Used = Used::new();

pub(crate) type Loader<T, E> =
    Box<sendable!(Fn(&Scope, &Arc<Prior<T>>) -> BoxFuture<Result<T, E>>)>;

/// The hydration key of one async value.
pub(crate) struct LoadKey<T, E> {
    pub(crate) name: String,
    pub(crate) codec: Codec<Result<T, E>>,
}

/// What the next run of a load's computed gives. It is a new attempt unless `for_transition`,
/// `for_hydration` or `for_next_run` has one.
pub(super) struct Plan<T: 'static, E: 'static> {
    /// While a transition previews or commits its writes.
    pub(super) for_transition: Option<SharedAttempt<T, E>>,
    /// While the scope is rewound.
    pub(super) for_hydration: Option<SharedAttempt<T, E>>,
    /// A server's result for the first run, or a value that has been written.
    pub(super) for_next_run: Option<SharedAttempt<T, E>>,
    /// What the last run gave.
    pub(super) latest: Option<SharedAttempt<T, E>>,
    /// Whether the app has asked for a load of its own, by `refresh` or a reset.
    pub(super) refreshed: bool,
    pub(super) shown: Arc<ShownStates>,
    /// That of the last attempt made.
    pub(super) generation: u64,
    /// A value of this generation or an earlier one has been invalidated.
    pub(super) invalid_through: Option<u64>,
    /// Counts the changes to what is shown that come with no new attempt or result.
    pub(super) revision: u64,
    /// Counts the calls of `set` and `update`.
    pub(super) writes: u64,
    /// A write that waits for the page to hydrate.
    pub(super) waiting_write: Option<Write<T>>,
    /// What a load that a write has dropped was to do, for the next one.
    pub(super) unfinished: Option<PageRequest>,
    /// The error that a server rendered. It stays on show while the browser tries again.
    pub(super) servers_error: Option<E>,
    last_epoch: u64,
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
    pub(super) control: Option<Arc<dyn Control>>,
    /// Set once a mutation has laid an optimistic change over the value.
    pub(super) overlay: OnceLock<Box<dyn Overlay<T, E>>>,
    /// A weak handle to the computed of its status, while there is one.
    pub(super) status: Mutex<Option<Box<shareable!(Any)>>>,
    /// Without a control: keeps `attempt` up to date, and starts each new one's task.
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
        control: Option<Arc<dyn Control>>,
    ) -> Arc<Self> {
        let _entry = scope.enter();
        LOADS.set();
        let sent = key.as_ref().and_then(|key| scope.take_result(&key.name, origin, key.codec));
        let start = match &sent {
            Some(sent) if sent.is_new => Start::UnusedResult,
            Some(_) => Start::UsedResult,
            None if key.as_ref().is_some_and(|key| scope.has_spent(&key.name)) => Start::Reload,
            None => Start::FirstLoad,
        };
        let plan = Arc::new(Mutex::new(Plan {
            for_transition: None,
            for_hydration: None,
            for_next_run: sent.map(|sent| Self::from_server(scope, control.as_ref(), sent)),
            latest: None,
            refreshed: false,
            shown: Arc::default(),
            generation: 0,
            invalid_through: None,
            revision: 0,
            writes: 0,
            waiting_write: None,
            unfinished: None,
            servers_error: None,
            last_epoch: 0,
        }));
        let rerun = Trigger::new(scope);
        let compute = {
            let (scope, plan, rerun) = (scope.lend(), plan.clone(), rerun.clone());
            let control = control.clone();
            move || {
                rerun.track();
                let prior = Prior::new();
                let call_loader =
                    || InLoader::Closure.run(|| scope.in_context(|| loader(&scope, &prior)));
                let reads = Reads {
                    compares_results: control.is_some() && !scope.is_request(),
                    passed_over: vec![rerun.node().id()],
                    ..Reads::default()
                };
                let (future, reads) = reads.record(&scope, || {
                    if scope.is_dry_run() {
                        Box::pin(std::future::pending())
                    } else if scope.is_request() {
                        // Else each look at the attempt would replace it.
                        scope.graph.ignoring_opaque_sources(call_loader)
                    } else {
                        call_loader()
                    }
                });
                graph::untracked(|| {
                    Self::next_attempt(&scope, &plan, prior, future, reads, control.as_ref())
                })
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
            control,
            overlay: OnceLock::new(),
            status: Mutex::new(None),
            starter: OnceLock::new(),
            before_preview: Mutex::new(None),
            preload: Mutex::new(None),
            set_aside: Mutex::new(None),
            registry: Arc::downgrade(&registry),
            serial: registry.next_serial(),
        });
        registry.add(load.serial, load.clone());

        if let Some(control) = &load.control {
            control.attach(Arc::downgrade(&load) as Weak<dyn Controlled>);
        }
        load.check_start(start);
        if load.control.is_some() {
            return load;
        }
        let lent = scope.lend();
        _ = load.starter.set(Watcher::new(&scope.graph, move || {
            if let Some(Some(task)) = attempt.try_with(|attempt| attempt.task.clone()) {
                lent.start_task(&task);
            }
        }));
        load
    }

    pub(super) fn from_server(
        scope: &Scope,
        control: Option<&Arc<dyn Control>>,
        sent: ServerResult<Result<T, E>>,
    ) -> SharedAttempt<T, E> {
        let attempt = Attempt::landed(scope, sent.result, sent.was_shown_pending);
        attempt.run().lock().is_servers = true;
        if let Some(control) = control {
            control.adopt(attempt.run());
        }
        attempt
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
        self.current().is_some_and(|attempt| attempt.is_servers())
            && self.inputs().any_is_beyond_rewind(&self.scope)
    }

    fn next_attempt(
        scope: &Scope,
        plan: &Mutex<Plan<T, E>>,
        prior: Arc<Prior<T>>,
        future: BoxFuture<Result<T, E>>,
        reads: Reads,
        control: Option<&Arc<dyn Control>>,
    ) -> SharedAttempt<T, E> {
        let (planned, latest) = {
            let mut plan = plan.lock();
            let first = plan.for_next_run.take();
            (
                plan.for_transition.clone().or(plan.for_hydration.clone()).or(first),
                plan.latest.take(),
            )
        };
        let last_purpose = latest.as_ref().and_then(|latest| latest.prior.purpose.get());
        let same_epoch = last_purpose
            .filter(|last| *last.versions.lock() == reads.versions)
            .map(|last| last.epoch);
        let attempt = planned.unwrap_or_else(|| {
            let before = latest.as_ref().map(|latest| latest.run().get()).unwrap_or_default();
            let mut plan = plan.lock();
            plan.generation += 1;
            let (shown, generation, unfinished) =
                (plan.shown.clone(), plan.generation, plan.unfinished.take());
            let is_invalid = plan.invalid_through >= Some(before.generation);
            drop(plan);
            let follows_a_change = latest.as_ref().is_some_and(|latest| {
                let was_written = latest.task.is_none() && !before.is_servers;
                same_epoch.is_none() || is_invalid || was_written || !reads.awaited.is_empty()
            });
            let mut progress = Progress {
                generation,
                follows_a_change,
                data_generation: before.data_generation,
                age: before.age,
                ..Progress::default()
            };
            if same_epoch.is_some() && before.stage.has_ended() {
                progress.pages = unfinished.unwrap_or_default();
            } else if same_epoch.is_some() {
                progress.pages.more = before.pages.more;
                progress.dropped = before.dropped.saturating_add(before.began.is_some().into());
            }
            *prior.run.lock() = progress;
            prior.set_value(latest.as_ref().and_then(|latest| latest.last_value()));
            Attempt::loading(scope, shown, prior, future, control)
        });
        let servers_error = latest.as_ref().filter(|latest| latest.is_servers());
        let servers_error = servers_error.and_then(|latest| latest.own_error());
        let is_retry = attempt.run().get().failures > 0;
        let mut plan = plan.lock();
        plan.servers_error = servers_error.or(plan.servers_error.take()).filter(|_| is_retry);
        plan.latest = Some(attempt.clone());
        let purpose = attempt.prior.purpose.get_or_init(|| {
            plan.last_epoch += 1;
            let (epoch, versions) =
                (same_epoch.unwrap_or(plan.last_epoch), Mutex::new(reads.versions));
            Arc::new(Purpose { epoch, versions, awaited: reads.awaited })
        });
        drop(plan);
        // An attempt that comes back after a preview or a rewind is for the inputs as they are now.
        if !scope.hydrating() {
            *purpose.versions.lock() = reads.versions;
        }
        attempt
    }

    /// Brings the attempt up to date, and gives what it rests on.
    pub(super) fn inputs(&self) -> Inputs {
        self.control.iter().for_each(|control| control.catch_up());
        let mut inputs = Vec::new();
        let mut note = |input: Handle| inputs.push((input.clone(), input.version()));
        self.scope.graph.sources(&mut || _ = self.attempt.node().track(), &mut note);
        Inputs(inputs)
    }

    /// Those of `inputs` that have a value.
    pub(super) fn value_inputs(&self) -> Vec<Handle> {
        let inputs = self.inputs().0.into_iter().map(|(input, _)| input);
        inputs.filter(|input| input.id() != self.rerun.node().id() && !is_trigger(input)).collect()
    }

    /// Starts the task of the current attempt, unless that has been done.
    pub(super) fn start(&self, attempt: &Attempt<T, E>) {
        if let Some(task) = &attempt.task {
            self.scope.start_task(task);
        }
    }

    /// Whether a signal that the loader reads, directly or not, has been written in this scope.
    pub(super) fn has_written_inputs(&self) -> bool {
        self.inputs().0.iter().any(|(_, version)| *version != 0)
    }

    /// Loads again, and keeps the last value meanwhile.
    pub(super) fn refresh(&self) {
        let _entry = self.scope.enter();
        self.load_at_next_look();
        if self.control.is_some() {
            self.start_current();
        }
    }

    /// Loads again, and forgets the last value.
    pub(super) fn restart_afresh(&self) {
        let _entry = self.scope.enter();
        let mut plan = self.plan.lock();
        let _forgotten = (plan.latest.take(), plan.waiting_write.take());
        drop(plan);
        self.load_at_next_look();
        if self.control.is_some() {
            // Or the last attempt, and its value, would stay until the next look.
            self.current();
        }
    }

    /// The newest attempt. `None` once the scope is disposed.
    pub(super) fn current(&self) -> Option<SharedAttempt<T, E>> {
        graph::untracked(|| {
            self.control.iter().for_each(|control| control.catch_up());
            self.attempt.try_with(Arc::clone)
        })
    }
}

impl<T, E> Drop for Load<T, E> {
    fn drop(&mut self) {
        if let Some(registry) = self.registry.upgrade() {
            registry.remove(self.serial);
        }
    }
}
