//! Keeping loaded values between visits.
//!
//! All of a definition's values are one stored atom, so that the stored total is bounded, and it gets
//! all that persistence does: logouts, users, and early writes.

use std::{
    any::Any,
    collections::HashMap,
    fmt::Write,
    hash::{Hash, Hasher},
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use super::{
    client::{AllInvalidated, Client, Offers},
    environment::millis,
    recipe::{Storage, StorageSettings},
    saved_data::{MAX_BYTES, Saved, SavedData, invalid_key},
    user::GuestLeaves,
};
use crate::{
    AtomFamily, Error, ErrorKind, Scope, Signal,
    definitions::Watched,
    graph::{self, Guarded},
    hydration::{Describe, fingerprint},
    loading::{
        Age, Change, Cleared, Commands, Event, Leaf, Offer, Provenance, Record, Verdict, is_trigger,
    },
    persistence::{Order, Persist},
    platform::{Hashing, OnceLock},
    reactive::{Listener, Watcher},
};

/// A save writes all of a definition's values. So beyond this many, changes wait until they are an eighth of
/// them, or for `WAIT_PER_VALUE` for each, and the work stays in proportion to the changes.
const SAVED_AT_ONCE: usize = 64;
const WAIT_PER_VALUE: Duration = Duration::from_millis(10);

/// A key of `SAVED`, which is equal to no other. The flag says whether the storage is for each user.
#[derive(Clone)]
struct Key(Arc<(StorageSettings, AtomicBool)>);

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
    AtomFamily::new(|_| SavedData::default()).middleware(|pipeline, Key(key)| {
        let persist = (key.0.persist)(pipeline.scope());
        key.1.store(persist.is_per_user(), Relaxed);
        pipeline.add(persist.expendable(SavedData::merge));
    });

struct Stored {
    this: Weak<Self>,
    client: Arc<Client>,
    max_age: u64,
    is_per_user: bool,
    saved: Signal<SavedData>,
    state: Guarded<State>,
    watcher: OnceLock<Watcher>,
}

#[derive(Default)]
struct State {
    /// The changes that `saved` is yet to get, each with its place in their order. `None` drops a mark.
    unsaved: HashMap<String, (u64, Option<Saved>), Hashing>,
    has_timer: bool,
    /// Each name's place in `saved` by its hash, and the version of `saved` that this is for.
    index: (HashMap<u64, usize, Hashing>, Option<u64>),
    /// The last version of `saved` that has nothing new for the values in memory.
    offered: u64,
}

pub(super) const fn settings(
    max_age: Duration,
    persist: fn(&Scope) -> Persist<SavedData>,
) -> StorageSettings {
    StorageSettings { max_age, persist, open: Stored::open }
}

fn hash(text: &str) -> String {
    format!("{:x}", fingerprint(text))
}

/// A hash of the inputs. `None` if one has been written or loaded, and is neither keyed nor persisted.
fn inputs_of(record: &Record) -> Option<String> {
    let mut all = String::new();
    for parent in record.parents() {
        _ = writeln!(all, "{:x}", parent.data_hash()?);
    }
    for leaf in record.leaves() {
        match leaf {
            Leaf::Load(other) => _ = writeln!(all, "{:x}", other.data_hash()?),
            Leaf::Signal(signal) => match Describe::of(&signal).text {
                Some(text) => _ = writeln!(all, "{text}"),
                None if signal.version() == 0 || is_trigger(&signal) => {}
                None => return None,
            },
        }
    }
    Some(hash(&all))
}

impl Stored {
    fn open(settings: StorageSettings, scope: &Scope) -> Arc<dyn Storage> {
        crate::hydration::will_encode();
        let key = Key(Arc::new((settings, AtomicBool::new(false))));
        let (saved, client) = (scope.resolve(SAVED.key(key.clone())), Client::of(scope));
        let state = State { offered: saved.node().version(), ..State::default() };
        let this = Arc::new_cyclic(|this| Self {
            this: this.clone(),
            client,
            max_age: millis(settings.max_age),
            is_per_user: key.0.1.load(Relaxed),
            saved,
            state: Guarded::new(&scope.graph, state),
            watcher: OnceLock::new(),
        });
        let (watched, ending) = (Arc::downgrade(&this), this.clone());
        _ = this.watcher.set(Watcher::new(&scope.graph, move || {
            watched.upgrade().iter().for_each(|this| this.offer_news());
        }));
        scope.graph.on_cleanup(Box::new(move || ending.save()));
        scope.add_listener(this.clone());
        this.forget_last_user();
        if let Some(time) = this.client.state.with(|state| state.invalidated_at) {
            this.note(None, Change::Invalidated, time);
        }
        this
    }

    fn forget_last_user(&self) {
        if !self.is_per_user && self.client.loads.shared.with(|shared| shared.has_switched_user) {
            self.saved.persistence().remove();
        }
    }

    /// Offers what storage has brought: on loading, for another user, or from another tab. Tracked.
    fn offer_news(&self) {
        let Some(version) = self.saved.node().track() else { return };
        if self.client.scope().is_hydrating()
            || self.state.with(|it| std::mem::replace(&mut it.offered, version)) == version
        {
            return;
        }
        let names =
            self.saved.0.try_peek(|it| Vec::from_iter(it.values.iter().map(|it| it.name.clone())));
        for record in names.iter().flatten().filter_map(|name| self.client.loads.named(name)) {
            graph::detached(|| record.after_dependencies(&mut Record::offer_known));
        }
    }

    /// Has `saved` be the present user's.
    fn follow_user(&self) {
        if self.is_per_user {
            self.saved.node().send_event(&mut Watched::WasWritten);
        }
    }

    fn get(&self, name: &str) -> Option<Saved> {
        let version = Some(self.saved.node().version());
        self.state
            .with(|State { unsaved, index, .. }| {
                let saved = self.saved.0.try_peek(|saved| {
                    if index.1 != version {
                        let places = saved
                            .values
                            .iter()
                            .enumerate()
                            .map(|(at, it)| (fingerprint(&it.name), at));
                        *index = (places.collect(), version);
                    }
                    saved
                        .values
                        .get(*index.0.get(&fingerprint(name))?)
                        .filter(|it| it.name == name)
                        .cloned()
                })?;
                unsaved.get(name).map_or(saved, |(_, unsaved)| unsaved.clone())
            })
            .filter(|value| !value.is_after(self.client.clock.now()))
    }

    fn put(&self, name: String, value: Option<Saved>) {
        let number = self.client.loads.number();
        self.state.with(|state| state.unsaved.insert(name, (number, value)));
    }

    /// Notes that what is stored under `name`, if anything, has been removed or invalidated.
    fn mark(&self, name: &str, under: String, time: u64) {
        let time = self.get(name).map_or(time, |value| value.began.max(time));
        let time = self.get(&under).map_or(time, |mark| mark.began.max(time));
        self.put(under.clone(), Some(Saved::mark(under, time)));
    }

    fn save_soon(&self) {
        let count = self.saved.0.try_peek(|saved| saved.values.len()).unwrap_or(0);
        let (scope, this) = (self.client.scope(), self.this.clone());
        let save = move || this.upgrade().iter().for_each(|this| this.save());
        if count <= SAVED_AT_ONCE || self.state.with(|state| state.unsaved.len()) * 8 >= count {
            scope.after_hydration(save);
        } else if !self.state.with(|state| std::mem::replace(&mut state.has_timer, true)) {
            let (timer, lent) =
                (self.client.clock.sleep(WAIT_PER_VALUE * count as u32), scope.lend());
            let this = self.this.clone();
            scope.spawn(async move {
                timer.await;
                this.upgrade().iter().for_each(|it| it.state.with(|state| state.has_timer = false));
                lent.after_hydration(save);
            });
        }
    }

    fn save(&self) {
        let mut unsaved =
            Vec::from_iter(self.state.with(|state| std::mem::take(&mut state.unsaved)));
        if unsaved.is_empty() {
            return;
        }
        unsaved.sort_unstable_by_key(|(_, (number, _))| *number);
        let (mut dropped, mut values) = (HashMap::<_, _, Hashing>::default(), Vec::new());
        for (name, (_, value)) in unsaved {
            match value {
                Some(value) => values.push(value),
                None => _ = dropped.insert(name, ()),
            }
        }
        let now = self.client.clock.now();
        let oldest = (now + 1).saturating_sub(self.max_age);
        self.change(|saved| {
            saved.values.retain(|it| !dropped.contains_key(&it.name) && !it.is_after(now));
            *saved =
                SavedData::merge(std::mem::take(saved), SavedData { invalidated_at: None, values });
            saved.prune(oldest);
        });
    }

    fn change(&self, change: impl FnOnce(&mut SavedData)) {
        let (_entry, before) = (self.client.scope().enter(), self.saved.node().version());
        self.saved.update(change);
        let after = self.saved.node().version();
        self.state.with(|it| it.offered = if it.offered == before { after } else { it.offered });
    }

    /// Notes the data that `record` has now.
    fn store(&self, record: &Record, name: &str) -> Option<()> {
        let (state, Age { began, landed }, is_invalid, patched_at) = record.query(|query| {
            let data = query.current.data.as_ref()?;
            let patched_at = query.current.changed_at().filter(|time| *time > data.age.began);
            Some((data.answer.state.clone(), data.age, data.is_invalid, patched_at))
        })?;
        let (inputs, text) = (inputs_of(record)?, (record.definition.codec?.encode)(&*state).ok()?);
        let mut value = Saved { name: name.to_owned(), inputs, began, landed, text };
        if value.size() > MAX_BYTES {
            let message =
                format!("the loaded value is not stored, since it is over {MAX_BYTES} bytes");
            let error = Error::new(ErrorKind::Limit, message).with_key(name);
            record.scope().report(error.of_definition(record.definition.origin));
            value = Saved::mark(value.name, began);
        }
        let exempt = hash(&value.text);
        if self.get(name).is_none_or(|known| known.began <= began && known != value) {
            self.put(name.to_owned(), Some(value));
        }
        let mark = self.get(&invalid_key(name));
        if is_invalid {
            self.mark(name, invalid_key(name), began);
        } else if let Some(time) =
            patched_at.filter(|time| mark.as_ref().is_none_or(|it| it.began <= *time))
        {
            // A patch makes data no newer, but all other data from before it lacks a change.
            self.put(
                invalid_key(name),
                Some(Saved { inputs: exempt, ..Saved::mark(invalid_key(name), time) }),
            );
        } else if mark.is_some_and(|mark| mark.began <= began) {
            self.put(invalid_key(name), None);
        }
        Some(())
    }
}

impl Offers for Stored {
    fn offer(&self, record: &Arc<Record>) {
        let Some((name, codec)) = record.name.as_ref().zip(record.definition.codec) else { return };
        let is_unsure = |it: &mut crate::loading::Shared| {
            it.is_logging_out || (it.is_user_unknown && self.is_per_user)
        };
        if self.client.loads.shared.with(is_unsure) {
            return;
        }
        self.follow_user();
        let (now, mark) = (self.client.clock.now(), self.get(&invalid_key(name)));
        let all_at = self.saved.0.try_peek(|saved| saved.invalidated_at).flatten();
        // Another tab or an earlier visit has heard of a change that this data, as from an old page, lacks.
        let own = record.query(|it| {
            it.slot().data.as_ref().filter(|it| !it.is_invalid).and(it.slot().changed_at())
        });
        let is_news = |time: &u64| own.is_some_and(|own| own < *time && *time <= now);
        let is_exempt = |mark: &&Saved| {
            !mark.inputs.is_empty()
                && record.data_hash().is_some_and(|it| format!("{it:x}") == mark.inputs)
        };
        let marked_at = mark.as_ref().filter(|it| !is_exempt(it)).map(|mark| mark.began);
        let news = all_at.max(marked_at).filter(is_news);
        let mut is_taken = false;
        if let Some(Saved { inputs, began, landed, text, .. }) = self.get(name)
            && landed.saturating_add(self.max_age) > now
            && inputs_of(record) == Some(inputs)
            && let Ok(Ok(value)) = (codec.decode)(&text)
        {
            // A tag may have been announced between the visits. What is newer than its data is another tab's.
            let is_first_with_tags =
                record.state.with(|it| !it.tags.is_empty() && it.query.slot().data.is_none());
            let invalid_at =
                all_at.max(mark.filter(|it| it.inputs != hash(&text)).map(|it| it.began));
            is_taken = record.offer(Offer {
                outcome: Ok(value),
                id: self.client.loads.number(),
                provenance: Provenance::Storage,
                age: Age { began, landed },
                arrived: now,
                is_invalid: is_first_with_tags || invalid_at >= Some(began),
                verdict: Verdict::Final,
            });
        }
        if let Some(time) = news.filter(|_| !is_taken) {
            record.dispatch(Event::InvalidateQuietly(time));
        }
    }
}

impl Storage for Stored {
    fn follow(&self, record: &Arc<Record>, todo: &Commands) {
        let name = record.name.as_deref().filter(|_| !record.state.with(|state| state.is_removed));
        let Some(name) =
            name.filter(|_| todo.store || todo.invalidate_stored || todo.remove_stored)
        else {
            return;
        };
        self.follow_user();
        let now = self.client.clock.now();
        let is_in_doubt =
            self.client.loads.shared.with(|it| it.is_user_unknown || it.is_between_users);
        if todo.store && !is_in_doubt && record.is_settled_on_inputs() {
            self.store(record, name);
        }
        if todo.invalidate_stored {
            self.mark(name, invalid_key(name), now);
        }
        if todo.remove_stored {
            self.mark(name, name.to_owned(), now);
        }
        self.save_soon();
    }

    fn note(&self, name: Option<&str>, change: Change, time: u64) {
        self.follow_user();
        if let Some(name) = name {
            self.mark(
                name,
                if change == Change::Removed { name.to_owned() } else { invalid_key(name) },
                time,
            );
            return self.save_soon();
        }
        let this = self.this.clone();
        self.client.scope().after_hydration(move || {
            let Some(this) = this.upgrade() else { return };
            this.save();
            // The refetches begin in this very millisecond, and are valid. What has begun in it so far is not.
            this.change(|saved| {
                let late = saved.values.iter().filter(|it| it.began >= time && !it.text.is_empty());
                let values = late.map(|it| Saved::mark(invalid_key(&it.name), it.began)).collect();
                let marks = SavedData { invalidated_at: time.checked_sub(1), values };
                *saved = SavedData::merge(std::mem::take(saved), marks);
            });
        });
    }

    fn is_per_user(&self) -> bool {
        self.is_per_user
    }
}

impl Listener for Stored {
    fn on_event(&self, scope: &Scope, event: &mut dyn Any) {
        if event.is::<Cleared>() {
            self.state.with(|state| state.unsaved.clear());
            if !self.client.loads.shared.with(|shared| shared.is_logging_out) {
                self.forget_last_user();
            }
        } else if event.is::<GuestLeaves>() && self.is_per_user {
            self.state.with(|state| state.unsaved.clear());
        } else if let Some(AllInvalidated(time)) = event.downcast_ref() {
            self.note(None, Change::Invalidated, *time);
        } else if event.downcast_ref() == Some(&Order::Flush) && !scope.hydrating() {
            self.save();
            self.saved.persistence().flush();
        }
    }
}
