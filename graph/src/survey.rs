//! Looking at the shape of the graph without changing it.

use std::sync::Arc;

use crate::{
    Graph, Handle,
    frame::{Frame, Purpose, with_frame},
    links::deps,
    memory::List,
};

impl Graph {
    /// Gives what the running computed or effect of this graph has read in this run so far, in order.
    pub fn reads_so_far(self: &Arc<Self>) -> Vec<Handle> {
        let _entry = self.enter();
        let run = with_frame(|frame| {
            let frame = frame.filter(|frame| std::ptr::eq(frame.graph, &**self))?;
            Some((frame.sub?, frame.expected.get()))
        });
        let Some((reader, first_unread)) = run else { return Vec::new() };
        let read = deps(reader).take_while(|link| Some(*link) != first_unread);
        read.map(|link| Handle::new(link.dep)).collect()
    }

    /// Runs `f` untracked, and gives the signals that its reads rest on, directly or through computeds.
    pub fn sources(self: &Arc<Self>, f: &mut dyn FnMut(), visit: &mut dyn FnMut(Handle)) {
        self.survey(f, false, visit);
    }

    /// As [`sources`](Self::sources), but it gives a computed that has a [`Formula`](crate::Formula) in place
    /// of all beneath that.
    pub fn leaves(self: &Arc<Self>, f: &mut dyn FnMut()) -> Vec<Handle> {
        let mut leaves = Vec::new();
        self.survey(f, true, &mut |leaf| leaves.push(leaf));
        leaves
    }

    fn survey(
        self: &Arc<Self>,
        f: &mut dyn FnMut(),
        stops_at_formulas: bool,
        visit: &mut dyn FnMut(Handle),
    ) {
        let _entry = self.enter();
        let to_visit = List::default();
        let purpose = Purpose::Survey { graph: self, reads: &to_visit };
        Frame { purpose: Some(&purpose), ..Frame::blank() }.run(f);
        let seen = self.tick();
        while let Some(node) = to_visit.pop() {
            if node.stamp.replace(seen) == seen {
                continue;
            }
            if node.is_signal() || (stops_at_formulas && node.has_formula()) {
                visit(Handle::new(node));
            } else {
                deps(node).for_each(|link| to_visit.push(link.dep));
            }
        }
    }
}

#[cfg(feature = "inspect")]
pub use describe::{Description, NodeKind};

#[cfg(feature = "inspect")]
mod describe {
    use std::sync::Arc;

    use crate::{
        EffectKind, Graph, Label,
        links::{deps, subs},
        memory::{Link, Node, Subscriber},
        state::{DISPOSED, EFFECT, QUEUED, RECHECK, RUNNING, STALE, is_relay},
    };

    /// The sort of a node.
    #[allow(missing_docs)]
    pub enum NodeKind {
        Signal,
        Computed,
        Effect,
        Watcher,
    }

    impl NodeKind {
        /// `None` for a group.
        pub(crate) fn of(node: Node) -> Option<Self> {
            Some(match node.is(EFFECT) {
                true if node.effect().is_kind(EffectKind::Group) => return None,
                true if node.effect().is_kind(EffectKind::Watcher) => Self::Watcher,
                true => Self::Effect,
                false if node.is_signal() => Self::Signal,
                false => Self::Computed,
            })
        }
    }

    /// One node, for a diagram.
    pub struct Description {
        /// As [`Handle::id`](crate::Handle::id).
        pub id: usize,
        /// Its sort.
        pub kind: NodeKind,
        /// What it is called.
        pub label: Label,
        /// Whether it must be checked before its value is used.
        pub dirty: bool,
        /// The id of each node that it read, and whether that node has changed since.
        pub inputs: Vec<(usize, bool)>,
    }

    /// The rules in `state` for a node between entries.
    fn is_at_rest(node: Node) -> bool {
        let is_marked =
            |consumer: Node| consumer.is(STALE | DISPOSED) || is_relay(consumer.flags());
        let mark_is_passed_on = if node.is(EFFECT) {
            node.is(QUEUED)
        } else {
            subs(node).all(|link| is_marked(link.sub))
        };
        !node.is(RUNNING) && (!node.is(STALE) || mark_is_passed_on)
    }

    impl Graph {
        /// Every live node but the groups, in creation order, and then the subscribers.
        pub fn describe(self: &Arc<Self>) -> Vec<Description> {
            let entry = self.enter();
            let nodes = || self.nodes().filter(|node| !node.is(DISPOSED));
            debug_assert!(
                entry.is_nested() || nodes().all(is_at_rest),
                "a node's state is illegal"
            );
            let input = |link: Link| (link.dep.address(), link.version != link.dep.version);
            let describe = |node: Node| {
                Some(Description {
                    id: node.address(),
                    kind: NodeKind::of(node)?,
                    label: node.label(),
                    dirty: node.is(STALE | RECHECK),
                    inputs: deps(node).map(input).collect(),
                })
            };
            let subscriber = |link: Link| {
                let subscriber =
                    (Some(link.sub) == self.herald.get()).then(|| Subscriber::of(link))?;
                Some(Description {
                    id: std::ptr::from_ref(&*link).addr(),
                    kind: NodeKind::Watcher,
                    label: Label { name: None, origin: subscriber.notification()?.origin() },
                    dirty: subscriber.is_queued.get(),
                    inputs: vec![input(link)],
                })
            };
            let subscribers = nodes().flat_map(subs).filter_map(subscriber);
            nodes().filter_map(describe).chain(subscribers).collect()
        }
    }
}
