//! Waiting for a value's result, and holding its loads back.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    task::{Context, Poll, Waker},
};

use super::{
    erased::Outcome,
    fetch::InLoader,
    inputs::{Standing, note_parent},
    query::{Cause, Event},
    record::{Attempt, Held, RawValue, Record},
    step::ERROR_IS_FRESH,
    task::Task,
    user_change::is_in_change,
    waiters::Ticket,
};
use crate::{Subscription, graph};

/// One wait. It keeps no value alive, and leaves nothing behind when it is given up.
#[derive(Default)]
pub(crate) struct Wait {
    /// The load whose closure has asked for it.
    dependent: Option<Attempt>,
    tickets: Vec<Ticket>,
}

impl Wait {
    /// The wait of `ready` and `try_ready`.
    pub(super) fn new(value: &RawValue) -> Self {
        // Parents' results are compared by their JSON.
        crate::hydration::will_encode();
        let dependent =
            (InLoader::current() == InLoader::Closure).then(|| note_parent(value)).flatten();
        value.with_record(|record| {
            let refetches = record.definition.policy.stale_after.is_some();
            if refetches && dependent.is_none() && !record.query(|query| query.is_read) {
                graph::detached(|| record.dispatch(Event::Recover(Cause::Awaited, ERROR_IS_FRESH)));
            }
        });
        Self { dependent, tickets: Vec::new() }
    }

    pub(super) fn is_dependent(&self) -> bool {
        self.dependent.is_some()
    }

    /// Gives `None` if the load will never end. It drives the load, so that it needs no spawner.
    pub(crate) fn poll(&mut self, value: &RawValue, cx: &Context<'_>) -> Poll<Option<Outcome>> {
        let (scope, polled_in) = (value.scope(), InLoader::current());
        let is_in_dependent = self
            .dependent
            .as_ref()
            .is_some_and(|it| polled_in == InLoader::future_of(&scope, it.id));
        InLoader::No.run(|| {
            loop {
                self.tickets.clear();
                let mut tasks = Vec::new();
                let looked = value.with_record(|record| {
                    record.look();
                    if is_in_change() {
                        record.ancestors().iter().chain([record]).for_each(|it| it.unpause());
                    }
                    let standing = match self.dependent.as_ref().filter(|_| is_in_dependent) {
                        // If the result is for other inputs than that load's, this drops it.
                        Some(attempt) => attempt.standing_of(record)?,
                        None => record.standing(false),
                    };
                    let result = match record.held().filter(|_| !self.is_dependent()) {
                        // For one that has been cancelled, `ready` would panic.
                        None | Some((Held::Failed(None), _)) => self.result(standing),
                        Some((held, _)) => held.outcome(),
                    };
                    if result.is_none() {
                        self.join(record, cx, &mut tasks);
                    }
                    result
                });
                match looked {
                    None => return Poll::Ready(None),
                    Some(Some(result)) => return Poll::Ready(result),
                    Some(None) => {}
                }
                if let Some(ticket) = self.tickets.first().filter(|_| !is_in_dependent) {
                    scope.drive(&Context::from_waker(&ticket.waker()));
                }
                if !tasks
                    .iter()
                    .any(|(task, waker)| task.poll(&Context::from_waker(waker)).is_ready())
                {
                    return Poll::Pending;
                }
            }
        })
    }

    fn result(&self, Standing { is_loading, value, error }: Standing) -> Option<Option<Outcome>> {
        match (value, error) {
            _ if is_loading => None,
            // A dependent goes on with the data that a failed refresh has left.
            (Some((value, _)), error) if error.is_none() || self.is_dependent() => {
                Some(Some(Ok(value)))
            }
            (_, error) => Some(error.and_then(|(error, _)| error.map(Err))),
        }
    }

    /// Waits for a change of `record`, or of a parent that it is undecided about.
    fn join(&mut self, record: &Arc<Record>, cx: &Context<'_>, tasks: &mut Tasks) {
        let (mut next, mut seen) = (self.join_one(record, cx, tasks), Vec::new());
        while let Some(parent) = next.pop() {
            if !seen.contains(&parent.serial) {
                seen.push(parent.serial);
                next.extend(self.join_one(&parent, cx, tasks));
            }
        }
    }

    /// Gives the parents that it is undecided about.
    fn join_one(
        &mut self,
        record: &Record,
        cx: &Context<'_>,
        tasks: &mut Tasks,
    ) -> Vec<Arc<Record>> {
        let is_undecided = record.state.with(|state| {
            let ticket = state.waiters.get_or_insert_default().ticket(cx);
            let running = state.tasks.iter().flatten().filter(|(_, task)| !task.is_over());
            tasks.extend(running.map(|(_, task)| (task.clone(), ticket.waker())));
            self.tickets.push(ticket);
            state.query.current.is_undecided
        });
        if record.scope().hydrating() && record.state.with(|state| state.is_frozen) {
            // Its load may start only then.
            let waker = self.tickets.last().map(Ticket::waker);
            record.scope().after_hydration(move || waker.into_iter().for_each(Waker::wake));
        }
        if is_undecided { record.parents() } else { Vec::new() }
    }
}

/// The loads that a wait drives, each with its waker.
type Tasks = Vec<(Arc<Task>, Waker)>;

impl Attempt {
    /// Looks at its value, and gives where `parent` then stands for it. `None` if it has been dropped.
    fn standing_of(&self, parent: &Record) -> Option<Standing> {
        self.with_record(|record| {
            record.look();
            let is_next = record
                .query(|query| Some(!std::ptr::eq(query.slot_loading(self.id)?, &query.current)))?;
            // A load from before a rewind is for the visitor's inputs, and the page's result may not be.
            let scope = record.scope();
            let is_pages =
                scope.hydrating() && record.state.with(|it| it.born_in) == scope.rewinds();
            Some(parent.standing_in(is_next, is_pages && !is_next))
        })?
    }
}

impl RawValue {
    /// Keeps its loads, and those of the keyed values that it awaits, from going on until the result is dropped.
    pub(crate) fn hold(&self) -> Option<Subscription> {
        let held: Vec<_> = self.with_record(|record| {
            record.look();
            let mut held = record.ancestors();
            held.retain(|ancestor| ancestor.name.is_some());
            held.push(record.clone());
            held.iter().for_each(|record| _ = record.holds.fetch_add(1, Relaxed));
            held.iter().map(Arc::downgrade).collect()
        })?;
        let scope = self.scope();
        Some(Subscription::new(move || {
            let _entry = scope.enter();
            for record in held.iter().filter_map(std::sync::Weak::upgrade) {
                record.holds.fetch_sub(1, Relaxed);
                record.wake_waiters();
            }
        }))
    }
}
