//! The order in which queued effects run.

use std::hint::cold_path;

use crate::{
    EffectKind, Graph,
    memory::{Link, Node},
    ordered::Ordered,
    platform::used::{EFFECTS, OWNED, RELAYS, SUBSCRIBERS},
    relay,
    state::{DISPOSED, QUEUED, RELAY, RUNNING, STALE},
};

pub(crate) type EffectQueue = Ordered<Node>;

impl Graph {
    /// For a link to an effect that a mark has just made `STALE`.
    #[inline]
    pub(crate) fn enqueue(&self, link: Link) {
        let node = link.sub;
        if node.is(QUEUED | RELAY) || !EFFECTS.get() {
            cold_path();
            if SUBSCRIBERS.get() && Some(node) == self.herald.get() {
                node.clear(STALE);
                return self.enqueue_subscriber(link);
            }
            if node.is(RELAY) && RELAYS.get() {
                node.clear(STALE);
                relay::fire(node);
            }
            if node.is(QUEUED) || !EFFECTS.get() {
                return;
            }
        }
        node.raise(QUEUED);
        let state = node.effect();
        let queue = if state.is_kind(EffectKind::Watcher) { &self.watchers } else { &self.effects };
        queue.push(state.order, node);
        self.work.set(true);
    }

    /// Runs what is queued now. What that queues waits for the next round, so that an effect which
    /// many others write to runs once after them all.
    #[inline]
    pub(crate) fn run_round(&self, queue: &EffectQueue) {
        let count = queue.begin_round();
        for index in 0..count {
            let node = queue.get(index);
            if let Some(parent) = node.effect().parent.get()
                && OWNED.get()
            {
                cold_path();
                self.run_ancestors(parent, queue.epoch.get());
            }
            node.clear(QUEUED);
            if node.is(DISPOSED) {
                cold_path();
                self.queue_collection(node);
            } else if node.is(STALE | RELAY) {
                self.run_effect(node, queue.epoch.get());
            }
            if self.stashing.get() || !self.watchers.is_empty() {
                cold_path();
                self.between_effects(queue);
            }
        }
        queue.end_round(count);
    }

    /// Each effect is a batch of its own, whose result subscribers get to see.
    #[inline(never)]
    fn between_effects(&self, running: &EffectQueue) {
        self.end_batch();
        if !std::ptr::eq(running, &self.watchers) {
            // A watcher runs once for each effect that writes to it, and that is no runaway loop.
            self.watchers.epoch.set(self.tick());
            self.subscribers.epoch.set(self.tick());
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
        self.refresh_subscribed();
        for queue in [&self.watchers, &self.effects] {
            for index in 0..queue.len() {
                let node = queue.get(index);
                if node.is(STALE) && !node.is(RUNNING | DISPOSED) {
                    node.raise(RUNNING);
                    self.inputs_changed(node, node.consumer().deps.get());
                    self.end_run(node);
                }
            }
        }
    }
}
