//! The birth and death of nodes, and of the whole graph.

use std::sync::{Arc, atomic::Ordering};

use crate::{
    Entry, Graph, Lifecycle,
    memory::{Node, Op},
    platform::{
        THREADED,
        used::{EFFECTS, OWNED},
    },
    probe::if_probed,
    state::{DISPOSED, DROPPED, EFFECT, IN_GARBAGE, QUEUED, WEAK},
    visit::Writes,
    waiting::deadlock,
};

impl Graph {
    pub(crate) fn register(&self, node: Node) {
        let last = self.last.replace(Some(node));
        node.prev.set(last);
        match last {
            Some(last) => last.next.set(Some(node)),
            None => self.first.set(Some(node)),
        }
        if self.lifecycle.get() == Lifecycle::Disposed {
            node.raise(DISPOSED);
            self.queue_collection(node);
        }
        if_probed!(self, |probe| self.probes.offer(&*probe, node));
    }

    fn unregister(&self, node: Node) {
        let (prev, next) = (node.prev.take(), node.next.take());
        prev.as_ref().map_or(&self.first, |prev| &prev.next).set(next);
        next.as_ref().map_or(&self.last, |next| &next.prev).set(prev);
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = Node> {
        std::iter::successors(self.first.get(), |node| node.next.get())
    }

    /// Has `node` looked at when the outermost entry ends, in case nothing needs it any more.
    pub(crate) fn queue_collection(&self, node: Node) {
        if !node.is(IN_GARBAGE) {
            node.raise(IN_GARBAGE);
            self.garbage.push(node);
            self.work.set(true);
        }
    }

    /// Drops a node's contents if it is disposed or unreachable, and frees it once nothing points
    /// at it. What this releases goes on the garbage list, so a long chain uses no stack.
    pub(crate) fn collect(&self, node: Node) {
        node.clear(IN_GARBAGE);
        let needed = || node.has_handles() || node.subs.get().is_some();
        if !node.is(DISPOSED) && (node.is(EFFECT) || needed()) {
            return;
        }
        if !node.is(DROPPED) {
            node.raise(DISPOSED | DROPPED);
            self.unregister(node);
            if_probed!(self, |probe| {
                self.probes.forget(node);
                probe.freed(node.address());
            });
            if !node.is_signal() {
                self.unlink_after(node, None);
            }
            self.catching(&mut || _ = node.operate(Op::DropContents));
        }
        if !needed() && !node.is(WEAK | QUEUED | IN_GARBAGE) {
            node.operate(Op::Free);
        }
    }
}

impl Entry<'_> {
    /// False from the moment that disposal begins.
    pub fn is_open(&self) -> bool {
        self.graph().lifecycle.get() == Lifecycle::Open
    }

    /// True once the last cleanup has run.
    pub fn is_disposed(&self) -> bool {
        self.graph().lifecycle.get() == Lifecycle::Disposed
    }
}

impl Graph {
    /// Counts one more owner. Nodes keep a graph's memory, but only owners keep it from disposal. A
    /// caller that is no owner itself must be inside an entry, or the last owner may be leaving.
    #[inline]
    pub fn add_owner(&self) {
        self.owners.fetch_add(1, Ordering::Relaxed);
    }

    /// Counts one owner less, and disposes the graph if it was the last.
    #[inline]
    pub fn remove_owner(self: &Arc<Self>) {
        if self.owners.fetch_sub(1, Ordering::AcqRel) == 1 {
            self.dispose_if_unowned();
        }
    }

    /// An owner may have been added under the lock since the count reached zero.
    fn dispose_if_unowned(self: &Arc<Self>) {
        match self.enter_or_queue() {
            Ok(_entry) if self.owners.load(Ordering::Acquire) == 0 => self.dispose(),
            Ok(_) => {}
            Err(queue) => {
                let this = self.clone();
                queue.push_cleanup(Box::new(move || this.dispose_if_unowned()));
            }
        }
    }

    /// Runs every cleanup, and clears the extensions. Values are dropped when the outermost entry
    /// ends, since a caller further out may still borrow one.
    pub fn dispose(self: &Arc<Self>) {
        let entry = self.enter_to_write();
        if !entry.is_open() {
            return;
        }
        if THREADED && self.writes.get() == Writes::Forbidden {
            deadlock();
        }
        self.lifecycle.set(Lifecycle::Closing);
        entry.pause(false);
        let effects = self.nodes().filter(|node| EFFECTS.get() && node.is(EFFECT));
        effects.for_each(|node| self.dispose_effect(node));
        self.nodes().filter(|node| node.is_lazy()).for_each(|node| self.stop_source(node));
        while OWNED.get() && !self.cleanups.is_empty() {
            self.run_cleanups(&self.cleanups);
        }
        self.lifecycle.set(Lifecycle::Disposed);
        for node in self.nodes() {
            node.raise(DISPOSED);
            self.queue_collection(node);
        }
        self.catching(&mut || drop(self.scheduler.take()));
        #[cfg(feature = "probes")]
        self.catching(&mut || self.probes.clear());
        self.catching(&mut || self.extensions.clear());
    }
}
