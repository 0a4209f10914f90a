//! Reading and writing through a handle: take the lock, check the node, then touch its value.

use std::{any::Any, sync::Arc};

#[cfg(feature = "probes")]
use crate::Sight;
use crate::{
    ChangeWatcher, Handle, RawComputed, RawSignal, WeakHandle,
    frame::untracked,
    links::{deps, track, track_as_before},
    memory::{Node, Op},
    platform::used::{COMPUTEDS, LAZY_NODES, WATCHES},
    probe::if_probed,
    state::{
        DISPOSED, EFFECT, FAILED, HAS_VALUE, IDLE, RECHECK, RUNNING, STALE, UNOBSERVED, WATCHED,
    },
};

const NOT_READY: u16 = STALE | RECHECK | RUNNING | FAILED | DISPOSED | IDLE | UNOBSERVED;

/// Tracks a read of a node and brings it up to date. False if it is disposed.
#[cfg_attr(not(debug_assertions), inline(always))]
#[track_caller]
pub(crate) fn prepare(node: Node) -> bool {
    if node.is(NOT_READY) {
        return prepare_slowly(node);
    }
    track(node);
    true
}

#[inline]
#[track_caller]
fn prepare_slowly(node: Node) -> bool {
    match node.flags() & (IDLE | UNOBSERVED) {
        0 if COMPUTEDS.get() => node.graph.pull(node),
        // What is left is a signal that has been disposed.
        flags if flags == 0 || !LAZY_NODES.get() => false,
        UNOBSERVED => prepare_unobserved(node),
        _ => prepare_idle(node),
    }
}

/// Also for a lazy source that has been stopped and started again, whose flag is the same.
#[inline(never)]
#[track_caller]
fn prepare_unobserved(node: Node) -> bool {
    node.graph.announce_reader(node);
    if node.is(STALE | RECHECK | RUNNING | FAILED) {
        return node.graph.pull(node);
    }
    !node.is(DISPOSED) && {
        track(node);
        true
    }
}

#[cold]
#[track_caller]
fn prepare_idle(node: Node) -> bool {
    if !node.is(DISPOSED) && !node.graph.ignores(node) {
        // Linked first, so that the source knows whether it is observed.
        let link = track(node);
        node.graph.start_source(node);
        if let Some(link) = link {
            link.version.set(node.version.get());
        }
        node.graph.end_read();
    }
    !node.is(DISPOSED)
}

/// Writes the tracked reads of a typed handle. The path for a rerun of a computed or an effect of the
/// same graph, which is inside an entry already, is the one kept short.
macro_rules! reads {
    ($($raw:ident)*) => {$(
        impl<T> $raw<T> {
            /// Lends the current value to `f`, as a tracked read. `None` if the graph is disposed.
            #[cfg_attr(not(debug_assertions), inline(always))]
            #[track_caller]
            pub fn try_read<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
                let node = self.handle().node();
                if track_as_before(node, || !node.is(NOT_READY)) {
                    return Some(self.peek(f));
                }
                std::hint::cold_path();
                self.enter_and_read(f)
            }

            #[inline(never)]
            #[track_caller]
            fn enter_and_read<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
                let entry = self.handle().graph().enter_unless_inside();
                let result = if prepare(self.handle().node()) { Some(self.peek(f)) } else { None };
                drop(entry);
                result
            }
        }
    )*};
}
reads!(RawSignal RawComputed);

impl<T> RawSignal<T> {
    /// Reads without tracking, or starting a lazy signal. `None` if the graph is disposed.
    #[track_caller]
    pub fn try_peek<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        let entry = self.handle().graph().enter();
        entry.leave(if self.handle().node().is(DISPOSED) { None } else { Some(self.peek(f)) })
    }
}

impl<T> RawComputed<T> {
    /// Reads the value as it stands, with no tracking or running. `None` if there is none yet, or the
    /// graph is disposed.
    #[track_caller]
    pub fn try_peek<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        let (entry, node) = (self.handle().graph().enter(), self.handle().node());
        entry.leave((node.is(HAS_VALUE) && !node.is(DISPOSED)).then(|| self.peek(f)))
    }

    /// Whether `value` is the same as the current one, by this computed's comparison.
    pub fn holds(&self, value: &T) -> bool {
        untracked(|| self.try_read(|current| self.same(current, value))) == Some(true)
    }
}

impl<T> WeakHandle<RawComputed<T>> {
    /// As [`Handle::id`].
    pub fn id(&self) -> usize {
        self.node().address()
    }

