//! The one function that changes a [`Query`]. It asks only for the time, and starts nothing itself.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use super::{
    erased::Erased,
    query::{
        Age, Answer, Cause, Commands, Data, Edits, Ending, Event, Failure, Fetch, Layer, Offer,
        Phase, Policy, Provenance, Query, Slot, Verdict,
    },
};

/// After so many loads in a row have been dropped, the next may land. Otherwise a value that changes
/// faster than it loads would never be shown.
const MOST_DROPS: u8 = 2;

/// An error is believed for this many milliseconds by those who come to await it, and a server's by any
/// reader.
pub(super) const ERROR_IS_FRESH: u64 = 1000;

pub(super) struct Context<'a> {
    pub(super) policy: &'a Policy,
    /// Higher than that of every earlier step in the scope.
    pub(super) number: u64,
    pub(super) now: &'a dyn Fn() -> u64,
}

impl Context<'_> {
    fn second(&self) -> u32 {
        u32::try_from((self.now)() / 1000).unwrap_or(u32::MAX)
    }
}

pub(super) fn step(query: &mut Query, event: Event, cx: &Context<'_>) -> Commands {
    let mut todo = Commands { notify: true, ..Commands::default() };
    match event {
        Event::Look(id) => {
            todo.start = query.slot_mut().start_if_due(id);
            todo.notify = todo.start;
            query.was_left &= !todo.start || query.slot().failures > 0;
        }
        Event::Read { is_hydrating } => {
            (query.is_read, query.was_left, todo.readers_changed) = (true, false, true);
            let until = std::mem::take(&mut query.expects_reader_until);
            let never_left = query.is_awaited || (until != 0 && cx.second() < until);
            todo.notify = !is_hydrating && !never_left && query.revalidate(Cause::Reader, cx);
        }
        Event::Unread { ends_load } => {
            (query.is_read, query.was_left, todo.readers_changed) = (false, true, true);
            // Such a load would only start for nobody.
            let slot = &mut query.current;
            let is_first = slot.data.is_none() && !query.is_awaited;
            let waits = |it: &mut Box<Fetch>| ends_load || (is_first && it.phase.is_paused());
            if let Some(dropped) = slot.fetch.take_if(|it| cx.policy.is_cached && waits(it)) {
                (slot.due, slot.failures) = (slot.due.or(Some(dropped.cause)), 0);
            } else {
                todo.notify = false;
            }
        }
        Event::ExpectReader => {
            query.expect_reader(cx);
            todo.notify = false;
        }
        Event::Unwanted => (query.was_left, todo.notify) = (!query.is_read, false),

        Event::Inputs => query.replace(query.current.successor(Cause::Inputs, cx)),
        Event::Undecided { current, next } => {
            query.current.is_undecided = current;
            query.next.iter_mut().for_each(|slot| slot.is_undecided = next);
        }
        Event::Clear => {
            query.current = Slot { id: cx.number, due: Some(Cause::User), ..Slot::default() };
            (query.next, query.previous, query.expects_reader_until) = (None, None, 0);
            query.is_previewed = false;
            query.note_change(true);
            return Commands { release: true, ..todo };
        }
        Event::Refetch(cause) => {
            query.slot_mut().due = Some(cause);
            let next = query.next.as_mut().filter(|_| cause == Cause::Refresh);
            next.into_iter().for_each(|slot| slot.due = Some(cause));
            query.note_change(true);
            todo.look = cause == Cause::Refresh;
        }
        Event::Revalidate(cause) => {
            (todo.notify, todo.keep) = (query.revalidate(cause, cx), cause == Cause::Prefetch);
        }
        Event::Recover(cause, wait) => {
            let slot = query.slot_mut();
            let is_old = |it: &Failure| wait == 0 || it.at.saturating_add(wait) <= (cx.now)();
            todo.notify = !slot.is_loading() && slot.failure.as_deref().is_some_and(is_old);
            slot.due = if todo.notify { Some(cause) } else { slot.due };
            query.note_change(todo.notify);
        }
        Event::Invalidate(time) => {
            query.invalidate(time);
            todo.invalidate_stored = true;
        }
        Event::InvalidateQuietly(time) => query.invalidate(time),
        Event::Removed => {
            query.note_change(true);
            todo.release = true;
            // Whoever still holds it has that load begin again, by looking.
            let slot = &mut query.current;
            let dropped = slot.fetch.take_if(|it| it.phase == Phase::Paused);
            slot.due = slot.due.or(dropped.map(|it| it.cause));
        }
        Event::Recall { written_at, invalid_at } => {
            (query.current.written_at, query.current.invalid_at) = (written_at, invalid_at);
        }
        Event::More(end) => (query.current.wanted[end as usize], todo.look) = (true, true),

        Event::Progress(id, phase) => {
            let Some(fetch) = query.fetch_mut(id) else { return Commands::default() };
            todo.notify = (fetch.phase, phase) != (Phase::Starting, Phase::Running);
            fetch.phase = phase;
            fetch.sent = if phase == Phase::Running { cx.number } else { fetch.sent };
            fetch.began = if phase == Phase::Running {
                (cx.now)().saturating_sub(cx.policy.head_start)
            } else {
                fetch.began
            };
        }
        Event::Requests(id) => {
            query.fetch_mut(id).into_iter().for_each(|it| it.requests += 1);
            todo.notify = false;
        }
        Event::AddsPage(id, end) => {
            let base = query.slot_loading(id).and_then(|slot| Some(slot.data.as_ref()?.answer.id));
            if let Some(fetch) = query.fetch_mut(id) {
                (fetch.added[end as usize], fetch.base) = (true, base.unwrap_or(0));
            }
        }
        Event::Widens(id) => query.fetch_mut(id).into_iter().for_each(|it| it.is_page = false),
        Event::Landed(id, ending) => {
            let may_retry = !query.was_left || query.is_awaited;
            let Some(slot) = query.slot_loading_mut(id) else { return Commands::default() };
            slot.land(ending, may_retry, cx, &mut todo);
        }
        Event::BackedOff(id, error) => {
            let may_retry = !query.was_left || query.is_awaited;
            let Some(slot) = query.slot_loading_mut(id) else { return Commands::default() };
            if may_retry {
                (slot.due, todo.look) = (slot.due.or(Some(Cause::Retry)), true);
            } else {
                slot.fail(Some(error), Verdict::Final, cx, &mut todo);
            }
        }

        Event::Offer(offer) => {
            let is_page = offer.provenance == Provenance::Page;
            todo.notify = query.slot_mut().consider(offer, cx, &mut todo);
            query.note_change(todo.notify && (!is_page || query.slot().is_loading()));
        }
        Event::LeavePage => query.note_change(true),
        Event::Store => (todo.store, todo.notify) = (true, false),
        Event::ShowMeanwhile(answer) => query.previous = Some(answer),
        Event::Write { value, is_whole, answer_of } => {
            query.note_change(true);
            if answer_of.is_none_or(|sent| query.current.admits_answer(sent, is_whole, &value)) {
                query.current.write(value, is_whole, cx, &mut todo);
                // The server has changed, and the answer is not for those inputs.
                query
                    .next
                    .iter_mut()
                    .filter(|_| answer_of.is_some())
                    .for_each(|it| it.invalidate((cx.now)()));
            } else {
                query.invalidate((cx.now)());
                todo.invalidate_stored = true;
            }
        }
        Event::AddLayer(layer) => query.current.edits().layers.push_back((layer, None)),
        Event::RemoveLayer(id) => {
            let edits = query.current.edits.iter();
            todo.notify = edits.flat_map(|it| &it.layers).any(|(layer, _)| layer.id == id);
            query.current.retain_layers(&|layer, _| layer.id != id);
        }
        Event::ConfirmLayer(layer) => {
            if query.current.confirm(&layer, cx) {
                query.invalidate((cx.now)());
                todo.invalidate_stored = true;
            }
        }
        Event::Applied { value, count, is_folded } => {
            let (slot, answer) = (&mut query.current, Answer { state: value, id: cx.number });
            (todo.notify, todo.store) = (is_folded, is_folded);
            if let (true, Some(data), Some(edits)) = (is_folded, &mut slot.data, &mut slot.edits) {
                data.answer = answer;
                edits.layers.drain(..count);
                let applied = edits.applied.take();
                edits.applied = applied.and_then(|(it, all)| Some((it, all.checked_sub(count)?)));
            } else {
                slot.edits().applied = Some((answer, count));
            }
        }

        Event::Await { next_is_new } => {
            if next_is_new == Some(true) {
                query.next = Some(Box::new(query.current.successor(Cause::Inputs, cx)));
            }
            query.is_previewed |= next_is_new.is_some();
            (query.is_awaited, todo.notify) = (true, next_is_new.is_some());
        }
        Event::DropNext => (query.next, query.is_previewed) = (None, false),
        Event::RollBack => {
            // It starts nothing, since its parents may have yet to be rolled back.
            return Commands { notify: std::mem::take(&mut query.is_previewed), ..todo };
        }
        Event::Release => {
            if let Some(next) = query.next.take().filter(|_| query.is_previewed) {
                query.replace(*next);
                (todo.settled, todo.store) = (true, true);
            }
            if query.current.failure.is_none() {
                query.expect_reader(cx);
            }
            (query.is_awaited, query.is_previewed, query.was_left) = (false, false, false);
        }
    }
    let slot = &mut query.current;
    if slot.data.is_some() || slot.failure.is_some() {
        query.previous = None;
    }
    todo.look |= todo.notify && !todo.start && slot.due.is_some() && !cx.policy.is_cached;
    todo.fold = slot.foldable() > 0;
    todo.look |= todo.settled && slot.wanted != [false; 2];
    todo
}

