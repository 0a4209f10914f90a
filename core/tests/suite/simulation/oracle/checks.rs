//! Invariants 1 to 3, for what a tab shows.

use super::Oracle;
use crate::simulation::{
    facts::{Facts, GUEST, Id, Kind, Phase, Sighting},
    server::PAGE_SIZE,
};

impl Oracle {
    pub(super) fn check_user(&self, doc: &Facts) {
        let is_pages = self.is_rewound && self.page.contains(doc);
        let is_theirs = [GUEST, self.user].contains(&doc.user);
        require!(RightData, is_theirs || is_pages, "another user's data: {doc:?}");
    }

    /// Whether `doc` counts as newer than it is, by a clock that is ahead or another tab's `set`.
    fn is_postdated(&self, doc: &Facts) -> bool {
        (self.link.setup.skew > 0 && (doc.is_rendered || doc.id.0 == Kind::Ticker))
            || (doc.id.0.is_stored()
                && self.link.tabs_that_set(doc).any(|tab| tab != self.link.tab))
    }

    pub(super) fn check(&mut self, id: Id, seen: &Sighting, now: u64) {
        seen.docs.iter().for_each(|doc| self.check_user(doc));
        if self.is_rewound {
            self.track(id).may_be_previous |= seen.language != self.language;
            return;
        }
        self.change_language(seen.language);
        self.allow_eviction(id, now);
        let track = self.track(id);
        track.shown = Some(seen.clone());
        track.may_be_previous &= seen.phase == Phase::Pending;
        let may_be_previous = track.may_be_previous;
        let on_server = self.link.changes(id);
        for doc in &seen.docs {
            let fits = doc.id == id && (!id.0.reads_language() || doc.language == seen.language);
            require!(RightData, fits || may_be_previous, "data for other inputs: {doc:?}");
            let ghost = doc.changes.difference(&on_server).find(|it| self.undone.contains(it));
            require!(NeverBack, ghost.is_none(), "a layer outlives its run: {doc:?}");
        }
        let (is_empty, owed) = (seen.docs.is_empty(), &mut self.track(id).owed);
        if id.0 == Kind::Inbox {
            let is_kept = seen.phase == Phase::Ready && seen.has_error;
            require!(RightData, !is_kept, "data outlives the error that drops it: {seen:?}");
        } else if id.0.stale_after().is_some() && id.0.parent().is_none() {
            require!(NeverBack, !(owed.has_data && is_empty), "data is gone: {id:?} {seen:?}");
            owed.has_data = !is_empty && !may_be_previous;
        }
        let has_hole = seen.docs.windows(2).any(|two| two[0].basis != two[1].basis + PAGE_SIZE);
        require!(NeverBack, !has_hole, "a list has a hole: {:?}", seen.docs);
        if let Some(oldest) = seen.docs.iter().min_by_key(|doc| doc.version) {
            self.check_order(oldest, may_be_previous);
        }
    }

    fn check_order(&mut self, doc: &Facts, may_be_previous: bool) {
        let (id, is_postdated) = (doc.id, self.is_postdated(doc));
        let (track, pending) = (self.tracks.get_mut(&id).unwrap(), &self.pending);
        let owed = &mut track.owed;
        // The loads of these begin before their last request, so a render in between counts as newer.
        let began_earlier = doc.is_rendered && matches!(id.0, Kind::Child | Kind::Feed);
        if began_earlier || (is_postdated && (!owed.was_rendered || id.0.is_stored())) {
            owed.version = 0;
        }
        // The third load in a row lands over any write.
        if is_postdated || track.drops > 2 {
            owed.mark.take_if(|(mark, _)| doc.mark < *mark);
            owed.changes.retain(|number| pending.contains(number) || doc.changes.contains(number));
        }
        // An answer that is written takes the layers of earlier runs with it.
        if is_postdated && track.ever_written_by > 0 {
            owed.changes = &owed.changes & &doc.changes;
        }
        if is_postdated {
            track.told = &track.told & &doc.changes;
        }
        let has_mark = owed.mark.is_none_or(|(mark, time)| doc.mark >= mark || doc.read_at >= time);
        require!(NeverBack, has_mark, "a write is lost: {doc:?}");
        if !may_be_previous {
            require!(NeverBack, doc.version >= owed.version, "older data is back: {doc:?}");
            let has_changes = doc.changes.is_superset(&owed.changes);
            require!(NeverBack, has_changes, "a run's change is missing: {doc:?}");
            (owed.version, owed.was_rendered) = (doc.version, doc.is_rendered);
        }
    }

    /// Takes note of a value that has a reader, between two steps.
    pub fn rest(&mut self, id: Id, seen: &Sighting, parent: Option<Sighting>) {
        self.budget.rest(id, seen, self.link.setup.skew);
        if seen.phase == Phase::Ready && !seen.is_loading && !seen.has_error {
            self.track(id).drops = 0;
        }
        let parent = parent.filter(|_| seen.phase == Phase::Ready && !seen.has_error);
        if let Some((doc, parent)) =
            seen.docs.first().zip(parent.as_ref().and_then(|it| it.docs.first()))
        {
            let fits = doc.basis == parent.version;
            require!(RightData, fits, "ready for another parent: {doc:?} of {parent:?}");
        }
    }

    /// For a value with a reader, just after the page has been shown.
    pub fn check_focus(&self, id: Id, seen: &Sighting) {
        // The longest time from a read on the server to its landing.
        let slowest = if id.0 == Kind::Feed { 6000 } else { 3000 };
        let is_stale = |doc: &&Facts| {
            let is_old = |time| doc.read_at + slowest + time < self.link.now();
            matches!(id.0, Kind::Post | Kind::Feed) && id.0.stale_after().is_some_and(is_old)
        };
        let stale = seen.docs.iter().filter(|doc| !self.is_postdated(doc)).find(is_stale);
        let is_refetched = stale.is_none() || seen.is_loading;
        require!(Converges, is_refetched, "a focus leaves stale data: {stale:?}");
    }

    /// For a value with a reader, when all is quiet. Data from before `stale_before` has been refreshed.
    pub fn check_quiet(&self, id: Id, seen: &Sighting, stale_before: u64) {
        let track = &self.tracks[&id];
        require!(
            Converges,
            track.shown.as_ref() == Some(seen),
            "a reader is behind: {id:?} {seen:?}"
        );
        let has_ended = !seen.is_loading && (seen.phase != Phase::Pending || seen.has_error);
        require!(Converges, has_ended, "a load never ends: {id:?} {seen:?}");
        let truth = self.link.truth(id, seen.language);
        for doc in seen.docs.iter().filter(|_| !seen.has_error) {
            let has_news = doc.changes.is_superset(&(&track.told | &track.refreshed));
            require!(Converges, has_news, "an invalidation is lost: {doc:?}");
            require!(Converges, doc.changes.is_subset(&truth.changes), "a layer stays: {doc:?}");
            let is_guests = self.has_signed_in && doc.user != truth.user && !self.is_postdated(doc);
            require!(Converges, !is_guests, "a guest's data outlives a sign-in: {doc:?}");
            let is_stale = id.0.stale_after().is_some_and(|time| doc.read_at + time < stale_before);
            let is_true = (doc.version, doc.user) == (truth.version, truth.user);
            require!(Converges, is_true || !is_stale, "stale data stays: {doc:?}");
        }
    }
}
