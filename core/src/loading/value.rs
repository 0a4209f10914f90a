//! The handle of an async value.

use std::{
    future::poll_fn,
    panic::{Location, RefUnwindSafe, UnwindSafe},
    sync::{Arc, OnceLock, Weak},
    task::{Poll, ready},
};

use super::{
    AsyncState, LoadError,
    attempt::{Attempt, InLoader, Prior, SharedAttempt, abandon_load},
    control::{Control, Notice},
    load::{Load, LoadKey, Loader},
    purpose::{Awaited, Reads, Seen},
};
use crate::{
    BoxFuture, Computed, MaybeSend, MaybeSendSync, Scope, Subscription, Value,
    graph::{self, Handle, RawComputed, WeakHandle},
    hydration::{fingerprint, script_safe},
    reactive::{Sharing, graph_handle},
};

/// A value that is loaded, and loaded again when its inputs change. Reading it gives its
/// [`AsyncState`]. All readers share one load, and only the newest load lands.
///
/// ```
/// use scopeloom::{AsyncState, Scope};
///
/// # futures::executor::block_on(async {
/// let scope = Scope::new();
/// let id = scope.signal(1);
/// let name = scope.async_value({
///     let id = id.clone();
///     move || {
///         let id = id.get();
///         async move { Ok::<_, ()>(format!("user {id}")) }
///     }
/// });
/// assert_eq!(name.ready().await.unwrap(), "user 1");
///
/// id.set(2);
/// assert_eq!(name.get(), AsyncState::Pending(Some("user 1".to_owned())));
/// # });
/// ```
pub struct AsyncValue<T: 'static, E: 'static> {
    /// Its closure holds `load`, so that a dependent alone keeps the value loading.
    pub(super) state: Computed<Stamped<T, E>>,
    load: Weak<Load<T, E>>,
}

/// A state, and the versions of the attempt, the outcome and all else that it comes from. States are compared
/// by those, so that `T` and `E` need no `PartialEq`.
pub(crate) type Stamped<T, E> = (Arc<AsyncState<T, E>>, [u64; 3]);

impl Scope {
    /// Makes an async value and starts loading it. `load` reads the inputs, and is tracked; the
    /// future that it returns is not.
    #[track_caller]
    pub fn async_value<T: Value, E: Value, F>(
        &self,
        load: impl Fn() -> F + MaybeSend + 'static,
    ) -> AsyncValue<T, E>
    where
        F: Future<Output = Result<T, E>> + MaybeSend + 'static,
    {
        let loader = move |_: &Scope, _: &Arc<Prior<T>>| Box::pin(load()) as BoxFuture<_>;
        AsyncValue::new(self, Location::caller(), None, Box::new(loader), None)
    }
}

impl<T: Value, E: Value> Load<T, E> {
    /// Tracked.
    fn state(&self) -> Stamped<T, E> {
        // First, since a new reader may have it refreshed.
        if let Some(control) = &self.control {
            control.track();
        }
        let attempt = self.attempt.get();
        if self.control.is_some() {
            graph::untracked(|| self.start(&attempt));
        }
        let outcome = attempt.outcome.get().filter(|_| !attempt.hides_result(&self.scope));
        let landed = outcome.as_ref().map_or(0, |_| attempt.outcome.node().version() + 1);
        let is_own = matches!(outcome, Some(Ok(_)));
        let mut state = match outcome {
            None => AsyncState::Pending(attempt.prior.value()),
            Some(Ok(value)) => AsyncState::Ready(value),
            Some(Err(error)) => {
                match self.keeps_value().then(|| attempt.prior.value_for_these_inputs()) {
                    Some(Some(value)) => AsyncState::Ready(value),
                    _ => AsyncState::Failed(error),
                }
            }
        };
        let mut revision = self.plan.lock().revision << 1;
        if let (Some(overlay), AsyncState::Ready(value) | AsyncState::Pending(Some(value))) =
            (self.overlay.get(), &mut state)
        {
            let Attempt { prior, .. } = &*attempt;
            let purpose = if is_own { prior.own_purpose() } else { prior.purpose_of_value() };
            revision |=
                u64::from(overlay.apply(self, prior.run.get().data_generation, purpose, value));
        }
        (Arc::new(state), [self.attempt.node().version(), landed, revision])
    }

