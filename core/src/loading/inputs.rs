//! Calling a loader, and comparing what it has read with what a slot is for.
//!
//! Each call runs in a computed of its own, which does nothing more than tell when a read has changed.
//! Values count by their versions. A parent that the loader awaits counts by its result.

use std::{
    cell::RefCell,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::Arc,
};

use super::{
    erased::{Erased, Outcome},
    fetch::InLoader,
    query::{Cause, mix},
    record::{Attempt, Awaited, Binding, Parent, RawValue, Reads, Record, Seen},
};
use crate::{
    BoxFuture, Scope,
    graph::{self, Handle, RawComputed, limits::MAX_RERUNS},
    hydration::{fingerprint, script_safe},
    reactive::{IsTrigger, Watcher},
};

thread_local! {
    /// The load whose closure is running, and the parents that it has asked for.
    static CALLING: RefCell<(Attempt, Vec<Parent>)> = RefCell::default();
}

/// What a load rests on.
pub(crate) enum Leaf {
    Signal(Handle),
    /// Another async value, whose state the loader reads.
    Load(Arc<Record>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sameness {
    Same,
    Undecided,
    /// They are the same, but it is to be loaded again.
    Outdated(Cause),
    Different,
}

/// Where a value stands for whoever awaits it.
pub(super) struct Standing {
    pub(super) is_loading: bool,
    /// Each with its id. The error is `None` for a load that was cancelled.
    pub(super) value: Option<(Erased, u64)>,
    pub(super) error: Option<(Option<Erased>, u64)>,
}

pub(crate) fn is_trigger(input: &Handle) -> bool {
    let mut is_trigger = IsTrigger(false);
    input.send_event(&mut is_trigger);
    is_trigger.0
}

/// In a loader's closure: notes that it awaits `parent`, and gives its load.
pub(super) fn note_parent(parent: &RawValue) -> Option<Attempt> {
    let is_removed = parent.with_record(|it| it.state.with(|state| state.is_removed))?;
    let at = parent.node().graph().reads_so_far().len();
    CALLING.with_borrow_mut(|(attempt, parents)| {
        parents.push((parent.clone(), at, is_removed));
        Some(attempt.clone())
    })
}

impl Attempt {
    /// Runs a closure of its loader's, and gives the parents that this has asked for.
    fn calling<R>(&self, closure: impl FnOnce() -> R) -> (std::thread::Result<R>, Vec<Parent>) {
        let outer = CALLING.replace((self.clone(), Vec::new()));
        let result = catch_unwind(AssertUnwindSafe(|| InLoader::Closure.run(closure)));
        (result, CALLING.replace(outer).1)
    }

    /// Calls its loader's closure once more, untracked, as for a later page. `None` if the scope has ended.
    pub(crate) fn call_again<R>(&self, scope: &Scope, closure: impl FnOnce() -> R) -> Option<R> {
        let result = super::fetch::outside_loaders(scope, || self.calling(closure).0)?;
        Some(result.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

impl Reads {
    fn is_current(&self) -> bool {
        self.node.as_ref().is_none_or(|node| node.try_read(|it| *it) != Some(false))
    }

    /// Has the running computed or watcher depend on them.
    pub(super) fn track(&self) {
        self.is_current();
        self.parents.iter().for_each(|(parent, ..)| _ = parent.node().track());
    }

    /// `old` has what is known of the parents that stay.
    pub(super) fn bind(&self, old: &[Awaited]) -> Binding {
        let bind = |(at, (parent, ..)): (usize, &Parent)| {
            let known = old.get(at).filter(|it| it.parent.node().id() == parent.node().id());
            known.cloned().unwrap_or_else(|| {
                let changes = parent.with_record(|it| it.query(|query| query.changes)).unwrap_or(0);
                Awaited { parent: parent.clone(), result: None, changes }
            })
        };
        let parents = self.parents.iter().enumerate().map(bind).collect();
        Binding { versions: self.versions, triggers: self.triggers, parents }
    }
}

impl Record {
    pub(super) fn reads(&self) -> Option<Arc<Reads>> {
        self.state.with(|state| Some(state.inputs.as_ref()?.reads.clone()))
    }

    /// Whether the loader would read something else now. Untracked, as all here is.
    pub(super) fn has_outdated_reads(&self) -> bool {
        let has_left = |(parent, _, was_removed): &Parent| {
            parent.with_record(|it| it.state.with(|state| state.is_removed)) == Some(!was_removed)
        };
        self.reads().is_some_and(|reads| !reads.is_current() || reads.parents.iter().any(has_left))
    }

    /// Calls the loader for the load with this id, and keeps what it has read.
    pub(super) fn call(self: &Arc<Self>, id: u64) -> BoxFuture<Outcome> {
        let (graph, is_cached) = (&self.scope().graph, self.definition.policy.is_cached);
        let mut is_watched = !is_cached
            || self
                .state
                .with(|state| state.inputs.as_ref().is_some_and(|it| it.watcher.is_some()));
        for _ in 0..MAX_RERUNS {
            let mut attempt = Some(Attempt { record: Arc::downgrade(self), id });
            let run = move || attempt.take().map(Self::run_loader).is_some();
            let node = RawComputed::new(graph, self.definition.origin, run, bool::eq);
            let watcher = is_watched.then(|| self.watch(node.clone()));
            let is_current = node.try_read(|it| *it) != Some(false);
            let (called, reads) = self.state.with(|state| {
                let panic = state.rare.as_mut().and_then(|rare| rare.panic.take());
                let called = panic.map(Err).or(state.called.take().map(Ok));
                (state.has_called, state.has_panicked) = (true, matches!(called, Some(Err(_))));
                let Some(inputs) = &mut state.inputs else { return (called, None) };
                let reads = Arc::make_mut(&mut inputs.reads);
                reads.node = (!reads.direct.is_empty() || !is_current).then_some(node);
                inputs.watcher = watcher;
                (called, Some(inputs.reads.clone()))
            });
            let future = match called {
                Some(called) => called.unwrap_or_else(|panic| resume_unwind(panic)),
                None => return Box::pin(std::future::pending()),
            };
            // What is outside the graph counts as changed at every look, unless it is observed.
            let needs_watcher =
                !is_watched && reads.is_some_and(|it| it.direct.iter().any(Handle::is_opaque));
            if is_current && !needs_watcher {
                return future;
            }
            is_watched |= needs_watcher;
        }
        let origin = self.definition.origin;
        panic!("the loader defined at {origin} never settles: look for a write to what it reads")
    }

    /// The first run of a call's computed.
    fn run_loader(attempt: Attempt) {
        let Some(this) = attempt.record.upgrade() else { return };
        let Some(loader) = this.state.with(|state| state.loader.take()) else { return };
        let scope = this.scope();
        let call = || scope.in_context(|| loader(scope, &attempt));
        let (called, parents) = attempt.calling(|| match () {
            () if scope.is_dry_run() => Box::pin(std::future::pending()),
            // A request observes nothing.
            () if scope.is_request() => scope.graph.ignoring_opaque_sources(call),
            () => call(),
        });
        let mut reads = Reads { direct: scope.graph.reads_so_far(), parents, ..Reads::default() };
        for input in &reads.direct {
            let hash = if is_trigger(input) { &mut reads.triggers } else { &mut reads.versions };
            *hash = mix(*hash, input.version());
        }
        for (parent, ..) in &reads.parents {
            reads.versions = mix(reads.versions, parent.with_record(|it| it.serial).unwrap_or(0));
        }
        let _old = this.state.with(|state| {
            state.loader = Some(loader);
            match called {
                Ok(future) => state.called = Some(future),
                Err(panic) => state.rare.get_or_insert_default().panic = Some(panic),
            }
            let has_inputs =
                state.inputs.is_some() || !reads.direct.is_empty() || !reads.parents.is_empty();
            let inputs = has_inputs.then(|| state.inputs.get_or_insert_default())?;
            Some(std::mem::replace(&mut inputs.reads, Arc::new(reads)))
        });
    }

    /// Runs `node`, and keeps it observed. A value that is not cached is then looked at after each change.
    fn watch(self: &Arc<Self>, node: RawComputed<bool>) -> Watcher {
        let (this, mut is_first) = (Arc::downgrade(self), true);
        Watcher::new(&self.scope().graph, move || {
            node.try_read(|_| ());
            let Some(this) = this.upgrade().filter(|it| !it.definition.policy.is_cached) else {
                return;
            };
            if !std::mem::take(&mut is_first) && !this.is_abandoned() {
                this.look();
            }
            this.parents().iter().filter_map(|it| it.value()).for_each(|it| _ = it.node().track());
        })
    }

    /// For a slot of the load that awaits it. A transition's takes `next` if there is one.
    pub(super) fn standing(&self, for_next: bool) -> Standing {
        self.standing_in(for_next, self.scope().hydrating() && !for_next)
    }

    /// With `is_hydrating`, the page's result stands for its own.
    pub(super) fn standing_in(&self, for_next: bool, is_hydrating: bool) -> Standing {
        self.state.with(|state| {
            if let Some((outcome, id)) =
                state.page().and_then(|it| it.result.clone()).filter(|_| is_hydrating)
            {
                let (value, error) = (outcome.clone().ok(), outcome.err());
                let (value, error) = (value.map(|it| (it, id)), error.map(|it| (Some(it), id)));
                return Standing { is_loading: false, value, error };
            }
            let query = &state.query;
            let slot = query.next.as_deref().filter(|_| for_next).unwrap_or(query.slot());
            let error = slot.failure.as_ref().map(|it| (it.error.clone(), it.id));
            let data = slot.own_data(&self.definition.policy);
            let data = data.filter(|_| !matches!(error, Some((None, _))));
            let value = data.map(|it| (it.answer.state.clone(), it.answer.id));
            Standing { is_loading: slot.is_loading(), value, error }
        })
    }

    /// The hash of the JSON of a result of this definition. Stored values have such hashes.
    pub(crate) fn hash_of(&self, state: &Erased) -> Option<u64> {
        let codec = self.definition.codec.filter(|_| self.name.is_some())?;
        Some(fingerprint(&script_safe((codec.encode)(&**state).ok()?)))
    }

    /// That of its data, if it has some and a hydration key.
    pub(crate) fn data_hash(&self) -> Option<u64> {
        self.cached_hash(&self.standing(false).value?)
    }

    fn cached_hash(&self, (value, id): &(Erased, u64)) -> Option<u64> {
        let known = self.state.with(|state| state.rare.as_ref()?.hash.filter(|it| it.0 == *id));
        let hash = known.map(|it| it.1).or_else(|| self.hash_of(value))?;
        self.state.with(|state| state.rare.get_or_insert_default().hash = Some((*id, hash)));
        Some(hash)
    }

    /// Compares the results that `binding` is for with its parents', and fills in those that it lacks: once
    /// they have landed, or with `takes_any` at once.
    pub(super) fn compare_parents(
        &self,
        binding: &mut Binding,
        is_next: bool,
        takes_any: bool,
    ) -> Sameness {
        let compares_json = self.definition.policy.stale_after.is_some();
        let (has_data, is_fetching) = self.query(|query| {
            let slot = query.next.as_deref().filter(|_| is_next).unwrap_or(&query.current);
            (slot.data.is_some(), slot.fetch.is_some())
        });
        let mut sameness = Sameness::Same;
        for awaited in &mut binding.parents {
            let Some(parent) = Record::of(awaited.parent.node()) else { continue };
            let Standing { is_loading, value, error } = parent.standing(is_next);
            let changes = parent.query(|query| query.changes);
            let now = match (&value, error) {
                (Some(value), _) => {
                    let hash = compares_json.then(|| parent.cached_hash(value)).flatten();
                    Some(Seen { id: value.1, is_ok: true, hash })
                }
                (None, error) => error.map(|(_, id)| Seen { id, is_ok: false, hash: None }),
            };
            match (awaited.result, now) {
                (None, _) if has_data && !takes_any && awaited.changes != changes => {
                    return Sameness::Different;
                }
                (None, now) => {
                    awaited.changes = changes;
                    awaited.result = now.filter(|_| takes_any || !is_loading);
                }
                (Some(old), Some(now)) if old.is_ok && now.is_ok => {
                    let is_equal = old.id == now.id || (old.hash.is_some() && old.hash == now.hash);
                    if !is_equal {
                        return Sameness::Different;
                    }
                }
                (Some(old), Some(now)) if !is_loading && old.id != now.id => {
                    if old.is_ok || now.is_ok {
                        return Sameness::Different;
                    }
                    awaited.result = Some(now);
                    sameness = if is_fetching {
                        sameness
                    } else {
                        Sameness::Outdated(Cause::ParentFailed)
                    };
                }
                _ => {}
            }
            if is_loading && awaited.result.is_some() && sameness == Sameness::Same {
                sameness = Sameness::Undecided;
            }
        }
        sameness
    }

    /// The values that its loader awaits.
    pub(crate) fn parents(&self) -> Vec<Arc<Record>> {
        let reads = self.reads();
        reads.iter().flat_map(|it| &it.parents).filter_map(|it| Record::of(it.0.node())).collect()
    }

    /// Its parents, theirs and so on, each once.
    pub(super) fn ancestors(&self) -> Vec<Arc<Record>> {
        let (mut all, mut next) = (Vec::<Arc<Record>>::new(), self.parents());
        while let Some(record) = next.pop() {
            if !all.iter().any(|it| it.serial == record.serial) {
                next.extend(record.parents());
                all.push(record);
            }
        }
        all
    }

    /// Its parents, and the ones whose states it or they read.
    pub(crate) fn dependencies(&self) -> Vec<Arc<Record>> {
        let read = self.leaves().into_iter().filter_map(|leaf| match leaf {
            Leaf::Load(record) => Some(record),
            Leaf::Signal(_) => None,
        });
        self.parents().into_iter().chain(read).collect()
    }

    /// All that it rests on, through computeds and other loads. Stored hashes depend on this order.
    pub(crate) fn leaves(&self) -> Vec<Leaf> {
        let mut leaves = Vec::new();
        self.add_leaves(&mut leaves, &mut Vec::new());
        leaves
    }

    fn add_leaves(&self, leaves: &mut Vec<Leaf>, seen: &mut Vec<u64>) {
        let mut reads = Vec::new();
        self.add_reads_backwards(&mut reads, seen);
        if reads.is_empty() {
            return;
        }
        let read_all = &mut || reads.iter().rev().for_each(|it| _ = it.track());
        for leaf in graph::detached(|| self.scope().graph.leaves(read_all)) {
            match Record::of(&leaf) {
                Some(record) => {
                    record.add_leaves(leaves, seen);
                    leaves.push(Leaf::Load(record));
                }
                None => leaves.push(Leaf::Signal(leaf)),
            }
        }
    }

    /// With each parent's reads in its place.
    fn add_reads_backwards(&self, all: &mut Vec<Handle>, seen: &mut Vec<u64>) {
        let Some(reads) = self.reads().filter(|_| !seen.contains(&self.serial)) else { return };
        seen.push(self.serial);
        let mut end = reads.direct.len();
        for (parent, at, _) in reads.parents.iter().rev() {
            let at = end.min(*at);
            all.extend(reads.direct[at..std::mem::replace(&mut end, at)].iter().rev().cloned());
            parent.with_record(|parent| parent.add_reads_backwards(all, seen));
        }
        all.extend(reads.direct[..end].iter().rev().cloned());
    }
}
