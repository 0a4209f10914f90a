//! What all of a scope's cached values share: the environment, tags, and invalidation.

use std::{
    any::Any,
    collections::HashMap,
    sync::{Arc, OnceLock, Weak},
};

use super::{
    entry::Entry,
    environment::Surroundings,
    shelf::{Rules, Shelf},
    snapshots::Applied,
};
use crate::{
    Scope, Subscription,
    definitions::{Identity, Reset},
    loading::Waiters,
    platform::Mutex,
    reactive::Listener,
};

static CACHE: Identity = Identity::new();
static HAS_LOGGED_OUT: Identity = Identity::new();

/// For a cache that is made after a logout. It is apart from the cache, so that logging out does not link that.
pub(crate) fn note_logout(scope: &Scope) {
    scope.instance(&HAS_LOGGED_OUT, || ());
}

/// The events that every `Entry` of a scope hears.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CacheEvent {
    Shown,
    Reconnected,
    InvalidateAll,
}

pub(super) struct Cache {
    pub(super) scope: Scope,
    pub(super) environment: Surroundings,
    /// Those who wait for the network, or for the page to be shown.
    pub(super) waiters: Waiters,
    pub(super) applied: Applied,
    inner: Mutex<Inner>,
    listening: OnceLock<Subscription>,
    jitter: OnceLock<f64>,
}

#[derive(Default)]
struct Inner {
    /// By the definition's number.
    shelves: HashMap<usize, Arc<Shelf>>,
    /// Each tag's entries, by their addresses.
    tagged: HashMap<String, HashMap<usize, Weak<Entry>>>,
    invalidated_at: Option<u64>,
    logged_out_at: Option<u64>,
    was_hidden: bool,
    was_offline: bool,
}

impl Cache {
    pub(super) fn of(scope: &Scope) -> Arc<Self> {
        scope.instance(&CACHE, || {
            let cache = Arc::new(Self {
                scope: scope.lend(),
                environment: Surroundings::of(scope),
                waiters: Waiters::default(),
                applied: Applied::default(),
                inner: Mutex::default(),
                listening: OnceLock::new(),
                jitter: OnceLock::new(),
            });
            cache.inner.lock().logged_out_at =
                scope.existing(&HAS_LOGGED_OUT).map(|()| cache.environment.now());
            scope.add_listener(cache.clone());
            // Its shelves keep entries, which keep it.
            let ended = cache.clone();
            scope
                .graph
                .on_cleanup(Box::new(move || drop(std::mem::take(&mut *ended.inner.lock()))));
            cache
        })
    }

    /// Follows focus and the network from now on. In a browser the environment comes with the provider,
    /// so it is called at each step that may be the first after that.
    pub(super) fn listen(self: &Arc<Self>) {
        if self.listening.get().is_none() && !self.scope.is_request() && self.environment.is_known()
        {
            let cache = Arc::downgrade(self);
            _ = self.listening.set(self.environment.get().on_change(Arc::new(move || {
                if let Some(cache) = cache.upgrade() {
                    cache.on_change();
                }
            })));
            self.note_conditions();
        }
    }

    /// Gives whether the page was hidden, and whether it was offline.
    fn note_conditions(&self) -> (bool, bool) {
        let now = (!self.is_visible(), !self.is_online());
        let inner = &mut *self.inner.lock();
        let before = (inner.was_hidden, inner.was_offline);
        (inner.was_hidden, inner.was_offline) = now;
        before
    }

    fn on_change(&self) {
        let (_entry, (was_hidden, was_offline)) = (self.scope.enter(), self.note_conditions());
        if was_hidden && self.is_visible() {
            self.scope.broadcast(&mut CacheEvent::Shown);
        }
        if was_offline && self.is_online() {
            self.scope.broadcast(&mut CacheEvent::Reconnected);
        }
        self.waiters.wake_all();
    }

    /// The factor for each wait before a retry. It spreads out visitors, and is one for the scope so that
    /// the members of a batch try again together.
    pub(super) fn jitter(&self) -> f64 {
        *self.jitter.get_or_init(|| 0.75 + self.environment.get().random().clamp(0.0, 1.0) / 2.0)
    }

    pub(super) fn is_visible(&self) -> bool {
        self.environment.get().is_visible()
    }

    pub(super) fn is_online(&self) -> bool {
        self.scope.is_request() || self.environment.get().is_online()
    }

    pub(super) fn shelf(self: &Arc<Self>, number: usize, rules: &dyn Fn() -> Rules) -> Arc<Shelf> {
        if let Some(shelf) = self.inner.lock().shelves.get(&number) {
            return shelf.clone();
        }
        let shelf = Shelf::new(self, rules());
        self.inner.lock().shelves.insert(number, shelf.clone());
        shelf
    }

    pub(super) fn tag(&self, entry: &Arc<Entry>, tags: &[String]) {
        let tagged = &mut self.inner.lock().tagged;
        for tag in tags {
            tagged
                .entry(tag.clone())
                .or_default()
                .insert(Arc::as_ptr(entry).addr(), Arc::downgrade(entry));
        }
    }

    pub(super) fn untag(&self, entry: &Entry, tags: &[String]) {
        for tag in tags {
            let tagged = &mut self.inner.lock().tagged;
            let Some(entries) = tagged.get_mut(tag) else { continue };
            entries.remove(&std::ptr::from_ref(entry).addr());
            if entries.is_empty() {
                tagged.remove(tag);
            }
        }
    }

    /// The time of the last invalidation. A value that was loaded elsewhere before it is suspect, since
    /// what was invalidated is not known of values that are not in memory.
    pub(super) fn invalidated_at(&self) -> Option<u64> {
        self.inner.lock().invalidated_at
    }

    pub(super) fn logged_out_at(&self) -> Option<u64> {
        self.inner.lock().logged_out_at
    }

    pub(super) fn note_invalidation(&self) {
        let now = self.environment.now();
        let mut inner = self.inner.lock();
        inner.invalidated_at = Some(now);
        let stored: Vec<_> =
            inner.shelves.values().filter_map(|shelf| shelf.rules.offline.clone()).collect();
        drop(inner);
        stored.iter().for_each(|offline| offline.note_invalidation(now));
    }
}

impl Listener for Cache {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if event.is::<Reset>() {
            self.inner.lock().logged_out_at = Some(self.environment.now());
            self.applied.clear();
            self.waiters.wake_all();
        }
    }
}

impl Scope {
    /// [Invalidates](crate::AsyncValue::invalidate) the values that have `tag`, and visits no other.
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static FEED: AsyncAtom<u32, ()> = AsyncAtom::load(|_| async { Ok(7) }).tags(&["articles"]);
    ///
    /// let scope = Scope::new();
    /// futures::executor::block_on(scope.resolve(&FEED).ready()).unwrap();
    /// scope.invalidate_tag("articles");
    /// assert!(scope.get(&FEED).is_pending());
    /// ```
    pub fn invalidate_tag(&self, tag: &str) {
        let (_entry, cache) = (self.enter(), Cache::of(self));
        cache.note_invalidation();
        let tagged: Vec<_> = cache
            .inner
            .lock()
            .tagged
            .get(tag)
            .into_iter()
            .flat_map(HashMap::values)
            .cloned()
            .collect();
        for load in tagged.iter().filter_map(|entry| entry.upgrade()?.load()) {
            load.invalidate();
        }
    }

    /// Invalidates every [cached](crate::AsyncAtom::cached) value.
    pub fn invalidate_all(&self) {
        let _entry = self.enter();
        Cache::of(self).note_invalidation();
        self.broadcast(&mut CacheEvent::InvalidateAll);
    }
}
