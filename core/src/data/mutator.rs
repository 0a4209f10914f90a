//! Running a mutation.

use std::{
    any::Any,
    collections::HashMap,
    fmt,
    future::poll_fn,
    hash::Hash,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    pin::{Pin, pin},
    sync::{Arc, OnceLock},
    task::{Context, Poll},
};

use super::{Layer, cache::Cache, item_mutators::ItemMutators, mutation::Plan};
use crate::{
    Computed, LoadError, Scope, Signal, Value,
    definitions::{Identity, Reset},
    graph::{self, Handle},
    loading::{PendingLayer, Task, TaskKind, Waiters, outside_loaders},
    platform::Mutex,
    reactive::{Listener, graph_handle},
};

/// Where the last run of a mutation stands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MutationState<T, E> {
    /// There has been none, or it has been reset.
    #[default]
    Idle,
    /// It is under way, or waits for its queue or the network.
    Pending,
    /// With the server's answer.
    Done(T),
    /// It is `Cancelled` if it has panicked.
    Failed(LoadError<E>),
}

impl<T, E> MutationState<T, E> {
    /// Whether the run has yet to end.
    pub fn is_pending(&self) -> bool {
        matches!(self, Self::Pending)
    }

    /// The answer, if the run has succeeded.
    pub fn value(&self) -> Option<&T> {
        if let Self::Done(answer) = self { Some(answer) } else { None }
    }

    /// The error, if the run has failed.
    pub fn error(&self) -> Option<&LoadError<E>> {
        if let Self::Failed(error) = self { Some(error) } else { None }
    }
}

/// What all of a scope's mutations share.
struct Mutations {
    /// Counts the logouts.
    epoch: Signal<u64>,
    /// The end of each queue's last run.
    queues: Mutex<HashMap<&'static str, Arc<dyn Ending>>>,
}

impl Mutations {
    fn of(scope: &Scope) -> Arc<Self> {
        static MUTATIONS: Identity = Identity::new();
        scope.instance(&MUTATIONS, || {
            let mutations = Arc::new(Self { epoch: scope.signal(0), queues: Mutex::default() });
            scope.add_listener(mutations.clone());
            mutations
        })
    }

    /// `None` once the scope is disposed.
    fn epoch(&self) -> Option<u64> {
        self.epoch.0.try_peek(|epoch| *epoch)
    }
}

impl Listener for Mutations {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if event.is::<Reset>() {
            self.epoch.update(|epoch| *epoch += 1);
            let queues = std::mem::take(&mut *self.queues.lock());
            queues.values().for_each(|last| last.waiters().wake_all());
        }
    }
}

/// Where a run's result goes.
struct End<T, E> {
    result: OnceLock<Result<T, LoadError<E>>>,
    waiters: Waiters,
}

trait Ending: crate::MaybeSendSync {
    fn has_ended(&self) -> bool;
    fn waiters(&self) -> &Waiters;
}

impl<T: Value, E: Value> Ending for End<T, E> {
    fn has_ended(&self) -> bool {
        self.result.get().is_some()
    }

    fn waiters(&self) -> &Waiters {
        &self.waiters
    }
}

/// A state, with the run that it is of.
struct Shown<T, E> {
    state: MutationState<T, E>,
    epoch: u64,
    run: u64,
}

/// Runs a [`Mutation`](super::Mutation). Reading it gives the [`MutationState`] of its last run.
///
/// ```
/// use scopeloom::{Scope, data::Mutation};
///
/// static DOUBLE: Mutation<u32, u32, ()> = Mutation::new(|_, number| async move { Ok(number * 2) });
///
/// let scope = Scope::new();
/// let run = scope.resolve(&DOUBLE).run(21);
/// assert!(scope.get(&DOUBLE).is_pending());
/// assert_eq!(futures::executor::block_on(run), Ok(42));
/// ```
pub struct Mutator<I: 'static, T: 'static, E: 'static> {
    plan: Arc<Plan<I, T, E>>,
    state: Computed<MutationState<T, E>>,
    /// Its own, and then those of the mutators that it was made from.
    shown: Arc<[Signal<Shown<T, E>>]>,
    items: Arc<AssertUnwindSafe<ItemMutators>>,
}

impl<I: Value, T: Value, E: Value> Mutator<I, T, E> {
    pub(super) fn new(scope: &Scope, plan: Plan<I, T, E>) -> Self {
        Self::with_own_state(scope, Arc::new(plan), &[])
    }

