//! All of a scope's async values, and what happens to them together.

use std::{
    any::Any,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    query::{Commands, Event},
    record::{Loads, Previews, Record, Shared},
};
use crate::{
    Scope,
    definitions::{Identity, LoggedOut, Reset},
    graph::Guarded,
    hydration::{Encode, HydrationEvent, ListWritten, NewPage},
    platform::{Finally, Used},
    probe::{self, Happening},
    reactive::{Listener, Trigger},
};

/// Is set as the first async value is made.
pub(crate) static LOADS: Used = Used::new();

/// The event before all values are cleared for another user.
pub(crate) struct Cleared;

/// The event before all values are invalidated, since a guest has signed in.
pub(crate) struct SignedIn;

impl Loads {
    pub(crate) fn of(scope: &Scope) -> Arc<Self> {
        static ALL: Identity = Identity::new();
        scope.instance(&ALL, || {
            let loads = Arc::new(Self {
                scope: scope.lend(),
                last: 0.into(),
                era: 0.into(),
                new_era: Trigger::new(scope),
                pauses: 0.into(),
                shared: Guarded::new(&scope.graph, Shared::default()),
            });
            scope.add_listener(loads.clone());
            loads
        })
    }

    /// Says whether it is to wait for its first look.
    pub(super) fn add(&self, record: &Arc<Record>) -> bool {
        LOADS.set();
        self.shared.with(|shared| {
            shared.records.insert(record.serial, Arc::downgrade(record));
            if let Some((named, name)) = shared.named.as_mut().zip(record.name.as_ref()) {
                named.insert(name.to_string(), Arc::downgrade(record));
            }
            std::mem::take(&mut shared.is_lazy)
        })
    }

    pub(super) fn remove(&self, record: &Record) {
        self.shared.with(|shared| {
            shared.records.remove(record.serial);
            // A member that was removed can outlive the making of its successor.
            if let Some((named, name)) = shared.named.as_mut().zip(record.name.as_deref())
                && named.get(name).is_some_and(|it| it.strong_count() == 0)
            {
                named.remove(name);
            }
        });
    }

    /// In the order made.
    #[inline(always)]
    pub(crate) fn all(&self) -> Vec<Arc<Record>> {
        // An app that only follows its user so links none of what is done to values.
        if LOADS.get() { self.records() } else { Vec::new() }
    }

    fn records(&self) -> Vec<Arc<Record>> {
        self.shared.with(|shared| shared.records.from(0).filter_map(|it| it.1.upgrade()).collect())
    }

    /// The value with this hydration key.
    pub(crate) fn named(&self, name: &str) -> Option<Arc<Record>> {
        if self.shared.with(|shared| shared.named.is_none()) {
            let all = self.all();
            let named = all
                .iter()
                .filter_map(|it| Some((it.name.as_ref()?.to_string(), Arc::downgrade(it))));
            self.shared.with(|shared| shared.named = Some(named.collect()));
        }
        let record = self.shared.with(|shared| shared.named.as_ref()?.get(name)?.upgrade());
        record.filter(|record| !record.state.with(|state| state.is_removed))
    }

    /// The transition that is previewing its writes, if any.
    pub(super) fn preview(&self) -> Option<Arc<dyn Previews>> {
        self.shared.with(|shared| shared.is_previewing.then(|| shared.transitions.clone())?)
    }

    /// Has the value that `resolve` makes, if any, wait for its first look.
    pub(crate) fn lazily(&self, resolve: &mut dyn FnMut()) {
        self.shared.with(|shared| shared.is_lazy = true);
        let _done = Finally(|| self.shared.with(|shared| shared.is_lazy = false));
        resolve();
    }

    pub(crate) fn follow_user(&self) {
        if let Some(follow) = self.shared.with(|shared| shared.follow_user) {
            follow(&self.scope);
        }
    }

    pub(crate) fn era(&self) -> u64 {
        self.era.load(Relaxed)
    }

    /// Forgets all that was loaded, but by the values with these serial numbers. `restart` is to follow.
    pub(crate) fn clear(&self, spared: &[u64]) {
        let _span = probe::during(&self.scope.graph, || Happening::UserLeaves);
        self.era.store(self.number(), Relaxed);
        self.new_era.notify();
        self.scope.broadcast(&mut Cleared);
        self.all().iter().filter(|record| !spared.contains(&record.serial)).for_each(Record::clear);
    }

    /// Has the values that need no reader load again.
    pub(crate) fn restart(&self) {
        let is_eager = |it: &&Arc<Record>| {
            !it.definition.policy.is_cached
                && it.state.with(|it| it.has_called)
                && !it.is_abandoned()
        };
        self.all().iter().filter(is_eager).for_each(Record::look);
    }
}

impl Record {
    pub(crate) fn clear(self: &Arc<Self>) {
        self.state.with(|state| state.inputs.as_mut().map(|it| it.next.take()));
        self.definition.layers.with(std::mem::take);
        #[cfg(feature = "probes")]
        self.held().into_iter().for_each(|_| self.hold_as(None));
        self.rebind(|binding, _| binding.parents.iter_mut().for_each(|it| it.result = None));
        self.dispatch(Event::Clear);
        self.state.with(|state| state.wants_offers = true);
    }
}

impl Listener for Loads {
    fn on_event(&self, scope: &Scope, event: &mut dyn Any) {
        if Reset::is(event) {
            self.shared.with(|shared| {
                (shared.logouts, shared.is_logging_out) = (shared.logouts + 1, true)
            });
            self.clear(&[]);
        } else if LoggedOut::is(event) {
            // Only now, since the atoms that they read may have been reset after them.
            self.shared.with(|shared| shared.is_logging_out = false);
            self.restart();
        } else if LOADS.get() && HydrationEvent::of(event) == Some(HydrationEvent::Rewound) {
            let arrived = scope.arrived_keys();
            Record::receive_pages(&Vec::from_iter(
                arrived.iter().filter_map(|name| self.named(name)),
            ));
        } else if NewPage::is(event) {
            for record in self.all() {
                let page = record
                    .state
                    .with(|it| it.rare.as_mut()?.page.take_if(|it| it.pending.is_none()));
                page.iter().for_each(|_| record.notify(&Commands::default()));
            }
        } else if let Some(encode) = Encode::of(event) {
            self.all().iter().for_each(|record| record.encode(encode));
        } else if let Some(ListWritten(keys)) = ListWritten::of(event) {
            for record in self.all() {
                if let Some(name) = record.name.as_ref().filter(|_| record.has_changed_inputs()) {
                    keys.insert(name.split('[').next().unwrap_or_default().to_owned());
                }
            }
        }
    }
}
