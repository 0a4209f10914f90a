//! One scope's copy of what is stored for its user, and the optimistic updates that go with that.

use std::{
    collections::{BinaryHeap, VecDeque},
    sync::{Arc, Mutex},
    task::Waker,
};

use scopeloom::{
    Error, ErrorKind, Scope, Value, WeakScope,
    adapter::{Trigger, from_json, with_environment},
};
use serde::de::DeserializeOwned;

use crate::{
    builder::OutboxBuilder,
    entry::{Entry, Outcome},
    ids::Ids,
    lock,
    record::{self, ID, Owner, Record},
    runs::{Runs, Shown},
    status::{Refusal, Refused},
    storage::Shared,
};

/// Each refetch applies the optimistic updates of all the changes that wait. So in a long queue, the changes that have
/// been made are confirmed together: once there is one for so many that still wait.
const WAITING_PER_MADE: usize = 16;

/// A change that the server has made, with its answer if this tab has that.
type Made<I, T> = (Arc<Entry<I, T>>, Option<T>);

pub(crate) struct State<I, T, E> {
    /// `None` between one user's leaving and the next one's changes being read.
    pub(crate) owner: Option<Arc<Owner>>,
    /// In the order of their keys.
    pub(crate) waiting: VecDeque<Arc<Entry<I, T>>>,
    pub(crate) refusals: Arc<Vec<Refusal<I, E>>>,
    pub(crate) last_place: u64,
    /// The tries of the first change that have failed in a row.
    pub(crate) failures: u32,
    /// Those that the server has made, and whose runs have yet to end. `publish` ends them.
    made: Vec<Made<I, T>>,
    /// Those that have yet to be shown.
    unshown: Vec<Arc<Entry<I, T>>>,
    /// The key of the first change that has been shown again, and so lies over later ones.
    out_of_turn: Option<String>,
}

impl<I, T, E> Default for State<I, T, E> {
    fn default() -> Self {
        let (waiting, refusals, made, unshown, out_of_turn) = Default::default();
        Self {
            owner: None,
            waiting,
            refusals,
            last_place: 0,
            failures: 0,
            made,
            unshown,
            out_of_turn,
        }
    }
}

pub(crate) struct Tab<I: 'static, T: 'static, E: 'static> {
    pub(crate) name: &'static str,
    pub(crate) runs: &'static Runs<I, T, E>,
    pub(crate) plan: Arc<OutboxBuilder<I, T, E>>,
    pub(crate) scope: WeakScope,
    pub(crate) storage: Arc<dyn Shared>,
    pub(crate) state: Mutex<State<I, T, E>>,
    /// What readers depend on.
    pub(crate) changed: Trigger,
    /// The sender's waker, and whether the network or the focus has changed since it last looked.
    pub(crate) sender: Mutex<(Waker, bool)>,
}

impl<I: Value + DeserializeOwned, T: Value, E: Value + DeserializeOwned> Tab<I, T, E> {
    pub(crate) fn owner(&self) -> Option<Arc<Owner>> {
        lock(&self.state).owner.clone()
    }

    pub(crate) fn report(&self, error: Error) {
        if let Some(scope) = self.scope.upgrade() {
            scope.report(error.with_key(self.name));
        }
    }

    /// Makes sure that the copy is the present user's. It writes no state of the scope's, so `publish` must follow.
    /// Call it where no read is tracked.
    pub(crate) fn open(&self, scope: &Scope) -> Arc<Owner> {
        let has_users = self.plan.users(scope).is_some();
        let owner = Arc::new(Owner::new(self.name, self.plan.user(scope), has_users));
        if self.owner().as_ref() != Some(&owner) {
            self.close();
            lock(&self.state).owner = Some(owner.clone());
            self.read_all(scope);
        }
        owner
    }

    /// Forgets the copy, and rolls back its optimistic updates.
    pub(crate) fn close(&self) {
        let state = std::mem::take(&mut *lock(&self.state));
        state.waiting.iter().for_each(|entry| entry.end(Err(())));
        self.plan.ids.iter().for_each(|ids| ids.clear());
        confirm(state.made);
    }

