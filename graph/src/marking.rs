//! Pushing marks along links. These walks run no user code, and use no recursion.

use crate::{
    Graph,
    links::{deps, subs},
    memory::{Link, Node},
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
        loop {
            let (sub, mut next) = (link.sub, link.next_sub.get());
            let flags = sub.flags();
            if flags & STALE == 0 {
                sub.set_flags(flags | STALE);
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

    /// Gives `node` a new version and marks what depends on it, but for the consumer `except`.
    #[inline]
    pub(crate) fn mark_changed(&self, node: Node, except: Option<Node>) {
        let old_version = node.version.replace(self.tick());
        match except {
            Some(except) => self.mark_except(node, old_version, except),
            None => self.mark(node),
        }
    }

    fn mark_except(&self, node: Node, old_version: u64, except: Node) {
        // A consumer that has yet to see an earlier change must still find that one.
        let is_up_to_date = |link: &Link| link.dep == node && link.version.get() == old_version;
        let Some(link) = deps(except).find(is_up_to_date).filter(|_| !except.is(STALE)) else {
            return self.mark(node);
        };
        link.version.set(node.version.get());
        // A mark stops at a node that is stale.
        except.raise(STALE);
        self.mark(node);
        except.clear(STALE);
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
        let mut next = Some(node);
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
