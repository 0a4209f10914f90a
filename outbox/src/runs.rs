//! The two mutations of the core's that an outbox is made of.
//!
//! One only shows a change: its run ends when the change does, whichever tab has sent that. The other makes one try.
//! As a mutation, a try waits for a sign-in or a logout that is under way, and its error can end the session.

use std::{future::poll_fn, sync::Arc, task::Poll};

use scopeloom::{
    CurrentUser, Scope, Value,
    adapter::{user_hash, with_environment},
    data::Mutation,
};

use crate::{builder::OutboxBuilder, entry::Entry};

type Plan<I, T, E> = Arc<OutboxBuilder<I, T, E>>;

#[derive(Clone)]
pub(crate) struct Shown<I, T, E> {
    pub(crate) plan: Plan<I, T, E>,
    pub(crate) change: I,
    pub(crate) entry: Arc<Entry<I, T>>,
}

#[derive(Clone)]
pub(crate) struct Try<I, T, E> {
    pub(crate) plan: Plan<I, T, E>,
    pub(crate) change: I,
    pub(crate) idempotency_key: String,
    /// The hash of the id of the user whose change it is.
    pub(crate) user: Option<String>,
}

pub(crate) struct Runs<I, T, E> {
    pub(crate) show: Mutation<Shown<I, T, E>, Option<T>, ()>,
    /// It gives `None` if it has no answer.
    pub(crate) send: Mutation<Try<I, T, E>, Option<T>, E>,
}

impl<I, T, E> OutboxBuilder<I, T, E> {
    pub(crate) fn users(&self, scope: &Scope) -> Option<CurrentUser> {
        self.user.clone().or_else(|| scope.try_service())
    }

    /// The hash of the present user's id.
    pub(crate) fn user(&self, scope: &Scope) -> Option<String> {
        Some(user_hash(&self.users(scope)?.id(scope)?))
    }
}

impl<I: Value, T: Value, E: Value> Runs<I, T, E> {
    #[track_caller]
    pub(crate) const fn new() -> Self {
        let show = Mutation::new(|_: &Scope, Shown { entry, .. }: Shown<I, T, E>| {
            poll_fn(move |cx| entry.poll_outcome(cx))
        })
        .optimistic(|layer, shown| (shown.plan.optimistic)(layer, &shown.change))
        .invalidates(|shown| (shown.plan.invalidates)(&shown.change))
        .on_success(|scope, shown, answer| {
            if let Some(answer) = answer {
                (shown.plan.on_success)(scope, &shown.plan.with_real_ids(&shown.change), answer);
            }
        });
        let send = Mutation::new(
            |scope: &Scope, Try { plan, change, idempotency_key, user }: Try<I, T, E>| {
                // A guest's run outlasts a sign-in that it has waited for.
                let send = plan.send.as_ref().filter(|_| plan.user(scope) == user);
                let mut sent = send.map(|send| send(scope, change, idempotency_key));
                let mut limit = with_environment(scope, |clock| clock.sleep(plan.time_limit));
                poll_fn(move |cx| match sent.as_mut().map(|sent| sent.as_mut().poll(cx)) {
                    Some(Poll::Ready(answer)) => Poll::Ready(answer.map(Some)),
                    Some(Poll::Pending) => limit.as_mut().poll(cx).map(|()| Ok(None)),
                    None => Poll::Ready(Ok(None)),
                })
            },
        );
        Self { show, send }
    }
}
