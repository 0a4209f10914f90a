//! The end of the outermost entry: run what is pending, unlock, then call the subscribers.

use std::{panic::resume_unwind, sync::Arc};

use super::{
    Entry, Graph, Letter, Life, Panic,
    memory::{List, Node, Op},
    thread::{Frame, with_frame},
};

/// Where a graph with a scheduler stands.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Schedule {
    /// There is no scheduler.
    #[default]
    Immediate,
    Waiting,
    /// The scheduler has been asked, and has not yet flushed.
    Asked,
    Flushing,
}

impl Graph {
    #[inline(never)]
    pub(super) fn finish(self: &Arc<Self>) {
        if !self.paused.get() {
            // A frame can only be that of another graph's node, which must not track this work.
            if with_frame(|frame| frame.is_some()) {
                Frame { in_computed: false, ..Frame::blank() }.run(|| self.settle());
            } else {
                self.settle();
            }
        }
        self.work.set(false);
        let panic = self.panic.take();
        if self.posted.take() || panic.is_some() {
            return self.unlock_and_deliver(panic);
        }
        self.unlock();
    }

    #[inline(never)]
    fn unlock_and_deliver(self: &Arc<Self>, mut panic: Option<Panic>) {
        let forwarded = self.forwarded.replace(Vec::new());
        self.unlock();
        let graphs = || std::iter::once(self).chain(&forwarded);
        let still_locked = Graph::with_innermost(|outer| {
            graphs().for_each(|graph| outer.forwarded.push(graph.clone()));
            outer.posted.set(true);
            outer.work.set(true);
        });
        if !still_locked {
            graphs().for_each(|graph| graph.outbox.deliver(&mut panic));
        }
        if let Some(panic) = panic
            && !std::thread::panicking()
        {
            resume_unwind(panic);
        }
    }

    fn settle(&self) {
        self.epoch.set(self.tick());
        loop {
            if self.stashing.get() {
                self.end_batch();
            }
            let queue = if !self.watchers.is_empty() {
                &self.watchers
            } else if !self.effects.is_empty() && self.effects_are_due() {
                &self.effects
            } else if self.tidy() {
                continue;
            } else {
                break;
            };
            self.run_round(queue);
        }
        if self.schedule.get() == Schedule::Flushing {
            self.schedule.set(Schedule::Waiting);
        }
    }

    #[inline]
    fn effects_are_due(&self) -> bool {
        match self.schedule.get() {
            Schedule::Immediate | Schedule::Flushing => true,
            _ if self.life.get() != Life::Open => true,
            Schedule::Asked => false,
            Schedule::Waiting => {
                self.schedule.set(Schedule::Asked);
                let scheduler = self.scheduler.take();
                scheduler.iter().for_each(|letter| self.send(letter.clone()));
                self.scheduler.set(scheduler);
                false
            }
        }
    }

    /// Does one piece of the work that comes after effects, and says whether there was any.
    /// Garbage is last, because the other lists point at nodes without counting.
    #[inline]
    fn tidy(&self) -> bool {
        let pending = self.parting.len()
            | self.volatile.len()
            | self.stashed_computeds.len()
            | self.failures.len()
            | self.garbage.len();
        if pending != 0 {
            self.tidy_one();
        }
        pending != 0
    }

    #[inline(never)]
    fn tidy_one(&self) {
        if let Some(node) = self.parting.pop() {
            if node.observers.get() == 0 {
                self.sleep(node);
            }
        } else if !self.volatile.is_empty() {
            self.expire_volatile();
        } else if !self.stashed_computeds.is_empty() {
            self.drop_stashes(&self.stashed_computeds);
        } else if let Some(failure) = self.failures.pop() {
            let mut failure = Some(failure);
            self.shielded(&mut || drop(failure.take()));
        } else if let Some(node) = self.garbage.pop() {
            self.collect(node);
        }
    }

    /// Forgets where signals began. Computeds remember until the effects have checked them.
    pub(super) fn end_batch(&self) {
        self.drop_stashes(&self.stashed_signals);
        self.stashing.set(false);
    }

    fn drop_stashes(&self, stashes: &List<(Node, u64)>) {
        while let Some((node, _)) = stashes.pop() {
            self.shielded(&mut || _ = node.operate(Op::DropStash));
        }
    }

    fn send(&self, letter: Arc<dyn Letter>) {
        self.outbox.post(letter);
        self.posted.set(true);
        self.work.set(true);
    }
}

impl Entry<'_> {
    /// Queues a call for when no lock is held.
    pub(crate) fn post(&self, letter: Arc<dyn Letter>) {
        self.graph().send(letter);
    }

    /// Makes effects wait for `flush`. `ask` is delivered when there are some.
    pub(crate) fn set_scheduler(&self, ask: Arc<dyn Letter>) {
        let graph = self.graph();
        graph.schedule.set(Schedule::Waiting);
        graph.work.set(true);
        if graph.life.get() == Life::Open {
            drop(graph.scheduler.replace(Some(ask)));
        }
    }

    /// Lets the waiting effects run when the outermost entry ends.
    pub(crate) fn flush(&self) {
        let graph = self.graph();
        if graph.schedule.get() != Schedule::Immediate {
            graph.schedule.set(Schedule::Flushing);
            graph.work.set(true);
        }
    }

    /// Holds back all pending work, or lets it go on.
    pub(crate) fn pause(&self, paused: bool) {
        self.graph().paused.set(paused && self.is_open());
        self.graph().work.set(true);
    }

    /// Brings up to date what the effects would read if the batch ended now.
    pub(crate) fn rehearse(&self) {
        self.graph().rehearse();
    }
}
