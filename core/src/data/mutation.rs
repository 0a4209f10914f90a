//! The definition of a change to a server's data.

use std::{any::Any, future::poll_fn, sync::Arc, time::Duration};

use super::{
    layer::Layer,
    mutator::{MutationState, Mutator},
    recipe::{AnyClosure, Loading, StaticClosure},
    run::{Answer, Fixed, RawMutator, Steps},
};
use crate::{
    BoxFuture, LoadError, MaybeSend, Scope, Value,
    definitions::{Identity, definition},
    loading::{Erased, USER_CHANGES},
    probe::Probed,
};

/// The definition of a change to a server's data, with input `I`, answer `T` and error `E`. It resolves to
/// a [`Mutator`]. See [the module](super) for an example.
///
/// Runs go side by side, wait while the browser is offline, and are never tried again.
pub struct Mutation<I, T, E> {
    identity: Identity,
    plan: Plan<I, T, E>,
}

type Send<I, T, E> = fn(AnyClosure, &Scope, I) -> Loading<T, E>;

struct Plan<I, T, E> {
    closure: AnyClosure,
    send: Send<I, T, E>,
    optimistic: fn(&mut Layer<'_>, &I),
    on_success: fn(&Scope, &I, &T),
    on_failure: fn(&Scope, &I, &LoadError<E>),
    invalidates: fn(&I) -> Vec<String>,
    is_unknown: fn(&E) -> bool,
    queue: Option<&'static str>,
    time_limit: Option<(Duration, fn() -> E)>,
}

impl<I, T, E> Clone for Plan<I, T, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<I, T, E> Copy for Plan<I, T, E> {}

impl<I: Value, T: Value, E: Value> Mutation<I, T, E> {
    /// Defines it. `send` is called, untracked, when a run's turn has come.
    #[track_caller]
    pub const fn new<F, Fut>(send: F) -> Self
    where
        F: Fn(&Scope, I) -> Fut + StaticClosure,
        Fut: Future<Output = Result<T, E>> + MaybeSend + 'static,
    {
        let plan = Plan {
            closure: AnyClosure::new(send),
            send: |closure, scope, input| Box::pin(closure.get::<F>()(scope, input)),
            optimistic: |_, _| {},
            on_success: |_, _, _| {},
            on_failure: |_, _, _| {},
            invalidates: |_| Vec::new(),
            is_unknown: |_| false,
            queue: None,
            time_limit: None,
        };
        Self { identity: Identity::new(), plan }
    }

