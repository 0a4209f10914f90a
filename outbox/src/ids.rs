//! Temporary ids, and the server's that take their place. This is linked only where an outbox has `server_ids`.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, Weak},
};

use scopeloom::{
    Error, MaybeSendSync, Scope, Value,
    adapter::{from_json, to_json},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    entry::Entry,
    lock,
    record::{ID, Owner, Record, now},
    storage::Shared,
};

/// How long a server's id is kept once no change waits, in milliseconds. A tab may still show the temporary one.
const LIFETIME: u64 = 24 * 60 * 60 * 1000;

type Entries<I, T> = Vec<Arc<Entry<I, T>>>;

/// What one tab knows of the present user's ids.
pub(crate) trait Ids<I, T>: MaybeSendSync {
    /// The change with the server's ids in place of temporary ones, if it has any of those. With `entry`, that is
    /// [outdated](Self::take_outdated) as each of its other ids becomes known.
    fn with_real_ids(&self, change: &I, entry: Option<&Arc<Entry<I, T>>>) -> Option<I>;

    /// Whether `change` makes an item.
    fn makes_item(&self, change: &I) -> bool;

    /// Stores the server's id for the item that `sent` has made, if it has made one.
    fn store(
        &self,
        scope: &Scope,
        storage: &dyn Shared,
        owner: &Owner,
        sent: &I,
        answer: &T,
    ) -> Result<(), Error>;

    /// Learns that id, in the tab that has the answer.
    fn learn(&self, sent: &I, answer: &T);

    /// Learns one from the stored `text`. It gives false for one that has had its time, unless it `is_needed`.
    fn read(&self, scope: &Scope, temporary: &str, text: &str, is_needed: bool) -> bool;

    /// The changes that use an id which has been learnt since they were shown.
    fn take_outdated(&self) -> Entries<I, T>;

    /// The changes that wait for the id of the item that `change` makes.
    fn take_users(&self, change: &I) -> Entries<I, T>;

    /// No change waits any more.
    fn forget_unknown(&self);

    /// The user has left.
    fn clear(&self);
}

/// What is known of a temporary id.
struct Alias<I, T> {
    /// As JSON.
    real: Option<String>,
    /// The changes that wait for that.
    users: Vec<Weak<Entry<I, T>>>,
}

pub(crate) struct TypedIds<I, T, Id> {
    temporary: fn(&I) -> Option<Id>,
    real: fn(&T) -> Option<Id>,
    used: fn(&mut I) -> Vec<&mut Id>,
    /// By the JSON of the temporary id.
    aliases: Mutex<HashMap<String, Alias<I, T>>>,
    outdated: Mutex<Entries<I, T>>,
}

impl<I, T, Id: Serialize> TypedIds<I, T, Id> {
    pub(crate) fn new(
        temporary: fn(&I) -> Option<Id>,
        real: fn(&T) -> Option<Id>,
        used: fn(&mut I) -> Vec<&mut Id>,
    ) -> Self {
        Self { temporary, real, used, aliases: Mutex::default(), outdated: Mutex::default() }
    }

    fn temporary(&self, change: &I) -> Option<String> {
        to_json(&(self.temporary)(change)?).ok()
    }

    /// The temporary id of the item that `sent` has made, and the server's.
    fn made(&self, sent: &I, answer: &T) -> Option<(String, String)> {
        self.temporary(sent).zip(to_json(&(self.real)(answer)?).ok())
    }

    fn note(&self, temporary: String, real: String) {
        let known = Alias { real: Some(real), users: Vec::new() };
        let earlier = lock(&self.aliases).insert(temporary, known);
        lock(&self.outdated).extend(users(earlier));
    }
}

fn users<I, T>(alias: Option<Alias<I, T>>) -> Entries<I, T> {
    alias.map_or_else(Vec::new, |alias| alias.users.iter().filter_map(Weak::upgrade).collect())
}

impl<I: Value, T: Value, Id: Serialize + DeserializeOwned> Ids<I, T> for TypedIds<I, T, Id> {
    fn with_real_ids(&self, change: &I, entry: Option<&Arc<Entry<I, T>>>) -> Option<I> {
        let (mut change, mut has_replaced) = (change.clone(), false);
        for id in (self.used)(&mut change) {
            let Ok(temporary) = to_json(id) else { continue };
            let mut aliases = lock(&self.aliases);
            let alias = aliases.entry(temporary).or_insert(Alias { real: None, users: Vec::new() });
            match alias.real.as_deref().map(from_json) {
                Some(Ok(real)) => (*id, has_replaced) = (real, true),
                Some(Err(_)) => {}
                None => alias.users.extend(entry.map(Arc::downgrade)),
            }
        }
        has_replaced.then_some(change)
    }

    fn makes_item(&self, change: &I) -> bool {
        (self.temporary)(change).is_some()
    }

    fn store(
        &self,
        scope: &Scope,
        storage: &dyn Shared,
        owner: &Owner,
        sent: &I,
        answer: &T,
    ) -> Result<(), Error> {
        let Some((temporary, real)) = self.made(sent, answer) else { return Ok(()) };
        let value = &to_json(&(real, now(scope)))?;
        let text = Record { version: 1, value, refused: None }.write(owner);
        storage.set(&[&owner.prefix, ID, &temporary].concat(), Some(&text))
    }

    fn learn(&self, sent: &I, answer: &T) {
        if let Some((temporary, real)) = self.made(sent, answer) {
            self.note(temporary, real);
        }
    }

    fn read(&self, scope: &Scope, temporary: &str, text: &str, is_needed: bool) -> bool {
        let stored = Record::read(text).and_then(|it| from_json::<(String, u64)>(it.value));
        let Ok((real, since)) = stored else { return true };
        let is_kept = is_needed || now(scope).saturating_sub(since) <= LIFETIME;
        if is_kept {
            self.note(temporary.to_owned(), real);
        }
        is_kept
    }

    fn take_outdated(&self) -> Entries<I, T> {
        std::mem::take(&mut lock(&self.outdated))
    }

    fn take_users(&self, change: &I) -> Entries<I, T> {
        users(self.temporary(change).and_then(|id| lock(&self.aliases).remove(&id)))
    }

    fn forget_unknown(&self) {
        lock(&self.aliases).retain(|_, alias| alias.real.is_some());
    }

    fn clear(&self) {
        lock(&self.aliases).clear();
        self.take_outdated();
    }
}
