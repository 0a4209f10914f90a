//! Effects: the nodes that run unasked, and who owns whom.

use std::{
    cell::Cell,
    hint::cold_path,
    panic::{Location, resume_unwind},
    sync::Arc,
};

use crate::{
    Graph, Handle, Job, Lifecycle, Mode, ThreadSend,
    frame::{Frame, is_too_deep, too_deep, with_frame},
    limits::MAX_RERUNS,
    memory::{List, Node, new_effect},
    platform::used::{EFFECTS, OWNED, RELAYS},
    refresh::never_settles,
    relay,
    state::{DISPOSED, RECHECK, RELAY, RUNNING, STALE},
    visit::Writes,
};

/// When an effect runs, among those that one write reaches.
#[derive(Clone, Copy, PartialEq)]
pub enum EffectKind {
    /// First, and again after each other effect. It never waits for the scheduler, has no owner, and
    /// runs in a passive graph too.
    Watcher,
    /// Before the ordinary effects.
    Pre,
    /// In the order made.
    Ordinary,
    /// Never: it only owns other effects.
    Group,
}

const KIND_SHIFT: u32 = 62;

/// How often something has run again in one epoch.
#[derive(Default)]
pub(crate) struct Reruns {
    count: Cell<u32>,
    epoch: Cell<u64>,
}

impl Reruns {
    /// Notes one more run, and gives how many there were before it.
    #[inline(always)]
    pub(crate) fn count(&self, epoch: u64) -> u32 {
        let same_write = self.epoch.replace(epoch) == epoch;
        self.count.set(if same_write { self.count.get() + 1 } else { 0 });
        self.count.get()
    }
}

#[derive(Default)]
pub(crate) struct EffectState {
    /// The kind in the top bits, then the time of creation.
    pub(crate) order: u64,
    reruns: Reruns,
    /// The effect or group that owns it.
    pub(crate) parent: Cell<Option<Node>>,
    /// The youngest child. The others follow through `older`.
    youngest: Cell<Option<Node>>,
    older: Cell<Option<Node>>,
    younger: Cell<Option<Node>>,
    cleanups: List<Job>,
    /// For a `RELAY`.
    pub(crate) relay: Cell<Option<Box<relay::Relay>>>,
}

impl EffectState {
    pub(crate) fn new(kind: EffectKind, time: u64) -> Self {
        Self { order: (kind as u64) << KIND_SHIFT | time, ..Self::default() }
    }

    #[inline]
    pub(crate) fn is_kind(&self, kind: EffectKind) -> bool {
        self.order >> KIND_SHIFT == kind as u64
    }

    #[inline(always)]
    fn owns_anything(&self) -> bool {
        (self.youngest.get().is_some() || !self.cleanups.is_empty()) && OWNED.get()
    }
}

impl Graph {
    #[cfg_attr(not(any(debug_assertions, target_arch = "wasm32")), inline(always))]
    #[cfg_attr(target_arch = "wasm32", inline)]
    pub(crate) fn run_effect(&self, node: Node, epoch: u64) {
        let state = node.effect();
        if state.reruns.count(epoch) >= MAX_RERUNS {
            return self.stop_runaway(node);
        }
        node.set_flags(node.flags() & !(STALE | RECHECK) | RUNNING);
        // Each effect is a batch of its own.
        self.writes.set(Writes::None);
        let was_read = node.is(RELAY) && RELAYS.get() && relay::was_read_during_batch(node);
        if self.inputs_changed(node, node.consumer().deps.get()) || was_read {
            if state.owns_anything() {
                cold_path();
                self.dispose_children_and_clean_up(node);
            }
            if !node.is(DISPOSED)
                && let Err(panic) = self.run_tracked(node, Some(node))
            {
                self.give_up_refresh(node);
                self.record_panic(panic);
            }
        }
        self.end_run(node);
    }

    #[cold]
    fn stop_runaway(&self, node: Node) {
        self.give_up_refresh(node);
        if node.effect().reruns.count.get() == MAX_RERUNS {
            self.record_panic(never_settles("effect", node.consumer().origin));
        }
    }

    /// An effect that was disposed while it ran has kept its links until now, by rule 3.
    #[inline]
    pub(crate) fn end_run(&self, node: Node) {
        node.clear(RUNNING);
        if node.is(DISPOSED) {
            cold_path();
            self.unlink_after(node, None);
        }
    }

    /// Disposes an effect's children, oldest first, then runs its cleanups.
    #[inline(never)]
    fn dispose_children_and_clean_up(&self, node: Node) {
        let state = node.effect();
        while let Some(youngest) = state.youngest.get() {
            let mut next = std::iter::successors(Some(youngest), |n| n.effect().older.get()).last();
            while let Some(child) = next {
                next = child.effect().younger.get();
                self.dispose_effect(child);
                // A cleanup may have disposed the next one, which then no longer knows its siblings.
                next = next.filter(|next| !next.is(DISPOSED));
            }
        }
        self.run_cleanups(&state.cleanups);
    }

