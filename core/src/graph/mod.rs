//! The reactive graph: push stale marks, pull values. It knows nothing of the API above it.
//!
//! Every node belongs to one [`Graph`], and all of its fields but the handle count are plain cells
//! under that graph's lock. The `unsafe` blocks are in `memory` and `thread`. They rest on these
//! rules, which the other files of this folder keep:
//!
//! 1. A [`Node`](memory::Node) or [`Link`](memory::Link) is touched only inside an [`Entry`].
//! 2. A node's memory is freed only by `collect`, as the outermost entry ends. No user code is then
//!    on the stack, and every work list but the flagged ones (`QUEUED`, `DOOMED`) is empty.
//! 3. A link is freed only by the end of its consumer's run, or while that consumer is not `BUSY`.
//! 4. A `BUSY` node is never run again.
//!
//! Nothing that this module exports can break them.

mod effects;
mod handles;
mod lazy;
mod lifetime;
mod links;
mod lock;
#[allow(unsafe_code)]
mod memory;
mod outbox;
mod refresh;
mod settle;
mod survey;
#[allow(unsafe_code)]
mod thread;

use std::{any::Any, cell::Cell, sync::Arc};

pub(crate) use effects::{Phase, RawEffect};
pub(crate) use handles::{Reach, disposed};
pub use memory::Portable;
pub(crate) use memory::{Behavior, Handle, Label, RawComputed, RawSignal, WeakHandle};
use memory::{Link, List, Node};
pub(crate) use outbox::Letter;
#[cfg(feature = "inspect")]
pub(crate) use survey::Kind;
pub(crate) use thread::{Entry, detached, untracked};

use crate::{Job, scope::Host};

type Panic = Box<dyn Any + Send>;

#[derive(Clone, Copy, Default, PartialEq)]
enum Life {
    #[default]
    Open,
    /// Cleanups are running. They can still read, but nothing new starts.
    Closing,
    Disposed,
}

/// One scope's nodes and pending work.
#[derive(Default)]
pub(crate) struct Graph {
    lock: lock::Lock,
    outbox: outbox::Outbox,
    /// What the layers above keep per scope.
    pub(crate) host: Host,
    /// In a request's graph, effects do not run and lazy sources do not start.
    pub(crate) request: bool,

    /// The graph that the holding thread had entered before this one.
    outer: Cell<Option<thread::Held>>,
    life: Cell<Life>,
    /// The source of versions, run numbers and creation order.
    clock: Cell<u64>,
    /// The clock when pending work was last run; tells one write's reruns from the next one's.
    epoch: Cell<u64>,
    /// Whether the outermost entry has anything to do before it unlocks.
    work: Cell<bool>,
    /// While set, pending work waits, as in a batch that holds no lock.
    paused: Cell<bool>,

    /// Every node that still has its contents, in creation order, so that disposal can break cycles.
    first: Cell<Option<Node>>,
    last: Cell<Option<Node>>,
    /// Unused links, chained by `next_dep`, so that a changing graph does not allocate.
    spare_links: links::Spares,
    /// Scratch for walks that run no user code.
    stack: List<Link>,

    watchers: effects::Queue,
    effects: effects::Queue,
    scheduler: Cell<Option<Arc<dyn Letter>>>,
    schedule: Cell<settle::Schedule>,
    cleanups: List<Job>,

    /// Whether the current batch has written, which makes computeds keep their earlier value too.
    stashing: Cell<bool>,
    /// Nodes that keep the value they had when the batch began, with that value's version.
    stashed_signals: List<(Node, u64)>,
    stashed_computeds: List<(Node, u64)>,

    /// Running lazy sources that may have no observer left.
    parting: List<Node>,
    /// Lazy sources that were read without running, and so can change unannounced.
    volatile: List<Node>,
    /// Panics of computeds, each waiting for the read that will raise it.
    failures: List<(Node, Panic)>,
    /// The first panic of this entry, raised once the other work is done.
    panic: Cell<Option<Panic>>,
    garbage: List<Node>,

    /// Whether this entry posted to the outbox.
    posted: Cell<bool>,
    /// Graphs entered from this one, whose subscribers wait for this lock to be released.
    forwarded: List<Arc<Graph>>,
}

impl Graph {
    pub(crate) fn new(host: Host, request: bool) -> Arc<Self> {
        Arc::new(Self { host, request, ..Self::default() })
    }

    #[inline]
    fn tick(&self) -> u64 {
        let now = self.clock.get() + 1;
        self.clock.set(now);
        now
    }

    /// Runs user code whose panic must not interrupt the caller.
    fn shielded(&self, code: &mut dyn FnMut()) {
        if let Err(panic) = catch(code) {
            self.record(panic);
        }
    }

    #[cold]
    fn record(&self, panic: Panic) {
        match self.panic.take() {
            Some(first) => {
                self.panic.set(Some(first));
                discard(panic);
            }
            None => self.panic.set(Some(panic)),
        }
        self.work.set(true);
    }
}

#[inline(always)]
fn catch<R>(code: impl FnOnce() -> R) -> Result<R, Panic> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(code))
}

/// Drops a panic that will not be raised. Its payload's destructor is user code, and must not
/// unwind through the graph's own work.
#[cold]
fn discard(panic: Panic) {
    std::mem::forget(catch(move || drop(panic)));
}
