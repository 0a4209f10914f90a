//! The order in which queued effects run.

use std::cell::Cell;

use crate::{
    EffectKind, Graph,
    memory::{List, Node},
    platform::used::{OWNED, RELAYS},
    relay,
    state::{DISPOSED, QUEUED, RELAY, RUNNING, STALE},
};

/// An effect, after its order.
type QueuedEffect = (u64, Node);

/// A twentieth of the code of `sort_unstable`.
fn shell_sort<T>(items: &mut [(u64, T)]) {
    let mut gap = items.len();
    while gap > 1 {
        gap = (gap * 5 / 11) | 1;
        for mut at in gap..items.len() {
            while let Some([earlier, .., later]) = items.get_mut(at.wrapping_sub(gap)..=at)
                && earlier.0 > later.0
            {
                std::mem::swap(earlier, later);
                at -= gap;
            }
        }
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
            shell_sort(&mut effects);
        } else {
            effects.sort_unstable_by_key(|effect| effect.0);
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
        queue.effects.push((state.order, node));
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

#[cfg(test)]
mod tests {
    #[test]
    fn the_browsers_sort_sorts() {
        for length in (0..40).chain([1000]) {
            let mut items = Vec::from_iter((0..length).map(|at| ((at + 1) * 7919 % 1009, at)));
            let mut expected = items.clone();
            expected.sort_unstable();
            super::shell_sort(&mut items);
            assert_eq!(items, expected);
        }
    }
}
