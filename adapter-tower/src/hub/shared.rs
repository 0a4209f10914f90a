//! The values that all requests share.

use std::{
    future::poll_fn,
    hash::{Hash, Hasher},
    pin::pin,
    sync::{Arc, Mutex, Weak},
    time::{Duration, Instant},
};

use futures_util::future::{Either, select};
use moka::{Expiry, policy::EvictionPolicy, sync::Cache};
use scopeloom::{
    BoxFuture, RequestGuard, Scope,
    adapter::{SharedCache, SharedKey, SharedLoad, SharedResult, provide_shared_cache},
};
use tokio::sync::watch;

use super::{
    Hub, lock,
    tags::{Stamp, Tags},
};

/// How long requests go on joining a load that has no time limit. After that it is taken to hang.
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) struct Values {
    slots: Cache<Key, Arc<Slot>>,
    pub(super) tags: Tags,
}

/// Layers with different templates may have one hub, and must not have each other's values.
#[derive(PartialEq, Eq)]
struct Key(Option<Scope>, SharedKey);

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.1.hash(state);
    }
}

/// When a load has landed, and its result. The sender is dropped with none if the loader panics.
type Landing = Option<(Instant, SharedResult)>;

struct Slot {
    landing: watch::Receiver<Landing>,
    began: Instant,
    patience: Duration,
    max_age: Duration,
    stamps: Vec<Arc<Stamp>>,
}

impl Slot {
    fn is_usable(&self) -> bool {
        let has_sender = self.landing.has_changed().is_ok();
        let is_timely = match &*self.landing.borrow() {
            Some((landed, result)) => result.is_ok() && landed.elapsed() < self.max_age,
            None => has_sender && self.began.elapsed() < self.patience,
        };
        is_timely && !self.stamps.iter().any(|stamp| stamp.is_void())
    }
}

/// Frees a slot that can no longer be usable.
struct OnceTooOld;

impl Expiry<Key, Arc<Slot>> for OnceTooOld {
    fn expire_after_create(&self, _: &Key, slot: &Arc<Slot>, _: Instant) -> Option<Duration> {
        const YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);
        Some(slot.patience.saturating_add(slot.max_age).min(YEAR))
    }

    fn expire_after_update(
        &self,
        key: &Key,
        slot: &Arc<Slot>,
        now: Instant,
        _: Option<Duration>,
    ) -> Option<Duration> {
        self.expire_after_create(key, slot, now)
    }
}

impl Values {
    pub(super) fn new(capacity: u64) -> Self {
        // The default policy may refuse a new entry, and a crowd would then load it once each.
        let slots = Cache::builder().eviction_policy(EvictionPolicy::lru());
        Self {
            slots: slots.max_capacity(capacity).expire_after(OnceTooOld).build(),
            tags: Tags::default(),
        }
    }
}

pub(super) fn serve(hub: &Hub, scope: &Scope, template: Option<Scope>) {
    scope.provide(hub.clone());
    provide_shared_cache(
        scope,
        ForRequest { hub: hub.clone(), template, workshop: Mutex::default() },
    );
}

/// One request's way to the shared values.
struct ForRequest {
    hub: Hub,
    template: Option<Scope>,
    /// The loads that one request starts have one scope, so that a batched family makes one call.
    workshop: Mutex<Weak<Workshop>>,
}

/// A scope that is no visitor's, for as long as loads run in it.
struct Workshop {
    scope: Scope,
    guard: RequestGuard,
    /// What it has loaded on the way may be out of date once this has changed.
    version: u64,
}

impl ForRequest {
    fn workshop(&self) -> Arc<Workshop> {
        let (mut last, version) = (lock(&self.workshop), self.hub.0.values.tags.version());
        last.upgrade().filter(|last| last.version == version).unwrap_or_else(|| {
            let scope =
                self.template.as_ref().map_or_else(Scope::for_request, Scope::fork_for_request);
            serve(&self.hub, &scope, self.template.clone());
            let workshop = Arc::new(Workshop { guard: scope.guard(), scope, version });
            *last = Arc::downgrade(&workshop);
            workshop
        })
    }

    /// Loads on a task of its own, so that it has no request's context, and outlives the first to ask.
    fn start(&self, load: SharedLoad) -> Arc<Slot> {
        let (sender, landing) = watch::channel(None);
        let slot = Slot {
            landing,
            began: Instant::now(),
            patience: load.time_limit().unwrap_or(PATIENCE),
            max_age: load.max_age(),
            stamps: self.hub.0.values.tags.stamps_for(load.tags()),
        };
        let workshop = self.workshop();
        tokio::spawn(async move {
            let Workshop { scope, guard, .. } = &*workshop;
            let mut loading = guard.run(|| load.start(scope));
            let result = poll_fn(|cx| guard.run(|| loading.as_mut().poll(cx)));
            if let Either::Left((result, _)) = select(result, pin!(sender.closed())).await {
                sender.send_replace(Some((Instant::now(), result)));
            }
            guard.run(|| drop(loading));
        });
        Arc::new(slot)
    }
}

impl SharedCache for ForRequest {
    fn get(&self, load: SharedLoad) -> BoxFuture<Option<SharedResult>> {
        let (slots, key) =
            (&self.hub.0.values.slots, Key(self.template.clone(), load.key().clone()));
        let slot = slots.get(&key).filter(|slot| slot.is_usable()).unwrap_or_else(|| {
            slots
                .entry(key)
                .or_insert_with_if(|| self.start(load), |slot| !slot.is_usable())
                .into_value()
        });
        let mut landing = slot.landing.clone();
        Box::pin(
            async move { Some(landing.wait_for(Option::is_some).await.ok()?.as_ref()?.1.clone()) },
        )
    }
}
