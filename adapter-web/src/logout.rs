//! Logging out of all tabs and storages, also those that cannot be reached at that moment.
//!
//! localStorage and cookies are cleared at once. But the page may close before IndexedDB has been, and
//! another tab's sessionStorage is out of reach. So each logout is noted in a journal in localStorage,
//! and those two storages keep a *mark*: the time of the last logout that they were cleared for. They
//! catch up before every use. A scope that has yet to hear of a logout may not save what that removes.

use std::{
    sync::{Arc, Mutex, OnceLock, Weak},
    time::Duration,
};

use scopeloom::{
    Error, ErrorKind, MaybeSendSync, Scope, Scoped, WeakScope,
    adapter::{follow_logout, from_json, to_json},
    middleware::Logout,
};
use serde::{Deserialize, Serialize};

use crate::{
    browser::{self, Area, Channel, Listening, Sweep},
    lock,
};

/// The journal's key in localStorage, and the name of the channel that announces it.
const JOURNAL: &str = "scopeloom.logouts";

/// The key of a storage's mark. localStorage has a copy of IndexedDB's, which saves opening that.
const MARK: &str = "scopeloom.cleared";

/// How long a cookie's removal may take to reach another tab.
const COOKIE_DELAY: Duration = Duration::from_secs(1);

/// A logout's time, and the hash of its user.
type Entry = (u64, Option<String>);

#[derive(Serialize, Deserialize)]
struct Journal {
    scopeloom: u32,
    /// As in a stored value, so that no logout removes the journal.
    keep: bool,
    /// The last one of each user.
    logouts: Vec<Entry>,
}

/// What one scope knows of the browser's logouts.
pub(crate) struct Logouts {
    scope: WeakScope,
    known: Mutex<Known>,
    listeners: OnceLock<(Option<Channel>, Option<Listening>)>,
    pub(crate) observer: OnceLock<Weak<dyn Observer>>,
}

// So that `TabSync` is. An observer keeps its own state behind a mutex.
impl std::panic::RefUnwindSafe for Logouts {}

/// What takes part in a scope's logouts.
pub(crate) trait Observer: MaybeSendSync {
    /// The scope is about to log out, once it has followed the logouts before that.
    fn will_log_out(&self);
    /// The other tabs are about to hear of the scope's own.
    fn will_announce(&self);
    /// The scope has been reset for those of other tabs, in the batch that is still open.
    fn has_followed(&self);
}

#[derive(Default)]
struct Known {
    entries: Vec<Entry>,
    /// The time of the last logout that the scope's state has been reset for.
    followed: u64,
    database_mark: u64,
    /// The logouts that the scope is being reset for.
    following: Vec<Logout>,
    /// Reads the cookies again after that.
    recheck: Option<Listening>,
    /// `followed` as the scope began, until its page has hydrated.
    before_hydration: Option<u64>,
}

static LOGOUTS: Scoped<Arc<Logouts>> = Scoped::new(Logouts::start);

/// A storage's way to its scope's `Logouts`, which still works once that scope has been disposed.
#[derive(Default)]
pub(crate) struct LogoutsCell(OnceLock<Arc<Logouts>>);

impl LogoutsCell {
    pub(crate) fn get(&self, scope: &Scope) -> &Arc<Logouts> {
        self.0.get_or_init(|| Logouts::of(scope))
    }
}

fn newest(entries: &[Entry]) -> u64 {
    entries.iter().map(|entry| entry.0).max().unwrap_or(0)
}

fn stored_mark(area: Area) -> u64 {
    browser::load(area, MARK).ok().flatten().and_then(|mark| mark.parse().ok()).unwrap_or(0)
}

impl Logouts {
    pub(crate) fn of(scope: &Scope) -> Arc<Self> {
        scope.resolve(&LOGOUTS)
    }

    fn start(scope: &Scope) -> Arc<Self> {
        let this = Arc::new(Self {
            scope: scope.downgrade(),
            known: Mutex::new(Known {
                database_mark: stored_mark(Area::Local),
                ..Known::default()
            }),
            listeners: OnceLock::new(),
            observer: OnceLock::new(),
        });
        let newest = this.newest();
        lock(&this.known).followed = newest;
        lock(&this.known).before_hydration = Some(newest);

        let (told, restored) = (Arc::downgrade(&this), Arc::downgrade(&this));
        let channel = Channel::open(JOURNAL, move |journal| {
            if let Some(this) = told.upgrade() {
                this.learn(journal);
                this.follow();
            }
        });
        let restore = browser::on_restored(move || {
            if let Some(this) = restored.upgrade()
                && let Some(scope) = this.scope.upgrade()
            {
                this.follow();
                scope.reload_stored();
            }
        });
        _ = this.listeners.set((channel, restore));

        this.clear_the_rest(scope);
        this
    }

