//! One run of a loader.

use std::{
    any::Any,
    cell::Cell,
    future::poll_fn,
    panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll},
};

use super::{
    control::{Control, Run, Stage, Work},
    purpose::Purpose,
    task::{Task, TaskKind},
};
use crate::{
    BoxFuture, Scope, Signal, Value,
    graph::{Behavior, Label, RawSignal},
    hydration::Shown,
    platform::Mutex,
    reactive::Beneath,
};

/// Which part of a loader this thread is in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum InLoader {
    No,
    Closure,
    /// The future of a load of the graph at this address.
    Future(usize),
}

thread_local! {
    static IN_LOADER: Cell<InLoader> = const { Cell::new(InLoader::No) };
    static IS_ABANDONED: Cell<bool> = const { Cell::new(false) };
}

/// For a future that waits for something which has panicked: ends the load that is polling it.
pub(crate) fn abandon_load<R>() -> Poll<R> {
    IS_ABANDONED.set(true);
    Poll::Pending
}

/// Calls a closure of the app's that makes a future, untracked, from a future that may be a load's.
pub(crate) fn outside_loaders<R>(closure: impl FnOnce() -> R) -> R {
    InLoader::No.run(|| crate::graph::detached(closure))
}

impl InLoader {
    pub(super) fn current() -> Self {
        IN_LOADER.get()
    }

    pub(super) fn future_of(scope: &Scope) -> Self {
        Self::Future(Arc::as_ptr(&scope.graph).addr())
    }

    pub(super) fn run<R>(self, f: impl FnOnce() -> R) -> R {
        struct Restore(InLoader);
        impl Drop for Restore {
            fn drop(&mut self) {
                IN_LOADER.set(self.0);
            }
        }
        let _restore = Restore(IN_LOADER.replace(self));
        f()
    }
}

/// In which states a server render's components have read a load without suspending.
#[derive(Default)]
pub(super) struct ShownStates {
    pending: AtomicBool,
    landed: AtomicBool,
}

impl ShownStates {
    pub(super) fn is_only_pending(&self) -> bool {
        self.pending.load(Relaxed) && !self.landed.load(Relaxed)
    }
}

/// The behaviour of the signal that an attempt lands in.
struct Landing(Arc<ShownStates>);

impl<R: 'static> Behavior<Option<R>> for Landing {
    fn same(&self, _: &Option<R>, _: &Option<R>) -> bool {
        false
    }

    fn label(&self) -> Label {
        Label { name: Some("result"), origin: Location::caller() }
    }

    fn on_event(&self, signal: &RawSignal<Option<R>>, event: &mut dyn Any) {
        if let Some(Shown { changes_capture, is_through_load, .. }) = event.downcast_mut() {
            *is_through_load = true;
            let has_landed = signal.try_peek(Option::is_some) == Some(true);
            let was_only_pending = self.0.is_only_pending();
            if has_landed { &self.0.landed } else { &self.0.pending }.store(true, Relaxed);
            *changes_capture |= has_landed && was_only_pending;
        } else if let Some(Beneath { has_load, .. }) = event.downcast_mut() {
            *has_load = true;
        }
    }
}

/// What a loader may know of its attempt. It is filled in once the loader's closure has returned.
pub(crate) struct Prior<T> {
    pub(crate) run: Arc<Run>,
    pub(super) purpose: OnceLock<Arc<Purpose>>,
    /// The last value that loaded before this attempt, with the id of its purpose.
    value: Mutex<Option<(T, Option<u64>)>>,
}

impl<T: Clone> Prior<T> {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self { run: Arc::default(), purpose: OnceLock::new(), value: Mutex::new(None) })
    }

    pub(crate) fn value(&self) -> Option<T> {
        self.value.lock().as_ref().map(|value| value.0.clone())
    }

    pub(super) fn own_purpose(&self) -> Option<u64> {
        self.purpose.get()?.id()
    }

    pub(super) fn purpose_of_value(&self) -> Option<u64> {
        self.value.lock().as_ref()?.1
    }

    /// Whether there is a last value, and it was for the same inputs. That can change as a value that
    /// this attempt waits for lands.
    pub(crate) fn is_for_these_inputs(&self) -> bool {
        self.purpose_of_value().is_some_and(|id| Some(id) == self.own_purpose())
    }

    pub(crate) fn value_for_these_inputs(&self) -> Option<T> {
        self.is_for_these_inputs().then(|| self.value())?
    }

    pub(super) fn set_value(&self, value: Option<(T, Option<u64>)>) {
        let _old = std::mem::replace(&mut *self.value.lock(), value);
    }
}

type Outcome<T, E> = Signal<Option<Result<T, E>>>;

/// One run of a loader. Each has its own signal to land in, so a superseded one cannot overwrite a
/// newer one. Dropping it cancels the run.
pub(super) struct Attempt<T: 'static, E: 'static> {
    pub(super) outcome: Outcome<T, E>,
    pub(super) prior: Arc<Prior<T>>,
    /// `None` if the result came from a server, or was written.
    pub(super) task: Option<Arc<Task>>,
    /// The result came from a server, whose HTML has the load as pending.
    pub(super) was_shown_pending: bool,
}

