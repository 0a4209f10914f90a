//! What a scope, a definition and one value keep around their [`Query`].
//!
//! A value is a node of the graph, which owns its [`Record`]. All else holds the record weakly, so it goes
//! with the last handle or dependent. State is [`Guarded`] by the scope's lock, and is never lent while
//! a loader, a layer or a value's destructor runs.

use std::{
    collections::HashMap,
    panic::Location,
    sync::{
        Arc, Weak,
        atomic::{AtomicU32, AtomicU64, Ordering::Relaxed},
    },
};

use super::{
    by_serial::BySerial,
    erased::{Erased, Outcome, ResultCodec, Types},
    query::{Age, Commands, Layer, Policy, Query, Shown, Verdict},
    task::Task,
    waiters::Waiters,
};
use crate::{
    BoxFuture, MaybeSendSync, Scope,
    definitions::MemberHandle,
    graph::{Guarded, Handle, RawComputed, WeakHandle},
    platform::{Hashing, OnceLock, sendable, shareable},
    probe::Probed,
    reactive::{Trigger, Watcher},
};

/// What all of a scope's async values share.
pub(crate) struct Loads {
    pub(crate) scope: Scope,
    /// The last number that was given out.
    pub(super) last: AtomicU64,
    /// The number of the last time that all was cleared for another user, and what tells of the next.
    pub(super) era: AtomicU64,
    pub(crate) new_era: Trigger,
    /// How many changes of user are under way, which loads and runs wait for.
    pub(super) pauses: AtomicU32,
    pub(crate) shared: Guarded<Shared>,
}

type FailureHook = Arc<shareable!(Fn(&dyn std::any::Any))>;

#[derive(Default)]
pub(crate) struct Shared {
    /// In the order made.
    pub(super) records: BySerial<Weak<Record>>,
    /// By their hydration keys. It is made when it is first needed.
    pub(super) named: Option<HashMap<String, Weak<Record>, Hashing>>,
    /// How many logouts there have been.
    pub(crate) logouts: u64,
    /// During `on_success`: its run's place in the order of sending.
    pub(crate) answering: Option<u64>,
    pub(crate) has_signed_in: bool,
    /// The load that says who the user is has yet to end.
    pub(crate) is_user_unknown: bool,
    /// One user has left, and the next has not signed in. A load may still go out with the last one's cookie.
    pub(crate) is_between_users: bool,
    /// The user has changed with no logout to clear the storages.
    pub(crate) has_switched_user: bool,
    /// Between the first and the last event of a logout.
    pub(crate) is_logging_out: bool,
    /// The scope's number when the user last changed. A failure of an earlier request says nothing of this one.
    pub(crate) user_since: u64,
    /// Hears the error of each load and run.
    pub(crate) on_failure: Option<FailureHook>,
    /// The serial numbers of the values that a change of user awaits, and which so do not wait for it.
    pub(super) unpaused: Vec<u64>,
    /// The next new value is to wait for its first look.
    pub(crate) is_lazy: bool,
    /// Catches up with a change of the user that the batch has made.
    pub(crate) follow_user: Option<fn(&Scope)>,
    /// Set by the first transition.
    pub(super) transitions: Option<Arc<dyn Previews>>,
    pub(crate) is_previewing: bool,
}

/// How transitions take part. It is a `dyn`, so that an app without them links none of that.
pub(super) trait Previews: MaybeSendSync {
    /// In a preview: has `next` stand in if the held writes lead `record` to other inputs, and says
    /// whether they do.
    fn address(&self, record: &Arc<Record>, is_different: bool) -> bool;
    /// In a preview: has the transition wait for `record`.
    fn wait_for(&self, record: &Arc<Record>);
    /// Outside a preview: something has happened to a value that it waits for.
    fn follow(&self, record: &Record, todo: &Commands);
}

/// One definition in one scope.
pub(crate) struct Definition {
    pub(crate) loads: Arc<Loads>,
    pub(crate) origin: &'static Location<'static>,
    pub(crate) types: Types,
    pub(crate) codec: Option<ResultCodec>,
    /// A family's hydration key.
    pub(crate) family_name: Option<&'static str>,
    pub(crate) policy: Policy,
    pub(crate) cache: Option<Arc<dyn Cache>>,
    /// For a cached family: its members all track it, and catch up with `invalidations` when they run.
    pub(crate) invalidated: Option<Trigger>,
    /// How often all members have been invalidated, and the time of the last.
    pub(crate) invalidations: (AtomicU32, AtomicU64),
    /// Those that a new member is to get, each with the list to put it on.
    pub(crate) layers: Guarded<Vec<(Arc<Layer>, Targets)>>,
}

/// The values that have one layer.
pub(crate) type Targets = Arc<Guarded<Vec<RawValue>>>;

