//! The order in which queued effects run.

use std::{cell::Cell, collections::BinaryHeap};

use crate::{
    EffectKind, Graph,
    memory::{List, Node},
    platform::used::{OWNED, RELAYS},
    relay,
    state::{DISPOSED, QUEUED, RELAY, RUNNING, STALE},
};

/// A queued effect, which compares by its order.
#[derive(Clone, Copy)]
struct QueuedEffect(u64, Node);

impl PartialEq for QueuedEffect {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}
impl Eq for QueuedEffect {}
impl PartialOrd for QueuedEffect {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}
impl Ord for QueuedEffect {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.cmp(&other.0)
    }
}

#[derive(Default)]
pub(crate) struct EffectQueue {
    effects: List<QueuedEffect>,
    /// The order of the last effect pushed, to notice when sorting is needed.
    latest: Cell<u64>,
    unsorted: Cell<bool>,
    /// The clock when its effects' reruns began to be counted.
    pub(crate) epoch: Cell<u64>,
}

impl EffectQueue {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.effects.is_empty()
    }

    #[inline(never)]
    fn sort(&self) {
        let mut effects = self.effects.replace(Vec::new());
        if cfg!(target_arch = "wasm32") {
            // A tenth of the code of `sort_unstable`.
            effects = BinaryHeap::from(effects).into_sorted_vec();
        } else {
            effects.sort_unstable();
        }
        self.effects.replace(effects);
    }
}

impl Graph {
    #[inline]
    pub(crate) fn enqueue(&self, node: Node) {
        if node.is(QUEUED | RELAY) {
            if node.is(RELAY) && RELAYS.get() {
                node.clear(STALE);
                relay::fire(node);
            }
            if node.is(QUEUED) {
                return;
            }
        }
        node.raise(QUEUED);
        let state = node.effect();
        let queue = if state.is_kind(EffectKind::Watcher) { &self.watchers } else { &self.effects };
        if queue.latest.replace(state.order) > state.order {
            queue.unsorted.set(true);
        }
        queue.effects.push(QueuedEffect(state.order, node));
        self.work.set(true);
    }

    /// Runs what is queued now. What that queues waits for the next round, so that an effect which
    /// many others write to runs once after them all.
    #[inline]
    pub(crate) fn run_round(&self, queue: &EffectQueue) {
        if queue.unsorted.take() {
            queue.sort();
        }
        queue.latest.set(0);
        let count = queue.effects.len();
        for index in 0..count {
            let node = queue.effects.get(index).1;
            if let Some(parent) = node.effect().parent.get()
                && OWNED.get()
            {
                self.run_ancestors(parent, queue.epoch.get());
            }
            node.clear(QUEUED);
            if node.is(DISPOSED) {
                self.queue_collection(node);
            } else if node.is(STALE | RELAY) {
                self.run_effect(node, queue.epoch.get());
            }
            if self.stashing.get() || !self.watchers.is_empty() {
                self.between_effects(queue);
            }
        }
        queue.effects.remove_first(count);
    }

    /// Each effect is a batch of its own, whose result subscribers get to see.
    #[inline(never)]
    fn between_effects(&self, running: &EffectQueue) {
        self.end_batch();
        if !std::ptr::eq(running, &self.watchers) {
            // A watcher runs once for each effect that writes to it, and that is no runaway loop.
            self.watchers.epoch.set(self.tick());
            while !self.watchers.is_empty() {
                self.run_round(&self.watchers);
            }
        }
    }

    /// Runs the stale owners of an effect first, outermost first: they may remove it.
    #[inline(never)]
    fn run_ancestors(&self, parent: Node, epoch: u64) {
        let ancestors = std::iter::successors(Some(parent), |node| node.effect().parent.get());
        let stale = ancestors.filter(|node| node.is(STALE));
        for index in (0..stale.clone().count()).rev() {
            if let Some(node) = stale.clone().nth(index) {
                self.run_effect(node, epoch);
            }
        }
    }

    /// Runs the computeds that the queued effects are about to check, but not the effects.
    pub(crate) fn refresh_effect_inputs(&self) {
        for queue in [&self.watchers, &self.effects] {
            for index in 0..queue.effects.len() {
                let node = queue.effects.get(index).1;
                if node.is(STALE) && !node.is(RUNNING | DISPOSED) {
                    node.raise(RUNNING);
                    self.inputs_changed(node);
                    self.end_run(node);
                }
            }
        }
    }
}
