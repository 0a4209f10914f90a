//! Telling a refresh from a load for other inputs.
//!
//! A refresh keeps the last value if it fails, and keeps a list's pages and a mutation's layers. A load for
//! other inputs must keep none of them, since they may be another user's.

use std::{
    cell::RefCell,
    sync::{Arc, OnceLock, Weak},
};

use super::task::Task;
use crate::{
    Scope,
    graph::Handle,
    platform::{Mutex, shareable},
    reactive::IsTrigger,
};

/// What an attempt loads for.
pub(crate) struct Purpose {
    /// Attempts have the same one while nothing that the loader's closure reads has changed.
    pub(super) epoch: u64,
    /// Stands for the versions of those reads.
    pub(super) versions: Mutex<u64>,
    pub(crate) awaited: Vec<Arc<Awaited>>,
}

/// Another value that a loader waits for with `ready`. It counts as an input by its result, so that its
/// refresh with the same result is a refresh here too.
pub(crate) struct Awaited {
    /// Its hydration key. With one, `id` is a hash of its JSON; without, it changes with every load.
    pub(crate) key: Option<String>,
    pub(super) look: Box<shareable!(Fn() -> Option<Seen>)>,
    pub(super) landed: OnceLock<u64>,
    /// The load that is waited for, if a server could send its result.
    pub(super) keyed_task: Option<Weak<Task>>,
    pub(super) purpose: Option<Weak<Purpose>>,
}

pub(super) struct Seen {
    pub(super) id: u64,
    pub(super) has_landed: bool,
}

impl Awaited {
    /// Stands for its newest value, if it has one.
    pub(crate) fn id(&self) -> Option<u64> {
        self.landed.get().copied().or_else(|| {
            let Seen { id, has_landed } = (self.look)()?;
            Some(if has_landed { *self.landed.get_or_init(|| id) } else { id })
        })
    }

    pub(crate) fn has_landed(&self) -> bool {
        self.id().is_some() && self.landed.get().is_some()
    }
}

impl Purpose {
    /// Adds the `keyed_task` of each value that it waits for, directly or not.
    pub(super) fn collect_keyed_tasks(&self, tasks: &mut Vec<Arc<Task>>) {
        for awaited in &self.awaited {
            tasks.extend(awaited.keyed_task.as_ref().and_then(Weak::upgrade));
            if let Some(purpose) = awaited.purpose.as_ref().and_then(Weak::upgrade) {
                purpose.collect_keyed_tasks(tasks);
            }
        }
    }

    /// Equal for equal inputs. `None` while a value that it waits for has none.
    pub(super) fn id(&self) -> Option<u64> {
        self.awaited.iter().try_fold(self.epoch, |id, awaited| Some(mix(id, awaited.id()?)))
    }
}

fn mix(hash: u64, next: u64) -> u64 {
    (hash ^ next).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(32)
}

pub(super) fn is_trigger(input: &Handle) -> bool {
    let mut is_trigger = IsTrigger(false);
    input.send_event(&mut is_trigger);
    is_trigger.0
}

/// What a loader's closure has read and asked for.
#[derive(Default)]
pub(super) struct Reads {
    /// Whether results are worth comparing by their JSON.
    pub(super) compares_results: bool,
    /// The ids of the nodes that were read only to be told of a new attempt, in order.
    pub(super) passed_over: Vec<usize>,
    pub(super) awaited: Vec<Arc<Awaited>>,
    pub(super) versions: u64,
}

thread_local!(static READS: RefCell<Reads> = RefCell::default());

impl Reads {
    /// Runs a loader's closure, in the computed that depends on it.
    pub(super) fn record<R>(self, scope: &Scope, closure: impl FnOnce() -> R) -> (R, Self) {
        struct Restore(Reads);
        impl Drop for Restore {
            fn drop(&mut self) {
                READS.replace(std::mem::take(&mut self.0));
            }
        }
        let _outer = Restore(READS.replace(self));
        let result = closure();
        (result, READS.take().with_versions(scope))
    }

    fn with_versions(mut self, scope: &Scope) -> Self {
        let mut passed_over = self.passed_over.iter().peekable();
        for input in scope.graph.reads_so_far() {
            if passed_over.next_if_eq(&&input.id()).is_none() && !is_trigger(&input) {
                self.versions = mix(self.versions, input.version());
            }
        }
        self
    }

    /// Changes those of the closure that is running. `change` must run no code of the app's.
    pub(super) fn with_current<R>(change: impl FnOnce(&mut Self) -> R) -> R {
        READS.with_borrow_mut(change)
    }
}