    pub(crate) fn read_all(&self, scope: &Scope) {
        let Some(owner) = self.owner() else { return };
        let stored = self.storage.keys().map_err(|error| self.report(error)).unwrap_or_default();
        // A heap, since that sorts in the least wasm.
        let mut keys =
            BinaryHeap::from_iter(stored.into_iter().filter(|key| key.starts_with(&owner.prefix)));
        {
            let state = lock(&self.state);
            keys.extend(state.waiting.iter().map(|entry| entry.key.clone()));
            keys.extend(state.refusals.iter().map(|refusal| refusal.key().to_owned()));
        }
        let mut keys = keys.into_sorted_vec();
        keys.dedup();
        // The ids sort last, so by then it is known whether any change waits.
        keys.iter().for_each(|key| self.read(scope, key));
    }

    /// Brings the copy of one key up to date.
    pub(crate) fn read(&self, scope: &Scope, key: &str) {
        let Some(owner) = self.owner().filter(|owner| key.starts_with(&owner.prefix)) else {
            return;
        };
        let Ok(text) = self.storage.get(key).map_err(|error| self.report(error)) else { return };
        let Some(text) = text else {
            self.forget_refusal(&|refusal| refusal.key() == key && refusal.0.is_stored);
            // A change is removed once it has been made. A refetch shows what became of any other.
            return self.end(key, Ok(None));
        };
        if let Some(temporary) = key[owner.prefix.len()..].strip_prefix(ID) {
            let is_needed = !lock(&self.state).waiting.is_empty();
            if self
                .plan
                .ids
                .as_ref()
                .is_some_and(|ids| !ids.read(scope, temporary, &text, is_needed))
            {
                _ = self.storage.set(key, None);
            }
            return;
        }
        let record = Record::read(&text);
        let is_refused = record.as_ref().is_ok_and(|record| record.refused.is_some());
        let is_waiting = self.is_waiting(key);
        {
            let state = &mut *lock(&self.state);
            if (is_waiting && !is_refused)
                || state.refusals.binary_search_by(|it| it.key().cmp(key)).is_ok()
            {
                return;
            }
            let place = record::split_key(&owner.prefix, key).map_or(0, |(place, _)| place);
            state.last_place = state.last_place.max(place);
        }
        let change = record
            .as_ref()
            .map_err(Error::clone)
            .and_then(|it| self.plan.decode(it.version, it.value));
        let is_later = change.as_ref().is_err_and(|error| error.kind() == ErrorKind::NewerVersion);
        let change = change.map_err(|error| {
            let fate = if is_later { "waits for a reload" } else { "is listed as refused" };
            self.report(Error::new(error.kind(), format!("a stored change {fate}: {error}")));
        });
        if !is_refused && (change.is_ok() || is_later) {
            return self.insert(key, change.ok());
        }
        let (json, error) =
            record.map_or((text.as_str(), None), |record| (record.value, record.refused));
        let error = error.and_then(|json| from_json(json).ok());
        self.refuse(Refused {
            key: key.to_owned(),
            change: change.ok(),
            error,
            json: json.to_owned(),
            is_stored: true,
        });
    }

    pub(crate) fn is_waiting(&self, key: &str) -> bool {
        lock(&self.state).waiting.binary_search_by(|entry| entry.key.as_str().cmp(key)).is_ok()
    }

    pub(crate) fn insert(&self, key: &str, change: Option<I>) {
        let entry = Arc::new(Entry::new(key, change));
        let state = &mut *lock(&self.state);
        let at = state.waiting.partition_point(|earlier| earlier.key.as_str() < key);
        state.waiting.insert(at, entry.clone());
        state.unshown.push(entry);
    }

    pub(crate) fn end(&self, key: &str, outcome: Outcome<T>) {
        let mut state = lock(&self.state);
        let at = state.waiting.binary_search_by(|entry| entry.key.as_str().cmp(key));
        if let Some(entry) = at.ok().and_then(|at| state.waiting.remove(at)) {
            state.failures = 0;
            if let Ok(answer) = outcome {
                return state.made.push((entry, answer));
            }
            drop(state);
            entry.end(outcome);
        }
    }

