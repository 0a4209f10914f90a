//! Values that were loaded elsewhere: by the server for this page, or for a later snapshot.

use std::{any::Any, collections::HashSet, panic::Location, sync::Arc};

use super::{cache::Cache, entry::Entry};
use crate::{
    Scope, Snapshot,
    graph::Handle,
    hydration::{Describe, Encode, fingerprint, from_json, script_safe},
    loading::{
        control::{Age, Place, Stage},
        purpose::Awaited,
    },
    platform::Mutex,
};

/// How long a snapshot is kept for the values that are yet to be used, in milliseconds.
const KEEP_APPLIED: u64 = 5 * 60 * 1000;

/// The snapshots that have been applied, each with the time of that.
#[derive(Default)]
pub(super) struct Applied(Mutex<Vec<(u64, Arc<Snapshot>)>>);

impl Applied {
    pub(super) fn clear(&self) {
        self.0.lock().clear();
    }

    fn recent(&self, cache: &Cache) -> Vec<Arc<Snapshot>> {
        let mut applied = self.0.lock();
        applied.retain(|(time, _)| time + KEEP_APPLIED > cache.environment.now());
        applied.iter().map(|(_, snapshot)| snapshot.clone()).collect()
    }
}

/// The event that offers entries a snapshot's values, or with none what their storage has loaded.
struct Offer {
    snapshot: Option<Arc<Snapshot>>,
    /// The keys of the entries that have taken theirs.
    taken: HashSet<String>,
}

/// Offers until nothing is taken, since a dependent takes its value only after those that it waits for.
pub(super) fn offer_all(scope: &Scope, snapshot: Option<Arc<Snapshot>>) {
    let mut offer = Offer { snapshot, taken: HashSet::new() };
    let mut count = None;
    while count.replace(offer.taken.len()) != count {
        scope.broadcast(&mut offer);
    }
}

/// Where a snapshot says when the value under `key` was loaded.
fn age_key(key: &str) -> String {
    format!("loaded:{key}")
}

/// Gives the input's key and JSON.
pub(super) fn describe(input: &Handle) -> Describe {
    let mut description = Describe::default();
    input.send_event(&mut description);
    description
}

