//! One scope's copy of what is stored for its user, and the optimistic updates that go with that.

use std::{
    collections::{BinaryHeap, HashMap, VecDeque},
    sync::{Arc, Mutex, Weak},
    task::Waker,
};

use scopeloom::{
    Error, ErrorKind, Scope, Signal, Value, WeakScope,
    adapter::{from_json, with_environment},
};
use serde::de::DeserializeOwned;

use crate::{
    builder::OutboxBuilder,
    lock,
    record::{self, GUEST, ID, Record},
    runs::{Ending, Outcome, Runs, Shown},
    status::{Refusal, Refused},
    storage::Shared,
};

/// How long a server's id is kept once no change waits, in milliseconds. A tab may still show the temporary one.
const ID_LIFETIME: u64 = 24 * 60 * 60 * 1000;

/// Each refetch applies the optimistic updates of all the changes that wait. So in a long queue, the changes that have
/// been made are confirmed together: once there is one for so many that still wait.
const WAITING_PER_MADE: usize = 16;

/// A change that waits.
pub(crate) struct Entry<I, T> {
    /// Its key in storage.
    pub(crate) key: String,
    /// `None` if a later version has stored it. Only a tab of that version can send it.
    pub(crate) change: Option<I>,
    ending: Arc<Ending<T>>,
}

/// A change that the server has made, with its answer if this tab has that.
type Made<I, T> = (Arc<Entry<I, T>>, Option<T>);

/// Whose changes a tab has.
#[derive(Clone, PartialEq)]
pub(crate) struct Owner {
    pub(crate) prefix: String,
    /// The hash of their id.
    pub(crate) user: Option<String>,
    /// The `user` of their records. In an app with users a guest has one too, so that another's logout leaves them.
    pub(crate) mark: Option<String>,
}

/// What is known of a temporary id.
struct Alias<I, T> {
    real: Option<String>,
    /// The changes that use it, to show again once it is known.
    users: Vec<Weak<Entry<I, T>>>,
}

pub(crate) struct State<I, T, E> {
    /// `None` between one user's leaving and the next one's changes being read.
    pub(crate) owner: Option<Owner>,
    /// In the order of their keys.
    pub(crate) waiting: VecDeque<Arc<Entry<I, T>>>,
    pub(crate) refusals: Arc<Vec<Refusal<I, E>>>,
    pub(crate) last_place: u64,
    /// The tries of the first change that have failed in a row.
    pub(crate) failures: u32,
    /// Those that the server has made, and whose runs have yet to end. `publish` ends them.
    made: Vec<Made<I, T>>,
    /// Those that have yet to be shown, each with whether it was shown before, with other ids.
    unshown: Vec<(Arc<Entry<I, T>>, bool)>,
    /// By the JSON of the temporary id.
    aliases: HashMap<String, Alias<I, T>>,
}

impl<I, T, E> Default for State<I, T, E> {
    fn default() -> Self {
        let (waiting, refusals, made, unshown, aliases) = Default::default();
        Self { owner: None, waiting, refusals, last_place: 0, failures: 0, made, unshown, aliases }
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
    pub(crate) changed: Signal<()>,
    /// The sender's waker, and whether the network or the focus has changed since it last looked.
    pub(crate) sender: Mutex<(Waker, bool)>,
}

impl<I: Value + DeserializeOwned, T: Value, E: Value + DeserializeOwned> Tab<I, T, E> {
    pub(crate) fn owner(&self) -> Option<Owner> {
        lock(&self.state).owner.clone()
    }

    pub(crate) fn report(&self, error: Error) {
        self.scope
            .upgrade()
            .iter()
            .for_each(|scope| scope.report(error.clone().with_key(self.name)));
    }

    /// Makes sure that the copy is the present user's. It writes no state of the scope's, so `publish` must follow.
    pub(crate) fn open(&self, scope: &Scope) -> Owner {
        let user = scope.untrack(|| self.plan.user(scope));
        let mark = user.clone().or_else(|| self.plan.users(scope).map(|_| GUEST.to_owned()));
        let owner = Owner { prefix: record::prefix(self.name, user.as_deref()), user, mark };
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
        state.waiting.iter().for_each(|entry| entry.ending.set(Err(())));
        confirm(state.made);
    }

