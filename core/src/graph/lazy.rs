//! Sources that run only while they are observed.
//!
//! An idle source is woken by each read. If it then runs without an observer, it is put back to
//! sleep as the outermost entry ends. Whenever a source is idle, the computeds above it are in
//! `DOUBT`, so none of them can serve a value that changed unannounced.

use super::{
    Graph, Life,
    memory::{DEAD, IDLE, Node, Op},
    thread::{Frame, with_frame},
};

impl Graph {
    #[cold]
    pub(super) fn wake(&self, node: Node) {
        node.clear(IDLE);
        let observed = node.observers.get() != 0;
        let mut running = false;
        if !self.request && self.life.get() == Life::Open && !node.is(DEAD) {
            self.shielded(&mut || {
                running = Frame::blank().run(|| node.operate(Op::Wake(observed)))
            });
        }
        if running && node.is(IDLE) {
            // Its own start disposed the scope, when there was nothing to stop yet.
            node.clear(IDLE);
            self.sleep(node);
        } else if running {
            // Checked when the entry ends: it may have gained or lost its observer by then.
            self.parting.push(node);
        } else {
            node.raise(IDLE);
            self.volatile.push(node);
        }
        if node.operate(Op::IsOpaque) {
            node.version.set(self.tick());
        }
        self.work.set(true);
    }

    pub(super) fn sleep(&self, node: Node) {
        if !node.is(IDLE) {
            node.raise(IDLE);
            self.doubt(node);
            self.shielded(&mut || _ = Frame::blank().run(|| node.operate(Op::Sleep)));
        }
    }

    /// A computed may rely on one look at an idle source while it runs, but not for longer.
    #[cold]
    pub(super) fn end_read(&self) {
        if !with_frame(|frame| frame.is_some_and(|frame| frame.in_computed)) {
            self.expire_volatile();
        }
    }

    pub(super) fn expire_volatile(&self) {
        while let Some(node) = self.volatile.pop() {
            self.doubt(node);
        }
    }
}