impl Scope {
    /// Takes the [cached](crate::AsyncAtom::cached) values from a later snapshot, as after a navigation.
    /// Atoms are left alone. So is a value that this scope has newer, whose inputs the snapshot has
    /// otherwise, or that was loaded before the last logout.
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static NEWS: AsyncAtom<String, ()> = AsyncAtom::load(|scope| {
    ///     let on_server = scope.is_request();
    ///     async move { if on_server { Ok("All quiet".into()) } else { std::future::pending().await } }
    /// })
    /// .hydrate("news")
    /// .cached();
    ///
    /// let (browser, server) = (Scope::new(), Scope::for_request());
    /// assert_eq!(browser.get(&NEWS).value(), None);
    /// futures::executor::block_on(server.resolve(&NEWS).ready()).unwrap();
    /// browser.apply_snapshot(server.snapshot()?);
    /// assert_eq!(browser.get(&NEWS).value().unwrap(), "All quiet");
    /// # Ok::<(), scopeloom::Error>(())
    /// ```
    pub fn apply_snapshot(&self, snapshot: Snapshot) {
        let (scope, snapshot) = (self.lend(), Arc::new(snapshot));
        self.after_hydration(move || {
            let cache = Cache::of(&scope);
            cache.applied.recent(&cache);
            cache.applied.0.lock().push((cache.environment.now(), snapshot.clone()));
            offer_all(&scope, Some(snapshot));
        });
    }
}

impl Entry {
    /// A clock that is ahead of this one must not make data fresh for longer.
    fn parse_age(&self, text: &str) -> Option<Age> {
        let ([began, landed], now) =
            (from_json::<[u64; 2]>(text).ok()?, self.cache().environment.now());
        Some(Age { began: began.min(now), landed: landed.min(now) })
    }

    pub(super) fn age_in_page(&self) -> Age {
        let text = self.name.as_ref().and_then(|name| self.scope().take_received(&age_key(name)));
        let now = self.cache().environment.now();
        text.and_then(|text| self.parse_age(&text)).unwrap_or(Age { began: now, landed: now })
    }

    /// For a new entry: deals with the server's result, and takes any newer one.
    pub(super) fn take_what_is_known(self: &Arc<Self>) {
        if self.name.is_none() || self.policy().is_none() {
            return;
        }
        let (entry, was_invalidated) =
            (Arc::downgrade(self), self.cache().invalidated_at().is_some());
        if let Some(load) = self.load() {
            load.look();
        }
        self.scope().after_hydration(move || {
            let Some(entry) = entry.upgrade() else { return };
            let run = entry.progress();
            if run.is_servers && was_invalidated {
                entry.reload();
            } else if run.is_servers && run.stage == Stage::Failed {
                entry.retry_servers_failure();
            } else if run.is_servers {
                entry.save_offline();
            }
            let cache = entry.cache();
            cache.applied.recent(cache).iter().for_each(|snapshot| _ = entry.take_from(snapshot));
            entry.restore();
        });
    }

    fn restore(self: &Arc<Self>) -> bool {
        self.shelf.rules.offline.as_ref().is_some_and(|offline| offline.restore(self))
    }

    pub(super) fn on_data_event(self: &Arc<Self>, event: &mut dyn Any) {
        let Some(name) = self.name.as_ref().filter(|_| self.shelf.policy.is_some()) else { return };
        if let Some(Offer { snapshot, taken }) = event.downcast_mut() {
            let take = || {
                snapshot
                    .as_ref()
                    .map_or_else(|| self.restore(), |snapshot| self.take_from(snapshot))
            };
            if !taken.contains(name) && take() {
                taken.insert(name.clone());
            }
        } else if let Some(encode) = Encode::of(event)
            && let Some(load) = self.load()
        {
            load.look();
            let run = self.progress();
            if let Some(Age { began, landed }) = run.age.filter(|_| run.stage == Stage::Loaded) {
                encode.put(
                    &age_key(name),
                    Location::caller(),
                    Some(Ok(format!("[{began},{landed}]"))),
                );
            }
        }
    }

    fn take_from(&self, snapshot: &Snapshot) -> bool {
        let agrees = |input: &Handle| {
            let Describe { key, text } = describe(input);
            match key.and_then(|key| snapshot.text(&key)) {
                // One side may have escaped what is unsafe in a page.
                Some(theirs) => text.map(script_safe) == Some(script_safe(theirs.to_owned())),
                None => input.version() == 0,
            }
        };
        let has_same_result = |awaited: &Arc<Awaited>| {
            let theirs = awaited.key.as_ref().and_then(|key| snapshot.text(key));
            theirs.is_some_and(|theirs| {
                awaited.id() == Some(fingerprint(&script_safe(theirs.to_owned())))
            })
        };
        if let Some((name, load)) = self.name.as_ref().zip(self.load())
            && let Some(text) = snapshot.text(name)
            && let Some(age) = snapshot.text(&age_key(name)).and_then(|age| self.parse_age(age))
            && self.cache().logged_out_at() < Some(age.began)
            && load.input_signals().iter().all(agrees)
            && load.awaited().iter().all(has_same_result)
        {
            return self.offer(text, age, self.cache().invalidated_at());
        }
        false
    }

    /// Takes a value from elsewhere, unless it has a newer one, and says whether it has. If that value is
    /// from before `invalidated_at`, it is shown and loaded again.
    pub(super) fn offer(&self, text: &str, age: Age, invalidated_at: Option<u64>) -> bool {
        let Some(load) = self.load() else { return false };
        let (has_value, run) = (load.has_value(), self.progress());
        if has_value && run.age.is_some_and(|own| own.began >= age.began) {
            return false;
        }
        // A value that the loader waits for may yet turn out otherwise.
        let is_suspect = invalidated_at.is_some_and(|time| time >= age.began)
            || !load.awaited().iter().all(|awaited| awaited.has_landed());
        let will_bring_newer =
            !run.stage.has_ended() && run.began.is_none_or(|began| began > age.began);
        if is_suspect && !will_bring_newer {
            load.start_over();
        }
        let needs_load = is_suspect || (will_bring_newer && self.is_too_old(age.landed));
        let place = if needs_load { Place::Meanwhile } else { Place::Instead };
        load.take_text(text, age, place)
    }
}