    pub(crate) fn read_all(&self, scope: &Scope) {
        let Some(Owner { prefix, .. }) = self.owner() else { return };
        let stored = self.storage.keys().map_err(|error| self.report(error)).unwrap_or_default();
        // A heap, since that sorts in the least wasm.
        let mut keys =
            BinaryHeap::from_iter(stored.into_iter().filter(|key| key.starts_with(&prefix)));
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
        let record = Record::read(&text);
        if let Some(temporary) = key[owner.prefix.len()..].strip_prefix(ID) {
            return self.read_id(scope, key, temporary, record);
        }
        let is_refused = record.as_ref().is_ok_and(|record| record.refused.is_some());
        {
            let state = &mut *lock(&self.state);
            let is_waiting =
                state.waiting.binary_search_by(|entry| entry.key.as_str().cmp(key)).is_ok();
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

    fn read_id(
        &self,
        scope: &Scope,
        key: &str,
        temporary: &str,
        record: Result<Record<'_>, Error>,
    ) {
        let Ok((real, since)) = record.and_then(|record| from_json::<(String, u64)>(record.value))
        else {
            return;
        };
        if now(scope).saturating_sub(since) > ID_LIFETIME && lock(&self.state).waiting.is_empty() {
            _ = self.storage.set(key, None);
        } else {
            self.learn_id(temporary, real);
        }
    }

    pub(crate) fn learn_id(&self, temporary: &str, real: String) {
        let state = &mut *lock(&self.state);
        let earlier = state
            .aliases
            .insert(temporary.to_owned(), Alias { real: Some(real), users: Vec::new() });
        let users = earlier.into_iter().flat_map(|alias| alias.users);
        state.unshown.extend(users.filter_map(|entry| Some((entry.upgrade()?, true))));
    }

    /// Takes the changes that were waiting for the server's id in place of `temporary`.
    pub(crate) fn users_of(&self, temporary: &str) -> Vec<Arc<Entry<I, T>>> {
        let alias = lock(&self.state).aliases.remove(temporary);
        alias.into_iter().flat_map(|alias| alias.users).filter_map(|user| user.upgrade()).collect()
    }

    pub(crate) fn insert(&self, key: &str, change: Option<I>) {
        let entry = Arc::new(Entry { key: key.to_owned(), change, ending: Ending::new() });
        let state = &mut *lock(&self.state);
        let at = state.waiting.partition_point(|earlier| earlier.key.as_str() < key);
        state.waiting.insert(at, entry.clone());
        state.unshown.push((entry, false));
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
            entry.ending.set(outcome);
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

    /// The change with the server's ids in place of temporary ones, if it has any of those. With `entry`, that is
    /// shown again as each of its other ids becomes known.
    pub(crate) fn with_real_ids(&self, change: &I, entry: Option<&Arc<Entry<I, T>>>) -> Option<I> {
        let (ids, mut change) = (self.plan.ids.as_ref()?, change.clone());
        let real = &mut |id| {
            let aliases = &mut lock(&self.state).aliases;
            let alias = aliases.entry(id).or_insert(Alias { real: None, users: Vec::new() });
            alias.users.extend(entry.filter(|_| alias.real.is_none()).map(Arc::downgrade));
            alias.real.clone()
        };
        ids.replace(&mut change, real).then_some(change)
    }

    /// Shows the new changes, confirms those that are made, and tells the readers and the sender.
    pub(crate) fn publish(&self, scope: &Scope) {
        let unshown = std::mem::take(&mut lock(&self.state).unshown);
        scope.batch(|| {
            for (entry, was_shown) in unshown {
                let Some(change) = &entry.change else { continue };
                // The item has its temporary id until a refetch, and the server's from then on. Both are laid.
                let with_real_ids = self.with_real_ids(change, (!was_shown).then_some(&entry));
                for change in (!was_shown).then(|| change.clone()).into_iter().chain(with_real_ids)
                {
                    let shown =
                        Shown { plan: self.plan.clone(), change, ending: entry.ending.clone() };
                    scope.resolve(&self.runs.show).run(shown);
                }
            }
            self.changed.update(|()| {});
        });
        let is_online = with_environment(scope, |network| network.is_online());
        let mut state = lock(&self.state);
        if state.waiting.is_empty() {
            state.aliases.retain(|_, alias| alias.real.is_some());
        }
        let is_stalled = state.failures > 0 || !is_online;
        let is_due = is_stalled || state.made.len() * WAITING_PER_MADE >= state.waiting.len();
        let made = if is_due { std::mem::take(&mut state.made) } else { Vec::new() };
        drop(state);
        confirm(made);
        let sender = lock(&self.sender).0.clone();
        sender.wake();
    }
}

fn confirm<I, T>(made: Vec<Made<I, T>>) {
    made.into_iter().for_each(|(entry, answer)| entry.ending.set(Ok(answer)));
}

/// Milliseconds since 1970.
pub(crate) fn now(scope: &Scope) -> u64 {
    let now = with_environment(scope, |clock| clock.now());
    now.as_secs() * 1000 + u64::from(now.subsec_millis())
}
