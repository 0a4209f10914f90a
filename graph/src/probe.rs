//! What an inspector hears of a graph, and sees of it. Without the feature `probes` there is none of it.
//!
//! A probe is called only where the app's own code may run too, so nothing that it does is unsound.

/// Whether probes are called. A release build has to ask for that, with the feature `probes-in-release`.
pub const PROBES: bool =
    cfg!(any(all(feature = "probes", debug_assertions), feature = "probes-in-release"));

/// Runs its block, in which `$probe` is the graph's, if that has one.
macro_rules! if_probed {
    ($graph:expr, |$probe:ident| $block:expr) => {
        #[cfg(feature = "probes")]
        if $graph.is_probed()
            && let Some($probe) = $graph.probes.get()
        {
            $graph.catching(&mut || $block);
        }
    };
}
pub(crate) use if_probed;

#[cfg(feature = "probes")]
pub(crate) use present::Probes;
#[cfg(feature = "probes")]
pub use present::{Probe, Sight};

#[cfg(feature = "probes")]
mod present {
    use std::{
        any::Any,
        cell::{Cell, RefCell},
        collections::BTreeMap,
        marker::PhantomData,
        panic::Location,
        sync::{
            Arc,
            atomic::{AtomicBool, Ordering::Relaxed},
        },
    };

    use super::PROBES;
    use crate::{
        Graph, Handle, Label, NodeKind, ThreadShare,
        links::{deps, subs},
        memory::{Link, Node},
        state::{DISPOSED, DROPPED, RECHECK, STALE},
    };

    /// Hears what happens in one graph, under its lock.
    pub trait Probe: ThreadShare {
        /// Says whether the node is to be found by [`Graph::look_at`].
        fn made(&self, node: Sight<'_>) -> bool;
        /// The node with this id is gone, and another may get the id.
        fn freed(&self, id: usize);
        /// A signal is written, or a computed is told that it has changed or must run.
        fn changed(&self, node: Sight<'_>);
        /// A computed or an effect is about to run.
        fn will_run(&self, node: Sight<'_>);
        /// Ends the innermost `will_run`.
        fn has_run(&self, node: Sight<'_>, has_changed: bool);
        /// The subscriber that was made `at` this place is to hear of a change of `node`.
        fn notified(&self, node: Sight<'_>, at: &'static Location<'static>);
    }

    #[derive(Default)]
    pub(crate) struct Probes {
        is_set: AtomicBool,
        probe: Cell<Option<Arc<dyn Probe>>>,
        wanted: RefCell<BTreeMap<usize, Node>>,
    }

    impl Probes {
        pub(crate) fn get(&self) -> Option<Arc<dyn Probe>> {
            let probe = self.probe.take();
            self.probe.set(probe.clone());
            probe
        }

        pub(crate) fn offer(&self, probe: &dyn Probe, node: Node) {
            if probe.made(Sight::of(node)) {
                self.wanted.borrow_mut().insert(node.address(), node);
            }
        }

        pub(crate) fn forget(&self, node: Node) {
            self.wanted.borrow_mut().remove(&node.address());
        }

        pub(crate) fn clear(&self) {
            self.wanted.take();
            drop(self.probe.take());
        }
    }

    impl Graph {
        /// Whether a probe has been set.
        #[inline(always)]
        pub fn is_probed(&self) -> bool {
            PROBES && self.probes.is_set.load(Relaxed)
        }

        /// Has `probe` hear of the nodes that there are, and of all from now on. False if the graph has one
        /// already or is disposed, or if this build calls none.
        pub fn set_probe(self: &Arc<Self>, probe: Arc<dyn Probe>) -> bool {
            let entry = self.enter();
            if !PROBES || !entry.is_open() || self.probes.is_set.swap(true, Relaxed) {
                return false;
            }
            self.probes.probe.set(Some(probe.clone()));
            let nodes = Vec::from_iter(self.nodes().filter(|node| !node.is(DISPOSED)));
            nodes.into_iter().for_each(|node| self.probes.offer(&*probe, node));
            true
        }

        /// Lends `f` a node that the probe has wanted. `None` once that is gone.
        pub fn look_at<R>(
            self: &Arc<Self>,
            id: usize,
            f: impl FnOnce(Sight<'_>) -> R,
        ) -> Option<R> {
            let entry = self.enter();
            let node = self.probes.wanted.borrow().get(&id).copied();
            entry.leave(node.filter(|node| !node.is(DISPOSED)).map(|node| f(Sight::of(node))))
        }
    }

    /// A node, inside an entry. Nothing here tracks, runs or starts anything.
    #[derive(Clone, Copy)]
    pub struct Sight<'a>(Node, PhantomData<&'a Graph>);

    impl Sight<'_> {
        pub(crate) fn of(node: Node) -> Self {
            Self(node, PhantomData)
        }

        /// As [`Handle::id`].
        pub fn id(self) -> usize {
            self.0.address()
        }

        /// `None` for a group.
        pub fn kind(self) -> Option<NodeKind> {
            NodeKind::of(self.0)
        }

        /// Whether it is a computed that a [`Formula`](crate::Formula) runs.
        pub fn has_formula(self) -> bool {
            self.0.has_formula()
        }

        /// `None` once its contents have been dropped.
        pub fn label(self) -> Option<Label> {
            (!self.0.is(DROPPED)).then(|| self.0.label())
        }

        /// Equal versions mean equal values.
        pub fn version(self) -> u64 {
            self.0.version.get()
        }

        /// Whether it would have to be checked before its value was used.
        pub fn is_stale(self) -> bool {
            self.0.is(STALE | RECHECK)
        }

        /// A counted pointer to it.
        pub fn handle(self) -> Handle {
            Handle::new(self.0)
        }

        /// That of its value, unless that was erased before the node was made.
        pub fn type_name(self) -> Option<&'static str> {
            self.0.type_name()
        }

        /// Lends `f` its value as it stands, if it has one.
        pub fn peek(self, f: &mut dyn FnMut(&dyn Any)) {
            self.0.peek_any(f);
        }

        /// What it has read, in order, up to `limit` of them.
        pub fn inputs(self, limit: usize) -> Vec<Self> {
            deps(self.0).take(limit).map(|link| Self::of(link.dep)).collect()
        }

        /// What it has read first.
        pub fn first_input(self) -> Option<Self> {
            deps(self.0).next().map(|link| Self::of(link.dep))
        }

        /// The first input that has changed since it was read, and where that was.
        pub fn changed_input(self) -> Option<(Self, &'static Location<'static>)> {
            let link = deps(self.0).find(|link| link.version != link.dep.version)?;
            Some((Self::of(link.dep), link.read_at))
        }

        /// What has read it, up to `limit` of them: a node, or else a subscriber by the place where it was made.
        pub fn readers(self, limit: usize) -> Vec<Result<Self, &'static Location<'static>>> {
            let reader = |link: Link| match self.0.graph.herald.get() {
                Some(herald) if herald == link.sub => Err(link.read_at),
                _ => Ok(Self::of(link.sub)),
            };
            subs(self.0).take(limit).map(reader).collect()
        }
    }
}
