//! Dependencies: recording them on a read, dropping them after a run, and marking along them.

use std::cell::Cell;

use super::{
    Graph,
    memory::{DEAD, DOUBT, EFFECT, IDLE, Link, LinkData, Node, SHIELD, STALE},
    thread::{Frame, with_frame},
};

/// How many unused links a graph keeps for reuse.
const MAX_SPARES: u32 = 4096;

#[derive(Default)]
pub(super) struct Spares {
    first: Cell<Option<Link>>,
    count: Cell<u32>,
}

impl Spares {
    #[inline]
    fn take(&self) -> Option<Link> {
        let link = self.first.get()?;
        self.first.set(link.next_dep.get());
        self.count.set(self.count.get() - 1);
        Some(link)
    }

    #[inline]
    fn give(&self, link: Link) {
        if self.count.get() == MAX_SPARES {
            return link.free();
        }
        link.next_dep.set(self.first.replace(Some(link)));
        self.count.set(self.count.get() + 1);
    }
}

impl Drop for Spares {
    fn drop(&mut self) {
        while let Some(link) = self.take() {
            link.free();
        }
    }
}

/// Records that the running node reads `dep`. Gives the link if this is the run's first such read.
#[cfg_attr(not(debug_assertions), inline(always))]
#[track_caller]
pub(super) fn track(dep: Node) -> Option<Link> {
    let caller = std::panic::Location::caller();
    with_frame(|frame| {
        let frame = frame?;
        if !std::ptr::eq(frame.graph, &*dep.graph) {
            untracked_read(frame, dep, caller);
            return None;
        }
        if dep.stamp.get() == frame.run {
            return None;
        }
        dep.stamp.set(frame.run);
        let link = match frame.expected.get() {
            Some(link) if link.dep == dep => link,
            _ => dep.graph.link(frame, dep),
        };
        frame.cursor.set(Some(link));
        frame.expected.set(link.next_dep.get());
        link.version.set(dep.version.get());
        Some(link)
    })
}

#[inline(never)]
fn untracked_read(frame: &Frame<'_>, dep: Node, caller: &std::panic::Location<'_>) {
    if let Some(sub) = frame.sub {
        panic!(
            "the computed or effect made at {} read a handle of another scope at {caller}, and \
             would never see it change; use `scope.mirror(handle)`, or `scope.untrack` to read once",
            sub.consumer().origin
        );
    }
    if let Some((graph, reads)) = frame.reads
        && std::ptr::eq(*graph, &*dep.graph)
    {
        reads.push(dep);
    }
}

pub(super) fn deps(node: Node) -> impl Iterator<Item = Link> {
    let first = if node.is_signal() { None } else { node.consumer().deps.get() };
    std::iter::successors(first, |link| link.next_dep.get())
}

fn subs(node: Node) -> impl Iterator<Item = Link> {
    std::iter::successors(node.subs.get(), |link| link.next_sub.get())
}

impl Graph {
    /// Inserts a new link at the frame's cursor.
    #[inline(never)]
    fn link(&self, frame: &Frame<'_>, dep: Node) -> Link {
        let sub = frame.sub.expect("a tracking frame has a node");
        let data = LinkData {
            dep,
            sub,
            version: Cell::new(0),
            next_dep: Cell::new(frame.expected.get()),
            prev_sub: Cell::new(None),
            next_sub: Cell::new(None),
        };
        let link = Link::new(data, self.spare_links.take());
        match frame.cursor.get() {
            Some(cursor) => cursor.next_dep.set(Some(link)),
            None => sub.consumer().deps.set(Some(link)),
        }
        match dep.subs.get() {
            Some(first) => {
                let last = first.prev_sub.replace(Some(link));
                link.prev_sub.set(last);
                if let Some(last) = last {
                    last.next_sub.set(Some(link));
                }
            }
            None => {
                link.prev_sub.set(Some(link));
                dep.subs.set(Some(link));
            }
        }
        if sub.observers.get() != 0 {
            self.count_observer(link, true);
        }
        link
    }

