//! The end of the outermost entry: run what is pending, unlock, then call the subscribers.

use std::{panic::resume_unwind, sync::Arc};

use crate::{
    Entry, Graph, Lifecycle, Notification, Panic, catch,
    frame::{Frame, with_frame},
    keep_first,
    memory::{List, Node, Op},
    platform::{
        UNWINDS,
        used::{COMPUTEDS, EFFECTS, LAZY_NODES, SUBSCRIBERS},
    },
    state::{IDLE, STOPPED},
    visit::Writes,
};

/// Where a graph with a scheduler stands.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Schedule {
    /// There is no scheduler.
    #[default]
    Immediate,
    Waiting,
    /// The scheduler has been asked, and has not yet flushed.
    Asked,
    Flushing,
}

impl Graph {
    /// Ends the outermost entry, when it has work to do.
    #[inline(never)]
    pub(crate) fn finish(self: &Arc<Self>) {
        self.settle_unless_paused();
        self.work.set(false);
        let panic = UNWINDS.then(|| self.panic.take()).flatten();
        if self.posted.take() || panic.is_some() {
            return self.unlock_and_deliver(panic);
        }
        self.unlock();
    }

    #[inline(always)]
    pub(crate) fn settle_unless_paused(&self) {
        if self.paused.get() {
            return;
        }
        // A frame can only be that of another graph's node, which must not track this work.
        if with_frame(|frame| frame.is_some()) {
            Frame { in_computed: false, ..Frame::blank() }.run(|| self.settle());
        } else {
            self.settle();
        }
    }

    /// Has the notifications and the inbox of `other` seen to once this graph is unlocked.
    pub(crate) fn forward(&self, other: &Arc<Graph>) {
        self.forwarded.push(other.clone());
        self.posted.set(true);
        self.work.set(true);
    }

    #[inline(never)]
    fn unlock_and_deliver(self: &Arc<Self>, mut panic: Option<Panic>) {
        let forwarded = self.forwarded.replace(Vec::new());
        self.unlock();
        let graphs = || std::iter::once(self).chain(&forwarded);
        if !Graph::with_innermost(|outer| graphs().for_each(|graph| outer.forward(graph))) {
            for graph in graphs() {
                if graph.inbox.has_any()
                    && let Err(later) = catch(|| drop(graph.enter()))
                {
                    keep_first(&mut panic, later);
                }
                graph.notifications.deliver(&mut panic);
            }
        }
        if UNWINDS
            && let Some(panic) = panic
            && !std::thread::panicking()
        {
            resume_unwind(panic);
        }
    }

    /// Runs watchers, subscribers' checks, effects and clean-up, in that order of priority, until none is left.
    fn settle(&self) {
        let epoch = self.tick();
        self.watchers.epoch.set(epoch);
        self.subscribers.epoch.set(epoch);
        self.effects.epoch.set(epoch);
        self.writes.set(Writes::None);
        loop {
            if self.stashing.get() {
                self.end_batch();
            }
            let queue = if EFFECTS.get() && !self.watchers.is_empty() {
                &self.watchers
            } else if SUBSCRIBERS.get() && !self.subscribers.is_empty() {
                self.check_subscribers();
                continue;
            } else if EFFECTS.get() && !self.effects.is_empty() && self.effects_are_due() {
                &self.effects
            } else if self.clean_up() {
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
            _ if self.lifecycle.get() != Lifecycle::Open => true,
            Schedule::Asked => false,
            Schedule::Waiting => {
                self.schedule.set(Schedule::Asked);
                let scheduler = self.scheduler.take();
                scheduler.iter().for_each(|notification| self.send(notification.clone()));
                self.scheduler.set(scheduler);
                false
            }
        }
    }

    /// Does one piece of the work that comes after effects, and says whether there was any.
    /// Garbage is last, because the other lists point at nodes without counting.
    #[inline]
    fn clean_up(&self) -> bool {
        let pending = self.observers_changed.len()
            | self.stopped.len()
            | self.read_while_idle.len()
            | self.stashed_computeds.len()
            | self.failures.len()
            | self.garbage.len();
        if pending != 0 {
            self.clean_up_one();
        }
        pending != 0
    }

    #[inline(never)]
    fn clean_up_one(&self) {
        if LAZY_NODES.get() && self.clean_up_lazy() {
            return;
        }
        if COMPUTEDS.get() && !self.stashed_computeds.is_empty() {
            self.drop_stashes(&self.stashed_computeds);
        } else if UNWINDS && let Some(failure) = self.failures.pop() {
            let mut failure = Some(failure);
            self.catching(&mut || drop(failure.take()));
        } else if let Some(node) = self.garbage.pop() {
            self.collect(node);
        }
    }

    fn clean_up_lazy(&self) -> bool {
        if let Some(node) = self.observers_changed.pop() {
            if node.has_formula() {
                self.tell_formula(node, node.observers.get() != 0);
            } else if node.observers.get() == 0 {
                self.stop_source(node);
            } else if node.is(IDLE) {
                self.start_for_late_observer(node);
            }
        } else if let Some(node) = self.stopped.pop() {
            node.clear(STOPPED);
        } else if !self.read_while_idle.is_empty() {
            self.expire_idle_reads();
        } else {
            return false;
        }
        true
    }

    /// Drops the signals' stashes: their values from before the batch, kept to detect a revert. Those of
    /// computeds stay until the effects have checked them.
    pub(crate) fn end_batch(&self) {
        self.drop_stashes(&self.stashed_signals);
        self.stashing.set(false);
    }

    /// Keeps a node from getting its old version back if it returns to its stashed value.
    pub(crate) fn outdate_stash(&self, node: Node) {
        let stashes =
            if node.is_signal() { &self.stashed_signals } else { &self.stashed_computeds };
        if let Some(index) = node.stash.get().checked_sub(1) {
            stashes.set(index as usize, (node, self.tick()));
        }
    }

    fn drop_stashes(&self, stashes: &List<(Node, u64)>) {
        while let Some((node, _)) = stashes.pop() {
            self.catching(&mut || _ = node.operate(Op::DropStash));
        }
    }

    pub(crate) fn send(&self, notification: Arc<dyn Notification>) {
        self.notifications.post(notification);
        self.posted.set(true);
        self.work.set(true);
    }
}

impl Entry<'_> {
    /// Queues a call for when no lock is held.
    pub fn post(&self, notification: Arc<dyn Notification>) {
        self.graph().send(notification);
    }

    /// Makes effects wait for `flush`. `ask` is delivered when there are some.
    pub fn set_scheduler(&self, ask: Arc<dyn Notification>) {
        let graph = self.graph();
        graph.schedule.set(Schedule::Waiting);
        graph.work.set(true);
        if graph.lifecycle.get() == Lifecycle::Open {
            drop(graph.scheduler.replace(Some(ask)));
        }
    }

    /// Lets the waiting effects run when the outermost entry ends.
    pub fn flush(&self) {
        let graph = self.graph();
        if graph.schedule.get() != Schedule::Immediate {
            graph.schedule.set(Schedule::Flushing);
            graph.work.set(true);
        }
    }

    /// A number that is below the version of every later write, and not below any earlier one's.
    pub fn now(&self) -> u64 {
        self.graph().clock.get()
    }

    /// Holds back all pending work, or lets it go on.
    pub fn pause(&self, paused: bool) {
        self.graph().paused.set(paused && self.is_open());
        self.graph().work.set(true);
    }

    /// Brings up to date what the effects would read if the batch ended now.
    pub fn refresh_effect_inputs(&self) {
        self.graph().refresh_effect_inputs();
    }
}
