//! An inspector's way to look at a scope and to act on it. Looking starts no load and counts as no reader.

#![allow(missing_docs)]

use std::{
    any::{Any, TypeId},
    panic::Location,
    sync::Arc,
};

use crate::{
    MaybeSendSync, Scope,
    data::{
        Network,
        environment::{Clock, millis},
    },
    graph::{self, Probe, Sight},
    hydration::{Describe, Destination, Encode, will_encode},
    loading::{Cause, Event, Held, Phase, Record},
    probe::{Observed, Observer},
    reactive::Listener,
};

/// It does not keep its scope from being disposed.
pub struct Lookout(Scope);

/// An async value as it stands.
pub struct QueryState {
    pub is_cached: bool,
    pub has_data: bool,
    pub is_loading: bool,
    /// It is to load when it is next read.
    pub is_due: bool,
    pub is_paused: bool,
    pub is_backing_off: bool,
    pub has_failed: bool,
    pub is_stale: bool,
    pub is_invalid: bool,
    /// When its data landed, if it has a clock.
    pub landed: Option<u64>,
    pub failures: u32,
    pub retries: u32,
    pub layers: usize,
    pub hold: Option<Hold>,
    pub error_type: Option<TypeId>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hold {
    Loading,
    Failed,
}

/// Has `hook` called whenever a provider in a browser brings a new scope.
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub fn on_provider(hook: fn()) {
    crate::probe::page::ON_PROVIDER.set(Some(hook));
}

/// The scope of the page's oldest provider that still has one.
pub fn page_scope() -> Option<Scope> {
    crate::probe::page::graphs().iter().find_map(|graph| Scope::lent(graph).downgrade().upgrade())
}

impl Lookout {
    pub fn new(scope: &Scope) -> Self {
        Self(scope.lend())
    }

    /// False if the scope has been given one before, or is disposed.
    pub fn attach<O: Probe + Observer + 'static>(&self, observer: Arc<O>) -> bool {
        let _entry = self.0.enter();
        let is_new = self.0.graph.set_probe(observer.clone());
        if is_new {
            *self.0.graph.extension::<Observed>().0.lock() = Some(observer);
        }
        is_new
    }

    /// The one that has been attached.
    pub fn observer(&self) -> Option<Arc<dyn Observer>> {
        self.0.graph.existing_extension::<Observed>()?.0.lock().clone()
    }

    /// Runs `f` untracked, under the scope's lock.
    pub fn locked<R>(&self, f: impl FnOnce() -> R) -> R {
        self.0.batch(|| graph::detached(f))
    }

    pub fn is_disposed(&self) -> bool {
        self.0.is_disposed()
    }

    /// In milliseconds, by the scope's environment.
    pub fn now(&self) -> u64 {
        millis(Clock::of(&self.0).get().now())
    }