    pub(crate) fn refuse(&self, refused: Refused<I, E>) {
        self.end(&refused.key, Err(()));
        let refusals = &mut lock(&self.state).refusals;
        let at = refusals.partition_point(|earlier| earlier.key() < refused.key.as_str());
        Arc::make_mut(refusals).insert(at, Refusal(Arc::new(refused)));
    }

    pub(crate) fn forget_refusal(&self, is_gone: &dyn Fn(&Refusal<I, E>) -> bool) {
        let refusals = &mut lock(&self.state).refusals;
        if let Some(at) = refusals.iter().position(is_gone) {
            Arc::make_mut(refusals).remove(at);
        }
    }

    fn show(&self, scope: &Scope, entry: &Arc<Entry<I, T>>, change: Option<I>) {
        if let Some(change) = change {
            let shown = Shown { plan: self.plan.clone(), change, entry: entry.clone() };
            scope.resolve(&self.runs.show).run(shown);
        }
    }

    /// An item has its temporary id until a refetch, and the server's from then on. So a change that uses it is laid
    /// with both.
    fn show_real_ids(
        &self,
        scope: &Scope,
        ids: &dyn Ids<I, T>,
        entry: &Arc<Entry<I, T>>,
        is_new: bool,
    ) {
        let change = entry.change.as_ref();
        self.show(
            scope,
            entry,
            change.and_then(|it| ids.with_real_ids(it, is_new.then_some(entry))),
        );
    }

    /// Lays the changes whose ids have just been learnt, and then again all that come after them.
    fn show_outdated(&self, scope: &Scope, ids: &dyn Ids<I, T>) {
        for entry in ids.take_outdated() {
            self.show_real_ids(scope, ids, &entry, false);
            let first = &mut lock(&self.state).out_of_turn;
            if first.as_ref().is_none_or(|first| entry.key < *first) {
                *first = Some(entry.key.clone());
            }
        }
        let mut state = lock(&self.state);
        // In a long queue, once for each refetch.
        let is_due = (state.made.len() + 1) * WAITING_PER_MADE >= state.waiting.len();
        let Some(first) = state.out_of_turn.take_if(|_| is_due) else { return };
        let later = Vec::from_iter(state.waiting.iter().filter(|it| it.key > first).cloned());
        drop(state);
        for entry in later {
            self.show(scope, &entry, entry.change.clone());
            self.show_real_ids(scope, ids, &entry, false);
        }
    }

    /// Shows the new changes, confirms those that are made, and tells the readers and the sender. Call it in a batch.
    pub(crate) fn publish(&self, scope: &Scope) {
        let (unshown, ids) =
            (std::mem::take(&mut lock(&self.state).unshown), self.plan.ids.as_deref());
        for entry in unshown {
            self.show(scope, &entry, entry.change.clone());
            ids.iter().for_each(|ids| self.show_real_ids(scope, *ids, &entry, true));
        }
        ids.iter().for_each(|ids| self.show_outdated(scope, *ids));
        self.changed.notify();
        let is_online = with_environment(scope, |network| network.is_online());
        let next = lock(&self.state).waiting.front().cloned();
        let makes_item = ids.zip(next).is_some_and(|(ids, next)| {
            next.change.as_ref().is_some_and(|change| ids.makes_item(change))
        });
        let mut state = lock(&self.state);
        if state.waiting.is_empty() {
            ids.iter().for_each(|ids| ids.forget_unknown());
        }
        let is_stalled = state.failures > 0 || !is_online;
        // A refetch beside the making of an item could bring that before its id is known, and it would show twice.
        let is_early = makes_item && state.made.len() < WAITING_PER_MADE;
        let is_due =
            is_stalled || (!is_early && state.made.len() * WAITING_PER_MADE >= state.waiting.len());
        let made = if is_due { std::mem::take(&mut state.made) } else { Vec::new() };
        drop(state);
        confirm(made);
        let sender = lock(&self.sender).0.clone();
        sender.wake();
    }
}

fn confirm<I, T>(made: Vec<Made<I, T>>) {
    made.into_iter().for_each(|(entry, answer)| entry.end(Ok(answer)));
}