impl Query {
    fn slot_mut(&mut self) -> &mut Slot {
        self.next.as_deref_mut().filter(|_| self.is_previewed).unwrap_or(&mut self.current)
    }

    fn slot_loading_mut(&mut self, fetch: u64) -> Option<&mut Slot> {
        let mut slots = [Some(&mut self.current), self.next.as_deref_mut()].into_iter().flatten();
        slots.find(|slot| slot.fetch.as_ref().is_some_and(|it| it.id == fetch))
    }

    fn fetch_mut(&mut self, id: u64) -> Option<&mut Fetch> {
        self.slot_loading_mut(id)?.fetch.as_deref_mut()
    }

    /// A framework renders a moment after the change that leads it here.
    fn expect_reader(&mut self, cx: &Context<'_>) {
        self.expects_reader_until = if self.is_read { 0 } else { cx.second().saturating_add(2) };
    }

    fn note_change(&mut self, is_one: bool) {
        self.changes = self.changes.wrapping_add(is_one.into());
    }

    fn replace(&mut self, slot: Slot) {
        let old = std::mem::replace(&mut self.current, slot);
        // The inputs may be those of an earlier run again.
        if let Some(answered) = old.edits.map(|it| it.answered).filter(|it| *it > 0) {
            self.current.edits().answered = answered;
        }
        self.previous = old.data.map(|data| data.answer).or(self.previous.take());
        self.note_change(true);
    }

