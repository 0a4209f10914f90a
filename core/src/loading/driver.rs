//! Drives one value's machine: looks at its inputs, hands `step` the events, and obeys the commands.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind},
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    erased::{Outcome, Types},
    inputs::Sameness,
    query::{Answer, Cause, Commands, Event, Kind, Policy, Query, Shown, Slot},
    record::{
        Attempt, Binding, Definition, Find, Loader, Loads, RawValue, Record, State, View, Work,
    },
    step::{Context, ERROR_IS_FRESH, step},
    task::{Task, TaskKind},
};
use crate::{
    BoxFuture, Scope,
    graph::{self, Formula, Guarded, RawComputed},
    platform::{Finally, OnceLock},
    probe::{self, Happening, Provenance},
    reactive::Beneath,
};

/// What a new value is made from.
pub(crate) struct Seed {
    pub(crate) name: Option<String>,
    pub(crate) loader: Loader,
    pub(crate) tags: Box<[u64]>,
}

impl Definition {
    /// One with no options.
    pub(crate) fn plain(scope: &Scope, origin: &'static Location<'static>, types: Types) -> Self {
        Self {
            loads: Loads::of(scope),
            origin,
            types,
            codec: None,
            family_name: None,
            policy: Policy::default(),
            cache: None,
            invalidated: None,
            invalidations: Default::default(),
            layers: Guarded::new(&scope.graph, Vec::new()),
        }
    }

    /// Makes a value, and starts its first load unless that is not needed.
    pub(crate) fn make(self: &Arc<Self>, Seed { name, loader, tags }: Seed) -> RawValue {
        let scope = &self.loads.scope;
        let (entry, serial) = (scope.enter(), self.loads.number());
        let state = State {
            query: Query { current: Slot::first(serial), ..Query::default() },
            loader: Some(loader),
            invalidations: self.invalidations.0.load(Relaxed),
            born_in: scope.rewinds(),
            tags,
            ..State::default()
        };
        let record = Arc::new(Record {
            definition: self.clone(),
            serial,
            name: name.map(String::into_boxed_str),
            node: OnceLock::new(),
            holds: 0.into(),
            state: Guarded::new(&scope.graph, state),
        });
        let node = RawComputed::with_formula(&scope.graph, self.origin, Node(record.clone()));
        _ = record.node.set(node.downgrade());
        probe::tell(&scope.graph, || Happening::Described {
            node: record.id(),
            key: record.name.as_deref(),
            type_name: self.types.probed.get().map_or("", |types| (types.name)()),
            from: Provenance::Default,
        });
        let value = RawValue(node);
        if !entry.is_disposed() {
            graph::detached(|| record.begin(&value));
        }
        drop(record);
        entry.leave(value)
    }
}

/// What runs a value's node.
struct Node(Arc<Record>);

impl Formula<View> for Node {
    fn compute(&self) -> View {
        let record = &self.0;
        let is_cycle = record.state.with(|state| {
            state.is_computing = !state.is_syncing;
            state.is_syncing
        });
        assert!(
            !is_cycle,
            "cycle: the load defined at {} depends on itself",
            record.definition.origin
        );
        // Also after a panic, so that a change of the inputs reaches it.
        let looked = catch_unwind(AssertUnwindSafe(|| record.look()));
        record.definition.invalidated.iter().for_each(|trigger| trigger.track());
        let reads = record.reads();
        let tracked = catch_unwind(AssertUnwindSafe(|| {
            reads.iter().for_each(|reads| reads.track());
            if looked.is_ok() && reads.as_ref().is_some_and(|it| !it.parents.is_empty()) {
                // A parent may have begun to refetch, for its new reader.
                record.look();
            }
        }));
        record.state.with(|state| state.is_computing = false);
        looked.and(tracked).unwrap_or_else(|panic| resume_unwind(panic));

        let shown = record.shown();
        let state = match shown.answer.as_ref().map(|answer| &answer.state) {
            Some(state) if shown.kind != Kind::Pending => state.clone(),
            value => graph::untracked(|| (record.definition.types.copy)(value, true)),
        };
        View { state, key: shown.key() }
    }

    fn same(old: &View, new: &View) -> bool {
        old.key == new.key
    }

    fn set_observed(&self, is_observed: bool) {
        let record = &self.0;
        record.dispatch(match is_observed {
            true => Event::Read { is_hydrating: record.scope().hydrating() },
            false => Event::Unread {
                ends_load: record.holds.load(Relaxed) > 0 || record.state.with(|it| it.is_removed),
            },
        });
        if let Some(preview) = record.definition.loads.preview().filter(|_| is_observed) {
            preview.wait_for(record);
        }
    }

