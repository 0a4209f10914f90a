//! Effects: the nodes that run unasked, their order, and who owns whom.

use std::{
    cell::Cell,
    collections::BinaryHeap,
    panic::{Location, resume_unwind},
    sync::Arc,
};

use super::{
    Graph, Handle, Life,
    memory::{BUSY, DEAD, DOUBT, List, Node, QUEUED, STALE, new_effect},
    refresh::never_settles,
    thread::{Frame, is_too_deep, too_deep, with_frame},
};
use crate::{Job, MaybeSend, limits::MAX_RERUNS};

/// When an effect runs, among those that one write reaches.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    /// The library's own: first, never scheduled, owned by the scope, and in request scopes too.
    Watcher,
    Pre,
    Ordinary,
    /// Never: it only owns other effects.
    Group,
}

const PHASE_SHIFT: u32 = 62;

#[derive(Default)]
pub(super) struct EffectState {
    /// The phase in the top bits, then the time of creation.
    order: u64,
    /// How often it ran in `epoch`.
    runs: Cell<u32>,
    epoch: Cell<u64>,
    parent: Cell<Option<Node>>,
    /// The youngest child. The others follow through `older`.
    youngest: Cell<Option<Node>>,
    older: Cell<Option<Node>>,
    younger: Cell<Option<Node>>,
    cleanups: List<Job>,
}

impl EffectState {
    #[inline]
    pub(super) fn is_in(&self, phase: Phase) -> bool {
        self.order >> PHASE_SHIFT == phase as u64
    }

    #[inline]
    fn owns_anything(&self) -> bool {
        self.youngest.get().is_some() || !self.cleanups.is_empty()
    }
}

/// A queued effect, which compares by its order.
#[derive(Clone, Copy)]
struct Turn(u64, Node);

impl PartialEq for Turn {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}
impl Eq for Turn {}
impl PartialOrd for Turn {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}
impl Ord for Turn {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.cmp(&other.0)
    }
}

#[derive(Default)]
pub(super) struct Queue {
    turns: List<Turn>,
    /// The order of the last turn pushed, to notice when sorting is needed.
    latest: Cell<u64>,
    unsorted: Cell<bool>,
}

impl Queue {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    #[inline(never)]
    fn sort(&self) {
        let mut turns = self.turns.replace(Vec::new());
        if cfg!(target_arch = "wasm32") {
            // A tenth of the code of `sort_unstable`.
            turns = BinaryHeap::from(turns).into_sorted_vec();
        } else {
            turns.sort_unstable();
        }
        self.turns.replace(turns);
    }
}

impl Graph {
    #[inline]
    pub(super) fn enqueue(&self, node: Node) {
        if node.is(QUEUED) {
            return;
        }
        node.raise(QUEUED);
        let state = node.effect();
        let queue = if state.is_in(Phase::Watcher) { &self.watchers } else { &self.effects };
        if queue.latest.replace(state.order) > state.order {
            queue.unsorted.set(true);
        }
        queue.turns.push(Turn(state.order, node));
        self.work.set(true);
    }

    /// Runs what is queued now. What that queues waits for the next round, so that an effect which
    /// many others write to runs once after them all.
    #[inline]
    pub(super) fn run_round(&self, queue: &Queue) {
        if queue.unsorted.take() {
            queue.sort();
        }
        queue.latest.set(0);
        let count = queue.turns.len();
        for index in 0..count {
            let node = queue.turns.get(index).1;
            if let Some(parent) = node.effect().parent.get() {
                self.run_ancestors(parent);
            }
            node.clear(QUEUED);
            if node.is(DEAD) {
                self.doom(node);
            } else if node.is(STALE) {
                self.run_effect(node);
            }
            if self.stashing.get() || !self.watchers.is_empty() {
                self.between_effects(queue);
            }
        }
        queue.turns.remove_first(count);
    }

    /// Each effect is a batch of its own, whose result subscribers get to see.
    #[inline(never)]
    fn between_effects(&self, running: &Queue) {
        self.end_batch();
        while !std::ptr::eq(running, &self.watchers) && !self.watchers.is_empty() {
            self.run_round(&self.watchers);
        }
    }

    /// Runs the stale owners of an effect first, outermost first: they may remove it.
    #[inline(never)]
    fn run_ancestors(&self, parent: Node) {
        let ancestors = std::iter::successors(Some(parent), |node| node.effect().parent.get());
        let stale = ancestors.filter(|node| node.is(STALE));
        for index in (0..stale.clone().count()).rev() {
            if let Some(node) = stale.clone().nth(index) {
                self.run_effect(node);
            }
        }
    }

    #[inline]
    fn run_effect(&self, node: Node) {
        let state = node.effect();
        let same_write = state.epoch.replace(self.epoch.get()) == self.epoch.get();
        state.runs.set(if same_write { state.runs.get() + 1 } else { 0 });
        if state.runs.get() >= MAX_RERUNS {
            return self.stop_runaway(node);
        }
        node.flags.set(node.flags.get() & !(STALE | DOUBT) | BUSY);
        if self.inputs_changed(node) {
            if state.owns_anything() {
                self.clean(node);
            }
            if !node.is(DEAD)
                && let Err(panic) = self.run_tracked(node, Some(node))
            {
                self.abandon(node);
                self.record(panic);
            }
        }
        self.leave(node);
    }

    #[cold]
    fn stop_runaway(&self, node: Node) {
        self.abandon(node);
        if node.effect().runs.get() == MAX_RERUNS {
            self.record(never_settles("effect", node));
        }
    }