    fn invalidate(&mut self, time: u64) {
        self.note_change(true);
        self.current.invalidate(time);
        self.next.iter_mut().for_each(|slot| slot.invalidate(time));
    }

    fn revalidate(&mut self, cause: Cause, cx: &Context<'_>) -> bool {
        let slot = self.slot_mut();
        // Some frameworks subscribe only once they have hydrated.
        let is_being_hydrated =
            |it: &Failure| it.is_from_page && it.at + ERROR_IS_FRESH > (cx.now)();
        let is_due = cx.policy.stale_after.is_some()
            && slot.fetch.is_none()
            && slot.due.is_none()
            && !slot.failure.as_deref().is_some_and(is_being_hydrated)
            && (cause == Cause::Poll || !slot.is_fresh(cx));
        slot.due = if is_due { Some(cause) } else { slot.due };
        self.note_change(is_due);
        is_due
    }
}

impl Slot {
    pub(super) fn first(id: u64) -> Self {
        Self { id, due: Some(Cause::First), ..Self::default() }
    }

    /// The slot for other inputs. These may come back, and must then not take what was too old for this.
    fn successor(&self, cause: Cause, cx: &Context<'_>) -> Self {
        Self {
            id: cx.number,
            due: Some(cause),
            written_at: self.changed_at().filter(|_| cx.policy.is_cached),
            invalid_at: self.invalid_at.filter(|_| cx.policy.is_cached),
            ..Self::default()
        }
    }

