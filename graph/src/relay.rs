//! Relays: telling another graph at once that a value which it copies may have changed.
//!
//! A watcher's notification comes only after the batch. Until then, the other graph's computeds would
//! serve values from before the write. So a watcher can also be a relay. Each mark that reaches it
//! expires a signal of the other graph: computeds that read that signal are checked again at their next
//! read, while effects still wait for the notification, and so never see half a batch.

use crate::{
    Graph, Handle,
    frame::{Frame, Purpose, with_frame},
    memory::Node,
    state::DISPOSED,
};

/// Runs `subscribe` untracked. The watchers that it makes are relays to `signal`.
pub fn relaying_to<R>(signal: &Handle, subscribe: impl FnOnce() -> R) -> R {
    Frame { purpose: Some(&Purpose::Relay(signal)), ..Frame::blank() }.run(subscribe)
}

/// What a watcher that is made now is to relay to.
pub(crate) fn current_target() -> Option<Handle> {
    with_frame(|frame| match frame?.purpose? {
        Purpose::Relay(signal) => Some(Handle::clone(signal)),
        Purpose::Survey { .. } => None,
    })
}

/// It is called in the middle of a walk, so it runs no user code and never waits.
#[cold]
pub(crate) fn fire(relay: Node) {
    let Some(target) = relay.effect().relay.take() else { return };
    let graph = target.graph();
    if graph.is_entered_by_this_thread() {
        graph.expire(target.node());
    } else if graph.lock.try_acquire() {
        graph.expire(target.node());
        graph.lock.release();
    } else {
        graph.inbox.push_expired(target.clone());
    }
    relay.effect().relay.set(Some(target));
}

impl Graph {
    /// Needs the lock. It makes no pending work, and so needs no entry.
    pub(crate) fn expire(&self, node: Node) {
        if node.is_signal() && !node.is(DISPOSED) {
            node.version.set(self.tick());
            self.require_recheck(node);
        }
    }
}
