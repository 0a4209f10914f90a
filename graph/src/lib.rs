#![doc = include_str!("../README.md")]
//!
//! # How it works
//!
//! A write pushes a stale mark to all that depends on it, and queues the effects among them. A read
//! pulls: it checks a stale node's inputs in the order read, and reruns the node if one has changed.
//!
//! | module | job |
//! |---|---|
//! | `state` | a node's flags, and the table of their legal combinations |
//! | `memory` | how nodes and links are laid out, allocated and freed |
//! | `entry`, `lock` | taking a graph's lock, which is also what makes a batch |
//! | `waiting`, `inbox`, `visit`, `relay` | using one graph from inside another |
//! | `frame` | the computed or effect that a thread is running |
//! | `links`, `marking` | recording dependencies, and pushing marks along them |
//! | `refresh` | pulling |
//! | `effects`, `effect_queue`, `lazy` | the nodes that run unasked, or only while observed |
//! | `subscribers`, `ordered` | hearing of a change with no node; the order of effects and subscribers |
//! | `settle`, `notifications`, `lifetime` | what happens as the outermost entry ends |
//! | `probe` | what an inspector hears and sees |
//! | `handles`, `survey`, `extensions`, `guarded` | the rest of the public API |
//!
//! # Why it is sound
//!
//! Every node belongs to one [`Graph`]. All of its fields but the handle count are plain cells under
//! that graph's lock. The `unsafe` blocks rest on these rules, which every module of this crate keeps:
//!
//! 1. A `Node` or `Link` is touched only under the lock, or by a visiting thread while the holder is parked.
//!    Each public function makes its own [`Entry`], and entries that end out of order abort the process.
//! 2. A node's memory is freed only by `collect`, as the outermost entry ends. No user code is then
//!    on the stack, and every work list but the flagged ones (`QUEUED`, `IN_GARBAGE`) is empty.
//! 3. A link is freed only by the end of its consumer's run, or while that consumer is not `RUNNING`.
//! 4. A `RUNNING` node is never run again.
//! 5. A subscriber is freed only when both its handle and the queue have let go of it. The handle holds the
//!    herald, and only subscribers' links lead there.

// On single-threaded wasm, `Arc` holds values that are not `Send`, by design.
#![cfg_attr(target_arch = "wasm32", allow(clippy::arc_with_non_send_sync))]

mod effect_queue;
mod effects;
#[allow(unsafe_code)]
mod entry;
#[allow(unsafe_code)]
mod extensions;
#[allow(unsafe_code)]
mod frame;
#[allow(unsafe_code)]
mod guarded;
mod handles;
mod inbox;
mod lazy;
mod lifetime;
pub mod limits;
mod links;
mod lock;
mod marking;
#[allow(unsafe_code)]
mod memory;
mod notifications;
mod ordered;
mod platform;
mod probe;
mod refresh;
mod relay;
mod settle;
mod state;
mod subscribers;
mod survey;
mod visit;
mod waiting;

use std::{
    any::Any,
    cell::Cell,
    sync::{Arc, atomic::AtomicUsize},
};

pub use effects::{EffectKind, RawEffect};
pub use entry::Entry;
pub use extensions::Extension;
pub use frame::{detached, is_tracking, untracked};
pub use guarded::Guarded;
pub use inbox::Queue;
pub use memory::{
    AnyNode, AnyShared, AnyValue, Behavior, Change, Erased, Formula, Handle, Interceptor, Label,
    RawComputed, RawSignal, Shared, WeakHandle, cast, downcast, promote,
};
use memory::{Link, List, Node, Subscriber};
pub use notifications::Notification;
use platform::ForThreads;
pub use platform::{Job, ThreadSend, ThreadShare, used::Used};
#[doc(hidden)]
pub use probe::PROBES;
#[cfg(feature = "probes")]
#[doc(hidden)]
pub use probe::{Probe, Sight};
pub use relay::RelayReads;
pub use subscribers::RawSubscriber;
#[cfg(feature = "inspect")]
pub use survey::{Description, NodeKind};
pub use visit::retrying;

/// Hears that the node with this [id](Handle::id) is about to change.
pub type ChangeWatcher = fn(&Arc<Graph>, usize);

type Panic = Box<dyn Any + Send>;

/// Whether a graph does anything unasked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Effects run, and lazy sources start.
    #[default]
    Active,
    /// Of the effects, only [watchers](EffectKind::Watcher) run. Lazy sources never start.
    Passive,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Lifecycle {
    #[default]
    Open,
    /// Cleanups are running. They can still read, but nothing new starts.
    Closing,
    Disposed,
}

/// A set of nodes, their lock, and their pending work.
#[derive(Default)]
pub struct Graph {
    mode: Mode,
    lock: lock::Lock,
    /// See [`add_owner`](Self::add_owner).
    owners: AtomicUsize,
    notifications: notifications::NotificationQueue,
    inbox: ForThreads<inbox::Inbox>,
    extensions: extensions::Extensions,

