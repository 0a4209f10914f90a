//! What one tab may show, by what it has shown and been told.

mod checks;

use std::collections::{BTreeMap, BTreeSet};

use scopeloom::data::Environment;

use super::{
    app::{Change, KEEP_FOR, Style},
    budget::Budget,
    facts::{Event, Facts, Id, Kind, Sighting},
    server::Link,
};

/// What a value owes for as long as it stays in memory with the same inputs.
#[derive(Default)]
struct Owed {
    /// The newest version that it has shown.
    version: u32,
    was_rendered: bool,
    has_data: bool,
    /// The last local write, and its time. Only data that is read later may lack it.
    mark: Option<(u32, u64)>,
    /// Those of pending and confirmed runs.
    changes: BTreeSet<u32>,
}

#[derive(Default)]
struct Track {
    owed: Owed,
    /// The server's changes of which the tab has been told.
    told: BTreeSet<u32>,
    /// Those that a refresh must bring. It is no invalidation, so data from elsewhere may stand in.
    refreshed: BTreeSet<u32>,
    /// Whether the data of earlier inputs may still show.
    may_be_previous: bool,
    /// How often a load may have been dropped since the value was last at rest.
    drops: u32,
    requests: usize,
    dropped_requests: usize,
    /// `None` while it has a reader.
    unread_since: Option<u64>,
    /// The last to be sent of the runs whose answers were written, or whose layers were confirmed.
    written_by: usize,
    /// The same, though the value may have been freed or cleared since.
    ever_written_by: usize,
    /// The runs whose layers are on a member that has been removed.
    runs_of_removed: BTreeSet<u32>,
    shown: Option<Sighting>,
}

pub struct Oracle {
    link: Link,
    pub budget: Budget,
    tracks: BTreeMap<Id, Track>,
    language: u8,
    pages_language: u8,
    /// Whose data may show, besides a guest's.
    pub user: u8,
    pub has_signed_in: bool,
    pub awaits_account: bool,
    pub is_rewound: bool,
    pub page: Vec<Facts>,
    has_snapshots: bool,
    /// Until then the scope does not follow its user, and takes a guest's snapshot for theirs.
    pub has_loaded: bool,
    /// The runs of this user that have not ended.
    pending: BTreeSet<u32>,
    /// The runs whose layers must be gone.
    undone: BTreeSet<u32>,
    sent: Vec<u32>,
}

impl Oracle {
    pub fn new(link: Link, user: u8, language: u8) -> Self {
        let unread = || Track { unread_since: Some(0), ..Track::default() };
        Self {
            link,
            budget: Budget::default(),
            tracks: Id::all().map(|id| (id, unread())).collect(),
            language,
            pages_language: language,
            user,
            has_signed_in: false,
            awaits_account: false,
            is_rewound: false,
            page: Vec::new(),
            has_snapshots: false,
            has_loaded: false,
            pending: BTreeSet::new(),
            undone: BTreeSet::new(),
            sent: Vec::new(),
        }
    }

    fn track(&mut self, id: Id) -> &mut Track {
        self.tracks.get_mut(&id).unwrap()
    }

    pub fn is_read(&self, id: Id) -> bool {
        self.tracks[&id].unread_since.is_none()
    }

    /// How many of its requests are under way, and how many have been dropped.
    pub fn requests(&self, id: Id) -> (usize, usize) {
        (self.tracks[&id].requests, self.tracks[&id].dropped_requests)
    }

    /// For the next visit: a stored value stays invalid.
    pub fn inherit(&mut self, earlier: &Self) {
        Kind::Note.ids().for_each(|id| self.track(id).told = earlier.tracks[&id].told.clone());
    }

    /// Whether it has a reader, or a child that has one.
    pub fn is_needed(&self, id: Id) -> bool {
        self.is_read(id) || id.children().any(|child| self.is_read(child))
    }

    /// Called before each use. What may have been evicted owes only the layers of pending runs.
    fn allow_eviction(&mut self, id: Id, now: u64) {
        let kept_for =
            if id.0.stale_after().is_none() || id.0 == Kind::Author { 0 } else { KEEP_FOR };
        let track = self.tracks.get_mut(&id).unwrap();
        if track.unread_since.is_some_and(|since| now >= since + kept_for) {
            let changes = &track.owed.changes & &self.pending;
            (track.owed, track.written_by) = (Owed { changes, ..Owed::default() }, 0);
        }
    }