    pub(crate) fn run_cleanups(&self, cleanups: &List<Job>) {
        let mut jobs = cleanups.replace(Vec::new());
        for job in jobs.drain(..) {
            let mut job = Some(job);
            self.catching(&mut || Frame::blank().run(|| job.take().map_or((), |job| job())));
        }
        if cleanups.is_empty() {
            cleanups.replace(jobs);
        }
    }

    pub(crate) fn dispose_effect(&self, node: Node) {
        if node.is(DISPOSED) {
            return;
        }
        node.raise(DISPOSED);
        node.clear(STALE);
        let state = node.effect();
        if let Some(parent) = state.parent.take().filter(|_| OWNED.get()) {
            let (older, younger) = (state.older.take(), state.younger.take());
            match younger {
                Some(younger) => younger.effect().older.set(older),
                None => parent.effect().youngest.set(older),
            }
            if let Some(older) = older {
                older.effect().younger.set(younger);
            }
        }
        if !node.is(RUNNING) {
            self.unlink_after(node, None);
        }
        if node.is(RELAY) && RELAYS.get() {
            self.catching(&mut || drop(state.relay.take()));
        }
        if state.owns_anything() {
            self.dispose_children_and_clean_up(node);
        }
        self.queue_collection(node);
    }

    /// The running effect or group, if it is one of this graph's.
    fn owner(&self) -> Option<Node> {
        with_frame(|frame| frame?.owner).filter(|owner| std::ptr::eq(&*owner.graph, self))
    }

    /// Runs `cleanup` when the current owner ends, or now if it has.
    pub fn on_cleanup(self: &Arc<Self>, cleanup: Job) {
        OWNED.set();
        let _entry = self.enter();
        let owner = self.owner();
        let cleanups = owner.as_ref().map_or(&self.cleanups, |owner| &owner.effect().cleanups);
        cleanups.push(cleanup);
        if owner.map_or(self.lifecycle.get() == Lifecycle::Disposed, |owner| owner.is(DISPOSED)) {
            self.run_cleanups(cleanups);
        }
    }

    /// Gives a new effect its owner and its first run.
    fn start_effect(&self, node: Node, kind: EffectKind) {
        let owner = self.owner().filter(|_| kind != EffectKind::Watcher);
        if self.lifecycle.get() != Lifecycle::Open
            || owner.is_some_and(|owner| owner.is(DISPOSED))
            || (self.mode == Mode::Passive
                && matches!(kind, EffectKind::Pre | EffectKind::Ordinary))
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
        self.expire_idle_reads();
        node.raise(RUNNING);
        let outcome = self.run_tracked(node, Some(node));
        self.end_run(node);
        if let Err(panic) = outcome {
            self.give_up_refresh(node);
            // The caller gets no handle, and a watcher has no owner that could end it.
            if kind == EffectKind::Watcher {
                self.dispose_effect(node);
            }
            resume_unwind(panic);
        }
    }
}

/// A counted pointer to an effect. Dropping it does not stop the effect.
#[derive(Clone)]
pub struct RawEffect(Handle);

impl RawEffect {
    /// Makes an effect, and runs it once.
    #[inline(always)]
    pub fn new(
        graph: &Arc<Graph>,
        origin: &'static Location<'static>,
        kind: EffectKind,
        run: impl FnMut() + ThreadSend + 'static,
    ) -> Self {
        EFFECTS.set();
        if kind != EffectKind::Watcher {
            OWNED.set();
        }
        Self::start(graph, origin, kind, run)
    }

    fn start(
        graph: &Arc<Graph>,
        origin: &'static Location<'static>,
        kind: EffectKind,
        run: impl FnMut() + ThreadSend + 'static,
    ) -> Self {
        let entry = graph.enter();
        let state = EffectState::new(kind, graph.tick());
        let effect = Self(new_effect(graph, origin, state, run));
        if RELAYS.get()
            && kind == EffectKind::Watcher
            && let Some(target) = relay::current()
        {
            effect.0.node().raise(RELAY);
            effect.0.node().effect().relay.set(Some(target));
        }
        graph.start_effect(effect.0.node(), kind);
        entry.leave(effect)
    }

    /// The effect, as any node.
    pub fn handle(&self) -> &Handle {
        &self.0
    }

    /// Stops the effect and those that it owns, and runs their cleanups.
    pub fn dispose(&self) {
        match self.0.graph().enter_or_queue() {
            Ok(_entry) => self.0.graph().dispose_effect(self.0.node()),
            Err(queue) => {
                let this = self.clone();
                queue.push_cleanup(Box::new(move || this.dispose()));
            }
        }
    }

    /// Runs `f` untracked, with this as the owner of the effects and cleanups that it makes.
    pub fn own<R>(&self, f: impl FnOnce() -> R) -> R {
        let entry = self.0.graph().enter();
        entry.leave(Frame { owner: Some(self.0.node()), ..Frame::blank() }.run(f))
    }
}
