//! Keeping loaded values between visits.
//!
//! All of a definition's values are one stored atom, so that the stored total is bounded, and it gets
//! all that persistence does: logouts, users, and early writes.

use std::{
    fmt::{self, Write},
    hash::{Hash, Hasher},
    sync::Arc,
    time::Duration,
};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{
    entry::Entry,
    environment::millis,
    shelf::Offline,
    snapshots::{describe, offer_all},
};
use crate::{
    AtomFamily, Error, ErrorKind, Scope, Signal, graph,
    hydration::{Describe, fingerprint},
    loading::control::{Age, Stage},
    persistence::Persist,
    reactive::Watcher,
};

/// How much JSON is stored for one definition. The values that were saved longest ago go first.
const MAX_BYTES: usize = 2 << 20;

/// One definition's loaded values, as they are stored. See [`persist`](crate::AsyncAtom::persist).
#[derive(Clone, Default, PartialEq)]
pub struct SavedData {
    invalidated_at: Option<u64>,
    /// The one that was saved last is last.
    values: Vec<Saved>,
}

/// The hydration key, a hash of the inputs, when the load began and landed, and the result's JSON.
type Saved = (String, String, u64, u64, String);

impl Serialize for SavedData {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.invalidated_at, &self.values).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SavedData {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (invalidated_at, values) = Deserialize::deserialize(deserializer)?;
        Ok(Self { invalidated_at, values })
    }
}

impl fmt::Debug for SavedData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SavedData").field("values", &self.values.len()).finish_non_exhaustive()
    }
}

impl SavedData {
    fn insert(&mut self, value: Saved) {
        self.values.retain(|other| other.0 != value.0);
        self.values.extend(Some(value).filter(|value| value.4.len() <= MAX_BYTES));
    }

    fn merge(mut stored: Self, written: Self) -> Self {
        stored.invalidated_at = stored.invalidated_at.max(written.invalidated_at);
        written.values.into_iter().for_each(|value| stored.insert(value));
        stored
    }

    fn prune(&mut self, oldest: u64) {
        let mut bytes: usize = self.values.iter().map(|value| value.4.len()).sum();
        self.values.retain(|(.., landed, text)| {
            let stays = *landed > oldest && bytes <= MAX_BYTES;
            bytes -= if stays { 0 } else { text.len() };
            stays
        });
    }
}

#[derive(Clone, Copy)]
pub(super) struct Settings {
    max_age: Duration,
    storage: fn(&Scope) -> Persist<SavedData>,
    /// A pointer, so that only an app which persists loaded values links this.
    open: fn(Self, &Scope) -> Arc<dyn Offline>,
}

/// A key of `SAVED`, which is equal to no other.
#[derive(Clone)]
struct Key(Arc<Settings>);

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

static SAVED: AtomFamily<Key, SavedData> =
    AtomFamily::new(|_| SavedData::default()).middleware(|pipeline, Key(settings)| {
        let storage = (settings.storage)(pipeline.scope());
        pipeline.add(storage.expendable().merge(SavedData::merge));
    });

struct Stored {
    max_age: u64,
    saved: Signal<SavedData>,
    _watcher: Watcher,
}

impl Settings {
    pub(super) const fn new(max_age: Duration, storage: fn(&Scope) -> Persist<SavedData>) -> Self {
        let open = |settings: Self, scope: &Scope| {
            let saved = scope.resolve(SAVED.key(Key(Arc::new(settings))));
            let (persistence, lent, mut is_first) = (saved.persistence(), scope.lend(), true);
            let _watcher = Watcher::new(&scope.graph, move || {
                if persistence.is_loaded() & !std::mem::take(&mut is_first) {
                    offer_all(&lent, None);
                }
            });
            Arc::new(Stored { max_age: millis(settings.max_age), saved, _watcher })
                as Arc<dyn Offline>
        };
        Self { max_age, storage, open }
    }

    pub(super) fn open(self, scope: &Scope) -> Arc<dyn Offline> {
        (self.open)(self, scope)
    }
}

/// A hash of the entry's inputs. `None` if one has been written or loaded, and is neither keyed nor persisted.
fn inputs_of(entry: &Entry) -> Option<String> {
    let (mut all, load) = (String::new(), entry.load()?);
    for awaited in load.awaited() {
        _ = writeln!(all, "{:x}", awaited.key.as_ref().and(awaited.id())?);
    }
    for input in load.input_signals() {
        match describe(&input) {
            Describe { text: Some(text), .. } => _ = writeln!(all, "{text}"),
            _ if input.version() == 0 => {}
            _ => return None,
        }
    }
    Some(format!("{:x}", fingerprint(&all)))
}

impl Offline for Stored {
    fn restore(&self, entry: &Arc<Entry>) -> bool {
        let find = |saved: &SavedData| {
            let value = saved.values.iter().find(|value| Some(&value.0) == entry.name.as_ref())?;
            Some((value.clone(), saved.invalidated_at))
        };
        let now = entry.cache().environment.now();
        if let Some(((_, inputs, began, landed, text), invalidated_at)) =
            self.saved.0.try_peek(find).flatten()
            && landed.saturating_add(self.max_age) > now
            && inputs_of(entry) == Some(inputs)
        {
            let age = Age { began: began.min(now), landed: landed.min(now) };
            // A tag may have been announced between the visits.
            let missed = (!entry.tags.is_empty()).then_some(now);
            return entry.offer(
                &text,
                age,
                invalidated_at.max(entry.cache().invalidated_at()).max(missed),
            );
        }
        false
    }

    fn save(&self, entry: &Entry) {
        let value = graph::detached(|| {
            let (text, run) = (entry.load()?.value_text()?, entry.progress());
            let Age { began, landed } = run.age.filter(|_| run.stage == Stage::Loaded)?;
            Some((entry.name.clone()?, inputs_of(entry)?, began, landed, text))
        });
        let is_new = |value: &Saved| {
            self.saved.0.try_peek(|saved| !saved.values.contains(value)) == Some(true)
        };
        if let Some(value) = value.filter(|value| entry.policy().is_some() && is_new(value)) {
            if let Some(load) = entry.load().filter(|_| value.4.len() > MAX_BYTES) {
                let message =
                    format!("the loaded value is not stored, since it is over {MAX_BYTES} bytes");
                let error = Error::new(ErrorKind::Limit, message).with_key(&value.0);
                entry.scope().report(error.of_definition(load.origin()));
            }
            let (saved, oldest) =
                (self.saved.clone(), entry.cache().environment.now().saturating_sub(self.max_age));
            entry.scope().after_hydration(move || {
                saved.update(|saved| {
                    saved.insert(value);
                    saved.prune(oldest);
                });
            });
        }
    }

    fn note_invalidation(&self, time: u64) {
        // Only the first after a load changes what is suspect, so a run of them is one save.
        let matters = |saved: &SavedData| {
            saved.values.is_empty()
                || saved.values.iter().any(|value| Some(value.2) > saved.invalidated_at)
        };
        if self.saved.0.try_peek(matters) == Some(true) {
            self.saved.update(|saved| saved.invalidated_at = Some(time));
        }
    }
}
