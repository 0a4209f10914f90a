//! Dependencies: recording them on a read, and dropping them after a run.

use std::{cell::Cell, panic::Location};

use crate::{
    Graph,
    frame::{Frame, Purpose, with_frame},
    memory::{Link, LinkData, Node},
    platform::used::{COMPUTEDS, LAZY_NODES},
    state::{DISPOSED, IDLE, UNOBSERVED},
};

/// How many unused links a graph keeps for reuse.
const MAX_SPARES: u32 = 4096;

/// Unused links, chained by `next_dep`.
#[derive(Default)]
pub(crate) struct SpareLinks {
    first: Cell<Option<Link>>,
    count: Cell<u32>,
}

impl SpareLinks {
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

impl Drop for SpareLinks {
    fn drop(&mut self) {
        while let Some(link) = self.take() {
            link.free();
        }
    }
}

/// Records that the running node reads `dep`. Gives the link if this is the run's first such read.
#[cfg_attr(not(debug_assertions), inline(always))]
#[track_caller]
pub(crate) fn track(dep: Node) -> Option<Link> {
    let caller = Location::caller();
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
            _ => {
                std::hint::cold_path();
                dep.graph.link(frame, dep, caller)
            }
        };
        confirm(frame, link, dep);
        Some(link)
    })
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn confirm(frame: &Frame<'_>, link: Link, dep: Node) {
    frame.cursor.set(Some(link));
    frame.expected.set(link.next_dep.get());
    link.version.set(dep.version.get());
}

/// As `track`, with no call, if the running node is of this graph and reads what it did in its last run.
/// Otherwise it does nothing, and gives false. `is_ready` is asked only under the lock.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn track_as_before(dep: Node, is_ready: impl FnOnce() -> bool) -> bool {
    with_frame(|frame| {
        let frame = frame.filter(|frame| std::ptr::eq(frame.graph, &*dep.graph) && is_ready());
        frame.is_some_and(|frame| match frame.expected.get() {
            _ if dep.stamp.get() == frame.run => true,
            Some(link) if link.dep == dep => {
                dep.stamp.set(frame.run);
                confirm(frame, link, dep);
                true
            }
            _ => false,
        })
    })
}

/// A read that the running node, if there is one, cannot depend on.
#[inline(never)]
fn untracked_read(frame: &Frame<'_>, dep: Node, caller: &Location<'_>) {
    if let Some(sub) = frame.sub {
        panic!(
            "the computed or effect made at {} read a handle of another scope at {caller}, and \
             would never see it change; use `scope.mirror(handle)`, or `scope.untrack` to read once",
            sub.consumer().origin
        );
    }
    if let Some(Purpose::Survey { graph, reads }) = frame.purpose
        && std::ptr::eq(*graph, &*dep.graph)
    {
        reads.push(dep);
    }
}

/// The links to what `node` read, in order.
pub(crate) fn deps(node: Node) -> impl Iterator<Item = Link> {
    let first = if node.is_signal() { None } else { node.consumer().deps.get() };
    std::iter::successors(first, |link| link.next_dep.get())
}

/// The links from what has read `node`.
pub(crate) fn subs(node: Node) -> impl Iterator<Item = Link> {
    std::iter::successors(node.subs.get(), |link| link.next_sub.get())
}

impl Graph {
    /// Inserts a new link at the frame's cursor.
    #[inline(never)]
    fn link(&self, frame: &Frame<'_>, dep: Node, caller: &'static Location<'static>) -> Link {
        let sub = frame.sub.expect("a tracking frame has a node");
        let data = LinkData::new(dep, sub, frame.expected.get(), caller);
        let link = Link::new(data, self.spare_links.take());
        match frame.cursor.get() {
            Some(cursor) => cursor.next_dep.set(Some(link)),
            None => sub.consumer().deps.set(Some(link)),
        }
        self.attach(link);
        link
    }

    /// Puts a link on the list of those who read its `dep`.
    #[cfg_attr(not(any(debug_assertions, target_arch = "wasm32")), inline(always))]
    pub(crate) fn attach(&self, link: Link) {
        let LinkData { dep, sub, .. } = *link;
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
            while LAZY_NODES.get()
                && let Some(node) = self.newly_observed.pop()
            {
                self.tell_formula(node, true);
            }
        }
    }

    /// Takes a link off that list.
    #[cfg_attr(not(any(debug_assertions, target_arch = "wasm32")), inline(always))]
    pub(crate) fn detach(&self, link: Link) {
        let (dep, before, after) = (link.dep, link.prev_sub.get(), link.next_sub.get());
        if dep.subs.get() == Some(link) {
            dep.subs.set(after);
        } else if let Some(before) = before {
            before.next_sub.set(after);
        }
        match after.or(dep.subs.get()) {
            Some(successor) => successor.prev_sub.set(before),
            None if dep.has_handles() => {}
            None => self.queue_collection(dep),
        }
        if link.sub.observers.get() != 0 {
            self.count_observer(link, false);
        }
    }

    /// Drops the dependencies of `sub` that come after `kept`.
    #[inline(never)]
    pub(crate) fn unlink_after(&self, sub: Node, kept: Option<Link>) {
        let mut next = match kept {
            Some(link) => link.next_dep.take(),
            None => sub.consumer().deps.take(),
        };
        while let Some(link) = next {
            next = link.next_dep.get();
            self.detach(link);
            // Spares are for reruns. Keeping those of disposed nodes would only hold memory.
            if sub.is(DISPOSED) { link.free() } else { self.spare_links.give(link) }
        }
    }

    /// Adds or removes one observer of `link.dep`, and of all beneath it if it was the only one.
    fn count_observer(&self, link: Link, add: bool) {
        let mut next = Some(link);
        while let Some(link) = next {
            let node = link.dep;
            let count = if add { node.observers.get() + 1 } else { node.observers.get() - 1 };
            node.observers.set(count);
            if count == u32::from(add) && (COMPUTEDS.get() || LAZY_NODES.get()) {
                deps(node).for_each(|link| self.stack.push(link));
                // An idle source that has gained an observer, or a running one that has lost its last.
                if node.is_lazy() && node.is(IDLE) == add {
                    self.observers_changed.push(node);
                    self.work.set(true);
                } else if node.has_formula() && node.is(UNOBSERVED) == add {
                    if add { &self.newly_observed } else { &self.observers_changed }.push(node);
                    self.work.set(true);
                }
            }
            next = self.stack.pop();
        }
    }
}