    #[inline]
    fn leave(&self, node: Node) {
        node.clear(BUSY);
        if node.is(DEAD) {
            self.unlink_after(node, None);
        }
    }

    /// Runs the computeds that the queued effects are about to check, but not the effects.
    pub(super) fn rehearse(&self) {
        for queue in [&self.watchers, &self.effects] {
            for index in 0..queue.turns.len() {
                let node = queue.turns.get(index).1;
                if node.is(STALE) && !node.is(BUSY | DEAD) {
                    node.raise(BUSY);
                    self.inputs_changed(node);
                    self.leave(node);
                }
            }
        }
    }

    /// Disposes an effect's children, oldest first, then runs its cleanups.
    #[inline(never)]
    fn clean(&self, node: Node) {
        let state = node.effect();
        while let Some(youngest) = state.youngest.get() {
            let mut next = std::iter::successors(Some(youngest), |n| n.effect().older.get()).last();
            while let Some(child) = next {
                next = child.effect().younger.get();
                self.dispose_effect(child);
                // A cleanup may have disposed the next one, which then no longer knows its siblings.
                next = next.filter(|next| !next.is(DEAD));
            }
        }
        self.run_cleanups(&state.cleanups);
    }

    pub(super) fn run_cleanups(&self, cleanups: &List<Job>) {
        let mut jobs = cleanups.replace(Vec::new());
        for job in jobs.drain(..) {
            let mut job = Some(job);
            self.shielded(&mut || Frame::blank().run(|| job.take().map_or((), |job| job())));
        }
        if cleanups.is_empty() {
            cleanups.replace(jobs);
        }
    }

    pub(super) fn dispose_effect(&self, node: Node) {
        if node.is(DEAD) {
            return;
        }
        node.raise(DEAD);
        node.clear(STALE);
        let state = node.effect();
        if let Some(parent) = state.parent.take() {
            let (older, younger) = (state.older.take(), state.younger.take());
            match younger {
                Some(younger) => younger.effect().older.set(older),
                None => parent.effect().youngest.set(older),
            }
            if let Some(older) = older {
                older.effect().younger.set(younger);
            }
        }
        if !node.is(BUSY) {
            self.unlink_after(node, None);
        }
        self.clean(node);
        self.doom(node);
    }

    /// The running effect or group, if it is one of this graph's.
    fn owner(&self) -> Option<Node> {
        with_frame(|frame| frame?.owner).filter(|owner| std::ptr::eq(&*owner.graph, self))
    }

    /// Runs `cleanup` when the current owner ends, or now if it has.
    pub(crate) fn on_cleanup(self: &Arc<Self>, cleanup: Job) {
        let _entry = self.enter();
        let owner = self.owner();
        let cleanups = owner.as_ref().map_or(&self.cleanups, |owner| &owner.effect().cleanups);
        cleanups.push(cleanup);
        if owner.map_or(self.life.get() == Life::Disposed, |owner| owner.is(DEAD)) {
            self.run_cleanups(cleanups);
        }
    }

    /// Gives a new effect its owner and its first run.
    fn start(&self, node: Node, phase: Phase) {
        let owner = self.owner().filter(|_| phase != Phase::Watcher);
        if self.life.get() != Life::Open
            || owner.is_some_and(|owner| owner.is(DEAD))
            || (self.request && matches!(phase, Phase::Pre | Phase::Ordinary))
        {
            return self.dispose_effect(node);
        }
        if is_too_deep() {
            self.dispose_effect(node);
            too_deep(node.consumer().origin);
        }
        if let Some(owner) = owner {
            let older = owner.effect().youngest.replace(Some(node));
            node.effect().parent.set(Some(owner));
            node.effect().older.set(older);
            if let Some(older) = older {
                older.effect().younger.set(Some(node));
            }
        }
        self.expire_volatile();
        node.raise(BUSY);
        let outcome = self.run_tracked(node, Some(node));
        self.leave(node);
        if let Err(panic) = outcome {
            self.abandon(node);
            // No `Subscription` is handed out, so nothing else could ever end a watcher.
            if phase == Phase::Watcher {
                self.dispose_effect(node);
            }
            resume_unwind(panic);
        }
    }
}

/// A counted pointer to an effect. Dropping it does not stop the effect.
#[derive(Clone)]
pub(crate) struct RawEffect(Handle);

impl RawEffect {
    pub(crate) fn new(
        graph: &Arc<Graph>,
        origin: &'static Location<'static>,
        phase: Phase,
        run: impl FnMut() + MaybeSend + 'static,
    ) -> Self {
        let entry = graph.enter();
        let order = (phase as u64) << PHASE_SHIFT | graph.tick();
        let state = EffectState { order, ..EffectState::default() };
        let effect = Self(new_effect(graph, origin, state, run));
        graph.start(effect.0.node(), phase);
        entry.leave(effect)
    }

    pub(crate) fn handle(&self) -> &Handle {
        &self.0
    }

    pub(crate) fn dispose(&self) {
        let _entry = self.0.graph().enter();
        self.0.graph().dispose_effect(self.0.node());
    }

    /// Runs `f` untracked, with this as the owner of the effects and cleanups that it makes.
    pub(crate) fn own<R>(&self, f: impl FnOnce() -> R) -> R {
        let entry = self.0.graph().enter();
        entry.leave(Frame { owner: Some(self.0.node()), ..Frame::blank() }.run(f))
    }
}