    fn keeps_value(&self) -> bool {
        self.control.as_ref().is_some_and(|control| control.keeps_value())
    }

    /// `attempt` as an input of the loader whose closure is running.
    fn as_awaited(&self, attempt: &SharedAttempt<T, E>) -> Arc<Awaited> {
        let key = self.key.as_ref().filter(|_| Reads::with_current(|reads| reads.compares_results));
        let keyed_task = attempt.task.as_ref().filter(|_| self.key.is_some()).map(Arc::downgrade);
        let purpose = attempt.prior.purpose.get().map(Arc::downgrade);
        let (attempt, codec) = (Arc::downgrade(attempt), key.map(|key| key.codec));
        let look = move || {
            let attempt = attempt.upgrade().filter(|attempt| attempt.has_value())?;
            let id = match codec {
                Some(codec) => {
                    fingerprint(&script_safe((codec.encode)(&Ok(attempt.last_value()?.0)).ok()?))
                }
                None => attempt.run().get().data_generation,
            };
            Some(Seen { id, has_landed: attempt.has_landed() })
        };
        let key = key.map(|key| key.name.clone());
        Arc::new(Awaited {
            key,
            look: Box::new(look),
            landed: OnceLock::new(),
            keyed_task,
            purpose,
        })
    }
}

impl<T: Value, E: Value> AsyncValue<T, E> {
    pub(crate) fn new(
        scope: &Scope,
        origin: &'static Location<'static>,
        key: Option<LoadKey<T, E>>,
        loader: Loader<T, E>,
        control: Option<Arc<dyn Control>>,
    ) -> Self {
        let entry = scope.enter();
        let load = Load::new(scope, origin, key, loader, control.clone());
        let weak = Arc::downgrade(&load);
        let state = move || load.state();
        let state =
            Computed(RawComputed::new(&scope.graph, origin, state, |old: &Stamped<T, E>, new| {
                old.1 == new.1
            }));
        let value = Self { state, load: weak };
        scope.load_registry().note_new(&value);
        if let Some(control) = control {
            control.begin(Arc::new(value.clone()));
        }
        entry.leave(value)
    }

    /// Loads again with the same inputs, keeping the last value meanwhile.
    pub fn refresh(&self) {
        self.with_load(|load| load.refresh());
    }

    /// `refresh` as a closure that does not keep this value alive.
    pub(crate) fn weak_refresh(&self) -> impl Fn() + MaybeSendSync + use<T, E> {
        let load = self.load.clone();
        move || {
            if let Some(load) = load.upgrade() {
                load.refresh();
            }
        }
    }

    /// Waits for the newest load, and gives its result with no optimistic change.
    ///
    /// Call it in another value's loader, before the `async` block, to depend on this one:
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static USER: AsyncAtom<u32, String> = AsyncAtom::load(|_| async { Ok(7) });
    /// static ORDERS: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    ///     let user = scope.resolve(&USER).ready();
    ///     async move { Ok(format!("orders of {}", user.await?)) }
    /// });
    ///
    /// let scope = Scope::new();
    /// let orders = futures::executor::block_on(scope.resolve(&ORDERS).ready());
    /// assert_eq!(orders.unwrap(), "orders of 7");
    /// ```
    ///
    /// # Errors
    /// The loader's own. Where a [cached](crate::AsyncAtom::cached) value outlasts a failed refresh, a
    /// dependent load gets that value.
    ///
    /// # Panics
    /// If it is called inside a loader's `async` block, where it could not be tracked. The future
    /// panics if the load is cancelled for good; [`try_ready`](Self::try_ready) does not.
    #[track_caller]
    pub fn ready(&self) -> impl Future<Output = Result<T, E>> + MaybeSend + use<T, E> {
        let (scope, caller) = (self.scope(), Location::caller());
        assert!(
            InLoader::current() != InLoader::future_of(&scope),
            "`ready` was called inside a loader's `async` block, where it is not tracked; call it \
             before the block, and await the future inside"
        );
        let dependent =
            (InLoader::current() == InLoader::Closure).then(|| self.depend(&scope)).flatten();
        let newest = self.try_ready();
        async move {
            if let Some(result) = dependent {
                return result.await;
            }
            newest.await.map_err(|error| match error {
                LoadError::Failed(error) => error,
                LoadError::Cancelled => panic!(
                    "the load awaited at {caller} was cancelled: its request ended, its scope was \
                     disposed, or it panicked; use `try_ready` to handle that"
                ),
            })
        }
    }