    fn invalidate(&mut self, time: u64) {
        self.invalid_at = self.invalid_at.max(Some(time));
        self.data.iter_mut().for_each(|data| data.is_invalid = true);
        self.due = self.due.filter(|due| *due == Cause::Refresh).or(Some(Cause::Invalidation));
    }

    fn is_fresh(&self, cx: &Context<'_>) -> bool {
        let is_young = |data: &Data| {
            cx.policy.stale_after.is_none_or(|it| data.age.landed.saturating_add(it) > (cx.now)())
        };
        self.failure.is_none()
            && self.data.as_ref().is_some_and(|it| !it.is_invalid && is_young(it))
    }

    fn is_running(&self) -> bool {
        self.fetch.as_ref().is_some_and(|fetch| fetch.phase == Phase::Running)
    }

    fn start_if_due(&mut self, id: u64) -> bool {
        let wants_page = self.wanted != [false; 2] && self.fetch.is_none();
        let Some(cause) = self.due.or(wants_page.then_some(Cause::Page)) else { return false };
        if self.is_running() {
            if self.drops >= MOST_DROPS && cause != Cause::Refresh {
                return false;
            }
            self.drops = self.drops.saturating_add(1);
        }
        let was_page = self.fetch.as_ref().is_some_and(|fetch| fetch.is_page);
        let is_page =
            self.data.is_some() && (cause == Cause::Page || (cause == Cause::Retry && was_page));
        if !matches!(cause, Cause::Retry | Cause::ParentFailed) {
            self.failures = 0;
        }
        self.failure.take_if(|failure| !(failure.is_from_page && cause == Cause::Retry));
        let (phase, added) = (Phase::Starting, [false; 2]);
        self.fetch = Some(Box::new(Fetch {
            id,
            cause,
            phase,
            began: 0,
            sent: id,
            is_page,
            added,
            base: 0,
            requests: 0,
        }));
        self.due = None;
        true
    }

    fn land(&mut self, ending: Ending, may_retry: bool, cx: &Context<'_>, todo: &mut Commands) {
        let (value, fetch) = match (ending, self.fetch.as_deref_mut()) {
            (Ending::Value(value), Some(fetch)) => (value, fetch),
            (Ending::Error(error, verdict), Some(fetch)) => {
                self.failures = self.failures.saturating_add(1);
                let has_tries =
                    self.failures <= cx.policy.retries && fetch.cause != Cause::AwaitedByRetry;
                if verdict == Verdict::Retry && has_tries && may_retry {
                    // The next try has whatever this one was overtaken by.
                    fetch.is_page &= self.due.take().is_none();
                    (fetch.phase, self.drops) = (Phase::BackingOff { is_paused: false }, 0);
                    return;
                }
                return self.fail(Some(error), verdict, cx, todo);
            }
            _ => return self.fail(None, Verdict::Final, cx, todo),
        };
        let (sent, answer) = (fetch.sent, Answer { state: value, id: cx.number });
        match &mut self.data {
            // Another thread has patched the data since the page was added to it.
            Some(data) if fetch.is_page && data.answer.id != fetch.base => fetch.added = [false; 2],
            Some(data) if fetch.is_page => {
                (data.answer, data.is_changed) = (answer, true);
                // The error of its refetch is about to go.
                self.due = self.due.or(data.is_invalid.then_some(Cause::Invalidation));
            }
            data => {
                let began = fetch.began.max(data.as_ref().map_or(0, |old| old.age.began));
                let is_invalid = self.due.is_some_and(|due| due != Cause::Refresh);
                let age = Age { began, landed: (cx.now)() };
                *data =
                    Some(Data { answer, age, began_there: None, is_changed: false, is_invalid });
            }
        }
        let (is_page, added) = (fetch.is_page, fetch.added);
        self.wanted = [0, 1].map(|end| self.wanted[end] && !added[end]);
        self.retain_layers(&|_, confirmed| is_page || confirmed.is_none_or(|at| at > sent));
        (self.fetch, self.failure, self.failures, self.drops) = (None, None, 0, 0);
        (todo.settled, todo.store) = (true, true);
    }

