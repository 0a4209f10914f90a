//! One run's optimistic changes, and what becomes of them.

use std::{
    fmt,
    hash::Hash,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::async_atoms::AsyncFamily;
use crate::{
    AsyncState, AsyncValue, MaybeSendSync, Scope, Source, Value,
    graph::Guarded,
    loading::{self, AnyChange, Change, Definition, Event, Loads, RawValue, Record, Targets},
};

/// One change, and the values that have it. It keeps those alive.
pub(super) struct Laid {
    layer: Arc<loading::Layer>,
    targets: Targets,
    /// The family whose new members are to get it too.
    family: Option<Arc<Definition>>,
}

/// One run's optimistic changes. Each is applied again whenever the data beneath it changes.
///
/// Data that arrives while the run is pending may have the change already. So prefer a change that can be
/// made twice, such as setting a flag, or adding an item unless it is there.
pub struct Layer<'a> {
    pub(super) scope: &'a Scope,
    pub(super) changes: Vec<Laid>,
}

fn erase<T: Value, E: Value>(change: impl Fn(&mut T) + MaybeSendSync + 'static) -> AnyChange {
    Box::new(move |data| change(AsyncState::<T, E>::value_in(data)))
}

impl Layer<'_> {
    /// The scope, to read from.
    pub fn scope(&self) -> &Scope {
        self.scope
    }

    /// Shows `target` with `change` made. A target that has not been used yet begins to load, and unless it
    /// gets a reader is tried only once.
    pub fn update<T: Value, E: Value>(
        &mut self,
        target: impl Source<Handle = AsyncValue<T, E>>,
        change: impl Fn(&mut T) + MaybeSendSync + 'static,
    ) {
        let before = Loads::of(self.scope).number();
        self.add_one(self.scope.resolve(target).raw, before, erase::<T, E>(change));
    }

    /// As [`update`](Self::update), but it starts no load. If `target` is read while the run is pending, it
    /// shows the change.
    pub fn update_when_loaded<T: Value, E: Value>(
        &mut self,
        target: impl Source<Handle = AsyncValue<T, E>>,
        change: impl Fn(&mut T) + MaybeSendSync + 'static,
    ) {
        let (scope, mut target, mut value) = (self.scope, Some(target), None);
        Loads::of(scope).lazily(&mut || value = target.take().map(|it| scope.resolve(it).raw));
        self.add(Vec::from_iter(value), None, erase::<T, E>(change));
    }

    /// As [`update`](Self::update), for each member that is in memory or is made while the run is pending,
    /// such as every page of a feed.
    pub fn update_all<K: Value + Eq + Hash, T: Value, E: Value>(
        &mut self,
        family: &AsyncFamily<K, T, E>,
        change: impl Fn(&mut T) + MaybeSendSync + 'static,
    ) {
        let family = family.instance(self.scope);
        self.add(
            family.members.matching(|_| true),
            Some(family.definition()),
            erase::<T, E>(change),
        );
    }

    /// `before` is the scope's number from before `target` was resolved.
    fn add_one(&mut self, target: RawValue, before: u64, change: AnyChange) {
        if target.with_record(|record| record.serial > before) == Some(true) {
            target.dispatch(Event::Unwanted);
        }
        self.add(vec![target], None, change);
    }

    fn add(&mut self, values: Vec<RawValue>, family: Option<Arc<Definition>>, change: AnyChange) {
        let layer =
            Arc::new(loading::Layer { id: Loads::of(self.scope).number(), change, sent: 0.into() });
        let targets = Arc::new(Guarded::new(&self.scope.graph, values.clone()));
        family
            .iter()
            .for_each(|it| it.layers.with(|all| all.push((layer.clone(), targets.clone()))));
        // First, so that it is taken back if a loader panics.
        self.changes.push(Laid { layer: layer.clone(), targets, family });
        values.iter().for_each(|value| value.add_layer(&layer));
    }
}

impl Laid {
    pub(super) fn note_sent(&self, number: u64) {
        self.layer.sent.store(number, Relaxed);
    }

    /// Gives it to no more members.
    pub(super) fn close(&self) {
        if let Some(family) = &self.family {
            family.layers.with(|all| all.retain(|(layer, _)| layer.id != self.layer.id));
        }
    }

    fn each_target(&self, f: &dyn Fn(&RawValue)) {
        self.close();
        self.targets.with(|targets| targets.clone()).iter().for_each(f);
    }

    pub(super) fn remove(&self) {
        self.each_target(&|target| target.dispatch(Event::RemoveLayer(self.layer.id)));
    }

    pub(super) fn confirm(&self) {
        self.settle(Change::Confirmed, &|_| Event::ConfirmLayer(self.layer.clone()));
    }

    /// For a run that may or may not have reached the server.
    pub(super) fn invalidate(&self) {
        self.settle(Change::Invalidated, &|record| Event::Invalidate(record.now()));
    }

    /// Tells all that the change concerns: in memory, in storage and in snapshots.
    fn settle(&self, change: Change, event: &dyn Fn(&Record) -> Event) {
        self.family.iter().for_each(|it| it.note_absent(None, change));
        let tell = |target: &Arc<Record>| {
            let (is_removed, is_read) = target.state.with(|it| (it.is_removed, it.query.is_read));
            let (definition, name) = (&target.definition, target.name.as_deref());
            if !is_removed || is_read || definition.policy.is_cached {
                target.dispatch(event(target));
            } else {
                target.dispatch(Event::RemoveLayer(self.layer.id));
            }
            if is_removed && self.family.is_none() {
                definition.note_absent(name, change);
                // With no hydration key to tell its successor by, that may be any later member.
                let is_successor = |it: &&Arc<Record>| {
                    it.serial > target.serial
                        && Arc::ptr_eq(&it.definition, definition)
                        && it.name.as_deref() == name
                        && !it.state.with(|state| state.is_removed)
                };
                definition
                    .loads
                    .all()
                    .iter()
                    .filter(is_successor)
                    .for_each(|it| _ = it.dispatch(event(it)));
            }
        };
        self.each_target(&|target| _ = target.change(tell));
    }
}

impl fmt::Debug for Layer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Layer").field("changes", &self.changes.len()).finish_non_exhaustive()
    }
}
