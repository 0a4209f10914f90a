//! The birth and death of nodes, and of the whole graph.

use super::{
    Entry, Graph, Life,
    memory::{DEAD, DOOMED, EFFECT, EMPTY, Node, Op, QUEUED, WEAK},
};

impl Graph {
    pub(super) fn register(&self, node: Node) {
        let last = self.last.replace(Some(node));
        node.prev.set(last);
        match last {
            Some(last) => last.next.set(Some(node)),
            None => self.first.set(Some(node)),
        }
        if self.life.get() == Life::Disposed {
            node.raise(DEAD);
            self.doom(node);
        }
    }

    fn unregister(&self, node: Node) {
        let (prev, next) = (node.prev.take(), node.next.take());
        prev.as_ref().map_or(&self.first, |prev| &prev.next).set(next);
        next.as_ref().map_or(&self.last, |next| &next.prev).set(prev);
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = Node> {
        std::iter::successors(self.first.get(), |node| node.next.get())
    }

    /// Has `node` looked at when the outermost entry ends, in case nothing needs it any more.
    pub(super) fn doom(&self, node: Node) {
        if !node.is(DOOMED) {
            node.raise(DOOMED);
            self.garbage.push(node);
            self.work.set(true);
        }
    }

    /// Drops a node's contents if it is disposed or unreachable, and frees it once nothing points
    /// at it. What this releases goes on the garbage list, so a long chain uses no stack.
    pub(super) fn collect(&self, node: Node) {
        node.clear(DOOMED);
        let needed = || node.has_handles() || node.subs.get().is_some();
        if !node.is(DEAD) && (node.is(EFFECT) || needed()) {
            return;
        }
        if !node.is(EMPTY) {
            node.raise(DEAD | EMPTY);
            self.unregister(node);
            if !node.is_signal() {
                self.unlink_after(node, None);
            }
            self.shielded(&mut || _ = node.operate(Op::DropContents));
        }
        if !needed() && !node.is(WEAK | QUEUED | DOOMED) {
            node.operate(Op::Free);
        }
    }
}

impl Entry<'_> {
    /// False from the moment that disposal begins.
    pub(crate) fn is_open(&self) -> bool {
        self.graph().life.get() == Life::Open
    }

    pub(crate) fn is_disposed(&self) -> bool {
        self.graph().life.get() == Life::Disposed
    }

    /// Runs every cleanup now. Values are dropped when the outermost entry ends, since a caller
    /// further out may still borrow one.
    pub(crate) fn dispose(&self) {
        let graph = self.graph();
        if !self.is_open() {
            return;
        }
        graph.life.set(Life::Closing);
        self.pause(false);
        graph.nodes().filter(|node| node.is(EFFECT)).for_each(|node| graph.dispose_effect(node));
        graph.nodes().filter(|node| node.is_lazy()).for_each(|node| graph.sleep(node));
        while !graph.cleanups.is_empty() {
            graph.run_cleanups(&graph.cleanups);
        }
        graph.life.set(Life::Disposed);
        for node in graph.nodes() {
            node.raise(DEAD);
            graph.doom(node);
        }
        graph.shielded(&mut || drop(graph.scheduler.take()));
    }
}