    fn on_event(&self, event: &mut dyn Any) {
        if let Some(Find(found)) = event.downcast_mut() {
            *found = Some(self.0.clone());
        } else if let Some(Beneath { has_load, .. }) = event.downcast_mut() {
            *has_load = true;
        } else {
            self.0.on_render_event(event);
        }
    }
}

/// The future that a call of the loader has given, with the id that its load is to have.
type Called = Option<(u64, BoxFuture<Outcome>)>;

impl Record {
    fn begin(self: &Arc<Self>, value: &RawValue) {
        let Definition { loads, cache, layers, .. } = &*self.definition;
        let is_lazy = loads.add(self);
        cache.iter().for_each(|cache| cache.adopt(self));
        loads.preview().iter().for_each(|preview| preview.wait_for(self));
        if !is_lazy {
            self.look();
        }
        let layers = layers.with(|layers| layers.clone()).into_iter();
        for (layer, targets) in layers.filter(|(layer, _)| layer.id > loads.era()) {
            targets.with(|targets| targets.push(value.clone()));
            self.dispatch(Event::AddLayer(layer));
        }
    }

    /// Makes one step, and does what that calls for. Call it under the scope's lock, untracked.
    pub(crate) fn dispatch(self: &Arc<Self>, event: Event) -> Commands {
        self.catch_up();
        self.apply(event)
    }

    /// Takes an invalidation of its whole family.
    fn catch_up(self: &Arc<Self>) {
        let (count, time) = &self.definition.invalidations;
        let count = count.load(Relaxed);
        if count != 0
            && self.state.with(|it| std::mem::replace(&mut it.invalidations, count)) != count
        {
            let trigger = || self.definition.invalidated.as_ref().map_or(0, |it| it.node().id());
            let _span = probe::during(&self.scope().graph, || Happening::CatchesUp(trigger()));
            self.apply(Event::InvalidateQuietly(time.load(Relaxed)));
        }
    }

    fn apply(self: &Arc<Self>, event: Event) -> Commands {
        let Definition { loads, policy, cache, .. } = &*self.definition;
        let cx = Context { policy, number: loads.number(), now: &|| self.now() };
        let foreseen = self.step_of(&event);
        let (todo, ended, _replaced) = self.state.with(|State { query, tasks, .. }| {
            // Their destructors are the app's, so they wait until the state is no longer lent.
            let replaced = event.may_drop_data().then(|| query.values(&event));
            let todo = step(query, event, &cx);
            let ended =
                tasks.each_mut().map(|it| it.take_if(|it| query.slot_loading(it.0).is_none()));
            (todo, ended, replaced)
        });
        let _span = self.tell_step(foreseen, &todo);
        ended.into_iter().flatten().for_each(|(_, task)| task.cancel());
        if todo.notify {
            self.notify(&todo);
        }
        if let Some(cache) = cache.as_ref().filter(|_| todo.concerns_cache()) {
            cache.obey(self, &todo);
        }
        if todo.fold {
            self.fold_layers();
        }
        let may_look = |state: &mut State| state.has_called && !state.is_syncing;
        if todo.look
            && self.state.with(may_look)
            && !self.is_abandoned()
            && !std::thread::panicking()
        {
            self.look();
            if self.scope().hydrating() && self.state.with(|state| state.is_frozen) {
                // It may have no reader to look again.
                self.after_hydration(Self::look);
            }
        }
        todo
    }

    /// Tells its readers and those who wait for it.
    pub(super) fn notify(&self, todo: &Commands) {
        let (is_computing, waiters, status, is_awaited) = self.state.with(|state| {
            let status = state.rare.as_ref().and_then(|rare| Some(rare.status.as_ref()?.0.clone()));
            (state.is_computing, state.waiters.clone(), status, state.query.is_awaited)
        });
        self.node.get().filter(|_| !is_computing).into_iter().for_each(|node| node.outdate());
        status.iter().for_each(|trigger| trigger.notify());
        waiters.iter().for_each(|waiters| waiters.wake_all());
        if is_awaited
            && let Some(transitions) =
                self.definition.loads.shared.with(|it| it.transitions.clone())
        {
            transitions.follow(self, todo);
        }
    }

    /// Brings it up to date with its inputs, and starts the load that is due, if any.
    pub(crate) fn look(self: &Arc<Self>) {
        graph::detached(|| {
            let called = self.follow_inputs();
            if self
                .state
                .with(|state| state.is_frozen || state.is_syncing || !state.query.may_start())
            {
                return;
            }
            let id = called.as_ref().map_or_else(|| self.definition.loads.number(), |it| it.0);
            if self.apply(Event::Look(id)).start {
                self.start(id, called.map(|it| it.1));
            }
        });
    }

