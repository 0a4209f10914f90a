//! The handles of a mutation and of one run: facades that know the types.

use std::{
    any::Any,
    fmt,
    hash::Hash,
    marker::PhantomData,
    panic::AssertUnwindSafe,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use super::run::{RawMutator, RawRun};
use crate::{
    LoadError, Value,
    graph::{self, Handle},
    loading::Invariant,
    platform::Portable,
    reactive::graph_handle,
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

impl<T: 'static, E: 'static> MutationState<T, E> {
    pub(super) fn of(erased: &dyn Any) -> &Self {
        erased.downcast_ref().expect("a mutation has one type")
    }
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
    raw: AssertUnwindSafe<Portable<Arc<RawMutator>>>,
    types: Invariant<(I, T, E)>,
}

impl<I: Value, T: Value, E: Value> Mutator<I, T, E> {
    pub(super) fn of(raw: Arc<RawMutator>) -> Self {
        Self { raw: AssertUnwindSafe(Portable(raw)), types: PhantomData }
    }

    /// Another one, whose state is that of its own runs alone, as for one row's button. This one shows
    /// those runs too. The adapters' `use_mutation` gives such a one.
    #[must_use]
    pub fn separate(&self) -> Self {
        Self::of(self.raw().separate())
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
        let (raw, entry) = (self.raw(), self.node().graph().enter());
        entry.leave(Self::of(graph::detached(|| {
            raw.items.get(key, RawMutator::is_needed, || raw.separate())
        })))
    }

    /// Starts a run, which goes on whatever becomes of the result or the caller's component. A logout,
    /// or another user, cancels it if it has not been sent, and otherwise has it change nothing in the scope.
    #[track_caller]
    pub fn run(&self, input: I) -> MutationRun<T, E> {
        let _site = crate::probe::called_here();
        MutationRun::of(self.raw().run(Arc::new(input)))
    }

    /// Has its state be `Idle` again, as after an error has been shown. A run under way goes on.
    pub fn reset(&self) {
        self.raw().reset();
    }
}

impl<I, T, E> Mutator<I, T, E> {
    fn raw(&self) -> &RawMutator {
        &self.raw.0.0
    }

    fn node(&self) -> &Handle {
        self.raw().state.node()
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&MutationState<T, E>) -> R) -> Option<R> {
        self.raw().state.try_with(|state| f(MutationState::of(&**state)))
    }
}

impl<I, T, E> Clone for Mutator<I, T, E> {
    fn clone(&self) -> Self {
        Self { raw: AssertUnwindSafe(self.raw.0.clone()), types: PhantomData }
    }
}

graph_handle!([I: Value, T: Value, E: Value] Mutator<I, T, E> => MutationState<T, E>);

/// The result of one run of a mutation, to await or to drop.
pub struct MutationRun<T, E> {
    /// `None` for a run that never was, since its scope is gone.
    raw: AssertUnwindSafe<Portable<Option<RawRun>>>,
    types: PhantomData<fn() -> (T, E)>,
}

impl<T, E> MutationRun<T, E> {
    fn of(raw: Option<RawRun>) -> Self {
        Self { raw: AssertUnwindSafe(Portable(raw)), types: PhantomData }
    }

    pub(crate) fn cancelled() -> Self {
        Self::of(None)
    }
}

impl<T: Value, E: Value> Future for MutationRun<T, E> {
    type Output = Result<T, LoadError<E>>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let state = self.raw.0.0.as_mut().map_or(Poll::Ready(None), |raw| raw.poll(cx));
        state.map(|state| match state.as_deref().map(|it| MutationState::<T, E>::of(it)) {
            Some(MutationState::Done(answer)) => Ok(answer.clone()),
            Some(MutationState::Failed(error)) => Err(error.clone()),
            _ => Err(LoadError::Cancelled),
        })
    }
}

impl<T, E> fmt::Debug for MutationRun<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let has_ended = self.raw.0.0.as_ref().is_none_or(RawRun::has_ended);
        f.debug_struct("MutationRun").field("has_ended", &has_ended).finish()
    }
}