    /// Makes the computeds, effects and loads that depend on this value run again.
    pub(crate) fn leave_family(&self) {
        self.with_load(|load| {
            load.attempt.node().touch();
            load.tell(Notice::Removed);
        });
    }

    /// Makes the running loader depend on the current attempt, and keep this value alive. The future waits
    /// for that very attempt, since the next one restarts the dependent.
    fn depend(
        &self,
        scope: &Scope,
    ) -> Option<impl Future<Output = Result<T, E>> + MaybeSend + use<T, E>> {
        let (this, load) = (self.clone(), self.with_load(Arc::clone)?);
        let link = scope.computed(move || {
            let load = this.with_load(Arc::clone)?;
            load.control.iter().for_each(|control| control.track());
            load.attempt.node().track()
        });
        link.node().track();
        let attempt = load.current()?;
        let (awaited, keeps_value) = (load.as_awaited(&attempt), load.keeps_value());
        graph::untracked(|| (load.start(&attempt), awaited.id()));
        Reads::with_current(|reads| {
            reads.passed_over.push(link.node().id());
            reads.awaited.push(awaited.clone());
        });
        Some(poll_fn(move |cx| {
            if let Some(task) = &attempt.task {
                ready!(task.poll(cx));
            }
            let Some(result) = attempt.outcome.0.try_peek(Clone::clone).flatten() else {
                return abandon_load();
            };
            // Now, since the attempt may be gone when its id is next needed.
            awaited.id();
            Poll::Ready(result.or_else(|error| {
                attempt.prior.value_for_these_inputs().filter(|_| keeps_value).ok_or(error)
            }))
        }))
    }

    /// As [`ready`](Self::ready), but a load that will never end is an error. It tracks nothing, so
    /// it is not for use in loaders.
    ///
    /// # Errors
    /// If the load fails or is cancelled.
    pub fn try_ready(
        &self,
    ) -> impl Future<Output = Result<T, LoadError<E>>> + MaybeSend + use<T, E> {
        let (this, scope) = (self.clone(), self.scope());
        let mut ended = None;
        poll_fn(move |cx| {
            loop {
                let started =
                    this.with_load(|load| load.current().inspect(|attempt| load.start(attempt)));
                let Some(attempt) = started.flatten() else {
                    return Poll::Ready(Err(LoadError::Cancelled));
                };
                if let Some(Some(outcome)) = attempt.outcome.0.try_peek(Clone::clone) {
                    return Poll::Ready(outcome.map_err(LoadError::Failed));
                }
                // Only the task is kept, so that a superseded attempt is dropped and wakes this.
                let task = attempt.task.clone();
                drop(attempt);
                let still_current =
                    |task: &_| ended.as_ref().is_some_and(|ended| Arc::ptr_eq(ended, task));
                let Some(task) = task.filter(|task| !still_current(task)) else {
                    return Poll::Ready(Err(LoadError::Cancelled));
                };
                scope.drive(cx);
                ready!(task.poll(cx));
                ended = Some(task);
            }
        })
    }

    pub(crate) fn scope(&self) -> Scope {
        Scope::lent(self.node().graph())
    }

    /// Sends `event` to its control, if it has one.
    pub(crate) fn tell_control(&self, event: &mut dyn std::any::Any) {
        if let Some(control) = self.with_load(|load| load.control.clone()).flatten() {
            self.scope().batch(|| control.on_event(event));
        }
    }

    pub(super) fn with_load<R>(&self, f: impl FnOnce(&Arc<Load<T, E>>) -> R) -> Option<R> {
        let entry = self.node().graph().enter();
        entry.leave(self.load.upgrade().as_ref().map(f))
    }

    pub(crate) fn is_keyed(&self) -> bool {
        self.with_load(|load| load.key.is_some()) == Some(true)
    }