    fn fail(
        &mut self,
        error: Option<Erased>,
        verdict: Verdict,
        cx: &Context<'_>,
        todo: &mut Commands,
    ) {
        let (at, drops_data) = ((cx.now)(), verdict == Verdict::DropsData);
        self.failure =
            Some(Box::new(Failure { error, id: cx.number, at, is_from_page: false, drops_data }));
        (self.fetch, self.drops, self.wanted) = (None, 0, [false; 2]);
        if drops_data {
            (self.data, self.written_at) = (None, Some(at));
        }
        let has_data = self.data.is_some();
        self.retain_layers(&|_, confirmed| has_data || confirmed.is_none());
        (todo.settled, todo.remove_stored) = (true, drops_data);
    }

    /// Says whether it has taken the offer.
    fn consider(&mut self, offer: Offer, cx: &Context<'_>, todo: &mut Commands) -> bool {
        let Offer { outcome, id, provenance, age: there, arrived, is_invalid, verdict } = offer;
        let age = Age { began: there.began.min(arrived), landed: there.landed.min(arrived) };
        let is_page = provenance == Provenance::Page;
        let is_later = match &self.data {
            Some(Data { began_there: Some(own), is_changed: false, .. }) => {
                *own < there.began || (is_page && *own == there.began)
            }
            Some(Data { began_there: Some(own), .. }) if *own >= there.began => false,
            // Storage knows by itself what has been written and removed.
            None if provenance == Provenance::Storage => {
                !self.failure.as_ref().is_some_and(|it| it.drops_data)
            }
            _ => self.changed_at() < Some(age.began),
        };
        if !is_later || (outcome.is_err() && (self.data.is_some() || self.failure.is_some())) {
            return false;
        }
        // A page may have been on its way for any time, whatever its clock says.
        let is_invalid = is_invalid || self.invalid_at.is_some_and(|at| is_page || at >= age.began);
        let is_first = |cause| matches!(cause, Cause::First | Cause::Inputs | Cause::User);
        let fetch = self.fetch.take();
        let mut retries = false;
        match outcome {
            Ok(state) => {
                let (answer, began_there) = (Answer { state, id }, Some(there.began));
                self.data = Some(Data { answer, age, began_there, is_changed: false, is_invalid });
                self.failure.take_if(|failure| failure.at < age.began);
                self.retain_layers(&|_, confirmed| confirmed.is_none());
                todo.store = provenance != Provenance::Storage;
            }
            Err(error) => {
                self.fail(Some(error), verdict, cx, todo);
                self.failure.iter_mut().for_each(|it| (it.id, it.is_from_page) = (id, true));
                (self.failures, retries) = (1, verdict == Verdict::Retry && cx.policy.retries > 0);
            }
        }
        let is_enough = !is_invalid && (is_page || self.is_fresh(cx));
        self.fetch = fetch.filter(|fetch| {
            let is_older = fetch.phase == Phase::Running && fetch.began < age.began;
            !(is_older || fetch.is_page || (is_enough && is_first(fetch.cause)))
        });
        self.due.take_if(|due| {
            (is_enough && is_first(*due)) || (!is_invalid && *due == Cause::Invalidation)
        });
        if self.fetch.is_none() {
            let due = [(is_invalid, Cause::Invalidation), (retries, Cause::Retry)];
            self.due = self.due.or(due.into_iter().find_map(|(is, cause)| is.then_some(cause)));
            (self.drops, todo.settled) = (0, true);
        }
        true
    }

