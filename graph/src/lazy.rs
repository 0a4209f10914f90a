//! Sources that run only while they are observed.
//!
//! Each read of an idle source starts it. If it then runs without an observer, it is stopped again as
//! the outermost entry ends. Whenever a source is idle, the computeds that depend on it have
//! `RECHECK`, so none of them can serve a value that changed unannounced.
//!
//! A computed with a `Formula` only hears of its observers. A read with none costs it nothing.

use crate::{
    Graph, Lifecycle, Mode, catch,
    frame::{Frame, with_frame},
    memory::{Node, Op},
    platform::used::LAZY_NODES,
    state::{DISPOSED, IDLE, RUNNING, STOPPED, UNOBSERVED},
};

impl Graph {
    #[cold]
    pub(crate) fn start_source(&self, node: Node) {
        node.clear(IDLE);
        let observed = node.observers.get() != 0;
        let mut running = false;
        // Else a stop that reads its own source, or two that read each other's, would never end.
        let would_loop = self.stopping.get() && node.is(STOPPED);
        if self.starts_sources() && !node.is(DISPOSED) && !would_loop {
            running = self.call_source(node, Op::Start(observed));
        }
        if running && node.is(IDLE) {
            // Its own start disposed the scope, when there was nothing to stop yet.
            node.clear(IDLE);
            self.stop_source(node);
        } else if running {
            // Checked when the entry ends: it may have gained or lost its observer by then.
            self.observers_changed.push(node);
        } else {
            node.raise(IDLE);
            self.read_while_idle.push(node);
        }
        // Its value is kept outside, and may have changed while nothing listened.
        if node.operate(Op::IsOpaque) {
            node.version.set(self.tick());
        }
        self.work.set(true);
    }

    /// Runs a source's start or stop, untracked.
    fn call_source(&self, node: Node, op: Op) -> bool {
        let outer = self.in_source.replace(true);
        let answer = catch(|| Frame::blank().run(|| node.operate(op))).unwrap_or_else(|panic| {
            self.record_panic(panic);
            false
        });
        self.in_source.set(outer);
        answer
    }

    /// Runs `f` inside a computed, which does not come to depend on the opaque sources that `f` reads
    /// directly. In a passive graph, such a source counts as changed at every look.
    pub fn ignoring_opaque_sources<R>(self: &std::sync::Arc<Self>, f: impl FnOnce() -> R) -> R {
        let entry = self.enter();
        let outer =
            self.run_ignoring_opaque.replace(with_frame(|frame| frame.map_or(0, |it| it.run)));
        let result = f();
        self.run_ignoring_opaque.set(outer);
        entry.leave(result)
    }

    pub(crate) fn ignores(&self, source: Node) -> bool {
        let run = self.run_ignoring_opaque.get();
        run != 0
            && with_frame(|frame| {
                frame.is_some_and(|it| it.run == run && std::ptr::eq(it.graph, self))
            })
            && source.operate(Op::IsOpaque)
    }

    fn starts_sources(&self) -> bool {
        self.mode == Mode::Active && self.lifecycle.get() == Lifecycle::Open
    }

    /// For a source that became observed through a computed which was up to date, and so was not read.
    pub(crate) fn start_for_late_observer(&self, node: Node) {
        if self.starts_sources() {
            self.start_source(node);
            // It may have changed between the observer's look and its start.
            self.mark(node);
        }
    }

    pub(crate) fn stop_source(&self, node: Node) {
        if !node.is(IDLE) {
            node.raise(IDLE);
            self.require_recheck(node);
            if !node.is(STOPPED) {
                node.raise(STOPPED);
                self.stopped.push(node);
                self.work.set(true);
            }
            let outer = self.stopping.replace(true);
            self.call_source(node, Op::Stop);
            self.stopping.set(outer);
        }
    }

    /// Before a read of an `UNOBSERVED` node: tells its formula of a reader that is about to observe it, so
    /// that this very read has what follows from that.
    #[inline]
    pub(crate) fn announce_reader(&self, node: Node) {
        let reader = with_frame(|frame| frame.filter(|it| std::ptr::eq(it.graph, self))?.sub);
        if reader.is_some_and(|it| it.observers.get() != 0)
            && node.has_formula()
            && !node.is(RUNNING)
        {
            self.tell_formula(node, true);
            // In case the read is refused.
            self.observers_changed.push(node);
            self.work.set(true);
        }
    }

    pub(crate) fn tell_formula(&self, node: Node, is_observed: bool) {
        if node.is(UNOBSERVED) == is_observed && !node.is(DISPOSED) && self.starts_sources() {
            node.set_flags(node.flags() ^ UNOBSERVED);
            self.call_source(node, Op::Observed(is_observed));
        }
    }

    /// A computed may rely on one look at an idle source while it runs, but not for longer.
    #[cold]
    pub(crate) fn end_read(&self) {
        if !with_frame(|frame| frame.is_some_and(|frame| frame.in_computed)) {
            self.expire_idle_reads();
        }
    }

    pub(crate) fn expire_idle_reads(&self) {
        while LAZY_NODES.get()
            && let Some(node) = self.read_while_idle.pop()
        {
            self.require_recheck(node);
        }
    }
}
