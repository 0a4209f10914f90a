//! The order of one scope's work on one storage.
//!
//! Work on one key is done in turn. A logout's clearing comes after all earlier work and before all
//! later work, so it wipes nothing that the scope saves afterwards, and nothing earlier outlasts it.

use std::{
    collections::{HashMap, HashSet},
    future::poll_fn,
    mem::take,
    sync::Arc,
};

use super::{AsyncStorage, Logout, storage::unsupported};
use crate::{
    BoxFuture, Error, ErrorKind, Scope, graph,
    loading::{Task, TaskKind},
    platform::{Hashing, Mutex},
    reactive::panics::{caught, to_error},
};

/// One logout's work on one storage.
#[derive(Clone)]
pub(super) struct Clearing {
    pub(super) logout: Logout,
    /// The keys in use that are to go.
    pub(super) removals: Vec<(String, Removal)>,
    /// False for a storage that may hold other visitors' values, or those of a fork's parent.
    pub(super) may_clear_all: bool,
}

/// How to remove one key from a storage that is not cleared whole.
#[derive(Clone)]
pub(super) struct Removal {
    /// The key's own, since storages that cannot clear need not tell their locations apart.
    pub(super) storage: Arc<dyn AsyncStorage>,
    /// What to save if it cannot remove either.
    pub(super) default_text: Option<String>,
}

pub(super) struct Queue {
    pub(super) location: String,
    storage: Arc<dyn AsyncStorage>,
    inner: Mutex<Inner>,
}

#[derive(Default)]
struct Inner {
    /// The last task for each key, with its serial number.
    last: HashMap<String, (u64, Arc<Task>), Hashing>,
    serial: u64,
    clearing: Option<Arc<Task>>,
    /// The clearings that have failed, or not yet begun.
    owed: Vec<Clearing>,
    has_failed: bool,
    /// Set while the storage may hold values from before a logout: the keys that hold none.
    fresh_keys: Option<HashSet<String, Hashing>>,
}

async fn wait_for(tasks: Vec<Arc<Task>>) {
    for task in tasks {
        poll_fn(|cx| task.poll(cx)).await;
    }
}

/// Gives the task, unless it has ended at once.
fn run(scope: &Scope, work: BoxFuture<()>) -> Option<Arc<Task>> {
    Some(graph::detached(|| scope.run_now(TaskKind::Save, work))).filter(|task| !task.is_over())
}

impl Queue {
    pub(super) fn new(storage: Arc<dyn AsyncStorage>) -> Arc<Self> {
        Arc::new(Self { location: storage.async_location(), storage, inner: Mutex::default() })
    }

    /// Runs `work` in its turn. Call it under the scope's lock.
    pub(super) fn push(self: &Arc<Self>, scope: &Scope, key: &str, work: BoxFuture<()>) {
        let mut inner = self.inner.lock();
        if inner.has_failed && inner.clearing.as_ref().is_none_or(|task| task.is_over()) {
            drop(inner);
            self.start_clearing(scope);
            inner = self.inner.lock();
        }
        inner.serial += 1;
        let same_key = inner.last.get(key).map(|(_, task)| task.clone());
        let earlier = inner.clearing.iter().cloned().chain(same_key).collect();
        let (this, own_key, serial) = (self.clone(), key.to_owned(), inner.serial);
        drop(inner);
        let in_turn = async move {
            wait_for(earlier).await;
            work.await;
            let last = &mut this.inner.lock().last;
            if last.get(&own_key).is_some_and(|last| last.0 == serial) {
                last.remove(&own_key);
            }
        };
        if let Some(task) = run(scope, Box::pin(in_turn)) {
            self.inner.lock().last.insert(key.to_owned(), (serial, task));
        }
    }

    /// Whether the storage still holds what a logout was to remove, since clearing it has failed.
    pub(super) fn is_uncleared(&self) -> bool {
        self.inner.lock().has_failed
    }

    /// Call it under the scope's lock.
    pub(super) fn clear(self: &Arc<Self>, scope: &Scope, clearing: Clearing) {
        self.inner.lock().owed.push(clearing);
        self.start_clearing(scope);
    }

    fn start_clearing(self: &Arc<Self>, scope: &Scope) {
        let mut inner = self.inner.lock();
        let by_key = take(&mut inner.last).into_values().map(|(_, task)| task);
        let earlier = by_key.chain(inner.clearing.take()).collect();
        drop(inner);
        let (this, lent) = (self.clone(), scope.lend());
        let clear = async move {
            wait_for(earlier).await;
            while let Some(clearing) = this.first_owed() {
                let cleared = caught(this.clear_now(&lent, &clearing)).await;
                let cleared = cleared.unwrap_or_else(|panic| Err(to_error(panic)));
                this.inner.lock().has_failed = cleared.is_err();
                match cleared {
                    Ok(()) => _ = this.inner.lock().owed.remove(0),
                    Err(error) => return lent.report(error),
                }
            }
        };
        let task = run(scope, Box::pin(clear));
        self.inner.lock().clearing = task;
    }

    fn first_owed(&self) -> Option<Clearing> {
        self.inner.lock().owed.first().cloned()
    }

    async fn clear_now(&self, scope: &Scope, clearing: &Clearing) -> Result<(), Error> {
        let Clearing { logout, removals, may_clear_all } = clearing;
        let cleared = if *may_clear_all {
            self.storage.clear_async(scope, logout).await
        } else {
            unsupported()
        };
        if !is_unsupported(&cleared) {
            self.inner.lock().fresh_keys = None;
            return cleared;
        }
        self.suspect_all_keys();
        for (key, Removal { storage, default_text }) in removals {
            self.note_fresh(key);
            let removed = remove(&**storage, scope, key, default_text.as_deref()).await;
            removed.map_err(|error| error.with_key(key))?;
        }
        Ok(())
    }

    /// Notes that there has been a logout which did not clear this storage.
    pub(super) fn suspect_all_keys(&self) {
        self.inner.lock().fresh_keys = Some(HashSet::default());
    }

    pub(super) fn is_suspect(&self, key: &str) -> bool {
        self.inner.lock().fresh_keys.as_ref().is_some_and(|fresh| !fresh.contains(key))
    }

    pub(super) fn note_fresh(&self, key: &str) {
        if let Some(fresh) = &mut self.inner.lock().fresh_keys {
            fresh.insert(key.to_owned());
        }
    }
}

pub(super) fn is_unsupported<T>(result: &Result<T, Error>) -> bool {
    result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Unsupported)
}

/// Removes `key`, or saves `default_text` if the storage cannot. Gives what the storage then holds.
pub(super) async fn remove<'a>(
    storage: &dyn AsyncStorage,
    scope: &Scope,
    key: &str,
    default_text: Option<&'a str>,
) -> Result<Option<&'a str>, Error> {
    let removed = storage.remove_async(scope, key).await;
    match default_text.filter(|_| is_unsupported(&removed)) {
        Some(text) => storage.save_async(scope, key, text).await.map(|()| Some(text)),
        None => removed.map(|()| None),
    }
}
