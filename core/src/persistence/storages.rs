//! All of a scope's storages, and what happens to all of its stored state at once.

use std::{any::Any, sync::Arc};

use super::{
    AsyncStorage, CurrentUser, Logout, MemoryStorage, SessionStorage,
    queue::{Clearing, Queue, Removal},
    session::Session,
    stored::Marks,
    user::user_hash,
};
use crate::{
    Scope, WeakScope, definitions::Identity, graph, hydration::HydrationEvent, platform::Mutex,
    reactive::Listener,
};

static STORAGES: Identity = Identity::new();

/// The events that every `Saver` of a scope hears.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    /// The page has hydrated. These come first, since they may say who is signed in.
    LoadShared,
    LoadPerUser,
    Reload,
    Flush,
    /// The state has been reset after a `WillLogOut`.
    Reopen,
    ScopeEnds,
}

/// How a user leaves a scope.
#[derive(Clone, Copy)]
pub(crate) enum Leaving<'a> {
    Logout,
    /// With no logout, so what is stored for them stays.
    #[cfg_attr(not(feature = "storage-registry"), allow(dead_code))]
    ForNow,
    /// In another scope, which has cleared the storages that are added to both.
    Elsewhere(&'a Logout),
}

/// The event before a logout resets the state. It collects the keys that are in use.
pub(super) struct WillLogOut {
    pub(super) user: Option<String>,
    pub(super) keys: Vec<KeyInUse>,
}

pub(super) struct KeyInUse {
    pub(super) queue: Arc<Queue>,
    pub(super) key: String,
    pub(super) fate: Fate,
}

pub(super) enum Fate {
    Spared,
    Removed(Removal),
}

#[derive(Default)]
pub(super) struct Storages(Mutex<Inner>);

#[derive(Default)]
struct Inner {
    /// Each with whether it was added, and not merely used.
    queues: Vec<(Arc<Queue>, bool)>,
    /// The user of each logout so far.
    logouts: Vec<Option<String>>,
    /// The last who was seen signed in, until a guest writes. An app may well unset its user before it
    /// calls `reset_all`.
    last_user: Option<String>,
    /// A fork of a scope that uses storage is no app of its own, and clears no storage whole.
    is_sandbox: bool,
}

/// The service by which forks know the scope that uses storage.
#[derive(Clone)]
struct StorageUser(WeakScope);

impl Storages {
    pub(super) fn of(scope: &Scope) -> Arc<Self> {
        scope.instance(&STORAGES, || {
            let (storages, lent) = (Arc::new(Self::default()), scope.lend());
            if !scope.is_request() {
                match scope.try_service().and_then(|StorageUser(parent)| parent.upgrade()) {
                    Some(_) => storages.0.lock().is_sandbox = true,
                    None => scope.provide(StorageUser(scope.downgrade())),
                }
            }
            scope.add_listener(storages.clone());
            scope.graph.on_cleanup(Box::new(move || lent.broadcast(&mut Order::ScopeEnds)));
            storages
        })
    }

    pub(super) fn queue(&self, storage: &Arc<dyn AsyncStorage>) -> Arc<Queue> {
        let location = storage.async_location();
        let mut inner = self.0.lock();
        if let Some((queue, _)) = inner.queues.iter().find(|known| known.0.location == location) {
            return queue.clone();
        }
        let queue = Queue::new(storage.clone());
        if !inner.logouts.is_empty() {
            queue.suspect_all_keys();
        }
        inner.queues.push((queue.clone(), false));
        queue
    }

    pub(super) fn note_user(&self, user: Option<&String>) {
        self.0.lock().last_user = user.cloned();
    }

    pub(super) fn logout_count(&self) -> usize {
        self.0.lock().logouts.len()
    }

    /// Whether a value with these marks has ended with a logout, other than the first `skipped`.
    pub(super) fn has_ended(&self, marks: &Marks, skipped: usize) -> bool {
        self.0.lock().logouts[skipped..]
            .iter()
            .any(|user| marks.ends_with_logout_of(user.as_deref()))
    }
}

impl Listener for Storages {
    fn on_event(&self, scope: &Scope, event: &mut dyn Any) {
        if event.downcast_ref() == Some(&HydrationEvent::Ended) {
            // More of the page may have brought cookies for the platform to set.
            scope.add_registered_storages();
            scope.broadcast(&mut Order::LoadShared);
            scope.broadcast(&mut Order::LoadPerUser);
        }
    }
}

/// How a platform's storages take part in every scope.
#[cfg(feature = "storage-registry")]
#[derive(Debug)]
pub struct StorageRegistration {
    /// Adds them. It is called many times for one scope.
    pub add: fn(&Scope),
    /// Follows the logouts that other tabs have made, ahead of one of the scope's own.
    pub catch_up: fn(&Scope),
}