    /// As `look`, but a value that is cached or abandoned starts nothing.
    pub(crate) fn sync(self: &Arc<Self>) {
        if self.definition.policy.is_cached || self.is_abandoned() {
            graph::detached(|| self.follow_inputs());
        } else {
            self.look();
        }
    }

    /// Runs `f`, in which the value is not to be looked at again.
    pub(super) fn syncing<R>(&self, f: impl FnOnce() -> R) -> R {
        self.state.with(|state| state.is_syncing = true);
        let _done = Finally(|| self.state.with(|state| state.is_syncing = false));
        f()
    }

    fn follow_inputs(self: &Arc<Self>) -> Called {
        self.catch_up();
        let (is_first, must_call, has_work) = self.state.with(|state| {
            let must_call = !state.has_called || state.has_panicked;
            state.is_frozen = state.page().is_some_and(|page| page.pending.is_some());
            (
                !state.has_called,
                must_call,
                !state.is_syncing && (must_call || state.wants_offers || state.inputs.is_some()),
            )
        });
        if !has_work {
            return None;
        }
        let (called, is_new_slot) = self.syncing(|| {
            let called = (must_call || self.has_outdated_reads()).then(|| {
                let id = self.definition.loads.number();
                self.outdate();
                (id, self.call(id))
            });
            (called, self.choose_slot(is_first))
        });
        if is_first {
            self.take_page();
        }
        if self.state.with(|state| std::mem::take(&mut state.wants_offers))
            || is_first
            || is_new_slot
        {
            self.offer_known();
        }
        called
    }

    /// So that its node comes to depend on what the loader reads next.
    fn outdate(&self) {
        if !self.state.with(|state| state.is_computing) {
            self.node.get().into_iter().for_each(|node| node.outdate());
        }
    }

    /// Compares the loader's reads with what the slots are for, and says whether that has made a new slot.
    fn choose_slot(self: &Arc<Self>, is_first: bool) -> bool {
        let Some(reads) = self.reads() else { return false };
        reads.parents.iter().for_each(|(parent, ..)| _ = parent.node().track());
        let (mut current, mut next, is_rolled_back) = self.with_inputs(|inputs| {
            (
                inputs.current.clone(),
                inputs.next.clone(),
                std::mem::take(&mut inputs.is_rolled_back),
            )
        });
        let (scope, before) = (self.scope(), self.query(|query| query.slot().id));
        let preview = self.definition.loads.preview();
        if preview
            .is_some_and(|it| it.address(self, is_first || current.versions != reads.versions))
        {
            return self.query(|query| query.slot().id) != before;
        }
        if is_first || is_rolled_back {
            current = reads.bind(&current.parents);
        }
        let sameness = match current.versions == reads.versions {
            true => self.compare_parents(&mut current, false, false),
            false => Sameness::Different,
        };
        let is_triggered =
            std::mem::replace(&mut current.triggers, reads.triggers) != reads.triggers;
        let event = match sameness {
            Sameness::Different => Some(Event::Inputs),
            Sameness::Outdated(cause) => Some(Event::Refetch(cause)),
            _ => is_triggered.then_some(Event::Refetch(Cause::Invalidation)),
        };
        let is_frozen = self.state.with(|state| {
            state.is_frozen |=
                event.is_some() && scope.hydrating() && state.born_in != scope.rewinds();
            state.is_frozen
        });
        if is_frozen && event.is_some() {
            return false;
        }
        event.into_iter().for_each(|event| _ = self.apply(event));
        if sameness == Sameness::Different {
            current = reads.bind(&[]);
            self.compare_parents(&mut current, false, false);
        }
        let next_is = next.as_mut().map(|next| self.compare_parents(next, true, false));
        let is_undecided = (sameness == Sameness::Undecided, next_is == Some(Sameness::Undecided));
        self.with_inputs(|inputs| (inputs.current, inputs.next) = (current, next));
        if matches!(next_is, Some(Sameness::Different | Sameness::Outdated(_))) {
            self.drop_next();
        }
        self.set_undecided(is_undecided);
        sameness == Sameness::Different
    }

    pub(super) fn with_inputs<R>(&self, f: impl FnOnce(&mut super::record::Inputs) -> R) -> R {
        self.state.with(|state| f(state.inputs.get_or_insert_default()))
    }