    /// Drops the dependencies of `sub` that come after `kept`.
    #[inline(never)]
    pub(super) fn unlink_after(&self, sub: Node, kept: Option<Link>) {
        let mut next = match kept {
            Some(link) => link.next_dep.take(),
            None => sub.consumer().deps.take(),
        };
        while let Some(link) = next {
            next = link.next_dep.get();
            let (dep, before, after) = (link.dep, link.prev_sub.get(), link.next_sub.get());
            if dep.subs.get() == Some(link) {
                dep.subs.set(after);
            } else if let Some(before) = before {
                before.next_sub.set(after);
            }
            match after.or(dep.subs.get()) {
                Some(successor) => successor.prev_sub.set(before),
                None if dep.has_handles() => {}
                None => self.doom(dep),
            }
            if sub.observers.get() != 0 {
                self.count_observer(link, false);
            }
            // A node that has gone will not want its links back.
            if sub.is(DEAD) { link.free() } else { self.spare_links.give(link) }
        }
    }

    /// Adds or removes one observer of `link.dep`, and of all beneath it if it was the only one.
    fn count_observer(&self, link: Link, add: bool) {
        let mut next = Some(link);
        while let Some(link) = next {
            let node = link.dep;
            let count = if add { node.observers.get() + 1 } else { node.observers.get() - 1 };
            node.observers.set(count);
            if count == u32::from(add) {
                deps(node).for_each(|link| self.stack.push(link));
                if !add && node.is_lazy() && !node.is(IDLE) {
                    self.parting.push(node);
                    self.work.set(true);
                }
            }
            next = self.stack.pop();
        }
    }

    /// Marks all that depends on `node` stale, and queues the effects among it.
    #[inline]
    pub(super) fn mark(&self, node: Node) {
        if let Some(first) = node.subs.get() {
            self.mark_from(first);
        }
    }

    fn mark_from(&self, mut link: Link) {
        loop {
            let (sub, mut next) = (link.sub, link.next_sub.get());
            let flags = sub.flags.get();
            if flags & STALE == 0 {
                sub.flags.set(flags | STALE);
                if flags & EFFECT != 0 {
                    self.enqueue(sub);
                } else if let Some(first) = sub.subs.get()
                    && let Some(sibling) = next.replace(first)
                {
                    self.stack.push(sibling);
                }
            }
            match next.or_else(|| self.stack.pop()) {
                Some(next) => link = next,
                None => return,
            }
        }
    }

    /// Gives `node` a new version and marks its consumers, but for the shielded ones.
    pub(super) fn mark_unshielded(&self, node: Node) {
        let version = self.tick();
        let old = node.version.replace(version);
        for link in subs(node).filter(|link| link.sub.is(SHIELD) && !link.sub.is(STALE)) {
            debug_assert_eq!(link.version.get(), old);
            link.version.set(version);
            link.sub.raise(STALE);
        }
        self.mark(node);
        for link in subs(node).filter(|link| link.sub.is(SHIELD) && link.version.get() == version) {
            link.sub.clear(STALE);
        }
    }

    /// Makes the computeds that depend on `node` check it again when they are next read.
    pub(super) fn doubt(&self, node: Node) {
        let mut next = Some(node);
        while let Some(node) = next {
            for link in subs(node).filter(|link| !link.sub.is(STALE | DOUBT | EFFECT)) {
                link.sub.raise(DOUBT);
                self.stack.push(link);
            }
            next = self.stack.pop().map(|link| link.sub);
        }
    }

    /// Gives up on bringing `node` up to date, in such a way that the next write still reaches it.
    #[cold]
    pub(super) fn abandon(&self, node: Node) {
        let mut next = Some(node);
        while let Some(node) = next {
            if node.is(STALE) {
                node.clear(STALE);
                node.raise(DOUBT);
                deps(node).for_each(|link| self.stack.push(link));
            }
            next = self.stack.pop().map(|link| link.dep);
        }
    }
}