    fn with_own_state(
        scope: &Scope,
        plan: Arc<Plan<I, T, E>>,
        outer: &[Signal<Shown<T, E>>],
    ) -> Self {
        // Now, so that the first run knows of a network that has gone meanwhile.
        Cache::of(scope).listen();
        let own =
            scope.signal_with(Shown { state: MutationState::Idle, epoch: 0, run: 0 }, |_, _| false);
        let (shown, epoch) = (own.clone(), Mutations::of(scope).epoch.clone());
        // After a logout, no answer from before it is shown.
        let state = move || {
            shown.with(|shown| {
                if shown.epoch == epoch.get() { shown.state.clone() } else { MutationState::Idle }
            })
        };
        let state = scope.computed_with(state, |_, _| false);
        let shown = [own].into_iter().chain(outer.iter().cloned()).collect();
        Self { plan, state, shown, items: Arc::default() }
    }

    /// Another one, whose state is that of its own runs alone, as for one row's button. This one shows
    /// those runs too. The adapters' `use_mutation` gives such a one.
    #[must_use]
    pub fn separate(&self) -> Self {
        Self::with_own_state(&self.scope(), self.plan.clone(), &self.shown)
    }

    /// As [`separate`](Self::separate), but the same one for an equal `key`, so that the state is an
    /// item's and not a component's. It is forgotten once nothing holds it, unless its last run is pending
    /// or has failed. Keys of two types are never equal. The adapters' `use_mutation_for` gives such a one.
    ///
    /// ```
    /// use scopeloom::{Scope, data::Mutation};
    ///
    /// static CLOSE: Mutation<u32, (), ()> = Mutation::new(|_, _id| std::future::pending());
    ///
    /// let scope = Scope::new();
    /// let close = scope.resolve(&CLOSE);
    /// close.for_item(7).run(7);
    /// assert!(close.for_item(7).get().is_pending() && !close.for_item(8).get().is_pending());
    /// ```
    #[must_use]
    pub fn for_item(&self, key: impl Value + Eq + Hash) -> Self {
        let is_needed = |item: &Self| {
            let is_news =
                |state: &MutationState<T, E>| state.is_pending() || state.error().is_some();
            Arc::strong_count(&item.shown) > 1 || item.try_with(is_news) == Some(true)
        };
        let scope = self.scope();
        let entry = scope.enter();
        entry.leave(graph::detached(|| self.items.get(key, is_needed, || self.separate())))
    }

    /// Starts a run, which goes on whatever becomes of the result or the caller's component. A logout
    /// cancels it if it has not been sent, and otherwise has it change nothing in the scope.
    pub fn run(&self, input: I) -> MutationRun<T, E> {
        let scope = self.scope();
        let entry = scope.enter();
        let end = Arc::new(End { result: OnceLock::new(), waiters: Waiters::default() });
        if !entry.is_open() {
            return MutationRun::cancelled();
        }
        let mutations = Mutations::of(&scope);
        let epoch = mutations.epoch().unwrap_or_default();
        let mut run = Run {
            cache: Cache::of(&scope),
            mutations,
            plan: self.plan.clone(),
            input,
            epoch,
            shown: Vec::new(),
            layer: Vec::new(),
            end: end.clone(),
        };
        let mut layer = Layer { scope: &scope, changes: Vec::new() };
        let laid = catch_unwind(AssertUnwindSafe(|| {
            graph::detached(|| (self.plan.optimistic)(&mut layer, &run.input))
        }));
        if let Err(panic) = laid {
            layer.changes.iter().for_each(|change| change.remove());
            resume_unwind(panic);
        }
        run.layer = layer.changes;
        for signal in self.shown.iter() {
            signal.update(|shown| {
                *shown = Shown { state: MutationState::Pending, epoch, run: shown.run + 1 };
                run.shown.push((signal.clone(), shown.run));
            });
        }
        let earlier =
            self.plan.queue.and_then(|name| run.mutations.queues.lock().insert(name, end.clone()));
        scope.start_task(&Task::new(&scope, TaskKind::Load, Box::pin(run.send_in_turn(earlier))));
        entry.leave(MutationRun { end, scope: Some(scope.lend()) })
    }

    /// Has its state be `Idle` again, as after an error has been shown. A run under way goes on.
    pub fn reset(&self) {
        self.shown[0]
            .update(|shown| (shown.state, shown.run) = (MutationState::Idle, shown.run + 1));
    }

    fn scope(&self) -> Scope {
        Scope::lent(self.node().graph())
    }
}

impl<I, T, E> Mutator<I, T, E> {
    fn node(&self) -> &Handle {
        self.state.node()
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&MutationState<T, E>) -> R) -> Option<R> {
        self.state.try_with(f)
    }
}

impl<I, T, E> Clone for Mutator<I, T, E> {
    fn clone(&self) -> Self {
        let Self { plan, state, shown, items } = self;
        Self {
            plan: plan.clone(),
            state: state.clone(),
            shown: shown.clone(),
            items: items.clone(),
        }
    }
}

graph_handle!([I: Value, T: Value, E: Value] Mutator<I, T, E> => MutationState<T, E>);