/// What a definition's options add to its values: a clock, retries, keeping and storage. It has no state
/// of theirs. It is a `dyn`, so that an app with no options links none of that.
pub(crate) trait Cache: MaybeSendSync {
    fn now(&self) -> u64;
    /// Called for a new value, before anything else happens to it.
    fn adopt(&self, record: &Arc<Record>);
    /// Makes the offers that snapshots and storage have for a new slot.
    fn offer_known(&self, record: &Arc<Record>);
    /// The age of the page's result for `name`, and what the app makes of it.
    fn judge_page(&self, name: &str, outcome: &Outcome) -> (Age, Verdict);
    /// Gives the future that does `work` and lands it.
    fn supervise(self: Arc<Self>, work: Work) -> BoxFuture<()>;
    fn obey(&self, record: &Arc<Record>, todo: &Commands);
    /// Notes what has happened to the member with this name, or with `None` to all, if they are not in memory.
    fn note_absent(&self, name: Option<&str>, change: Change);
    /// Whether each user has a storage of their own for it.
    #[cfg_attr(not(feature = "persist"), allow(dead_code))]
    fn is_per_user(&self) -> bool;
    /// Called as a value is freed.
    fn forget(&self, record: &mut Record);
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Change {
    Invalidated,
    /// A mutation has changed it on the server.
    Confirmed,
    Removed,
}

pub(crate) type Loader = Box<sendable!(Fn(&Scope, &Attempt) -> BoxFuture<Outcome>)>;

pub(crate) struct Record {
    pub(crate) definition: Arc<Definition>,
    pub(crate) serial: u64,
    /// Its hydration key.
    pub(crate) name: Option<Box<str>>,
    pub(super) node: OnceLock<WeakHandle<RawComputed<View>>>,
    /// Its loads are not polled while there are any.
    pub(super) holds: AtomicU32,
    pub(crate) state: Guarded<State>,
}

#[derive(Default)]
pub(crate) struct State {
    pub(crate) query: Query,
    /// `None` while it is being called.
    pub(super) loader: Option<Loader>,
    /// `None` as long as the loader has read nothing.
    pub(super) inputs: Option<Box<Inputs>>,
    /// Those of the loads that `query` has, by their ids.
    pub(super) tasks: [Option<(u64, Arc<Task>)>; 2],
    pub(super) waiters: Option<Arc<Waiters>>,
    pub(super) rare: Option<Box<Rare>>,
    /// How many of its definition's invalidations it has had.
    pub(super) invalidations: u32,
    /// The scope's count of rewinds when it was made.
    pub(super) born_in: u32,
    /// What the loader's closure has just given, unless it has panicked.
    pub(super) called: Option<BoxFuture<Outcome>>,
    pub(super) has_called: bool,
    pub(super) has_panicked: bool,
    /// It has been cleared, and has yet to see what is stored for the next user.
    pub(super) wants_offers: bool,
    /// It is being compared with its inputs.
    pub(super) is_syncing: bool,
    /// Its node is running, and so will show whatever happens meanwhile.
    pub(super) is_computing: bool,
    /// It has other inputs or a page's result only for the rewind, and starts nothing.
    pub(super) is_frozen: bool,
    /// In a server render: whether a component has shown it as pending, and as settled.
    pub(super) was_shown: [bool; 2],
    /// Its family has let go of it.
    pub(crate) is_removed: bool,

    // The rest is the cache's.
    /// The value itself, while the cache keeps it. The end of the scope breaks that cycle too.
    pub(crate) kept: Option<RawValue>,
    /// Odd while it has a place among the unread members.
    pub(crate) place: u32,
    /// The hashes of its tags.
    pub(crate) tags: Box<[u64]>,
}

/// What few values have.
#[derive(Default)]
pub(super) struct Rare {
    pub(super) page: Option<Page>,
    /// What the loader's closure has just panicked with.
    pub(super) panic: Option<Box<dyn std::any::Any + Send>>,
    /// What tells of the changes that only its status shows, and a weak handle to that status.
    pub(super) status: Option<(Trigger, Option<Box<shareable!(std::any::Any)>>)>,
    /// The id of a value, and the hash of its JSON.
    pub(super) hash: Option<(u64, u64)>,
    pub(super) held: Probed<(Held, u64)>,
}

/// What an inspector has a value show in place of its own state. Its machine goes on beneath that.
#[derive(Clone)]
#[cfg_attr(not(feature = "probes"), allow(dead_code))]
pub(crate) enum Held {
    Loading,
    /// With no error, it is as if its load had been cancelled.
    Failed(Option<Erased>),
}

/// What a value shows while a part of the page hydrates.
pub(super) struct Page {
    pub(super) shown: Shown,
    /// The server's result, with its id. With none, this only hides the writes of one stretch of hydration.
    pub(super) result: Option<(Outcome, u64)>,
    pub(super) age: Age,
    pub(super) verdict: Verdict,
    /// What is left to do once that stretch is over.
    pub(super) pending: Option<Arrival>,
}

pub(super) enum Arrival {
    /// The value was made with it.
    Taken,
    /// It is to be offered, if the inputs are then what they were in the rewind.
    New(Binding),
    /// An earlier value has had it.
    Used,
}

#[derive(Default)]
pub(super) struct Inputs {
    pub(super) reads: Arc<Reads>,
    /// What each slot is for.
    pub(super) current: Binding,
    pub(super) next: Option<Binding>,
    /// Stands for all that `next` rests on, in a way that holds from one preview to another.
    pub(super) next_key: u64,
    /// A preview has been rolled back, so the next call reads what `current` is for, whatever the versions.
    pub(super) is_rolled_back: bool,
    /// Keeps the inputs observed: all of them if it is not cached, and else those outside the graph.
    pub(super) watcher: Option<Watcher>,
}

/// What the last call of a loader has read.
#[derive(Clone, Default)]
pub(super) struct Reads {
    /// It depends on `direct`, and is true until one of those changes.
    pub(super) node: Option<RawComputed<bool>>,
    pub(super) direct: Vec<Handle>,
    pub(super) parents: Vec<Parent>,
    /// Stand for the versions of the values, and of what only tells of a change.
    pub(super) versions: u64,
    pub(super) triggers: u64,
}

/// A value that a loader awaits, with its place among the direct reads, and whether it had been removed.
pub(super) type Parent = (RawValue, usize, bool);

/// The inputs that a slot is for.
#[derive(Clone, Default)]
pub(super) struct Binding {
    pub(super) versions: u64,
    pub(super) triggers: u64,
    pub(super) parents: Vec<Awaited>,
}

#[derive(Clone)]
pub(super) struct Awaited {
    pub(super) parent: RawValue,
    /// `None` until it has one.
    pub(super) result: Option<Seen>,
    /// The parent's `Query::changes` when the slot was made. Data that came before the parent had a result is
    /// good only while that stays the same.
    pub(super) changes: u32,
}

/// Stands for a parent's result.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    pub(super) id: u64,
    pub(super) is_ok: bool,
    /// Of its JSON, where results are compared.
    pub(super) hash: Option<u64>,
}