    // The fields from here on are touched only under the lock.
    /// The graph that the holding thread had entered before this one.
    outer: Cell<Option<entry::EnteredGraph>>,
    open_entries: entry::OpenEntries,
    writes: Cell<visit::Writes>,
    visit: ForThreads<Cell<visit::Visit>>,
    /// What each visit that is under way has set aside.
    parked: ForThreads<List<visit::Parked>>,
    lifecycle: Cell<Lifecycle>,
    /// The source of versions, run numbers and creation order.
    clock: Cell<u64>,
    /// Whether the outermost entry has anything to do before it unlocks.
    work: Cell<bool>,
    /// While set, pending work waits, as in a batch that holds no lock.
    paused: Cell<bool>,

    /// Every node that still has its contents, in creation order, so that disposal can break cycles.
    first: Cell<Option<Node>>,
    last: Cell<Option<Node>>,
    /// Unused links, so that a graph whose shape keeps changing does not allocate.
    spare_links: links::SpareLinks,
    /// Scratch space for walks that run no user code.
    stack: List<Link>,

    watchers: effect_queue::EffectQueue,
    subscribers: ordered::Ordered<Subscriber>,
    /// See `subscribers`.
    herald: Cell<Option<Node>>,
    effects: effect_queue::EffectQueue,
    /// Asks for a `flush` when effects begin to wait.
    scheduler: Cell<Option<Arc<dyn Notification>>>,
    schedule: Cell<settle::Schedule>,
    /// See [`Handle::watch`].
    change_watcher: Cell<Option<ChangeWatcher>>,
    #[cfg(feature = "probes")]
    probes: probe::Probes,
    /// Those that no effect owns, to run at disposal.
    cleanups: List<Job>,

    /// Whether the current batch has set a signal, which makes computeds stash their old value too.
    stashing: Cell<bool>,
    /// Nodes that keep the value they had when the batch began, with that value's version. One that
    /// returns to that value gets the version back, and so reruns nothing.
    stashed_signals: List<(Node, u64)>,
    stashed_computeds: List<(Node, u64)>,

    /// Lazy sources that may have to be stopped or started, and formulas to be told,
    /// as their observers now stand.
    observers_changed: List<Node>,
    /// Formulas that a new link has led to. They are told as soon as its walk is over.
    newly_observed: List<Node>,
    /// Those that have `STOPPED`.
    stopped: List<Node>,
    /// Whether a lazy source's stop is running.
    stopping: Cell<bool>,
    /// Whether a lazy source's start or stop is running.
    in_source: Cell<bool>,
    /// The run of a computed that is inside `ignoring_opaque_sources`.
    run_ignoring_opaque: Cell<u64>,
    /// Lazy sources that were read without being started, and so can change unannounced.
    read_while_idle: List<Node>,
    /// Panics of computeds, each waiting for the read that will raise it.
    failures: List<(Node, Panic)>,
    /// The first panic of this entry, raised once the other work is done.
    panic: Cell<Option<Panic>>,
    /// Nodes that nothing may need any more.
    garbage: List<Node>,

    /// Whether this entry has notifications to deliver, its own or those of `forwarded`.
    posted: Cell<bool>,
    /// Graphs used from this one, whose notifications and inboxes wait for this lock to be released.
    forwarded: List<Arc<Graph>>,
}

impl Graph {
    /// Makes an empty graph, with one [owner](Self::add_owner).
    pub fn new(mode: Mode) -> Arc<Self> {
        Arc::new(Self { mode, owners: AtomicUsize::new(1), ..Self::default() })
    }

    /// The mode that it was made with.
    #[inline]
    pub fn mode(&self) -> Mode {
        self.mode
    }

    #[inline]
    fn tick(&self) -> u64 {
        let now = self.clock.get() + 1;
        self.clock.set(now);
        now
    }

    #[cold]
    fn warn_watcher(self: &Arc<Self>, node: Node) {
        if let Some(watcher) = self.change_watcher.get() {
            watcher(self, node.address());
        }
    }

    /// Runs user code whose panic must not interrupt the caller, and keeps the panic for later.
    fn catching(&self, code: &mut dyn FnMut()) {
        if let Err(panic) = catch(code) {
            self.record_panic(panic);
        }
    }

    #[cold]
    fn record_panic(&self, panic: Panic) {
        let mut first = self.panic.take();
        keep_first(&mut first, panic);
        self.panic.set(first);
        self.work.set(true);
    }
}

#[inline(always)]
fn catch<R>(code: impl FnOnce() -> R) -> Result<R, Panic> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(code))
}

/// Only one panic can be raised. A later one is dropped here, where its payload's destructor, which is
/// user code, cannot unwind through the graph's own work.
#[cold]
fn keep_first(first: &mut Option<Panic>, later: Panic) {
    match first {
        Some(_) => std::mem::forget(catch(move || drop(later))),
        None => *first = Some(later),
    }
}

// A panic never leaves a graph or a node in a broken state.
impl std::panic::UnwindSafe for Graph {}
impl std::panic::RefUnwindSafe for Graph {}
