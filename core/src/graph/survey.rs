//! Looking at the shape of the graph without changing it.

use super::{Entry, Handle, links::deps, memory::List, thread::Frame};

impl Entry<'_> {
    /// Runs `f` untracked, and calls `visit` with each signal that its reads rest on.
    pub(crate) fn sources<R>(&self, f: impl FnOnce() -> R, mut visit: impl FnMut(Handle)) -> R {
        let reads = (&**self.graph(), List::default());
        let result = Frame { reads: Some(&reads), ..Frame::blank() }.run(f);
        let seen = self.graph().tick();
        while let Some(node) = reads.1.pop() {
            if node.stamp.replace(seen) == seen {
                continue;
            }
            if node.is_signal() {
                visit(Handle::new(node));
            }
            deps(node).for_each(|link| reads.1.push(link.dep));
        }
        result
    }
}

#[cfg(feature = "inspect")]
pub(crate) use describe::Kind;

#[cfg(feature = "inspect")]
mod describe {
    use super::{Entry, deps};
    use crate::graph::{
        Label, Phase,
        memory::{DEAD, DOUBT, EFFECT, STALE},
    };

    pub(crate) enum Kind {
        Signal,
        Computed,
        Effect,
        Subscriber,
    }

    pub(crate) struct Description {
        pub(crate) id: usize,
        pub(crate) kind: Kind,
        pub(crate) label: Label,
        pub(crate) dirty: bool,
        /// What it read, and whether that has changed since.
        pub(crate) inputs: Vec<(usize, bool)>,
    }

    impl Entry<'_> {
        /// Every live node, in creation order.
        pub(crate) fn describe(&self) -> Vec<Description> {
            let nodes = self.graph().nodes().filter(|node| !node.is(DEAD));
            nodes
                .filter(|node| !(node.is(EFFECT) && node.effect().is_in(Phase::Group)))
                .map(|node| Description {
                    id: node.address(),
                    kind: match node.is(EFFECT) {
                        true if node.effect().is_in(Phase::Watcher) => Kind::Subscriber,
                        true => Kind::Effect,
                        false if node.is_signal() => Kind::Signal,
                        false => Kind::Computed,
                    },
                    label: node.label(),
                    dirty: node.is(STALE | DOUBT),
                    inputs: deps(node)
                        .map(|link| {
                            (link.dep.address(), link.version.get() != link.dep.version.get())
                        })
                        .collect(),
                })
                .collect()
        }
    }
}
