//! Relays: telling another graph at once that a value which it copies may have changed.
//!
//! A watcher's notification comes only after the batch. Until then, the other graph's computeds would
//! serve values from before the write. So a watcher can also be a relay. Each mark that reaches it
//! expires a signal of the other graph: computeds that read that signal are checked again at their next
//! read, while effects still wait for the notification.

use std::sync::{
    Arc,
    atomic::{AtomicU8, Ordering::Relaxed},
};

use crate::{
    Graph, Handle,
    frame::{Frame, Purpose, with_frame},
    memory::Node,
    platform::used::RELAYS,
    state::DISPOSED,
};

const QUIET: u8 = 0;
const FIRED: u8 = 1;
const READ_SINCE_FIRED: u8 = 2;

/// Whether the other graph has read the value in the middle of a batch. If so it is notified as the
/// batch ends, even if the value is back where it began.
#[derive(Clone, Default)]
pub struct RelayReads(Arc<AtomicU8>);

impl RelayReads {
    /// Runs `subscribe` untracked. The watchers that it makes are relays to `signal`.
    pub fn relaying_to<R>(&self, signal: &Handle, subscribe: impl FnOnce() -> R) -> R {
        RELAYS.set();
        Frame { purpose: Some(&Purpose::Relay(signal, self)), ..Frame::blank() }.run(subscribe)
    }

    /// Call it after each read of the value.
    pub fn note(&self) {
        _ = self.0.compare_exchange(FIRED, READ_SINCE_FIRED, Relaxed, Relaxed);
    }
}

pub(crate) struct Relay {
    /// The signal that it expires.
    target: Handle,
    reads: RelayReads,
}

/// What a watcher that is made now is to relay to.
pub(crate) fn current() -> Option<Box<Relay>> {
    with_frame(|frame| match frame?.purpose? {
        Purpose::Relay(target, reads) => {
            Some(Box::new(Relay { target: Handle::clone(target), reads: RelayReads::clone(reads) }))
        }
        Purpose::Survey { .. } => None,
    })
}

/// For a relay whose batch has ended: whether it must run though no input has changed.
#[cold]
pub(crate) fn was_read_during_batch(node: Node) -> bool {
    let relay = node.effect().relay.take();
    let was_read =
        relay.as_ref().is_some_and(|it| it.reads.0.swap(QUIET, Relaxed) == READ_SINCE_FIRED);
    node.effect().relay.set(relay);
    was_read
}

/// It is called in the middle of a walk, so it runs no user code and never waits.
#[cold]
pub(crate) fn fire(node: Node) {
    let Some(relay) = node.effect().relay.take() else { return };
    relay.reads.0.fetch_max(FIRED, Relaxed);
    let (target, graph) = (&relay.target, relay.target.graph());
    if graph.is_entered_by_this_thread() {
        graph.expire(target.node());
    } else if graph.lock.try_acquire() {
        graph.expire(target.node());
        graph.lock.release();
    } else {
        graph.inbox.push_expired(target.clone());
    }
    node.effect().relay.set(Some(relay));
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
