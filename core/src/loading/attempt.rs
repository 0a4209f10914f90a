//! One run of a loader.

use std::{
    any::Any,
    cell::Cell,
    future::poll_fn,
    panic::Location,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use super::task::{Task, TaskKind};
use crate::{
    BoxFuture, Scope, Signal, Value,
    graph::{Behavior, Label, RawSignal},
    hydration::{ServerResult, Shown},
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
        if let Some(Shown { changes_capture }) = event.downcast_mut() {
            let has_landed = signal.try_peek(Option::is_some) == Some(true);
            let was_only_pending = self.0.is_only_pending();
            if has_landed { &self.0.landed } else { &self.0.pending }.store(true, Relaxed);
            *changes_capture |= has_landed && was_only_pending;
        }
    }
}

/// One run of a loader. Each has its own signal to land in, so a superseded one cannot overwrite a
/// newer one. Dropping it cancels the run.
pub(super) struct Attempt<T: 'static, E: 'static> {
    pub(super) outcome: Signal<Option<Result<T, E>>>,
    /// The last value that loaded before this attempt.
    pub(super) previous: Option<T>,
    /// `None` if the result came from a server.
    pub(super) task: Option<Arc<Task>>,
    /// The result came from a server, whose HTML has the load as pending.
    pub(super) was_shown_pending: bool,
}

impl<T: Value, E: Value> Attempt<T, E> {
    pub(super) fn from_server(scope: &Scope, sent: ServerResult<Result<T, E>>) -> Arc<Self> {
        let ServerResult { result, was_shown_pending, .. } = sent;
        let outcome =
            Signal(RawSignal::new::<_, false>(&scope.graph, Some(result), Landing(Arc::default())));
        Arc::new(Self { outcome, previous: None, task: None, was_shown_pending })
    }

    pub(super) fn loading(
        scope: &Scope,
        shown: Arc<ShownStates>,
        previous: Option<T>,
        mut future: BoxFuture<Result<T, E>>,
    ) -> Arc<Self> {
        let outcome = Signal(RawSignal::new::<_, false>(&scope.graph, None, Landing(shown)));
        let (landing, lent) = (outcome.clone(), scope.lend());
        let run = async move {
            let in_future = InLoader::future_of(&lent);
            let result = poll_fn(|cx| in_future.run(|| future.as_mut().poll(cx))).await;
            let _entry = lent.enter();
            landing.set(Some(result));
            lent.note_state_change();
        };
        Arc::new(Self {
            outcome,
            previous,
            task: Some(Task::new(scope, TaskKind::Load, Box::pin(run))),
            was_shown_pending: false,
        })
    }

    /// Whether the state must read as pending for now, to match the HTML. Tracked.
    pub(super) fn hides_result(&self, scope: &Scope) -> bool {
        self.was_shown_pending && scope.is_hydrating()
    }

    pub(super) fn has_landed(&self) -> bool {
        self.outcome.0.try_peek(Option::is_some) == Some(true)
    }

    /// Its own value if it has loaded one, and else the one before it.
    pub(super) fn last_value(&self) -> Option<T> {
        let own = self.outcome.0.try_peek(|outcome| outcome.as_ref()?.as_ref().ok().cloned());
        own.flatten().or_else(|| self.previous.clone())
    }
}

impl<T, E> Drop for Attempt<T, E> {
    fn drop(&mut self) {
        if let Some(task) = self.task.take() {
            task.cancel();
        }
    }
}

pub(super) type SharedAttempt<T, E> = Arc<Attempt<T, E>>;