    /// Whether it is cached, and so loads only for a reader.
    pub(crate) fn is_cached(&self) -> bool {
        self.with_load(|load| load.keeps_value()) == Some(true)
    }

    /// Has the next reader count as one that never left, so that it refreshes nothing.
    pub(crate) fn expect_reader_back(&self) {
        self.with_load(|load| load.tell(Notice::Preloaded));
    }

    /// Keeps the current load, and the keyed ones that it waits for, from going on until the result is dropped.
    pub(crate) fn hold_load(&self) -> Option<Subscription> {
        let tasks = self.with_load(|load| {
            let attempt = load.current()?;
            let mut tasks = vec![attempt.task.clone()?];
            attempt.prior.purpose.get()?.collect_keyed_tasks(&mut tasks);
            Some(tasks)
        })??;
        tasks.iter().for_each(|task| task.hold());
        Some(Subscription::new(move || tasks.iter().for_each(|task| task.release())))
    }

    /// What a component should show, or `None` to suspend.
    pub(crate) fn outcome(&self) -> Option<Result<T, LoadError<E>>> {
        let scope = self.scope();
        let entry = scope.enter();
        let hidden = |load: &Arc<Load<T, E>>| {
            let attempt = load.current().filter(|attempt| attempt.was_shown_pending)?;
            attempt.outcome.0.try_peek(Clone::clone)?
        };
        let outcome = self.try_with(|state| match state {
            AsyncState::Failed(error) => Some(Err(LoadError::Failed(error.clone()))),
            // A server render waits for the newest value; the browser shows the last meanwhile.
            AsyncState::Pending(_) if scope.is_request() => None,
            state => state.value().cloned().map(Ok),
        });
        if let Some(result) = self.with_load(hidden).flatten() {
            return entry.leave(Some(result.map_err(LoadError::Failed)));
        }
        let servers_error = |load: &Arc<Load<T, E>>| load.plan.lock().servers_error.clone();
        if let (Some(None), Some(Some(error))) = (&outcome, self.with_load(servers_error)) {
            return entry.leave(Some(Err(LoadError::Failed(error))));
        }
        let over =
            |load: &Arc<Load<T, E>>| load.current()?.task.as_ref().map(|task| task.is_over());
        entry.leave(match outcome {
            Some(None) if self.with_load(over).flatten() != Some(true) => None,
            outcome => Some(outcome.flatten().unwrap_or(Err(LoadError::Cancelled))),
        })
    }
}

impl<T, E> AsyncValue<T, E> {
    pub(super) fn node(&self) -> &Handle {
        self.state.node()
    }

    #[track_caller]
    pub(super) fn try_with<R>(&self, f: impl FnOnce(&AsyncState<T, E>) -> R) -> Option<R> {
        self.state.try_with(|stamped| f(&stamped.0))
    }
}

// A panic in a loader or a reader leaves the value usable, as it does any handle.
impl<T, E> UnwindSafe for AsyncValue<T, E> {}
impl<T, E> RefUnwindSafe for AsyncValue<T, E> {}

impl<T, E> Clone for AsyncValue<T, E> {
    fn clone(&self) -> Self {
        Self { state: self.state.clone(), load: self.load.clone() }
    }
}

graph_handle!([T: Value, E: Value] AsyncValue<T, E> => AsyncState<T, E>, {
    fn __share(&self) -> Option<Sharing<AsyncState<T, E>>> {
        self.state.try_with(|stamped| Sharing::Copy(stamped.0.clone()))
    }
});

pub(crate) struct WeakAsyncValue<T: 'static, E: 'static> {
    state: WeakHandle<RawComputed<Stamped<T, E>>>,
    load: Weak<Load<T, E>>,
}

impl<T: Value, E: Value> crate::definitions::MemberHandle for AsyncValue<T, E> {
    type Weak = WeakAsyncValue<T, E>;

    fn downgrade(&self) -> Self::Weak {
        WeakAsyncValue { state: self.state.0.downgrade(), load: self.load.clone() }
    }

    fn upgrade(weak: &Self::Weak) -> Option<Self> {
        Some(Self { state: Computed(weak.state.upgrade()?), load: weak.load.clone() })
    }
}