    /// What is first used in a rewind may load for the page's inputs, and then for the visitor's.
    fn want(&mut self, id: Id) {
        let is_twice =
            self.is_rewound && id.0.reads_language() && self.language != self.pages_language;
        (0..=u8::from(is_twice)).for_each(|_| self.budget.want(id, self.link.now()));
    }

    pub fn mount(&mut self, id: Id) {
        self.allow_eviction(id, self.link.now());
        self.want(id);
        self.track(id).unread_since = None;
        // What the page shows of a value that has been freed stays until that has loaded.
        self.track(id).may_be_previous |= self.is_rewound;
        if self.is_rewound && id.0.reads_language() && self.language != self.pages_language {
            self.track(id).owed = Owed::default();
        }
    }

    pub fn unmount(&mut self, id: Id) {
        self.track(id).unread_since = Some(self.link.now());
        self.budget.lose_reader(id, self.link.now());
        // A poll that has waited for the network goes out all the same.
        if matches!(id.0, Kind::Ticker | Kind::Child) && !self.link.clock.is_online() {
            self.budget.offer(Id(Kind::Ticker, 0));
        }
    }

    pub fn use_once(&mut self, id: Id) {
        if !self.is_read(id) {
            self.want(id);
        }
    }

    /// An invalidation, or as good as one.
    pub fn tell(&mut self, id: Id) {
        self.track(id).told = self.link.changes(id);
        self.disturb(id);
    }

    pub fn refresh(&mut self, id: Id) {
        self.use_once(id);
        self.disturb(id);
        // One more page takes away the error of a failed refresh.
        if self.is_read(id) && !id.0.is_stored() && id.0 != Kind::Feed && !self.has_snapshots {
            self.track(id).refreshed = self.link.changes(id);
        }
    }

    /// A snapshot is applied that has `id`.
    pub fn offer(&mut self, id: Id) {
        self.has_snapshots = true;
        self.track(id).may_be_previous |= self.is_rewound;
        self.track(id).refreshed.clear();
        self.budget.offer(id);
        self.budget.forget_answer(id);
    }

    pub fn disturb(&mut self, id: Id) {
        self.track(id).drops += 1;
        self.budget.cause(id);
    }

    pub fn remove(&mut self, id: Id) {
        self.tell(id);
        let track = self.tracks.get_mut(&id).unwrap();
        (track.owed, track.written_by) = Default::default();
        track.runs_of_removed.extend(&self.pending);
        self.budget.forget_answer(id);
    }

    pub fn wrote(&mut self, id: Id, mark: u32, is_whole: bool) {
        let now = self.link.now();
        self.budget.write(id, !is_whole);
        self.budget.forget_answer(id);
        let track = self.track(id);
        track.drops += 1;
        // Their data has no one time to compare with the write's.
        if !matches!(id.0, Kind::Ticker | Kind::Feed) {
            track.owed.mark = Some((mark, now));
        }
    }

    pub fn run(&mut self, change: Change) {
        self.pending.insert(change.number);
        for id in change.targets().filter(|_| change.has_layer()) {
            self.use_once(id);
            self.track(id).owed.changes.insert(change.number);
        }
    }

    /// Everything loads again, and owes nothing of what came before.
    pub fn change_user(&mut self, undoes_runs: bool) {
        let runs = std::mem::take(&mut self.pending);
        self.undone.extend(runs.into_iter().filter(|_| undoes_runs));
        for id in Id::all() {
            let track = self.track(id);
            (track.owed, track.told, track.written_by) = Default::default();
            track.may_be_previous = true;
            self.disturb(id);
            if id.0.is_stored() && self.link.setup.storage_delay > 0 {
                self.budget.offer(id);
            }
            self.budget.forget_answer(id);
        }
    }

    pub fn change_language(&mut self, language: u8) {
        if std::mem::replace(&mut self.language, language) != language {
            for id in Id::all().filter(|id| id.0.reads_language()) {
                let track = self.track(id);
                (track.owed, track.may_be_previous) = (Owed::default(), true);
                self.budget.cause(id);
                self.budget.forget_answer(id);
            }
        }
    }

