//! Work that a thread has left for a graph whose lock it could not wait for. Whoever takes the lock
//! next does it, before anything else.

use std::{
    collections::VecDeque,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use crate::{
    Graph, Handle, Job,
    entry::thread_id,
    platform::{
        checked::{Mutex, atomic::AtomicBool},
        unpoisoned,
    },
};

#[derive(Default)]
pub(crate) struct Inbox {
    /// Spares an entry the mutex.
    has_any: AtomicBool,
    contents: Mutex<Contents>,
}

#[derive(Default)]
struct Contents {
    /// A write has the thread that made it.
    jobs: VecDeque<(Job, Option<usize>)>,
    /// Signals that a relay is to expire.
    expired: Vec<Handle>,
}

impl Inbox {
    #[inline]
    pub(crate) fn has_any(&self) -> bool {
        crate::platform::THREADED && self.has_any.load(Relaxed)
    }

    pub(crate) fn has_write_of_this_thread(&self) -> bool {
        let is_ours = |(_, writer): &(Job, _)| *writer == Some(thread_id());
        self.has_any() && unpoisoned(self.contents.lock()).jobs.iter().any(is_ours)
    }

    pub(crate) fn push_expired(&self, signal: Handle) {
        self.change(|contents| contents.expired.push(signal));
    }

    fn change<R>(&self, change: impl FnOnce(&mut Contents) -> R) -> R {
        let mut contents = unpoisoned(self.contents.lock());
        let result = change(&mut contents);
        self.has_any.store(!contents.jobs.is_empty() || !contents.expired.is_empty(), Relaxed);
        result
    }
}

/// What [`Graph::enter_or_queue`] gives in place of an entry.
#[must_use = "the work is lost unless it is pushed"]
pub struct Queue<'g>(pub(crate) &'g Arc<Graph>);

impl Queue<'_> {
    /// Leaves a write to run under the graph's lock: as a batch of its own, unless it is made in
    /// [one](Graph::enter_batch). It runs before this thread's outermost entry has ended.
    #[cold]
    pub fn push(self, write: Job) {
        if self.0.is_entered_by_this_thread() {
            return self.0.queue_in_visit(write);
        }
        self.leave(write, Some(thread_id()));
    }

    /// For work that no read can tell has been done.
    #[cold]
    pub(crate) fn push_cleanup(self, cleanup: Job) {
        self.leave(cleanup, None);
    }

    fn leave(self, job: Job, writer: Option<usize>) {
        self.0.inbox.change(|contents| contents.jobs.push_back((job, writer)));
        Graph::with_innermost(|innermost| innermost.forward(self.0));
    }
}

impl Graph {
    #[cold]
    pub(crate) fn take_expiries(&self) {
        while let Some(signal) = self.inbox.change(|contents| contents.expired.pop()) {
            self.expire(signal.node());
        }
    }

    /// For an entry that has just taken the lock.
    #[cold]
    pub(crate) fn empty_inbox(&self) {
        self.take_expiries();
        while let Some((job, _)) = self.inbox.change(|contents| contents.jobs.pop_front()) {
            let mut job = Some(job);
            self.catching(&mut || crate::detached(|| job.take().map_or((), |job| job())));
            self.settle_unless_paused();
        }
    }
}
