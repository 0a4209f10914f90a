//! Pushing marks along links. These walks run no user code, and use no recursion.

use crate::{
    Graph,
    links::{deps, subs},
    memory::{Link, Node},
    platform::{UNWINDS, used::COMPUTEDS},
    relay,
    state::{EFFECT, RECHECK, STALE, is_relay},
};

impl Graph {
    /// Marks all that depends on `node` stale, and queues the effects among it.
    #[inline]
    pub(crate) fn mark(&self, node: Node) {
        if let Some(first) = node.subs.get() {
            self.mark_from(first);
        }
    }

    fn mark_from(&self, mut link: Link) {
        // The top of the stack, which is all that most walks need of it.
        let mut top = None;
        loop {
            let (sub, mut next) = (link.sub, link.next_sub.get());
            let flags = sub.flags();
            if flags & STALE == 0 {
                sub.set_flags(flags | STALE);
                if flags & EFFECT != 0 {
                    self.enqueue(link);
                } else if COMPUTEDS.get()
                    && let Some(first) = sub.subs.get()
                    && let Some(sibling) = next.replace(first)
                    && let Some(older) = top.replace(sibling)
                {
                    self.stack.push(older);
                }
            }
            match next.or_else(|| top.take()).or_else(|| self.stack.pop()) {
                Some(next) => link = next,
                None => return,
            }
        }
    }

    /// Gives `node` a new version and marks what depends on it, but for the consumer `except`.
    #[inline]
    pub(crate) fn mark_changed(&self, node: Node, except: Option<Node>) {
        let mut change = || {
            node.version.set(self.tick());
            self.mark(node);
        };
        match except.filter(|_| COMPUTEDS.get()) {
            Some(except) => self.keeping_from(node, except, &mut change),
            None => change(),
        }
    }

    /// Runs `change`, whose change of `node` does not reach `except`.
    pub(crate) fn keeping_from(&self, node: Node, except: Node, change: &mut dyn FnMut()) {
        /// Lets the mark go on after all, unless `node` is up to date again.
        struct Hold(Node, Node);
        impl Drop for Hold {
            fn drop(&mut self) {
                let Self(node, except) = *self;
                match deps(except).find(|link| link.dep == node) {
                    _ if !except.is(STALE) => {}
                    Some(link) if !node.is(STALE | RECHECK) => {
                        link.version.set(node.version.get());
                        except.clear(STALE);
                    }
                    _ => node.graph.mark(except),
                }
            }
        }
        // A consumer that has yet to see an earlier change must still find that one.
        let is_up_to_date = |link: Link| link.dep == node && link.version == node.version;
        let _hold = (!except.is(STALE) && deps(except).any(is_up_to_date)).then(|| {
            // A mark stops at a node that is stale.
            except.raise(STALE);
            Hold(node, except)
        });
        change();
    }

    /// Makes the computeds that depend on `node` check it again when they are next read.
    pub(crate) fn require_recheck(&self, node: Node) {
        // A relay may have called this in the middle of another walk, whose links are further down.
        let base = self.stack.len();
        let mut next = Some(node);
        while let Some(node) = next {
            for link in subs(node) {
                if is_relay(link.sub.flags()) {
                    relay::fire(link.sub);
                } else if !link.sub.is(STALE | RECHECK | EFFECT) {
                    link.sub.raise(RECHECK);
                    self.stack.push(link);
                }
            }
            next =
                (self.stack.len() > base).then(|| self.stack.pop()).flatten().map(|link| link.sub);
        }
    }

    /// Gives up on bringing `node` up to date, in such a way that the next write still reaches it.
    #[cold]
    pub(crate) fn give_up_refresh(&self, node: Node) {
        // Its callers have a panic to raise.
        let mut next = Some(node).filter(|_| UNWINDS);
        while let Some(node) = next {
            if node.is(STALE) {
                node.clear(STALE);
                node.raise(RECHECK);
                deps(node).for_each(|link| self.stack.push(link));
            }
            next = self.stack.pop().map(|link| link.dep);
        }
    }
}
