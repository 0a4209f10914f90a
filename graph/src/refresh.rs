//! Bringing a node up to date: check what it read, in order, and run it if any of that changed.

use std::{
    fmt::Write,
    hint::cold_path,
    panic::{Location, resume_unwind},
};

#[cfg(feature = "probes")]
use crate::Sight;
use crate::{
    Graph, Panic, catch,
    frame::{Frame, is_too_deep, too_deep, with_frame},
    limits::MAX_RERUNS,
    links::{deps, track},
    memory::{Link, Node},
    platform::used::{COMPUTEDS, LAZY_NODES},
    probe::if_probed,
    state::{DISPOSED, FAILED, IDLE, RECHECK, RUNNING, STALE},
};

impl Graph {
    /// Whether anything that `root` read has changed. Computeds beneath it run as needed; the walk
    /// keeps its way back in the nodes, so a long chain uses no stack. `next` is the first link of `root`,
    /// which must be `RUNNING` or the herald.
    #[cfg_attr(not(any(debug_assertions, target_arch = "wasm32")), inline(always))]
    #[cfg_attr(target_arch = "wasm32", inline)]
    pub(crate) fn inputs_changed(&self, root: Node, mut next: Option<Link>) -> bool {
        let mut node = root;
        loop {
            let mut changed = false;
            while let Some(link) = next {
                let dep = link.dep;
                let flags = dep.flags();
                if flags & (STALE | RECHECK | RUNNING | IDLE) != 0 {
                    if flags & (RUNNING | IDLE) == 0 && COMPUTEDS.get() {
                        dep.set_flags(flags & !(STALE | RECHECK) | RUNNING);
                        dep.consumer().back.set(Some(link));
                        node = dep;
                        next = dep.consumer().deps.get();
                        // A computed that has never run has no links, and must run all the same. So must
                        // a formula that has been outdated.
                        if next.is_none() {
                            cold_path();
                            changed = dep.version.get() == 0 || dep.has_formula();
                        }
                        continue;
                    }
                    cold_path();
                    if flags & RUNNING != 0 {
                        // This may be a cycle. Rerun the node, which panics if it still reads `dep`.
                        changed = true;
                        break;
                    }
                    if LAZY_NODES.get() {
                        self.start_source(dep);
                    }
                }
                if dep.version.get() != link.version.get() {
                    changed = true;
                    break;
                }
                next = link.next_dep.get();
            }
            loop {
                if node == root {
                    return changed;
                }
                if changed {
                    self.recompute(node)
                } else {
                    node.clear(RUNNING)
                }
                let link = node.consumer().back.get().expect("set on the way down");
                changed = node.version.get() != link.version.get();
                node = link.sub;
                if !changed {
                    next = link.next_dep.get();
                    break;
                }
            }
        }
    }

    /// Runs the closure of a `RUNNING` node, and makes what it reads its dependencies.
    #[cfg_attr(not(any(debug_assertions, target_arch = "wasm32")), inline(always))]
    #[cfg_attr(target_arch = "wasm32", inline)]
    pub(crate) fn run_tracked(&self, node: Node, owner: Option<Node>) -> Result<(), Panic> {
        let mut frame = Frame::blank();
        frame.graph = self;
        frame.sub = Some(node);
        frame.expected.set(node.consumer().deps.get());
        frame.run = self.tick();
        frame.owner = owner;
        frame.in_computed = owner.is_none();
        #[cfg(feature = "probes")]
        let version = node.version.get();
        if_probed!(self, |probe| probe.will_run(Sight::of(node)));
        let outcome = frame.run(|| catch(|| node.run()));
        if_probed!(self, |probe| probe.has_run(Sight::of(node), node.version.get() != version));
        if frame.expected.get().is_some() {
            cold_path();
            self.unlink_after(node, frame.cursor.get());
        }
        outcome
    }

    /// Runs a `RUNNING` computed, and ends that.
    #[cfg_attr(not(any(debug_assertions, target_arch = "wasm32")), inline(always))]
    #[cfg_attr(target_arch = "wasm32", inline)]
    fn recompute(&self, node: Node) {
        if node.is(DISPOSED) {
            cold_path();
            return node.clear(RUNNING);
        }
        match self.run_tracked(node, None) {
            Ok(()) => node.clear(FAILED | RUNNING),
            Err(panic) => self.fail(node, panic),
        }
    }

    /// Keeps a computed's panic for whoever reads it, who may want to catch it.
    #[cold]
    fn fail(&self, node: Node, panic: Panic) {
        node.set_flags(node.flags() & !RUNNING | FAILED);
        node.version.set(self.tick());
        self.failures.push((node, panic));
        self.work.set(true);
    }

