//! How a transition finds its loads, and waits for them.
//!
//! A preview makes the held writes and rolls them back inside one batch, which nobody else sees. In between,
//! each value that they lead to other inputs loads for those in its `next` slot. When all have landed, the
//! writes are made for good, and each `next` takes over.

use std::{
    any::Any,
    collections::HashMap,
    sync::{Arc, Weak},
};

use super::{
    inputs::Sameness,
    query::{Commands, Event, Query, Slot, mix},
    record::{Loads, Previews, RawValue, Record},
};
use crate::{
    MaybeSendSync, Scope, Signal,
    definitions::{Identity, Reset},
    graph::{self, Guarded, Handle},
    platform::{Finally, Hashing},
    reactive::{Listener, Trigger, Watcher, when_unlocked},
};

/// A load that lands may lead to others, which only another preview finds. But a preview costs as much as
/// there are loads. So landings cause one only once fewer than this many are left.
const FEW_LOADS: usize = 8;

/// A write to a signal of any type.
pub(super) trait AnyWrite: Any + MaybeSendSync {
    fn target(&self) -> &Handle;
    /// Makes the write unseen by middleware, and gives the job that rolls it back.
    fn preview(&self) -> Box<dyn FnOnce()>;
    fn commit(&self);
}

#[derive(Clone)]
pub(super) struct HeldWrite {
    pub(super) write: Arc<dyn AnyWrite>,
    /// The target's version after the last preview.
    pub(super) version: u64,
}

/// The transition that is waiting for its loads.
#[derive(Default)]
struct Waiting {
    writes: Vec<HeldWrite>,
    /// The ids of their targets.
    targets: HashMap<usize, (), Hashing>,
    /// Each with the scope's number when the wait for it began. It keeps alive those that previews have made.
    awaited: Vec<(RawValue, u64)>,
    /// What the loads rest on, beside the held writes.
    inputs: Vec<Handle>,
    watcher: Option<Watcher>,
    still_loading: usize,
    /// What happens now is its own doing.
    is_busy: bool,
}

pub(super) struct Transitions {
    loads: Weak<Loads>,
    pub(super) pending: Signal<bool>,
    /// Asks for another preview.
    progress: Trigger,
    waiting: Guarded<Waiting>,
}

fn awaited_slot(query: &Query) -> &Slot {
    query.next.as_deref().unwrap_or(&query.current)
}

impl Transitions {
    pub(super) fn of(scope: &Scope) -> Arc<Self> {
        static TRANSITIONS: Identity = Identity::new();
        scope.instance(&TRANSITIONS, || {
            let loads = Loads::of(scope);
            let this = Arc::new(Self {
                loads: Arc::downgrade(&loads),
                pending: scope.signal(false),
                progress: Trigger::new(scope),
                waiting: Guarded::new(&scope.graph, Waiting::default()),
            });
            loads.shared.with(|shared| shared.transitions = Some(this.clone()));
            scope.add_listener(this.clone());
            // The values that it waits for hold it, by way of `loads`.
            let ended = this.clone();
            scope.graph.on_cleanup(Box::new(move || drop(ended.waiting.with(std::mem::take))));
            this
        })
    }

    /// The held writes, less those that an ordinary write has overtaken.
    pub(super) fn writes(&self) -> Vec<HeldWrite> {
        let mut writes = self.waiting.with(|waiting| waiting.writes.clone());
        writes.retain(|held| held.write.target().version() == held.version);
        writes
    }

    pub(super) fn begin(self: &Arc<Self>, writes: Vec<HeldWrite>) {
        self.end();
        self.advance(writes);
    }

    fn awaited(&self) -> Vec<Arc<Record>> {
        self.waiting.with(|it| {
            it.awaited.iter().filter_map(|(value, _)| Record::of(value.node())).collect()
        })
    }