    pub(super) fn drop_next(self: &Arc<Self>) {
        if self.state.with(|state| state.inputs.as_mut()?.next.take()).is_some() {
            self.apply(Event::DropNext);
        }
    }

    pub(super) fn set_undecided(self: &Arc<Self>, (current, next): (bool, bool)) {
        let flags = |query: &Query| {
            (query.current.is_undecided, query.next.as_ref().is_some_and(|it| it.is_undecided))
        };
        if self.query(flags) != (current, next) {
            self.apply(Event::Undecided { current, next });
        }
    }

    /// Changes the binding of the slot that is shown.
    pub(super) fn rebind(&self, change: impl FnOnce(&mut Binding, bool)) {
        let is_next = self.query(|query| query.is_previewed);
        let binding = self.state.with(|state| {
            let inputs = state.inputs.as_ref()?;
            Some(inputs.next.as_ref().filter(|_| is_next).unwrap_or(&inputs.current).clone())
        });
        let Some(mut binding) = binding else { return };
        change(&mut binding, is_next);
        self.with_inputs(|it| {
            *it.next.as_mut().filter(|_| is_next).unwrap_or(&mut it.current) = binding
        });
    }

    fn start(self: &Arc<Self>, id: u64, future: Option<BoxFuture<Outcome>>) {
        let attempt = Attempt { record: Arc::downgrade(self), id };
        let mut work = Work { attempt, future, is_over: false };
        if work.future.is_none() {
            self.outdate();
            work.future = Some(self.syncing(|| self.call(id)));
            // Nothing has changed since the last call, so whatever this one has read is the same.
            if let Some(reads) = self.reads() {
                self.rebind(|binding, _| *binding = reads.bind(&binding.parents));
            }
        }
        self.recover_parents(&work.attempt);
        let future = match &self.definition.cache {
            Some(cache) => cache.clone().supervise(work),
            None => work.unsupervised(self.scope().lend()),
        };
        let task = Task::new(self.scope(), TaskKind::Load, future);
        let is_wanted = self.state.with(|State { query, tasks, .. }| {
            let free = tasks.iter_mut().find(|it| it.is_none());
            free.filter(|_| query.slot_loading(id).is_some())
                .map(|it| *it = Some((id, task.clone())))
        });
        if is_wanted.is_some() {
            self.scope().start_task(&task);
        }
    }

    /// A load would only repeat the error of a parent that has failed, so that one is tried again first.
    fn recover_parents(&self, attempt: &Attempt) {
        for parent in self.parents().iter().filter(|parent| parent.standing(false).value.is_none())
        {
            let event = match attempt.cause() {
                Some(Cause::Retry | Cause::AwaitedByRetry) => {
                    Event::Recover(Cause::AwaitedByRetry, 0)
                }
                Some(Cause::Refresh | Cause::Invalidation | Cause::Poll | Cause::Awaited) => {
                    Event::Recover(Cause::Awaited, 0)
                }
                Some(Cause::ParentFailed) | None => continue,
                Some(_) => Event::Recover(Cause::Awaited, ERROR_IS_FRESH),
            };
            parent.dispatch(event);
            parent.look();
        }
    }

    /// What it shows. Tracked, as far as that depends on hydration.
    pub(super) fn shown(self: &Arc<Self>) -> Shown {
        if let Some((held, id)) = self.held().filter(|_| !self.scope().is_hydrating()) {
            return held.shown(id);
        }
        let (own, has_layers, page, is_frozen) = self.state.with(|state| {
            let own = state.query.view(&self.definition.policy);
            let has_layers = state.query.slot().has_layers() && own.kind != Kind::Failed;
            let page = state.page().map(|page| page.shown.clone());
            (own, has_layers, page, state.is_frozen)
        });
        let differs =
            has_layers || is_frozen || page.as_ref().is_some_and(|it| it.key() != own.key());
        if differs && self.scope().is_hydrating() {
            return page.unwrap_or(own);
        }
        let layered: Option<Answer> =
            has_layers.then(|| graph::detached(|| self.apply_layers())).flatten();
        Shown { answer: layered.or(own.answer), ..own }
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        let definition = self.definition.clone();
        definition.loads.remove(self);
        definition.cache.iter().for_each(|cache| cache.forget(self));
        let state = self.state.get_mut();
        if !definition.policy.is_cached && state.query.changes != 0 {
            let family = definition.family_name.into_iter();
            family.for_each(|family| definition.loads.scope.distrust_later_members(family));
        }
        state.tasks.iter().flatten().for_each(|(_, task)| task.cancel());
        state.waiters.iter().for_each(|waiters| waiters.wake_all());
    }
}