#[cfg(feature = "storage-registry")]
inventory::collect!(StorageRegistration);

impl Scope {
    /// Has [`reset_all`](Self::reset_all) [clear](super::Storage::clear) a storage of your own, even
    /// if no state has used it by then. Forks do not inherit it.
    ///
    /// ```
    /// use scopeloom::{Scope, middleware::MemoryStorage};
    ///
    /// let (scope, storage) = (Scope::new(), MemoryStorage::new());
    /// storage.insert("token", r#"{"scopeloom":1,"version":1,"value":"secret"}"#);
    /// scope.add_storage(storage.clone());
    /// scope.reset_all();
    /// assert_eq!(storage.get("token"), None);
    /// ```
    pub fn add_storage(&self, storage: impl AsyncStorage) {
        let (_entry, storages) = (self.enter(), Storages::of(self));
        let queue = storages.queue(&(Arc::new(storage) as Arc<dyn AsyncStorage>));
        for (known, is_added) in &mut storages.0.lock().queues {
            *is_added |= Arc::ptr_eq(known, &queue);
        }
    }

    /// Reads the stored values that are in use again, for when something else may have written them.
    /// State with an unsaved change keeps it. `scopeloom-web` calls this as a page comes back from the
    /// browser's back/forward cache.
    pub fn reload_stored(&self) {
        self.broadcast(&mut Order::Reload);
    }

    /// Saves the changes that are waiting for their debounce.
    pub(crate) fn flush_stored(&self) {
        if self.existing::<Arc<Storages>>(&STORAGES).is_some() {
            self.broadcast(&mut Order::Flush);
        }
    }

    pub(crate) fn add_registered_storages(&self) {
        #[cfg(feature = "storage-registry")]
        inventory::iter::<StorageRegistration>
            .into_iter()
            .for_each(|platform| (platform.add)(self));
    }

    /// The part of a logout that concerns storage, around `reset`. Call it under the scope's lock.
    pub(crate) fn clear_storages(&self, leaving: Leaving<'_>, reset: &dyn Fn()) {
        if self.is_disposed() {
            return;
        }
        let storages = Storages::of(self);
        self.reporting_panics(|| graph::detached(|| self.add_known_storages()));
        let last_user = storages.0.lock().last_user.take();
        let is_elsewhere = matches!(leaving, Leaving::Elsewhere(_));
        let user = match leaving {
            Leaving::Elsewhere(logout) => logout.user().map(str::to_owned),
            Leaving::ForNow => None,
            Leaving::Logout => self
                .reporting_panics(|| {
                    graph::detached(|| self.try_service::<CurrentUser>()?.id(self))
                })
                .flatten()
                .map(|id| user_hash(&id))
                .or(last_user),
        };
        #[cfg(feature = "storage-registry")]
        for platform in inventory::iter::<StorageRegistration>.into_iter().filter(|_| !is_elsewhere)
        {
            self.reporting_panics(|| graph::detached(|| (platform.catch_up)(self)));
        }
        let mut event = WillLogOut { user, keys: Vec::new() };
        self.reporting_panics(|| self.broadcast(&mut event));
        storages.0.lock().logouts.push(event.user.clone());
        let queues = storages.0.lock().queues.clone();
        for (queue, is_added) in queues.into_iter().filter(|known| !(known.1 && is_elsewhere)) {
            let mut clearing = Clearing {
                logout: Logout::of(event.user.clone()),
                removals: Vec::new(),
                may_clear_all: (is_added || !self.is_request()) && !storages.0.lock().is_sandbox,
            };
            for used in event.keys.extract_if(.., |used| Arc::ptr_eq(&used.queue, &queue)) {
                match used.fate {
                    Fate::Spared => _ = clearing.logout.in_use.insert(used.key, false),
                    Fate::Removed(removal) => {
                        clearing.logout.in_use.entry(used.key.clone()).or_insert(true);
                        clearing.removals.push((used.key, removal));
                    }
                }
            }
            queue.clear(self, clearing);
        }
        reset();
        self.reporting_panics(|| self.broadcast(&mut Order::Reopen));
    }

    fn add_known_storages(&self) {
        self.add_registered_storages();
        if self.is_request() && self.try_service::<SessionStorage>().is_some() {
            self.add_storage(Session);
        }
        // A request has its template's services, which all visitors share.
        if let Some(memory) = self.try_service::<MemoryStorage>().filter(|_| !self.is_request()) {
            self.add_storage(memory);
        }
    }
}