    /// Has the computed run again at its next read, as if an input had changed. It needs to have an input,
    /// or a [`Formula`](crate::Formula).
    pub fn outdate(&self) {
        let node = self.node();
        let _entry = node.graph.enter();
        let link = deps(node).next();
        if !node.is(DISPOSED) && (link.is_some() || node.has_formula()) {
            // No node has this version.
            link.iter().for_each(|link| link.version.set(u64::MAX));
            if !node.is(STALE) {
                node.raise(STALE);
                node.graph.mark(node);
            }
            if_probed!(node.graph, |probe| probe.changed(Sight::of(node)));
        }
    }

    /// As [`Handle::touch`], for a computed that is known to have changed without running.
    pub fn touch(&self) {
        let node = self.node();
        let _entry = node.graph.enter_unless_inside();
        if !node.is(DISPOSED) {
            touch(node);
        }
    }
}

fn touch(node: Node) {
    // Version zero also says that a computed has never run, and then nothing depends on it.
    if node.is_signal() || node.version.get() != 0 {
        node.graph.outdate_stash(node);
        node.graph.mark_changed(node, None);
        if_probed!(node.graph, |probe| probe.changed(Sight::of(node)));
    }
}

impl Handle {
    /// Tells nodes apart for as long as they live.
    pub fn id(&self) -> usize {
        self.node().address()
    }

    /// A tracked read that ignores the value. Gives its version, or `None` if it is disposed.
    ///
    /// # Panics
    /// For an effect, which has no value.
    #[track_caller]
    pub fn track(&self) -> Option<u64> {
        let _entry = self.graph().enter_unless_inside();
        assert!(!self.node().is(EFFECT), "an effect cannot be read");
        prepare(self.node()).then(|| self.node().version.get())
    }

    /// The version as it stands, with no tracking, starting or running. It is zero for a signal that
    /// has not been written, and equal versions mean equal values.
    pub fn version(&self) -> u64 {
        let _entry = self.graph().enter_unless_inside();
        self.node().version.get()
    }

    /// Gives a signal or a computed a new version, so that what depends on it runs again.
    pub fn touch(&self) {
        let _entry = self.graph().enter();
        touch(self.node());
    }

    /// Runs `change`, which changes this computed and brings it up to date. The computed `except` is not
    /// told, as for an [update](crate::AnyNode::update).
    pub fn change_unheard_by(&self, except: &Handle, change: &mut dyn FnMut()) {
        let _entry = self.graph().enter();
        assert!(Arc::ptr_eq(self.graph(), except.graph()), "they are of two graphs");
        self.graph().keeping_from(self.node(), except.node(), change);
    }

    /// Has `watcher` called before each change to this node's value, while the old one can still be
    /// peeked at. An [update](crate::AnyNode::update) that excepts a computed is left out, since its writer
    /// tells those concerned. A graph has one watcher, for all such nodes.
    ///
    /// # Panics
    /// For an effect, which has no value.
    pub fn watch(&self, watcher: ChangeWatcher) {
        let _entry = self.graph().enter();
        assert!(!self.node().is(EFFECT), "an effect cannot be watched");
        WATCHES.set();
        self.graph().change_watcher.set(Some(watcher));
        self.node().raise(WATCHED);
    }

    /// Whether this is called from a closure that is changing the value itself, and not a clone of it.
    pub fn is_being_changed(&self) -> bool {
        let _entry = self.graph().enter_unless_inside();
        self.node().is_being_changed()
    }

    /// Whether the node is a computed, whose value may be out of date until it is read.
    pub fn is_computed(&self) -> bool {
        let _entry = self.graph().enter();
        !self.node().is_signal() && !self.node().is(EFFECT)
    }

    /// Whether the node stands for a value [outside the graph](crate::Behavior::is_opaque).
    pub fn is_opaque(&self) -> bool {
        let _entry = self.graph().enter();
        !self.node().is(DISPOSED) && self.node().is_lazy() && self.node().operate(Op::IsOpaque)
    }

    /// Whether the node or its graph has been disposed.
    pub fn is_disposed(&self) -> bool {
        let _entry = self.graph().enter();
        self.node().is(DISPOSED)
    }

    /// Hands `event` to a signal's [behaviour](crate::Behavior::on_event), or a computed's
    /// [formula](crate::Formula::on_event). Other nodes ignore it.
    pub fn send_event(&self, event: &mut dyn Any) {
        let _entry = self.graph().enter();
        if !self.node().is(DISPOSED) {
            self.node().send_event(event);
        }
    }
}

// A panic never leaves a node in a broken state.
impl std::panic::UnwindSafe for Handle {}
impl std::panic::RefUnwindSafe for Handle {}
impl<T> std::panic::UnwindSafe for RawComputed<T> {}
impl<T> std::panic::RefUnwindSafe for RawComputed<T> {}