    /// Previews the writes. Then it commits them, or waits for their loads.
    fn advance(self: &Arc<Self>, mut writes: Vec<HeldWrite>) {
        let Some(loads) = self.loads.upgrade() else { return };
        let _watcher = self.waiting.with(|waiting| {
            waiting.targets = writes.iter().map(|held| (held.write.target().id(), ())).collect();
            (waiting.is_busy, waiting.inputs) = (true, Vec::new());
            waiting.watcher.take()
        });
        let _unless_waiting = Finally(|| {
            if self.waiting.with(|waiting| std::mem::take(&mut waiting.is_busy)) {
                self.end();
            }
        });
        self.preview(&loads, &writes);

        let (mut is_done, mut has_failed, mut still_loading) = (true, false, 0);
        for (value, since) in self.waiting.with(|waiting| waiting.awaited.clone()) {
            value.with_record(|record| {
                if record.is_abandoned() {
                    return;
                }
                record.query(|query| {
                    let slot = awaited_slot(query);
                    let has_landed = slot.data.as_ref().is_some_and(|data| data.answer.id > since);
                    let is_loading = slot.is_loading() && !has_landed;
                    (is_done, has_failed) =
                        (is_done && !is_loading, has_failed || slot.failures > 0);
                    still_loading += usize::from(is_loading && slot.fetch.is_some());
                });
            });
        }
        if is_done || has_failed || writes.is_empty() {
            writes.iter().for_each(|held| held.write.commit());
            let _previewing = Self::previewing(&loads);
            return self.awaited().iter().for_each(Record::sync);
        }
        writes.iter_mut().for_each(|held| held.version = held.write.target().version());
        let mut inputs = self.waiting.with(|waiting| std::mem::take(&mut waiting.inputs));
        inputs.extend(writes.iter().map(|held| held.write.target().clone()));
        let watcher = self.watch(&loads.scope, inputs);
        self.waiting.with(|waiting| {
            (waiting.writes, waiting.watcher) = (writes, Some(watcher));
            (waiting.still_loading, waiting.is_busy) = (still_loading, false);
        });
        self.pending.set(true);
    }

    fn previewing(loads: &Loads) -> impl Drop {
        loads.shared.with(|shared| shared.is_previewing = true);
        Finally(|| loads.shared.with(|shared| shared.is_previewing = false))
    }

    fn preview(&self, loads: &Loads, writes: &[HeldWrite]) {
        let is_active = |record: &Arc<Record>| {
            record.state.with(|it| {
                it.has_called && (it.query.is_read || !record.definition.policy.is_cached)
            })
        };
        let mut active = loads.all();
        active.retain(|record| is_active(record) && !record.is_abandoned());
        active.iter().for_each(Record::look);
        {
            let mut rollbacks: Vec<_> = writes.iter().map(|held| held.write.preview()).collect();
            let _roll_back = Finally(|| {
                rollbacks.drain(..).rev().for_each(|roll_back| roll_back());
                for record in active.iter().filter(|it| it.query(|query| query.is_previewed)) {
                    record.with_inputs(|inputs| inputs.is_rolled_back = true);
                }
                self.awaited().iter().for_each(|record| _ = record.dispatch(Event::RollBack));
            });
            let _previewing = Self::previewing(loads);
            // An effect may read a family's member that only the new values lead to.
            loads.scope.enter().refresh_effect_inputs();
            let awaited = self.awaited();
            active.iter().chain(&awaited).filter(|it| !it.is_abandoned()).for_each(Record::look);
        }
        active.iter().for_each(Record::sync);
        loads.scope.enter().refresh_effect_inputs();
    }

    fn watch(self: &Arc<Self>, scope: &Scope, inputs: Vec<Handle>) -> Watcher {
        let (this, mut inputs) = (Arc::downgrade(self), Some(inputs));
        Watcher::new(&scope.graph, move || {
            let Some(this) = this.upgrade() else { return };
            // The first run only tracks.
            let Some(inputs) = inputs.take() else {
                return graph::detached(|| this.advance(this.writes()));
            };
            inputs.iter().for_each(|input| _ = input.track());
            this.progress.track();
        })
    }

