//! One definition's rules in one scope, and the members that it keeps while nobody reads them.

use std::{
    any::Any,
    collections::{HashMap, VecDeque},
    sync::{
        Arc, Weak,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use super::{
    cache::Cache,
    entry::Entry,
    environment::millis,
    policy::{Policy, Wishes},
};
use crate::{
    MaybeSendSync,
    loading::control::Control,
    platform::{Mutex, shareable},
};

type ErrorTest = Box<shareable!(Fn(&dyn Any) -> bool)>;
type MakeError = Box<shareable!(Fn() -> Box<dyn Any>)>;

/// A definition's options, without its types.
#[derive(Default)]
pub(super) struct Rules {
    pub(super) wishes: Option<Wishes>,
    pub(super) retry_if: Option<ErrorTest>,
    pub(super) time_limit: Option<(Duration, MakeError)>,
    pub(super) shared_for: Duration,
    pub(super) offline: Option<Arc<dyn Offline>>,
}

/// Where a definition's values are kept between visits.
pub(super) trait Offline: MaybeSendSync {
    /// Offers `entry` the value that is stored for it, if any, and says whether it took it.
    fn restore(&self, entry: &Arc<Entry>) -> bool;
    fn save(&self, entry: &Entry);
    fn note_invalidation(&self, time: u64);
}

pub(super) struct Shelf {
    pub(super) cache: Arc<Cache>,
    pub(super) rules: Rules,
    /// `None` for a value that only has a time limit.
    pub(super) policy: Option<Policy>,
    /// Counts the invalidations of all its entries. An unread one catches up when it is next looked at.
    invalidations: AtomicUsize,
    /// The entries that have readers, by their addresses.
    pub(super) read: Mutex<HashMap<usize, Weak<Entry>>>,
    unread: Mutex<Unread>,
}

#[derive(Default)]
struct Unread {
    /// The longest unread first. A place stays, void, when its entry is read or moves to the back.
    places: VecDeque<Place>,
    /// How many places are not void.
    count: usize,
    has_timer: bool,
}

struct Place {
    entry: Weak<Entry>,
    /// What the entry's `ticket` is while this is its place.
    ticket: u64,
    until: u64,
}

impl Place {
    fn holder(&self) -> Option<Arc<Entry>> {
        self.entry.upgrade().filter(|entry| entry.ticket() == self.ticket)
    }
}

impl Shelf {
    pub(super) fn new(cache: &Arc<Cache>, rules: Rules) -> Arc<Self> {
        let policy = Policy::of(rules.wishes, &cache.scope);
        Arc::new(Self {
            cache: cache.clone(),
            rules,
            policy,
            invalidations: AtomicUsize::new(0),
            read: Mutex::default(),
            unread: Mutex::default(),
        })
    }

    pub(super) fn invalidations(&self) -> usize {
        self.invalidations.load(Relaxed)
    }

    /// False if its entries do not follow their readers, and so must each be told.
    pub(super) fn invalidate_all(&self) -> bool {
        if self.policy.is_none() || self.cache.scope.is_request() {
            return false;
        }
        self.invalidations.fetch_add(1, Relaxed);
        let read: Vec<_> = self.read.lock().values().filter_map(Weak::upgrade).collect();
        read.iter().for_each(|entry| entry.catch_up());
        true
    }

    /// Gives an entry that has no place the last one.
    pub(super) fn add(self: &Arc<Self>, entry: &Arc<Entry>, ticket: u64, policy: &Policy) {
        let until = self.cache.environment.now().saturating_add(millis(policy.keep_for));
        let mut unread = self.unread.lock();
        unread.places.push_back(Place { entry: Arc::downgrade(entry), ticket, until });
        unread.count += 1;
        if unread.places.len() > 2 * unread.count + 16 {
            unread.places.retain(|place| place.holder().is_some());
        }
        let needs_timer = !std::mem::replace(&mut unread.has_timer, true);
        drop(unread);
        while let Some(oldest) = self.pop_if(|unread, _| unread.count > policy.keep_at_most) {
            oldest.release();
        }
        if needs_timer {
            self.cache.scope.spawn(self.clone().release_when_due());
        }
    }

    /// Notes that an entry's place has become void.
    pub(super) fn vacate(&self) {
        self.unread.lock().count -= 1;
    }

    /// The longest unread entry, if `is_due` says so. The caller makes its place void.
    fn pop_if(&self, is_due: impl Fn(&Unread, &Place) -> bool) -> Option<Arc<Entry>> {
        let mut unread = self.unread.lock();
        while unread.places.front().is_some_and(|first| is_due(&unread, first)) {
            if let Some(entry) = unread.places.pop_front()?.holder() {
                return Some(entry);
            }
        }
        None
    }

    async fn release_when_due(self: Arc<Self>) {
        let Cache { scope, environment, .. } = &*self.cache;
        while let Some(wait) = scope.batch(|| self.release_expired()) {
            environment.sleep(wait).await;
        }
    }

    /// Gives the time until the next one expires, or `None` if the timer is to end.
    fn release_expired(&self) -> Option<Duration> {
        let now = self.cache.environment.now();
        let expired: Vec<_> =
            std::iter::from_fn(|| self.pop_if(|_, first| first.until <= now)).collect();
        expired.iter().for_each(Entry::expire);
        let mut unread = self.unread.lock();
        let wait = unread
            .places
            .front()
            .map(|first| Duration::from_millis(first.until.saturating_sub(now)));
        unread.has_timer = wait.is_some();
        wait
    }
}
