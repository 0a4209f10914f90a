//! Telling all of a scope's state that something has happened to the scope.
//!
//! An event is a value of any type. The layer that causes it defines that type, and a listener picks
//! out the types that it knows, so no layer has to name those above it.

use std::{any::Any, sync::Arc};

use super::HAS_PLAIN_ATOMS;
use crate::{
    MaybeSendSync, Scope,
    graph::{self, Extension},
    platform::{Mutex, OnceLock, Used},
};

pub(crate) trait Listener: MaybeSendSync {
    /// Called under the scope's lock, untracked.
    fn on_event(&self, scope: &Scope, event: &mut dyn Any);
}

/// Is set before any transient member of a family is made.
pub(crate) static TRANSIENT_MEMBERS: Used = Used::new();

/// The event that asks the signals beneath a source what they are.
#[derive(Default)]
pub(crate) struct Beneath {
    pub(crate) has_load: bool,
    pub(crate) has_transient_member: bool,
}

#[derive(Default)]
struct Listeners(Mutex<Vec<Arc<dyn Listener>>>, OnceLock<fn(&Scope, &mut dyn Any)>);

impl Extension for Listeners {
    fn clear(&self) {
        let _listeners = std::mem::take(&mut *self.0.lock());
    }
}

impl Scope {
    /// Has `hook` called with each event first, so that the listeners which it adds hear that event too.
    pub(crate) fn before_broadcasts(&self, hook: fn(&Scope, &mut dyn Any)) {
        self.graph.extension::<Listeners>().1.get_or_init(|| hook);
    }

    /// Has `listener` hear every later event, until the scope is disposed.
    pub(crate) fn add_listener(&self, listener: Arc<dyn Listener>) {
        let entry = self.enter();
        if !entry.is_disposed() {
            self.graph.extension::<Listeners>().0.lock().push(listener);
        }
    }

    /// Hands `event` to each listener, oldest first, in one batch.
    pub(crate) fn broadcast(&self, event: &mut dyn Any) {
        let _entry = self.enter();
        if let Some(listeners) = self.graph.existing_extension::<Listeners>() {
            if HAS_PLAIN_ATOMS && let Some(before) = listeners.1.get() {
                graph::detached(|| before(self, event));
            }
            // The list only grows, until the scope is disposed.
            let count = listeners.0.lock().len();
            let listeners = (0..count).map_while(|at| listeners.0.lock().get(at).cloned());
            graph::detached(|| {
                self.for_all(listeners, |listener| listener.on_event(self, event));
            });
        }
    }
}