    /// Clears the storages that go by a mark. A failure shows when the storage is next used.
    fn clear_the_rest(self: &Arc<Self>, scope: &Scope) {
        _ = self.clear_session(None);
        if self.newest() > lock(&self.known).database_mark {
            let this = self.clone();
            scope.spawn(async move { _ = this.clear_database(None).await });
        }
    }

    /// For a page that has hydrated: follows the logouts between its request and the start of its wasm.
    pub(crate) fn follow_since_request(&self) {
        let Some(start) = lock(&self.known).before_hydration.take() else { return };
        let Some(requested) = browser::page_start() else { return };
        // One from the future, since the clock was set back, would reset every page until then.
        let missed = requested + 1..=start.min(browser::now());
        let mut entries = self.entries();
        entries.retain(|entry| missed.contains(&entry.0));
        self.reset_for(entries);
    }

    fn learn(&self, journal: Option<String>) {
        let journal = journal.and_then(|text| from_json::<Journal>(&text).ok());
        let entries = &mut lock(&self.known).entries;
        for (time, user) in journal.into_iter().flat_map(|journal| journal.logouts) {
            match entries.iter_mut().find(|entry| entry.1 == user) {
                Some(entry) => entry.0 = entry.0.max(time),
                None => entries.push((time, user)),
            }
        }
    }

    fn entries(&self) -> Vec<Entry> {
        self.learn(browser::load(Area::Local, JOURNAL).ok().flatten());
        lock(&self.known).entries.clone()
    }

    fn newest(&self) -> u64 {
        newest(&self.entries())
    }

    fn since(&self, time: u64) -> Vec<Logout> {
        let later = self.entries().into_iter().filter(|entry| entry.0 > time);
        later.map(|(_, user)| Logout::of(user)).collect()
    }

    pub(crate) fn followed(&self) -> u64 {
        lock(&self.known).followed
    }

    /// Whether the last logout was a guest's, or the mere end of a session.
    pub(crate) fn last_names_nobody(&self) -> bool {
        self.entries().into_iter().max().is_some_and(|(_, user)| user.is_none())
    }

    /// Notes this scope's own logout, and tells the other tabs.
    pub(crate) fn announce(&self, logout: &Logout) -> Result<(), Error> {
        self.observe(|observer| observer.will_announce());
        let time = browser::now().max(self.newest().saturating_add(1));
        lock(&self.known).followed = time;
        self.write(time, logout)
    }

    /// Does to the browser's storages what a logout on the server could not, and tells the other tabs. This
    /// scope is left to `follow` it too, unless its page `is_newer`.
    pub(crate) fn complete(self: &Arc<Self>, scope: &Scope, logout: &Logout, is_newer: bool) {
        let is_enabled =
            browser::remove_where(Area::Local, &|key, text| logout.removes(key, text)).is_ok();
        // It happened at some time after the last. Two tabs that do this at once so make one entry.
        let last = self.newest();
        let time = last.max(stored_mark(Area::Local)).saturating_add(1);
        if is_newer && self.followed() == last {
            lock(&self.known).followed = time;
        }
        self.write(time, logout)
            .err()
            .filter(|_| is_enabled)
            .into_iter()
            .for_each(|error| scope.report(error));
        self.clear_the_rest(scope);
    }

    fn write(&self, time: u64, logout: &Logout) -> Result<(), Error> {
        let (mut logouts, user) = (self.entries(), logout.user().map(str::to_owned));
        logouts.retain(|entry| entry.1 != user);
        logouts.push((time, user));
        let journal = to_json(&Journal { scopeloom: 2, keep: true, logouts })?;
        self.learn(Some(journal.clone()));
        let saved = browser::save(Area::Local, JOURNAL, &journal);
        if let Some((Some(channel), _)) = self.listeners.get() {
            channel.post(&journal);
        }
        saved
    }

    pub(crate) fn observe(&self, tell: fn(&dyn Observer)) {
        self.observer.get().and_then(Weak::upgrade).iter().for_each(|observer| tell(&**observer));
    }

    pub(crate) fn is_following(&self) -> bool {
        !lock(&self.known).following.is_empty()
    }

    /// Resets the scope for the logouts that other tabs have made.
    pub(crate) fn follow(&self) {
        let mut missed = self.entries();
        missed.retain(|entry| entry.0 > self.followed());
        self.reset_for(missed);
    }

    fn reset_for(&self, mut missed: Vec<Entry>) {
        missed.sort_unstable();
        let Some(scope) = self.scope.upgrade().filter(|_| !missed.is_empty()) else { return };
        _ = self.clear_session(None);
        scope.batch(|| {
            lock(&self.known).following =
                missed.iter().map(|it| Logout::of(it.1.clone())).collect();
            // One by one, since a logout saves other users' changes, which a later one may remove.
            for (time, user) in missed {
                let followed = self.followed().max(time);
                lock(&self.known).followed = followed;
                follow_logout(&scope, &Logout::of(user));
            }
            self.observe(|observer| observer.has_followed());
        });
        lock(&self.known).following.clear();
    }