    /// Tracks a read of a computed that is not ready, and makes it so. False if it is disposed.
    #[inline(never)]
    #[track_caller]
    pub(crate) fn pull(&self, node: Node) -> bool {
        if node.is(RUNNING | DISPOSED) || is_too_deep() {
            return self.refuse_read(node);
        }
        // Linked first, so that the reader follows this node even if it panics.
        let link = track(node);
        if node.is(STALE | RECHECK) {
            self.refresh(node);
        }
        let panic = if node.is(STALE | FAILED) { self.recover(node) } else { None };
        if let Some(link) = link {
            link.version.set(node.version.get());
        }
        if !self.read_while_idle.is_empty() {
            self.end_read();
        }
        match panic {
            _ if node.is(DISPOSED) => false,
            Some(panic) => resume_unwind(panic),
            None => true,
        }
    }

    #[cfg_attr(not(any(debug_assertions, target_arch = "wasm32")), inline(always))]
    #[cfg_attr(target_arch = "wasm32", inline)]
    fn refresh(&self, node: Node) {
        node.set_flags(node.flags() & !(STALE | RECHECK) | RUNNING);
        let is_outdated = || node.consumer().deps.get().is_none() && node.has_formula();
        let has_changed = || self.inputs_changed(node, node.consumer().deps.get());
        if node.version.get() == 0 || has_changed() || is_outdated() {
            return self.recompute(node);
        }
        node.clear(RUNNING);
    }

    /// Deals with a computed that wrote to its own inputs, or panicked. Gives the panic to raise.
    #[cold]
    fn recover(&self, node: Node) -> Option<Panic> {
        for _ in 0..MAX_RERUNS {
            if node.is(DISPOSED) || !node.is(STALE | FAILED) {
                return None;
            }
            if let Some(panic) = self.take_failure(node) {
                self.give_up_refresh(node);
                return Some(panic);
            }
            if node.is(STALE) {
                self.refresh(node);
                continue;
            }
            // An earlier reader took the panic, and a payload cannot be cloned: run it again.
            let version = node.version.get();
            node.raise(RUNNING);
            self.recompute(node);
            if node.is(FAILED) {
                node.version.set(version);
            } else {
                self.mark(node);
            }
        }
        self.give_up_refresh(node);
        node.raise(FAILED);
        node.version.set(self.tick());
        Some(never_settles("computed", node.consumer().origin))
    }

    fn take_failure(&self, node: Node) -> Option<Panic> {
        if !node.is(FAILED) {
            return None;
        }
        let mut failures = self.failures.replace(Vec::new());
        let found = failures.iter().rposition(|(failed, _)| *failed == node);
        let panic = found.map(|index| failures.remove(index).1);
        self.failures.replace(failures);
        panic
    }

    /// Gives false for a disposed node, and panics for a cycle or for nesting beyond the limits.
    #[cold]
    #[track_caller]
    fn refuse_read(&self, node: Node) -> bool {
        if node.is(DISPOSED) {
            return false;
        }
        if !node.is(RUNNING) {
            track(node);
            self.give_up_refresh(node);
            too_deep(node.consumer().origin);
        }
        self.give_way_if_visiting();
        // A link back to `node` would make the graph cyclic. The reader follows what led here
        // instead, so that it runs again when the cycle may have gone.
        let mut path = vec![node];
        let mut causes = Vec::new();
        let reader = with_frame(|frame| frame.and_then(|frame| frame.sub));
        let mut at = node;
        while Some(at) != reader {
            let read = || deps(at).map(|link| link.dep);
            causes.extend(
                read().take_while(|dep| !dep.is(RUNNING)).filter(|d| !d.is(STALE | RECHECK)),
            );
            match read().find(|dep| dep.is(RUNNING)) {
                Some(next) if !path.contains(&next) => at = next,
                _ => break,
            }
            path.push(at);
        }
        for cause in causes {
            track(cause);
        }
        let mut message = String::new();
        for node in path.iter().take(20) {
            _ = write!(message, "\n  the computed made at {}, which reads", node.consumer().origin);
        }
        panic!("cycle: a computed depends on itself:{message} the first one again")
    }
}

#[cold]
pub(crate) fn never_settles(kind: &str, origin: &Location<'_>) -> Panic {
    let outcome: Result<(), Panic> = catch(|| {
        panic!(
            "the {kind} made at {origin} never settles: it ran {MAX_RERUNS} times for one write; look \
             for a loop of writes to what it reads"
        )
    });
    outcome.expect_err("it panics")
}
