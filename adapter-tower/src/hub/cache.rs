//! The shared values that are kept, and the loads that are under way.
//!
//! The two have a table each, so that a load takes a value's place only once it has succeeded. An
//! announcement removes both. A load that is no longer listed still answers the requests that have joined
//! it, but its value is not kept.

use std::{
    hash::{Hash, Hasher},
    sync::Mutex,
    time::{Duration, Instant},
};

use scopeloom::{
    Scope,
    adapter::{SharedKey, SharedLoad, SharedResult},
};
use tokio::sync::watch;

use super::{
    lock,
    log::News,
    table::{Entry, Id, Limits, Table},
    weight,
};

/// How long requests go on joining a load that has no time limit. After that it is taken to hang.
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) struct Cache(Mutex<State>);

struct State {
    values: Table<Key, SharedResult>,
    loads: Table<Key, Load>,
    announcements: u64,
}

/// Layers with different templates may have one hub, and must not have each other's values.
#[derive(Clone, PartialEq, Eq)]
struct Key(Option<Scope>, SharedKey);

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.1.hash(state);
    }
}

/// Where a load's result arrives. The sender is dropped with none if the loader panics.
pub(super) type Landing = watch::Receiver<Option<SharedResult>>;

struct Load {
    landing: Landing,
    joinable_until: Instant,
    max_age: Duration,
}

pub(super) enum Lookup {
    Kept(SharedResult),
    Loading(Landing),
    /// The load is now listed, and the caller must run it.
    Missing(Id, watch::Sender<Option<SharedResult>>),
}

impl Cache {
    pub(super) fn new(limits: Limits) -> Self {
        // However little a hub keeps, a crowd must find the load that is under way.
        let for_loads =
            Limits { count: limits.count.max(Limits::DEFAULT.count), ..Limits::DEFAULT };
        let (values, loads) = (Table::new(limits), Table::new(for_loads));
        Self(Mutex::new(State { values, loads, announcements: 0 }))
    }

    pub(super) fn look_up(&self, template: Option<Scope>, load: &SharedLoad) -> Lookup {
        // Declared before the lock is taken, and so dropped after it is released.
        let (key, _expired, _evicted);
        key = Key(template, load.key().clone());
        let (mut state, now) = (lock(&self.0), Instant::now());
        _expired = (state.values.remove_expired(now), state.loads.remove_expired(now));
        if let Some(result) = state.values.get(&key) {
            return Lookup::Kept(result.clone());
        }
        if let Some(load) = state.loads.get(&key).filter(|load| now < load.joinable_until) {
            return Lookup::Loading(load.landing.clone());
        }
        let (sender, landing) = watch::channel(None);
        let (joinable_until, max_age) =
            (after(now, load.time_limit().unwrap_or(PATIENCE)), load.max_age());
        let id;
        (id, _evicted) = state.loads.insert(Entry {
            key: key.clone(),
            value: Load { landing, joinable_until, max_age },
            tags: load.tags().iter().map(|tag| tag.as_str().into()).collect(),
            bytes: weight::of_key_and_tags(load),
            expires: after(joinable_until, max_age),
        });
        Lookup::Missing(id, sender)
    }

    /// Ends a load, and keeps its value of `bytes` unless the load is no longer listed.
    pub(super) fn keep(&self, id: Id, result: &SharedResult, bytes: u64) {
        let mut state = lock(&self.0);
        let Some(load) = state.loads.remove(id) else { return };
        let evicted = state.values.insert(Entry {
            key: load.key,
            value: result.clone(),
            tags: load.tags,
            bytes: load.bytes.saturating_add(bytes),
            expires: after(Instant::now(), load.value.max_age),
        });
        drop(state);
        drop(evicted);
    }

    /// Lets no more requests join a load.
    pub(super) fn unlist(&self, id: Id) {
        let load = lock(&self.0).loads.remove(id);
        drop(load);
    }

    pub(super) fn invalidate(&self, news: &News) {
        let mut state = lock(&self.0);
        let removed = match news {
            News::Tag(tag) => (state.values.remove_tagged(tag), state.loads.remove_tagged(tag)),
            News::All => (state.values.remove_all(), state.loads.remove_all()),
            News::Nothing => return,
        };
        state.announcements += 1;
        drop(state);
        drop(removed);
    }

    /// A number that changes with each announcement.
    pub(super) fn version(&self) -> u64 {
        lock(&self.0).announcements
    }
}

/// At most a year later, since `Duration::MAX` would overflow.
fn after(time: Instant, duration: Duration) -> Instant {
    time + duration.min(Duration::from_secs(365 * 24 * 60 * 60))
}
