//! One load: polling a loader's future, and what that future may ask.

use std::{
    cell::Cell,
    future::poll_fn,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{Arc, atomic::Ordering::Relaxed},
    task::{Context, Poll},
};

use super::{
    erased::{Erased, Outcome, USER_CHANGES},
    query::{Cause, End, Ending, Event, Fetch, Phase, Slot, Verdict},
    record::{Attempt, Definition, Record, Work},
};
use crate::{BoxFuture, Scope, graph, platform::Finally};

/// Which part of a loader this thread is in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum InLoader {
    No,
    Closure,
    /// The future of the load with this id, in the graph at this address.
    Future(usize, u64),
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

/// Calls a closure of the app's that makes a future, untracked, from a future that may be a load's. `None` if
/// the scope has ended, since the closure would then find no state and no service.
pub(crate) fn outside_loaders<R>(scope: &Scope, closure: impl FnOnce() -> R) -> Option<R> {
    InLoader::No.run(|| {
        let entry = scope.enter();
        let result = entry.is_open().then(|| graph::detached(closure));
        entry.leave(result)
    })
}

impl InLoader {
    pub(super) fn current() -> Self {
        IN_LOADER.get()
    }

    pub(super) fn future_of(scope: &Scope, id: u64) -> Self {
        Self::Future(Arc::as_ptr(&scope.graph).addr(), id)
    }

    pub(super) fn is_a_future_of(self, scope: &Scope) -> bool {
        matches!(self, Self::Future(_, id) if self == Self::future_of(scope, id))
    }

    pub(super) fn run<R>(self, f: impl FnOnce() -> R) -> R {
        let outer = IN_LOADER.replace(self);
        let _restore = Finally(|| IN_LOADER.set(outer));
        f()
    }
}

impl Attempt {
    /// Runs `f` under the scope's lock, unless the value has been freed.
    pub(crate) fn with_record<R>(&self, f: impl FnOnce(&Arc<Record>) -> R) -> Option<R> {
        let record = self.record.upgrade()?;
        let loads = record.definition.loads.clone();
        let entry = loads.scope.enter();
        let result =
            (!entry.is_disposed()).then(|| InLoader::No.run(|| graph::detached(|| f(&record))));
        drop(record);
        entry.leave(result)
    }

    /// `None` once the load has been dropped.
    fn read<R>(&self, f: impl FnOnce(&Slot, &Fetch) -> R) -> Option<R> {
        self.record.upgrade()?.query(|query| {
            let slot = query.slot_loading(self.id)?;
            Some(f(slot, slot.fetch.as_ref()?))
        })
    }

    fn dispatch(&self, event: Event) {
        self.with_record(|record| record.dispatch(event));
    }

    pub(crate) fn cause(&self) -> Option<Cause> {
        self.read(|_, fetch| fetch.cause)
    }

    pub(crate) fn enter_phase(&self, phase: Phase) {
        self.dispatch(Event::Progress(self.id, phase));
    }

    /// How often it has failed, if it is to wait and try again.
    pub(crate) fn failures(&self) -> Option<u32> {
        self.read(|slot, _| slot.failures)
    }

    pub(crate) fn end_backoff(&self, error: Erased) {
        self.dispatch(Event::BackedOff(self.id, error));
    }

    /// The data that its slot has now, and whether it is only to add a page to that.
    pub(crate) fn data(&self) -> Option<(Erased, bool)> {
        self.read(|slot, fetch| Some((slot.data.as_ref()?.answer.state.clone(), fetch.is_page)))?
    }

    /// Where a page is asked for that it has not added.
    pub(crate) fn wanted_end(&self) -> Option<End> {
        self.read(|slot, fetch| {
            let is_wanted = |end: &End| slot.wanted[*end as usize] && !fetch.added[*end as usize];
            [End::Back, End::Front].into_iter().find(is_wanted)
        })?
    }

    /// Notes that it has that page, and gives the data as it is now.
    pub(crate) fn add_page(&self, end: End) -> Option<Erased> {
        self.with_record(|record| {
            record.dispatch(Event::AddsPage(self.id, end));
            Some(self.data()?.0)
        })?
    }

    /// Has a load of one page count as a refresh of them all.
    pub(crate) fn widen(&self) {
        self.dispatch(Event::Widens(self.id));
    }

    /// How many requests it has begun after its first. A time limit is for each.
    pub(crate) fn requests(&self) -> u32 {
        self.read(|_, fetch| fetch.requests).unwrap_or(0)
    }

    pub(crate) fn begin_request(&self) {
        self.dispatch(Event::Requests(self.id));
    }
}

impl Work {
    /// Pending while the value's loads are held back.
    pub(crate) fn poll_released(&self, cx: &Context<'_>) -> Poll<()> {
        let is_held = |record: &Arc<Record>| record.holds.load(Relaxed) > 0 || record.is_paused();
        let Some(record) = self.attempt.record.upgrade().filter(is_held) else {
            return Poll::Ready(());
        };
        record.state.with(|state| state.waiters.get_or_insert_default().add(cx));
        if is_held(&record) { Poll::Pending } else { Poll::Ready(()) }
    }

    /// Gives `None` if it will never have a result.
    pub(crate) fn poll(&mut self, scope: &Scope, cx: &mut Context<'_>) -> Poll<Option<Outcome>> {
        std::task::ready!(self.poll_released(cx));
        let Some(future) = &mut self.future else { return Poll::Ready(None) };
        let (in_future, outer) =
            (InLoader::future_of(scope, self.attempt.id), IS_ABANDONED.replace(false));
        let polled = catch_unwind(AssertUnwindSafe(|| in_future.run(|| future.as_mut().poll(cx))));
        match (polled, IS_ABANDONED.replace(outer)) {
            (Ok(Poll::Pending), true) => Poll::Ready(None),
            (Ok(polled), _) => polled.map(Some),
            (Err(panic), _) => {
                self.land(Ending::Cancelled);
                resume_unwind(panic)
            }
        }
    }

    /// Drops the future, and hands the value what it has come to.
    pub(crate) fn land(&mut self, ending: Ending) {
        self.future = None;
        self.attempt.with_record(|record| {
            if let Some(sent) = self.attempt.read(|_, fetch| fetch.sent) {
                let error = match &ending {
                    Ending::Error(error, _) if USER_CHANGES.get() => Some(error.clone()),
                    _ => None,
                };
                // A value that nobody reads may not know yet that its inputs have changed.
                if !matches!(ending, Ending::Cancelled) {
                    record.sync();
                }
                record.dispatch(Event::Landed(self.attempt.id, ending));
                record.scope().note_state_change();
                if let Some(error) = error {
                    let Definition { loads, types, .. } = &*record.definition;
                    loads.note_failure(sent, (types.error_in)(&*error));
                }
            }
        });
    }

    /// The future of a load with no options.
    pub(super) fn unsupervised(mut self, scope: Scope) -> BoxFuture<()> {
        let mut has_begun = false;
        Box::pin(poll_fn(move |cx| {
            std::task::ready!(self.poll_released(cx));
            if !std::mem::replace(&mut has_begun, true) {
                self.attempt.enter_phase(Phase::Running);
            }
            let ending = match std::task::ready!(self.poll(&scope, cx)) {
                Some(Ok(value)) => Ending::Value(value),
                Some(Err(error)) => Ending::Error(error, Verdict::Final),
                None => Ending::Cancelled,
            };
            self.land(ending);
            self.is_over = true;
            Poll::Ready(())
        }))
    }
}

impl Drop for Work {
    fn drop(&mut self) {
        if !self.is_over {
            self.land(Ending::Cancelled);
        }
    }
}