    fn write(
        &mut self,
        value: Option<Erased>,
        is_whole: bool,
        cx: &Context<'_>,
        todo: &mut Commands,
    ) {
        let now = (cx.now)();
        let answer = value.map(|state| Answer { state, id: cx.number });
        match (answer, &mut self.data) {
            (Some(answer), _) if is_whole => {
                let age = Age { began: now, landed: now };
                self.data = Some(Data {
                    answer,
                    age,
                    began_there: None,
                    is_changed: false,
                    is_invalid: false,
                });
                (self.fetch, self.due, self.failure, self.wanted) = (None, None, None, [false; 2]);
                (self.failures, self.drops, todo.settled) = (0, 0, true);
            }
            (answer, data) => {
                if let Some((answer, data)) = answer.zip(data.as_mut()) {
                    data.answer = answer;
                }
                todo.invalidate_stored = data.is_none();
                self.overtake(now);
            }
        }
        self.retain_layers(&|_, confirmed| !is_whole || confirmed.is_none());
        todo.store = true;
    }

    /// Notes a change that a load under way may lack.
    fn overtake(&mut self, now: u64) {
        self.written_at = Some(now);
        self.data.iter_mut().for_each(|data| data.is_changed = true);
        if self.is_running() && self.fetch.as_ref().is_some_and(|fetch| !fetch.is_page) {
            self.due = self.due.or(Some(Cause::Write));
            if self.drops < MOST_DROPS {
                (self.fetch, self.drops) = (None, self.drops + 1);
            }
        }
    }

    fn edits(&mut self) -> &mut Edits {
        self.edits.get_or_insert_default()
    }

    /// Call it too when the data has changed. `keep` is given each layer's confirmation.
    fn retain_layers(&mut self, keep: &dyn Fn(&Layer, Option<u64>) -> bool) {
        if let Some(edits) = &mut self.edits {
            edits.layers.retain(|(layer, confirmed)| keep(layer, *confirmed));
            edits.applied = None;
        }
    }

    /// Whether the answer of the run that was `sent` is to be written.
    fn admits_answer(&mut self, sent: u64, is_whole: bool, value: &Option<Erased>) -> bool {
        let edits = self.edits();
        if edits.answered > sent {
            return false;
        }
        (edits.answered, edits.written_by) = (sent, if value.is_some() { sent } else { 0 });
        // The answer is newer than what the runs before it have guessed.
        self.retain_layers(&|layer, _| !is_whole || !(1..sent).contains(&layer.sent.load(Relaxed)));
        true
    }

    /// Says whether the value is to be loaded again, as it is unless the run's answer has been written.
    fn confirm(&mut self, layer: &Arc<Layer>, cx: &Context<'_>) -> bool {
        let (sent, edits) = (layer.sent.load(Relaxed), self.edits());
        if edits.written_by == sent {
            self.retain_layers(&|other, _| other.id != layer.id);
            return false;
        }
        edits.answered = edits.answered.max(sent);
        if let Ok(at) = edits.layers.binary_search_by_key(&layer.id, |(it, _)| it.id) {
            edits.layers[at].1 = Some(cx.number);
        }
        self.overtake((cx.now)());
        if self.data.is_none() && !self.is_running() {
            // Whatever is loaded from now on has the change.
            self.retain_layers(&|_, confirmed| confirmed.is_none());
        }
        true
    }

    /// How many layers are to be folded into the data. They wait for a load that would land over them.
    pub(super) fn foldable(&self) -> usize {
        let is_final = self.data.is_some() && !(self.is_running() && self.due.is_some());
        let edits = self.edits.as_ref().filter(|_| is_final);
        edits.map_or(0, |it| it.layers.iter().take_while(|layer| layer.1.is_some()).count())
    }
}