struct Run<I: 'static, T: Value, E: Value> {
    cache: Arc<Cache>,
    mutations: Arc<Mutations>,
    plan: Arc<Plan<I, T, E>>,
    input: I,
    epoch: u64,
    /// The states that show it, each with its number there.
    shown: Vec<(Signal<Shown<T, E>>, u64)>,
    layer: Vec<Box<dyn PendingLayer>>,
    end: Arc<End<T, E>>,
}

enum Answer<T, E> {
    Given(Result<T, E>),
    /// The server may or may not have made the change.
    Unknown(LoadError<E>),
}

impl<I: Value, T: Value, E: Value> Run<I, T, E> {
    fn is_current(&self) -> bool {
        self.mutations.epoch() == Some(self.epoch)
    }

    async fn send_in_turn(self, earlier: Option<Arc<dyn Ending>>) {
        let Cache { scope, environment, waiters, .. } = &*self.cache;
        if let Some(earlier) = earlier {
            earlier.waiters().until(|| earlier.has_ended() || !self.is_current()).await;
        }
        self.cache.listen();
        waiters.until(|| self.cache.is_online() || !self.is_current()).await;
        if !self.is_current() {
            return;
        }
        let mut limit =
            self.plan.time_limit.map(|(limit, error)| (environment.sleep(limit), error));
        let mut send = pin!(async {
            outside_loaders(|| (self.plan.send)(self.plan.closure, scope, self.input.clone())).await
        });
        let answer = poll_fn(|cx| {
            match (catch_unwind(AssertUnwindSafe(|| send.as_mut().poll(cx))), &mut limit) {
                (Ok(Poll::Pending), Some((timer, error))) => {
                    timer.as_mut().poll(cx).map(|()| Answer::Unknown(LoadError::Failed(error())))
                }
                (Ok(result), _) => result.map(Answer::Given),
                (Err(panic), _) => {
                    self.finish(Answer::Unknown(LoadError::Cancelled));
                    resume_unwind(panic)
                }
            }
        })
        .await;
        scope.hydrated_unless(|| false).await;
        self.finish(answer);
    }

    fn finish(&self, answer: Answer<T, E>) {
        let scope = &self.cache.scope;
        let _entry = scope.enter();
        let (result, is_known) = match answer {
            Answer::Given(result) => (result.map_err(LoadError::Failed), true),
            Answer::Unknown(error) => (Err(error), false),
        };
        let result = self.end.result.get_or_init(|| result);
        if !self.is_current() {
            return;
        }
        for (signal, number) in &self.shown {
            if signal.0.try_peek(|shown| shown.run == *number) == Some(true) {
                let state = result.clone().map_or_else(MutationState::Failed, MutationState::Done);
                signal.update(|shown| shown.state = state);
            }
        }
        match result {
            Ok(_) => self.layer.iter().for_each(|change| change.confirm()),
            Err(_) => self.layer.iter().for_each(|change| change.remove()),
        }
        graph::detached(|| {
            let called = catch_unwind(AssertUnwindSafe(|| match result {
                Ok(answer) => (self.plan.on_success)(scope, &self.input, answer),
                Err(error) => (self.plan.on_failure)(scope, &self.input, error),
            }));
            if result.is_ok() {
                self.layer.iter().for_each(|change| change.settle());
            } else if !is_known {
                self.layer.iter().for_each(|change| change.invalidate());
            }
            if result.is_ok() || !is_known {
                let tags = (self.plan.invalidates)(&self.input);
                tags.iter().for_each(|tag| scope.invalidate_tag(tag));
            }
            called.unwrap_or_else(|panic| resume_unwind(panic));
        });
    }
}

/// However a run ends, nobody is left waiting for it.
impl<I, T: Value, E: Value> Drop for Run<I, T, E> {
    fn drop(&mut self) {
        _ = self.end.result.set(Err(LoadError::Cancelled));
        self.end.waiters.wake_all();
    }
}

/// The result of one run of a mutation, to await or to drop.
pub struct MutationRun<T, E> {
    end: Arc<End<T, E>>,
    scope: Option<Scope>,
}

impl<T, E> MutationRun<T, E> {
    /// A run that never was, since its scope is gone.
    pub(crate) fn cancelled() -> Self {
        let end =
            End { result: OnceLock::from(Err(LoadError::Cancelled)), waiters: Waiters::default() };
        Self { end: Arc::new(end), scope: None }
    }
}

impl<T: Value, E: Value> Future for MutationRun<T, E> {
    type Output = Result<T, LoadError<E>>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.end.waiters.add(cx);
        if let Some(scope) = &self.scope {
            scope.drive(cx);
        }
        // Under the lock, so that the run's changes have been made by then.
        let _entry = self.scope.as_ref().map(Scope::enter);
        self.end.result.get().cloned().map_or(Poll::Pending, Poll::Ready)
    }
}

impl<T, E> fmt::Debug for MutationRun<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MutationRun").field("has_ended", &self.end.result.get().is_some()).finish()
    }
}