    pub fn node<R>(&self, id: usize, f: impl FnOnce(Sight<'_>) -> R) -> Option<R> {
        self.locked(|| self.0.graph.look_at(id, f))
    }

    fn record<R>(&self, id: usize, f: impl FnOnce(&Arc<Record>) -> R) -> Option<R> {
        self.node(id, |node| {
            node.has_formula().then(|| Record::of(&node.handle()))?.as_ref().map(f)
        })?
    }

    /// Lends `f` the value, or an async value's data with the optimistic updates that have been shown.
    pub fn value(&self, id: usize, f: &mut dyn FnMut(&dyn Any)) {
        let data = self.record(id, |record| {
            let (types, data) = record.definition.types.probed.get().zip(record.shown_data())?;
            (types.value_in)(&*data).map(&mut *f)
        });
        if data.is_none() {
            self.node(id, |node| node.peek(f));
        }
    }

    /// Lends `f` the error of an async value's last load.
    pub fn error(&self, id: usize, f: &mut dyn FnMut(&dyn Any)) {
        self.record(id, |record| {
            let error = record.query(|query| query.current.failure.as_ref()?.error.clone())?;
            (record.definition.types.probed.get()?.error_in)(&*error).map(f)
        });
    }

    /// The same as `value`, if it has a hydration key. For an async value, it is a `Result`.
    pub fn json(&self, id: usize) -> Option<String> {
        will_encode();
        let of_load = self.record(id, |record| {
            let error = || record.query(|query| query.current.failure.as_ref()?.error.clone());
            (record.definition.codec?.encode)(&*record.shown_data().or_else(error)?).ok()
        });
        of_load.unwrap_or_else(|| self.node(id, |node| Describe::of(&node.handle()).text)?)
    }

    pub fn query(&self, id: usize) -> Option<QueryState> {
        self.record(id, |record| {
            let (definition, now, held) = (&record.definition, record.now(), record.held());
            let is_outdated = record.is_behind_its_family();
            record.query(|query| {
                let (slot, policy) = (&query.current, &definition.policy);
                let (data, phase) = (slot.data.as_ref(), slot.fetch.as_ref().map(|it| it.phase));
                let landed = data.filter(|_| definition.cache.is_some()).map(|it| it.age.landed);
                let age = landed.map(|landed| now.saturating_sub(landed));
                QueryState {
                    is_cached: policy.is_cached,
                    has_data: data.is_some(),
                    is_loading: phase.is_some(),
                    is_due: phase.is_none() && (slot.is_loading() || is_outdated),
                    is_paused: phase.is_some_and(Phase::is_paused),
                    is_backing_off: matches!(phase, Some(Phase::BackingOff { .. })),
                    has_failed: slot.failure.is_some(),
                    is_stale: age.zip(policy.stale_after).is_some_and(|(age, most)| age >= most),
                    is_invalid: data.is_some_and(|it| it.is_invalid || is_outdated),
                    landed,
                    failures: slot.failures,
                    retries: policy.retries,
                    layers: slot.pending_layers(),
                    hold: held.map(|(held, _)| match held {
                        Held::Loading => Hold::Loading,
                        Held::Failed(_) => Hold::Failed,
                    }),
                    error_type: definition.types.probed.get().map(|it| (it.error_type)()),
                }
            })
        })
    }

    pub fn refetch(&self, id: usize) {
        self.record(id, |record| record.dispatch(Event::Refetch(Cause::Refresh)));
    }

    pub fn invalidate(&self, id: usize) {
        self.record(id, |record| record.dispatch(Event::Invalidate(record.now())));
    }

    /// Has a value that is no family's member forget what it has loaded.
    pub fn clear(&self, id: usize) {
        self.record(id, |record| {
            record.clear();
            record.sync();
        });
    }

    /// `error` is for `Hold::Failed`. Without one of the value's type, it shows as cancelled.
    pub fn hold(&self, id: usize, hold: Option<Hold>, error: Option<&dyn Any>) {
        self.record(id, |record| {
            let failed = || (record.definition.types.probed.get()?.failed)(error?);
            record.hold_as(hold.map(|hold| match hold {
                Hold::Loading => Held::Loading,
                Hold::Failed => Held::Failed(failed()),
            }));
        });
    }

    pub fn acts_as_offline(&self) -> bool {
        Network::of(&self.0).is_cut()
    }

    pub fn act_as_offline(&self, is_offline: bool) {
        Network::of(&self.0).set_cut(is_offline);
    }

    /// On a server: has the page carry the JSON that `text` gives, for the browser's observer alone.
    pub fn send_with_page(&self, text: impl Fn() -> String + MaybeSendSync + 'static) {
        struct Note<F>(F);
        impl<F: Fn() -> String + MaybeSendSync> Listener for Note<F> {
            fn on_event(&self, _: &Scope, event: &mut dyn Any) {
                if let Some(encode @ Encode { destination: Destination::Page, .. }) =
                    event.downcast_mut()
                {
                    encode.put(crate::probe::PAGE_KEY, Location::caller(), Some(Ok(self.0())));
                }
            }
        }
        self.0.add_listener(Arc::new(Note(text)));
    }
}
