//! The control of one cached value: who reads it, when it is refreshed, and how long it is kept.

use std::{
    any::Any,
    panic::Location,
    sync::{
        Arc, OnceLock, Weak,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use super::{
    cache::{Cache, CacheEvent},
    environment::millis,
    policy::Policy,
    recipe::Spec,
    shelf::Shelf,
};
use crate::{
    BoxFuture, Scope, WeakSource,
    definitions::Reset,
    graph::{self, Behavior, Label, RawSignal},
    loading::{
        KeptValue, Task, TaskKind,
        control::{Control, Controlled, End, Notice, PageRequest, Progress, Run, Stage, Work},
    },
    platform::Mutex,
};

pub(super) struct Entry {
    pub(super) shelf: Arc<Shelf>,
    /// Its hydration key.
    pub(super) name: Option<String>,
    load: OnceLock<Weak<dyn Controlled>>,
    /// Starts and stops with the value's readers.
    demand: RawSignal<()>,
    /// How many of its shelf's invalidations it has had.
    invalidations: AtomicUsize,
    pub(super) tags: Vec<String>,
    member: Option<WeakSource<KeptValue>>,
    pub(super) state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    is_read: bool,
    /// Its last reader has left during this load, which so is not tried again.
    pub(super) was_left: bool,
    /// What the next attempt takes over.
    pub(super) next: Next,
    /// A member itself. That is a cycle, which its shelf or the end of the scope breaks.
    kept: Option<KeptValue>,
    /// Odd while it has a place among its shelf's unread members.
    ticket: u64,
    is_removed: bool,
    /// The reader that comes next is to refresh nothing.
    is_preloaded: bool,
    polling: Option<Arc<Task>>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Next {
    pub(super) failures: u32,
    pub(super) pages: PageRequest,
}

/// The event that has a list load one more page.
pub(super) struct LoadMore(pub(super) End);

struct Demand(Weak<Entry>);

impl Behavior<()> for Demand {
    fn same(&self, (): &(), (): &()) -> bool {
        true
    }

    fn label(&self) -> Label {
        Label { name: Some("readers"), origin: Location::caller() }
    }

    fn start_source(&self, _: RawSignal<()>, observed: bool) -> bool {
        if let Some(entry) = self.0.upgrade() {
            entry.catch_up();
            if observed {
                entry.gain_readers();
            }
        }
        observed
    }

    fn stop_source(&self) {
        if let Some(entry) = self.0.upgrade() {
            entry.lose_readers();
        }
    }
}

impl Entry {
    pub(super) fn control(scope: &Scope, spec: Spec<'_>) -> Arc<dyn Control> {
        let Spec { number, name, rules, tags, member } = spec;
        let cache = Cache::of(scope);
        let shelf = cache.shelf(number, rules);
        let entry = Arc::new_cyclic(|entry| Self {
            invalidations: AtomicUsize::new(shelf.invalidations()),
            shelf,
            name: name.map(str::to_owned),
            load: OnceLock::new(),
            demand: RawSignal::new::<_, true>(&scope.graph, (), Demand(entry.clone())),
            tags,
            member,
            state: Mutex::default(),
        });
        cache.tag(&entry, &entry.tags);
        entry
    }

    pub(super) fn cache(&self) -> &Arc<Cache> {
        &self.shelf.cache
    }

    pub(super) fn scope(&self) -> &Scope {
        &self.cache().scope
    }

    pub(super) fn load(&self) -> Option<Arc<dyn Controlled>> {
        self.load.get()?.upgrade()
    }

    /// `None` where nothing is refreshed, retried or kept: on a server, or with only a time limit.
    pub(super) fn policy(&self) -> Option<&Policy> {
        self.shelf.policy.as_ref().filter(|_| !self.scope().is_request())
    }

    pub(super) fn progress(&self) -> Progress {
        self.load().and_then(|load| load.latest_run()).map(|run| run.get()).unwrap_or_default()
    }

    pub(super) fn reload(&self) {
        if let Some(load) = self.load() {
            load.load_at_next_look();
            load.start_current();
        }
    }

    pub(super) fn is_too_old(&self, landed: u64) -> bool {
        self.policy().is_some_and(|policy| {
            landed.saturating_add(millis(policy.stale_after)) <= self.cache().environment.now()
        })
    }

    /// Has the next look load it, unless it is fresh or a load is under way.
    fn refresh_if_stale(&self) {
        let Some(load) = self.load().filter(|_| self.policy().is_some()) else { return };
        let run = load.latest_run().map(|run| run.get()).unwrap_or_default();
        let is_stale = match run.stage {
            Stage::Loaded => run.age.is_none_or(|age| self.is_too_old(age.landed)),
            stage => stage.has_ended(),
        };
        if is_stale {
            load.load_at_next_look();
        }
    }

    fn gain_readers(self: &Arc<Self>) {
        let mut state = self.state.lock();
        (state.is_read, state.was_left) = (true, false);
        let is_preloaded = std::mem::take(&mut state.is_preloaded);
        self.leave_shelf(&mut state);
        drop(state);
        self.shelf.read.lock().insert(Arc::as_ptr(self).addr(), Arc::downgrade(self));
        self.cache().listen();
        if !is_preloaded && !self.scope().hydrating() {
            self.refresh_if_stale();
        }
        self.restart_polling();
    }

    fn lose_readers(self: &Arc<Self>) {
        self.shelf.read.lock().remove(&Arc::as_ptr(self).addr());
        if !self.scope().enter().is_open() {
            return;
        }
        let mut state = self.state.lock();
        (state.is_read, state.was_left) = (false, true);
        drop(state);
        self.restart_polling();
        // A first load that waits for the network, or is held back, would only start for nobody.
        if let Some(load) = self.load()
            && let Some(run) = load.latest_run()
            && (matches!(run.get(), Progress { stage: Stage::Paused, age: None, .. })
                || load.is_held())
        {
            run.lock().stage = Stage::Abandoned;
            load.cancel();
            load.load_at_next_look();
        }
        self.shelve();
    }

    pub(super) fn ticket(&self) -> u64 {
        self.state.lock().ticket
    }

    fn leave_shelf(&self, state: &mut State) {
        if state.ticket % 2 == 1 {
            state.ticket += 1;
            self.shelf.vacate();
        }
    }

    /// For a member with no reader: keeps it for its full time from now.
    fn shelve(self: &Arc<Self>) {
        let (Some(policy), Some(member)) = (self.policy(), &self.member) else { return };
        let mut state = self.state.lock();
        if state.is_read || state.is_removed {
            return;
        }
        self.leave_shelf(&mut state);
        if state.kept.is_none() {
            state.kept = member.upgrade();
        }
        state.ticket += 1;
        let ticket = state.ticket;
        drop(state);
        self.shelf.add(self, ticket, policy);
    }

    /// Lets go of the member, which is freed unless something else holds it.
    pub(super) fn release(&self) {
        let mut state = self.state.lock();
        self.leave_shelf(&mut state);
        let kept = state.kept.take();
        drop((state, kept));
    }

    /// Its time on the shelf is up. A load under way gets to land first.
    pub(super) fn expire(self: &Arc<Self>) {
        let is_loading = matches!(self.progress().stage, Stage::Loading | Stage::Paused);
        let has_time = self.policy().is_some_and(|policy| !policy.keep_for.is_zero());
        if is_loading && has_time { self.shelve() } else { self.release() }
    }

    /// Call it once a load has ended, or a value has been written.
    pub(super) fn note_news(self: &Arc<Self>) {
        self.shelve();
        self.restart_polling();
        self.save_offline();
    }

    pub(super) fn save_offline(&self) {
        if let Some(offline) = &self.shelf.rules.offline {
            offline.save(self);
        }
    }

    fn restart_polling(self: &Arc<Self>) {
        let Some(interval) = self.policy().and_then(|policy| policy.poll_every) else { return };
        let (entry, cache) = (Arc::downgrade(self), self.cache().clone());
        let poll = async move {
            loop {
                cache.environment.sleep(interval).await;
                let Some(entry) = entry.upgrade() else { return };
                let _entry = cache.scope.enter();
                if cache.is_visible() && entry.progress().stage.has_ended() {
                    entry.reload();
                    let run = entry.load().and_then(|load| load.latest_run());
                    run.iter().for_each(|run| run.lock().is_poll = true);
                }
            }
        };
        let mut state = self.state.lock();
        let task =
            state.is_read.then(|| Task::new(self.scope(), TaskKind::Background, Box::pin(poll)));
        let old = std::mem::replace(&mut state.polling, task.clone());
        drop(state);
        old.iter().for_each(|old| old.cancel());
        task.iter().for_each(|task| self.scope().start_task(task));
    }

    fn load_more(&self, end: End) {
        let Some(run) = self.load().and_then(|load| load.start_current()) else { return };
        if !run.get().stage.has_ended() {
            // The load under way adds it when it is done, unless it is adding one already.
            run.lock().pages.more.get_or_insert(end);
            return;
        }
        self.state.lock().next.pages = PageRequest { keeps_loaded: true, more: Some(end) };
        self.reload();
    }

    fn on_notice(self: &Arc<Self>, notice: Notice) {
        match notice {
            Notice::Written => self.note_news(),
            Notice::Invalidated => self.cache().note_invalidation(),
            Notice::Wanted => {
                self.refresh_if_stale();
                self.shelve();
            }
            Notice::Preloaded => {
                let mut state = self.state.lock();
                state.is_preloaded = !state.is_read;
            }
            Notice::Removed => {
                self.state.lock().is_removed = true;
                self.release();
            }
        }
    }

    fn on_cache_event(&self, event: CacheEvent) {
        let is_wanted = match event {
            CacheEvent::Shown => self.policy().is_some_and(|policy| policy.refresh_on_focus),
            CacheEvent::Reconnected => true,
            CacheEvent::InvalidateAll => {
                return self
                    .load()
                    .filter(|_| self.shelf.policy.is_some())
                    .map_or((), |load| load.invalidate());
            }
        };
        if is_wanted && self.state.lock().is_read {
            self.refresh_if_stale();
        }
    }
}

impl Control for Entry {
    fn attach(&self, load: Weak<dyn Controlled>) {
        _ = self.load.set(load);
    }

    fn begin(self: Arc<Self>, value: KeptValue) {
        if self.member.is_some() && self.policy().is_some() {
            self.state.lock().kept = Some(value);
            self.shelve();
        }
        graph::detached(|| {
            self.take_what_is_known();
            self.load().map(|load| load.start_current())
        });
    }

    fn track(&self) {
        if self.policy().is_some() {
            self.demand.handle().track();
        }
    }

    fn catch_up(&self) {
        let all = self.shelf.invalidations();
        if self.invalidations.load(Relaxed) != all {
            self.invalidations.store(all, Relaxed);
            self.load().iter().for_each(|load| load.invalidate());
        }
    }

    fn is_dormant(&self) -> bool {
        let run = self.progress();
        self.ticket() % 2 == 1 && (run.stage.has_ended() || run.age.is_some())
    }

    fn keeps_value(&self) -> bool {
        self.shelf.policy.is_some()
    }

    fn supervise(self: Arc<Self>, run: Arc<Run>, work: Box<dyn Work>) -> BoxFuture<()> {
        let mut state = self.state.lock();
        let Next { failures, pages } = std::mem::take(&mut state.next);
        state.was_left &= failures > 0;
        let mut progress = run.lock();
        progress.failures = failures;
        if pages.more.is_some() {
            progress.pages = pages;
        }
        drop((state, progress));
        Box::pin(self.attempt(run, work))
    }

    fn adopt(&self, run: &Run) {
        let age = self.age_in_page();
        let mut run = run.lock();
        run.age = (run.stage == Stage::Loaded).then_some(age);
    }

    fn on_event(self: Arc<Self>, event: &mut dyn Any) {
        if let Some(notice) = event.downcast_ref() {
            self.on_notice(*notice);
        } else if let Some(event) = event.downcast_ref() {
            self.on_cache_event(*event);
        } else if let Some(LoadMore(end)) = event.downcast_ref() {
            self.load_more(*end);
        } else if event.is::<Reset>() {
            self.state.lock().next = Next::default();
            self.release();
        } else {
            self.on_data_event(event);
        }
    }

    fn now(&self) -> u64 {
        self.cache().environment.now()
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.cache().untag(self, &self.tags);
        let polling = self.state.lock().polling.take();
        polling.iter().for_each(|task| task.cancel());
    }
}