struct LoaderWork<T: 'static, E: 'static> {
    scope: Scope,
    run: Arc<Run>,
    /// `None` once it has ended.
    future: Option<BoxFuture<Result<T, E>>>,
    result: Option<Result<T, E>>,
    outcome: Outcome<T, E>,
}

impl<T: Value, E: Value> LoaderWork<T, E> {
    fn abandon(&self) {
        self.run.lock().stage = Stage::Abandoned;
        self.outcome.update(|_| {});
    }
}

impl<T: Value, E: Value> Work for LoaderWork<T, E> {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<bool> {
        let Some(future) = &mut self.future else { return Poll::Ready(true) };
        let (in_future, outer) = (InLoader::future_of(&self.scope), IS_ABANDONED.replace(false));
        let polled = catch_unwind(AssertUnwindSafe(|| in_future.run(|| future.as_mut().poll(cx))));
        match (polled, IS_ABANDONED.replace(outer)) {
            (Ok(Poll::Ready(result)), _) => {
                (self.result, self.future) = (Some(result), None);
                Poll::Ready(true)
            }
            (Ok(Poll::Pending), false) => Poll::Pending,
            (Ok(Poll::Pending), true) => {
                self.abandon();
                Poll::Ready(false)
            }
            (Err(panic), _) => {
                self.abandon();
                resume_unwind(panic)
            }
        }
    }

    fn error(&self) -> Option<&dyn Any> {
        Some(self.result.as_ref()?.as_ref().err()?)
    }

    fn fail(&mut self, error: Box<dyn Any>) {
        (self.result, self.future) = (error.downcast().ok().map(|error| Err(*error)), None);
    }

    fn land(&mut self) {
        let _entry = self.scope.enter();
        let mut run = self.run.lock();
        run.stage = if self.error().is_some() { Stage::Failed } else { Stage::Loaded };
        if run.stage == Stage::Loaded && !run.pages.keeps_loaded {
            run.data_generation = run.generation;
        }
        drop(run);
        self.outcome.set(self.result.take());
        self.scope.note_state_change();
    }
}

impl<T: Value, E: Value> Attempt<T, E> {
    pub(super) fn landed(
        scope: &Scope,
        result: Result<T, E>,
        was_shown_pending: bool,
    ) -> Arc<Self> {
        let prior = Prior::new();
        prior.run.lock().stage = if result.is_ok() { Stage::Loaded } else { Stage::Failed };
        let outcome =
            Signal(RawSignal::new::<_, false>(&scope.graph, Some(result), Landing(Arc::default())));
        Arc::new(Self { outcome, prior, task: None, was_shown_pending })
    }

    pub(super) fn loading(
        scope: &Scope,
        shown: Arc<ShownStates>,
        prior: Arc<Prior<T>>,
        future: BoxFuture<Result<T, E>>,
        control: Option<&Arc<dyn Control>>,
    ) -> Arc<Self> {
        let outcome = Signal(RawSignal::new::<_, false>(&scope.graph, None, Landing(shown)));
        let work = Box::new(LoaderWork {
            scope: scope.lend(),
            run: prior.run.clone(),
            future: Some(future),
            result: None,
            outcome: outcome.clone(),
        });
        let future = match control {
            Some(control) => control.clone().supervise(prior.run.clone(), work),
            None => unsupervised(work),
        };
        let task = Some(Task::new(scope, TaskKind::Load, future));
        Arc::new(Self { outcome, prior, task, was_shown_pending: false })
    }

    pub(super) fn run(&self) -> &Arc<Run> {
        &self.prior.run
    }

    pub(super) fn is_servers(&self) -> bool {
        self.run().get().is_servers
    }

    /// Whether the state must read as pending for now, to match the HTML. Tracked.
    pub(super) fn hides_result(&self, scope: &Scope) -> bool {
        self.was_shown_pending && scope.is_hydrating()
    }

    pub(super) fn has_landed(&self) -> bool {
        self.outcome.0.try_peek(Option::is_some) == Some(true)
    }

    pub(super) fn own_value(&self) -> Option<T> {
        self.outcome.0.try_peek(|outcome| outcome.as_ref()?.as_ref().ok().cloned())?
    }

    pub(super) fn own_error(&self) -> Option<E> {
        self.outcome.0.try_peek(|outcome| outcome.as_ref()?.as_ref().err().cloned())?
    }

    /// Whether it has loaded a value, or has one from before it for the same inputs.
    pub(super) fn has_value(&self) -> bool {
        self.outcome.0.try_peek(|outcome| matches!(outcome, Some(Ok(_)))) == Some(true)
            || self.prior.is_for_these_inputs()
    }

    /// Its own value if it has loaded one, and else the one before it; with the id of that one's purpose.
    pub(super) fn last_value(&self) -> Option<(T, Option<u64>)> {
        let own = self.own_value().map(|value| (value, self.prior.own_purpose()));
        own.or_else(|| self.prior.value.lock().clone())
    }
}

fn unsupervised(mut work: Box<dyn Work>) -> BoxFuture<()> {
    Box::pin(poll_fn(move |cx| {
        if std::task::ready!(work.poll(cx)) {
            work.land();
        }
        Poll::Ready(())
    }))
}

impl<T, E> Drop for Attempt<T, E> {
    fn drop(&mut self) {
        if let Some(task) = self.task.take() {
            task.cancel();
        }
    }
}

pub(super) type SharedAttempt<T, E> = Arc<Attempt<T, E>>;