    pub fn on_event(&mut self, event: &Event, now: u64, is_visible: bool) {
        self.budget.on_event(event, now, is_visible && self.is_needed(Id(Kind::Ticker, 0)));
        match *event {
            Event::Asked(id) => {
                self.track(id).requests += 1;
                self.has_loaded = true;
            }
            Event::Answered(Facts { id, .. }) | Event::LoadFailed(id) | Event::Dropped(id) => {
                self.track(id).requests -= 1;
                self.track(id).dropped_requests += usize::from(matches!(event, Event::Dropped(_)));
            }
            Event::Identified if std::mem::take(&mut self.awaits_account) => {
                self.change_user(false)
            }
            Event::Identified => {}
            Event::Language(language) => self.change_language(language),
            Event::Shown(id, ref seen) => self.check(id, seen, now),
            Event::Awaited(ref docs) => docs.iter().for_each(|doc| self.check_user(doc)),
            Event::Sent(number) => self.sent.push(number),
            Event::Succeeded { change, ref answer, wrote } => {
                change.targets().for_each(|id| self.succeed(id, change, answer, wrote, now));
                self.pending.remove(&change.number);
            }
            Event::Failed { change, is_refused } => {
                let was_pending = self.pending.remove(&change.number);
                self.undone.insert(change.number);
                for id in change.targets() {
                    self.track(id).owed.changes.remove(&change.number);
                    if !is_refused && change.style != Style::Patch {
                        self.disturb(id);
                        if was_pending && self.link.changes(id).contains(&change.number) {
                            self.track(id).told.insert(change.number);
                        }
                    }
                }
            }
        }
    }

    fn succeed(&mut self, id: Id, change: Change, answer: &Facts, wrote: bool, now: u64) {
        let (number, is_owed) = (change.number, self.pending.contains(&change.number));
        let place = self.sent.iter().position(|sent| *sent == number).unwrap() + 1;
        let is_overtaken = self.tracks[&id].written_by > place;
        let may_be_overtaken = self.sent.len() > place;
        self.allow_eviction(id, now);
        if wrote && !may_be_overtaken {
            self.use_once(id);
            self.budget.write(id, change.style == Style::Patch);
        } else {
            self.budget.cause(id);
            self.budget.write(id, false);
        }
        self.budget.forget_answer(id);
        let is_read = self.is_read(id);
        let (track, sent_later) = (self.tracks.get_mut(&id).unwrap(), &self.sent[place..]);
        track.drops += 1;
        match change.style {
            Style::SetAnswer if wrote && !is_overtaken => {
                // A `set` wins over all that came before it, even newer data.
                let is_unsent = |number: &u32| !self.sent.contains(number);
                track.owed.changes.retain(|number| {
                    answer.changes.contains(number)
                        || (self.pending.contains(number)
                            && (sent_later.contains(number) || is_unsent(number)))
                });
                let may_yield = track.ever_written_by > place;
                let version =
                    answer.version.min(if may_yield { track.owed.version } else { u32::MAX });
                (track.owed.version, track.owed.mark) = (version, None);
                track.owed.was_rendered = false;
                track.told = &track.told & &answer.changes;
                track.refreshed.clear();
            }
            Style::Patch if wrote && !is_overtaken && track.ever_written_by <= place => {
                track.owed.changes.extend(is_owed.then_some(number));
            }
            Style::Patch if !is_read || track.requests == 0 => {}
            _ => track.told.extend(is_owed.then_some(number)),
        }
        // A page that is on its way lacks the change, and may push out those that have it.
        let has_page_coming = id.0 == Kind::Feed && track.requests > 0;
        // With no data to fold the layer into, a stored copy may show until the refetch lands.
        let may_be_restored = id.0.is_stored() && !track.owed.has_data;
        if is_overtaken
            || has_page_coming
            || may_be_restored
            || (change.style == Style::LayerAll && !is_read)
        {
            track.owed.changes.remove(&number);
        }
        if (wrote || change.has_layer() || change.style == Style::Patch) && !is_overtaken {
            track.written_by = if track.runs_of_removed.contains(&number) { 0 } else { place };
            track.ever_written_by = track.ever_written_by.max(place);
        }
    }
}
