//! Work that a thread has left for a graph whose lock it could not wait for. Whoever takes the lock
//! next does it, before anything else.

use std::{
    collections::VecDeque,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use crate::{
    Graph, Handle, Job,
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
    jobs: VecDeque<Job>,
    /// Signals that a relay is to expire.
    expired: Vec<Handle>,
}

impl Inbox {
    #[inline]
    pub(crate) fn has_any(&self) -> bool {
        crate::platform::THREADED && self.has_any.load(Relaxed)
    }

    pub(crate) fn has_jobs(&self) -> bool {
        self.has_any() && !unpoisoned(self.contents.lock()).jobs.is_empty()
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
    /// Leaves `job` to run under the graph's lock, as a batch of its own. It runs before any later
    /// entry's work, and before this thread's outermost entry has ended.
    #[cold]
    pub fn push(self, job: Job) {
        self.0.inbox.change(|contents| contents.jobs.push_back(job));
        Graph::with_innermost(|innermost| innermost.forward(self.0));
    }
}

impl Graph {
    /// For an entry that has just taken the lock.
    #[cold]
    pub(crate) fn empty_inbox(&self) {
        while let Some(signal) = self.inbox.change(|contents| contents.expired.pop()) {
            self.expire(signal.node());
        }
        while let Some(job) = self.inbox.change(|contents| contents.jobs.pop_front()) {
            let mut job = Some(job);
            self.catching(&mut || crate::detached(|| job.take().map_or((), |job| job())));
            self.settle_unless_paused();
        }
    }
}