/// One load, as its loader knows it.
#[derive(Clone, Default)]
pub(crate) struct Attempt {
    pub(super) record: Weak<Record>,
    pub(super) id: u64,
}

/// A loader's future. If it is dropped before it has landed, its load ends as cancelled.
pub(crate) struct Work {
    pub(crate) attempt: Attempt,
    pub(super) future: Option<BoxFuture<Outcome>>,
    pub(crate) is_over: bool,
}

/// What a value's node holds: an `AsyncState`, and a key that is equal for equal ones.
#[derive(Clone)]
pub(crate) struct View {
    pub(crate) state: Erased,
    pub(super) key: u64,
}

/// An async value of any types.
#[derive(Clone)]
pub(crate) struct RawValue(pub(super) RawComputed<View>);

/// The event that asks a node for its record.
pub(super) struct Find(pub(super) Option<Arc<Record>>);

impl Loads {
    /// Call it under the scope's lock.
    pub(crate) fn number(&self) -> u64 {
        let number = self.last.load(Relaxed) + 1;
        self.last.store(number, Relaxed);
        number
    }
}

impl Record {
    /// `None` for any other node, and once the scope is disposed.
    pub(crate) fn of(node: &Handle) -> Option<Arc<Self>> {
        let mut found = Find(None);
        node.send_event(&mut found);
        found.0
    }

    pub(crate) fn scope(&self) -> &Scope {
        &self.definition.loads.scope
    }

    pub(crate) fn value(&self) -> Option<RawValue> {
        self.node.get()?.upgrade().map(RawValue)
    }

    pub(crate) fn query<R>(&self, read: impl FnOnce(&Query) -> R) -> R {
        self.state.with(|state| read(&state.query))
    }

    /// Its family and its readers have let go of it. A run's layer or a transition may still hold it.
    pub(super) fn is_abandoned(&self) -> bool {
        self.state.with(|state| state.is_removed && !state.query.is_read)
    }

    pub(crate) fn now(&self) -> u64 {
        self.definition.cache.as_ref().map_or(0, |cache| cache.now())
    }
}

impl State {
    pub(super) fn page(&mut self) -> Option<&mut Page> {
        self.rare.as_mut()?.page.as_mut()
    }
}

impl RawValue {
    pub(crate) fn node(&self) -> &Handle {
        self.0.handle()
    }

    pub(crate) fn scope(&self) -> Scope {
        Scope::lent(self.node().graph())
    }

    /// Its `AsyncState`. Tracked.
    #[track_caller]
    pub(crate) fn state(&self) -> Option<Erased> {
        self.0.try_read(|view| view.state.clone())
    }

    /// Lends its record under the scope's lock. `None` once the scope is disposed.
    pub(crate) fn with_record<R>(&self, f: impl FnOnce(&Arc<Record>) -> R) -> Option<R> {
        let entry = self.node().graph().enter();
        entry.leave(Record::of(self.node()).as_ref().map(f))
    }
}

impl MemberHandle for RawValue {
    type Weak = Weak<Record>;

    fn downgrade(&self) -> Weak<Record> {
        Record::of(self.node()).as_ref().map(Arc::downgrade).unwrap_or_default()
    }

    fn upgrade(weak: &Weak<Record>) -> Option<Self> {
        weak.upgrade()?.value()
    }

    fn keeper(&self) -> crate::graph::Handle {
        self.node().clone()
    }
}
