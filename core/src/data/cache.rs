//! What one definition's options do for its values in one scope.

use std::{collections::HashMap, sync::Arc, time::Duration};

use super::{
    client::Client,
    environment::millis,
    marks::Marks,
    policy::Options,
    recipe::{Errors, Settings, Shape, Storage},
    retry::Supervisor,
    unread::Unread,
};
use crate::{
    BoxFuture,
    graph::{self, Guarded},
    hydration::fingerprint,
    loading::{
        Age, Cache, Cause, Change, Commands, Definition, Event, Outcome, Policy, Record, Task,
        TaskKind, Verdict, Work, age_key,
    },
    platform::Hashing,
    reactive::Trigger,
};

pub(super) struct DefinitionCache {
    supervisor: Supervisor,
    /// These three are `None` on a server, where nothing is kept, polled or stored.
    unread: Option<Arc<Unread>>,
    poll_every: Option<Duration>,
    storage: Option<Arc<dyn Storage>>,
    state: Guarded<State>,
}

#[derive(Default)]
struct State {
    /// By the values' serial numbers.
    polls: HashMap<u64, Arc<Task>, Hashing>,
    /// What is known of the members that are not in memory, by the hashes of their names.
    written: Marks,
    invalidated: Marks,
}

impl DefinitionCache {
    pub(super) fn add_to(
        definition: &mut Definition,
        settings: &Settings,
        errors: Arc<dyn Errors>,
        shape: Shape,
    ) {
        let client = Client::of(&definition.loads.scope);
        let scope = client.scope();
        let options = Options::of(settings.overrides, scope);
        let live = options.filter(|_| !scope.is_request());
        definition.policy = Policy {
            is_cached: options.is_some(),
            stale_after: live.map(|it| millis(it.stale_after)),
            retries: live.map_or(0, |it| it.retries),
            refetches_on_focus: live.is_some_and(|it| it.refresh_on_focus),
            head_start: if scope.is_request() { millis(settings.shared_for) } else { 0 },
        };
        let kept = live.filter(|_| shape == Shape::Family);
        definition.invalidated = kept.map(|_| Trigger::new(scope));
        #[cfg(feature = "persist")]
        let storage = live.and(settings.storage).map(|it| (it.open)(it, scope));
        #[cfg(not(feature = "persist"))]
        let storage = None;
        definition.cache = Some(Arc::new(Self {
            unread: kept.map(|options| Unread::new(&client, &options)),
            poll_every: live.and_then(|it| it.poll_every),
            storage,
            state: Guarded::new(&scope.graph, State::default()),
            supervisor: Supervisor {
                client: client.clone(),
                errors,
                time_limit: settings.time_limit,
                waits_for_network: live.is_some(),
            },
        }));
    }

    fn client(&self) -> &Arc<Client> {
        &self.supervisor.client
    }

    fn stop_polling(&self, serial: u64) {
        self.state.with(|state| state.polls.remove(&serial)).iter().for_each(|task| task.cancel());
    }

    fn restart_polling(&self, record: &Arc<Record>, interval: Duration) {
        self.stop_polling(record.serial);
        if !record.query(|query| query.is_read) {
            return;
        }
        let (polled, client) = (Arc::downgrade(record), self.client().clone());
        let poll = async move {
            loop {
                client.clock.sleep(interval).await;
                let _entry = client.scope().enter();
                let Some(record) = polled.upgrade() else { return };
                if client.is_visible() {
                    graph::detached(|| record.dispatch(Event::Revalidate(Cause::Poll)));
                    record.look();
                }
            }
        };
        let task = Task::new(record.scope(), TaskKind::Background, Box::pin(poll));
        self.state.with(|state| state.polls.insert(record.serial, task.clone()));
        record.scope().start_task(&task);
    }
}

impl Cache for DefinitionCache {
    fn now(&self) -> u64 {
        self.client().clock.now()
    }

    fn adopt(&self, record: &Arc<Record>) {
        let tags = record.state.with(|state| state.tags.clone());
        let invalid_at =
            self.client().tag(record, &tags).filter(|_| record.definition.policy.is_cached);
        if let Some(name) = record.name.as_deref().map(fingerprint) {
            let (written_at, own) =
                self.state.with(|it| (it.written.get(name), it.invalidated.get(name)));
            if written_at.or(own).or(invalid_at).is_some() {
                record.dispatch(Event::Recall { written_at, invalid_at: invalid_at.max(own) });
            }
        }
        self.unread.iter().for_each(|unread| unread.keep(record));
    }

    fn offer_known(&self, record: &Arc<Record>) {
        if record.definition.policy.stale_after.is_some() {
            let snapshots = self.client().state.with(|state| state.snapshots.clone());
            snapshots.iter().for_each(|snapshots| snapshots.offer(record));
            self.storage.iter().for_each(|storage| storage.offer(record));
        }
    }

    fn judge_page(&self, name: &str, outcome: &Outcome) -> (Age, Verdict) {
        let (text, now) = (self.client().scope().take_received(&age_key(name)), self.now());
        let age =
            text.and_then(|text| Age::parse(&text)).unwrap_or(Age { began: now, landed: now });
        (
            age,
            outcome
                .as_ref()
                .err()
                .map_or(Verdict::Final, |it| self.supervisor.errors.verdict(&**it)),
        )
    }

    fn supervise(self: Arc<Self>, work: Work) -> BoxFuture<()> {
        Box::pin(async move { self.supervisor.run(work).await })
    }

    fn obey(&self, record: &Arc<Record>, todo: &Commands) {
        let is_news = todo.settled || todo.readers_changed;
        match &self.unread {
            Some(unread) if todo.release => unread.release(record),
            Some(unread) if is_news || todo.keep => unread.keep(record),
            _ => {}
        }
        if todo.readers_changed {
            self.client().listen();
        }
        if let Some(interval) = self.poll_every.filter(|_| is_news) {
            self.restart_polling(record, interval);
        }
        self.storage.iter().for_each(|storage| storage.follow(record, todo));
    }

    fn note_absent(&self, name: Option<&str>, change: Change) {
        let (hash, now) = (name.map(fingerprint), self.now());
        self.state.with(|state| {
            state.invalidated.set(hash, now);
            if change != Change::Invalidated {
                state.written.set(hash, now);
            }
        });
        self.storage.iter().for_each(|storage| storage.note(name, change, now));
    }

    fn is_per_user(&self) -> bool {
        self.storage.as_ref().is_some_and(|storage| storage.is_per_user())
    }

    fn forget(&self, record: &mut Record) {
        self.stop_polling(record.serial);
        let state = record.state.get_mut();
        self.client().untag(record.serial, &state.tags);
        if let Some(name) =
            record.name.as_deref().filter(|_| self.unread.is_some()).map(fingerprint)
        {
            let slot = &state.query.current;
            self.state.with(|state| {
                slot.changed_at().into_iter().for_each(|time| state.written.set(Some(name), time));
                slot.invalid_at
                    .into_iter()
                    .for_each(|time| state.invalidated.set(Some(name), time));
            });
        }
    }
}