    /// Whether a cookie is to count as gone while the scope follows a logout. Firefox tells a tab in another
    /// process of its removal only a moment later. It may be from after the logout, so it is read again then.
    pub(crate) fn hides_cookie(self: &Arc<Self>, key: &str, text: &str) -> bool {
        let is_hidden = lock(&self.known).following.iter().any(|logout| logout.removes(key, text));
        if is_hidden {
            let this = Arc::downgrade(self);
            let recheck = browser::after(COOKIE_DELAY, move || {
                let Some(this) = this.upgrade() else { return };
                let _timer = lock(&this.known).recheck.take();
                this.scope.upgrade().iter().for_each(Scope::reload_stored);
            });
            let _earlier = std::mem::replace(&mut lock(&self.known).recheck, recheck);
        }
        is_hidden
    }

    /// Whether `text` in localStorage has been removed by the logout that the scope is following. A tab in
    /// another process can hear of a logout before it sees the removals, and the journal comes after those.
    pub(crate) fn has_yet_to_vanish(&self, key: &str, text: &str) -> bool {
        if !self.is_following() {
            return false;
        }
        let journal = browser::load(Area::Local, JOURNAL).ok().flatten();
        let journal = journal.and_then(|text| from_json::<Journal>(&text).ok());
        let seen = journal.map_or(0, |journal| newest(&journal.logouts));
        self.since(seen).iter().any(|logout| logout.removes(key, text))
    }

    /// Fails if a logout after `followed` removes `text`, which was made before it. `None` is a removal.
    pub(crate) fn admit(
        self: &Arc<Self>,
        followed: u64,
        key: &str,
        text: Option<&str>,
    ) -> Result<(), Error> {
        let removes = |logout: &Logout| text.is_none_or(|text| logout.removes(key, text));
        if !self.since(followed).iter().any(removes) {
            return Ok(());
        }
        let this = self.clone();
        browser::microtask(Box::new(move || this.follow()));
        Err(Error::new(ErrorKind::Storage, "it is not saved, since another tab has logged out"))
    }

    /// What a storage with this mark has yet to remove, up to the logout at `newest`. `own` is the logout that
    /// the scope is making.
    fn sweep(&self, mark: u64, newest: u64, own: Option<&Logout>) -> Option<Sweep> {
        let mut due = if mark < newest { self.since(mark) } else { Vec::new() };
        // A mark from the future, after the journal was lost and the clock set back, stops no logout.
        if due.is_empty() && (own.is_none() || (newest..=self.newest()).contains(&mark)) {
            return None;
        }
        // It also knows the keys that are in use.
        if let Some(own) = own {
            due.retain(|logout| logout.user() != own.user());
            due.push(own.clone());
        }
        let removes =
            move |key: &str, text: &str| due.iter().any(|logout| logout.removes(key, text));
        Some(Sweep { mark: newest.to_string(), removes: Box::new(removes) })
    }

    pub(crate) fn clear_session(&self, own: Option<&Logout>) -> Result<(), Error> {
        let (mark, newest) = (stored_mark(Area::Session), self.newest());
        let Some(Sweep { mark, removes }) = self.sweep(mark, newest, own) else {
            return Ok(());
        };
        match browser::remove_where(Area::Session, &removes) {
            Ok(()) => browser::save(Area::Session, MARK, &mark),
            // It is disabled, and so holds nothing.
            Err(_) => Ok(()),
        }
    }

    pub(crate) async fn clear_database(self: Arc<Self>, own: Option<Logout>) -> Result<(), Error> {
        let (newest, known_mark) = (self.newest(), lock(&self.known).database_mark);
        if own.is_none() && known_mark >= newest {
            return Ok(());
        }
        let this = self.clone();
        let plan = move |mark: Option<String>| {
            let mark = mark.and_then(|mark| mark.parse().ok()).unwrap_or(0);
            // A save from before a later logout may be queued behind this, so that one needs a sweep of its own.
            this.sweep(known_mark.max(mark), newest, own.as_ref())
        };
        browser::database::sweep(MARK, plan).await?;
        lock(&self.known).database_mark = newest;
        _ = browser::save(Area::Local, MARK, &newest.to_string());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checked_in_journal_opens_and_is_what_is_written() {
        let sample = include_str!("../tests/samples/logouts-v2.json").trim();
        let journal: Journal = from_json(sample).unwrap();
        assert_eq!(newest(&journal.logouts), 1_790_000_000_500);
        assert_eq!(to_json(&journal).unwrap(), sample);
        assert!(!Logout::default().removes(JOURNAL, sample));
    }
}