    /// Shows the change at once, as a [`Layer`] over the loaded values. A failure removes this layer
    /// alone. A success loads those values again, and the layer goes as the fresh data comes.
    #[must_use]
    pub const fn optimistic(mut self, lay: fn(&mut Layer<'_>, &I)) -> Self {
        self.plan.optimistic = lay;
        self
    }

    /// Calls `apply` with the input and the answer, in the batch in which a run succeeds. A value that it
    /// [sets](crate::AsyncValue::set) or [updates](crate::AsyncValue::update) loses this run's layer, and is not loaded
    /// again. But if a run that was sent later has changed that value already, the write is not made, and the
    /// value is loaded again instead.
    #[must_use]
    pub const fn on_success(mut self, apply: fn(&Scope, &I, &T)) -> Self {
        self.plan.on_success = apply;
        self
    }

    /// Calls `report` with the input and the error, in the batch in which a run fails and its layer goes.
    /// Unlike the state, which is the last run's, it hears of every run, but for those that a logout has
    /// overtaken.
    #[must_use]
    pub const fn on_failure(mut self, report: fn(&Scope, &I, &LoadError<E>)) -> Self {
        self.plan.on_failure = report;
        self
    }

    /// Names the [tags](Scope::invalidate_tag) that a run invalidates: when it succeeds, and when it is
    /// not known whether the server has made the change.
    #[must_use]
    pub const fn invalidates(mut self, tags: fn(&I) -> Vec<String>) -> Self {
        self.plan.invalidates = tags;
        self
    }

    /// Says which errors leave it unknown whether the server has made the change, as a gateway's time-out
    /// does. The run fails, and its values and tags are invalidated.
    #[must_use]
    pub const fn outcome_unknown_if(mut self, is_unknown: fn(&E) -> bool) -> Self {
        self.plan.is_unknown = is_unknown;
        self
    }

    /// Has each run wait until the earlier runs of all mutations in this queue have ended.
    #[must_use]
    pub const fn queue(mut self, name: &'static str) -> Self {
        self.plan.queue = Some(name);
        self
    }

    /// Drops a run that has been sent for longer than `limit`, and has it fail with `error`.
    #[must_use]
    pub const fn time_limit(mut self, limit: Duration, error: fn() -> E) -> Self {
        self.plan.time_limit = Some((limit, error));
        self
    }

    fn make(&self, scope: &Scope) -> Mutator<I, T, E> {
        let (queue, limit) = (self.plan.queue, self.plan.time_limit.map(|(limit, _)| limit));
        Mutator::of(RawMutator::new(
            scope,
            Arc::new(self.plan),
            queue,
            limit,
            Probed::new(self.identity.origin),
        ))
    }
}

definition!([I: Value, T: Value, E: Value] Mutation<I, T, E> => Mutator<I, T, E>);

impl<I: Value, T: Value, E: Value> Plan<I, T, E> {
    fn input(input: &dyn Any) -> &I {
        input.downcast_ref().expect("a mutation has one type")
    }
}

impl<I: Value, T: Value, E: Value> Steps for Plan<I, T, E> {
    fn state(&self, which: Fixed) -> Erased {
        Arc::new(match (which, self.time_limit) {
            (Fixed::Idle, _) => MutationState::<T, E>::Idle,
            (Fixed::Pending, _) => MutationState::Pending,
            (Fixed::Late, Some((_, error))) => MutationState::Failed(LoadError::Failed(error())),
            _ => MutationState::Failed(LoadError::Cancelled),
        })
    }

    fn lay(&self, layer: &mut Layer<'_>, input: &dyn Any) {
        (self.optimistic)(layer, Self::input(input));
    }

    fn send(&self, scope: &Scope, input: &dyn Any) -> BoxFuture<(Erased, Answer)> {
        let mut sent = (self.send)(self.closure, scope, Self::input(input).clone());
        let is_unknown = self.is_unknown;
        Box::pin(poll_fn(move |cx| {
            let (answer, state) = match std::task::ready!(sent.as_mut().poll(cx)) {
                Ok(value) => (Answer::Done, MutationState::Done(value)),
                Err(error) => {
                    let answer = if is_unknown(&error) { Answer::Unknown } else { Answer::Refused };
                    (answer, MutationState::Failed(LoadError::Failed(error)))
                }
            };
            std::task::Poll::Ready((Arc::new(state) as Erased, answer))
        }))
    }

    fn report<'a>(
        &self,
        scope: &Scope,
        input: &dyn Any,
        state: &'a dyn Any,
    ) -> Option<&'a dyn Any> {
        let state = MutationState::<T, E>::of(state);
        match state {
            MutationState::Done(answer) => (self.on_success)(scope, Self::input(input), answer),
            MutationState::Failed(error) => (self.on_failure)(scope, Self::input(input), error),
            _ => {}
        }
        match state {
            MutationState::Failed(LoadError::Failed(error)) if USER_CHANGES.get() => Some(error),
            _ => None,
        }
    }

    #[cfg(feature = "probes")]
    fn result_in<'a>(&self, state: &'a dyn Any) -> Option<&'a dyn Any> {
        match crate::probe::PROBES.then(|| MutationState::<T, E>::of(state))? {
            MutationState::Done(answer) => Some(answer),
            MutationState::Failed(LoadError::Failed(error)) => Some(error),
            _ => None,
        }
    }

    fn tags(&self, input: &dyn Any) -> Vec<String> {
        (self.invalidates)(Self::input(input))
    }
}
