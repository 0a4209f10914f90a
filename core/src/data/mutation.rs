//! The definition of a change to a server's data.

use std::{fmt, hash::Hash, sync::Arc, time::Duration};

use super::{
    Mutator,
    async_atoms::AsyncFamily,
    recipe::{AnyClosure, Loading, StaticClosure},
};
use crate::{
    AsyncValue, LoadError, MaybeSend, MaybeSendSync, Scope, Source, Value,
    definitions::{Identity, definition},
    loading::PendingLayer,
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

pub(super) struct Plan<I, T, E> {
    pub(super) closure: AnyClosure,
    pub(super) send: Send<I, T, E>,
    pub(super) optimistic: fn(&mut Layer<'_>, &I),
    pub(super) on_success: fn(&Scope, &I, &T),
    pub(super) on_failure: fn(&Scope, &I, &LoadError<E>),
    pub(super) invalidates: fn(&I) -> Vec<String>,
    pub(super) queue: Option<&'static str>,
    pub(super) time_limit: Option<(Duration, fn() -> E)>,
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
    /// [sets](AsyncValue::set) or [updates](AsyncValue::update) loses this run's layer, and is not loaded
    /// again.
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
        Mutator::new(scope, self.plan)
    }
}

definition!([I: Value, T: Value, E: Value] Mutation<I, T, E> => Mutator<I, T, E>);

/// One run's optimistic changes. Each is applied again whenever the data beneath it changes.
///
/// Data that arrives while the run is pending may have the change already. So prefer a change that can be
/// made twice, such as setting a flag, or adding an item unless it is there.
pub struct Layer<'a> {
    pub(super) scope: &'a Scope,
    pub(super) changes: Vec<Box<dyn PendingLayer>>,
}

impl Layer<'_> {
    /// The scope, to read from.
    pub fn scope(&self) -> &Scope {
        self.scope
    }

    /// Shows `target` with `change` made. A target that has not been used yet begins to load.
    pub fn update<T: Value, E: Value>(
        &mut self,
        target: impl Source<Handle = AsyncValue<T, E>>,
        change: impl Fn(&mut T) + MaybeSendSync + 'static,
    ) {
        self.changes.extend(self.scope.resolve(target).add_layer(Arc::new(change)));
    }

    /// As [`update`](Self::update), for each member that is in memory, such as every cached page of a feed.
    pub fn update_all<K: Value + Eq + Hash, T: Value, E: Value>(
        &mut self,
        family: &AsyncFamily<K, T, E>,
        change: impl Fn(&mut T) + MaybeSendSync + 'static,
    ) {
        let change = Arc::new(change);
        let members = family.members(self.scope, |_| true);
        self.changes.extend(members.iter().filter_map(|member| member.add_layer(change.clone())));
    }
}

impl fmt::Debug for Layer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Layer").field("changes", &self.changes.len()).finish_non_exhaustive()
    }
}