    /// Ends the wait. The slots that stand in take over, and the others are dropped.
    pub(super) fn end(&self) {
        let (awaited, waiting) = (self.awaited(), self.waiting.with(std::mem::take));
        self.pending.set(false);
        for record in &awaited {
            let _old = record.state.with(|state| {
                let inputs = state.inputs.as_mut()?;
                let next = inputs.next.take().filter(|_| state.query.is_previewed)?;
                Some(std::mem::replace(&mut inputs.current, next))
            });
            // None may start a load before its parents have their new slots too.
            record.syncing(|| record.dispatch(Event::Release));
        }
        if !std::thread::panicking() {
            awaited.iter().for_each(Record::sync);
        }
        // The effects that will read what the previews have made run as this batch ends. Dropped now, those
        // values would be freed, and then loaded a second time.
        let Waiting { awaited, writes, .. } = waiting;
        if !writes.is_empty() || !awaited.is_empty() {
            when_unlocked(self.progress.node().graph(), move || drop(awaited));
        }
    }
}

impl Previews for Transitions {
    fn address(&self, record: &Arc<Record>, is_different: bool) -> bool {
        let Some(reads) = record.reads() else { return false };
        let leaves =
            record.scope().graph.leaves(&mut || reads.direct.iter().for_each(|it| _ = it.track()));
        let is_previewed =
            |node: &Handle| Record::of(node).is_some_and(|it| it.query(|it| it.is_previewed));
        let (mut key, mut is_reached, mut inputs) = (0, false, Vec::new());
        for leaf in leaves {
            let is_held = self.waiting.with(|waiting| waiting.targets.contains_key(&leaf.id()));
            // Versions that a preview gives out hold only for that preview.
            let view = Record::of(&leaf).and_then(|it| it.value()?.0.try_peek(|view| view.key));
            key = mix(key, if is_held { leaf.id() as u64 } else { view.unwrap_or(leaf.version()) });
            if is_held || is_previewed(&leaf) { is_reached = true } else { inputs.push(leaf) }
        }
        let mut has_new_parent = false;
        for parent in reads.parents.iter().map(|it| it.0.node()) {
            key = mix(key, parent.id() as u64);
            if is_previewed(parent) { has_new_parent = true } else { inputs.push(parent.clone()) }
        }
        if !(has_new_parent || (is_reached && is_different)) {
            record.drop_next();
            return false;
        }
        self.waiting.with(|waiting| waiting.inputs.extend(inputs));
        let known = record.with_inputs(|it| it.next.clone().filter(|_| it.next_key == key));
        let is_good = |sameness| matches!(sameness, Sameness::Same | Sameness::Undecided);
        let known = known
            .and_then(|mut it| is_good(record.compare_parents(&mut it, true, false)).then_some(it));
        self.wait_for(record);
        if known.is_none() || !record.query(|query| query.is_previewed) {
            record.dispatch(Event::Await { next_is_new: Some(known.is_none()) });
        }
        let mut next = reads.bind(&known.unwrap_or_default().parents);
        let is_undecided = record.compare_parents(&mut next, true, false) == Sameness::Undecided;
        record.with_inputs(|inputs| (inputs.next, inputs.next_key) = (Some(next), key));
        record.set_undecided((record.query(|query| query.current.is_undecided), is_undecided));
        true
    }

    fn wait_for(&self, record: &Arc<Record>) {
        if let Some(value) = record.value().filter(|_| !record.query(|query| query.is_awaited)) {
            self.waiting
                .with(|waiting| waiting.awaited.push((value, record.definition.loads.number())));
            record.dispatch(Event::Await { next_is_new: None });
        }
    }

    fn follow(&self, record: &Record, todo: &Commands) {
        let (is_urgent, is_done) = record.query(|query| {
            let slot = awaited_slot(query);
            (slot.failures > 0 || slot.due.is_some(), !slot.is_loading() || todo.settled)
        });
        let is_time = self.waiting.with(|waiting| {
            waiting.still_loading = waiting.still_loading.saturating_sub(is_done.into());
            !waiting.is_busy && (is_urgent || (is_done && waiting.still_loading < FEW_LOADS))
        });
        if is_time {
            self.progress.notify();
        }
    }
}

impl Listener for Transitions {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if Reset::is(event) {
            self.end();
        }
    }
}
