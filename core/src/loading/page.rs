//! A value and the page: what a server sends of it, and what the browser makes of that.
//!
//! While a part of the page hydrates, the value shows the page's result. Its own slot is left alone until
//! that stretch is over, and is then compared with its inputs once.

use std::{any::Any, panic::Location, sync::Arc};

use super::{
    inputs::{Leaf, Sameness},
    query::{Age, Answer, Commands, Event, Kind, Offer, Provenance, Shown, Verdict},
    record::{Arrival, Page, Record},
};
use crate::hydration::{self, Encode};

/// Where a snapshot says when the value under `name` was loaded.
pub(crate) fn age_key(name: &str) -> String {
    format!("loaded:{name}")
}

impl Age {
    /// Reads what is under an `age_key`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (began, landed) = text.trim().strip_prefix('[')?.strip_suffix(']')?.split_once(',')?;
        Some(Self { began: began.trim().parse().ok()?, landed: landed.trim().parse().ok()? })
    }
}

impl Record {
    /// Calls `offer` for all that it depends on, and then for itself, each once it is up to date.
    pub(crate) fn after_dependencies(self: &Arc<Self>, offer: &mut dyn FnMut(&Arc<Self>)) {
        self.visit_once(offer, &mut Vec::new());
    }

    fn visit_once(self: &Arc<Self>, offer: &mut dyn FnMut(&Arc<Self>), seen: &mut Vec<u64>) {
        if !seen.contains(&self.serial) {
            seen.push(self.serial);
            self.sync();
            self.dependencies().iter().for_each(|other| other.visit_once(offer, seen));
            self.sync();
            offer(self);
        }
    }

    /// Takes a result from elsewhere if it is the newer, and says whether it has. The caller has checked that
    /// it is for these inputs, and for the data that the parents have now.
    pub(crate) fn offer(self: &Arc<Self>, offer: Offer) -> bool {
        let is_taken = self.dispatch(Event::Offer(offer)).notify;
        if is_taken && self.reads().is_some_and(|reads| !reads.parents.is_empty()) {
            self.rebind(|binding, is_next| _ = self.compare_parents(binding, is_next, true));
            self.sync();
        }
        is_taken
    }

    /// Has snapshots and storage make their offers, once the page has hydrated.
    pub(crate) fn offer_known(self: &Arc<Self>) {
        let Some(cache) = self.definition.cache.as_ref().filter(|_| self.name.is_some()) else {
            return;
        };
        if !self.scope().hydrating() {
            return cache.offer_known(self);
        }
        self.after_hydration(|record| {
            record.sync();
            record.offer_known();
        });
    }

    pub(super) fn after_hydration(self: &Arc<Self>, job: fn(&Arc<Self>)) {
        let this = Arc::downgrade(self);
        self.scope().after_hydration(move || this.upgrade().iter().for_each(job));
    }

    /// The page's result, and whether no value has had it before.
    fn read_page(&self) -> Option<(Page, bool)> {
        let (name, codec) = self.name.as_ref().zip(self.definition.codec)?;
        let sent = self.scope().take_result(name, self.definition.origin, codec.decode)?;
        let (outcome, id) = (sent.result, self.definition.loads.number());
        let (age, verdict) = match &self.definition.cache {
            Some(cache) => cache.judge_page(name, &outcome),
            None => (Age::default(), Verdict::Final),
        };
        let answer = |state| Some(Answer { state, id });
        let shown = match outcome.clone() {
            _ if sent.was_shown_pending => Shown { kind: Kind::Pending, answer: None, wait: id },
            Ok(value) => Shown { kind: Kind::Ready, answer: answer(value), wait: 0 },
            Err(error) => Shown { kind: Kind::Failed, answer: answer(error), wait: 0 },
        };
        Some((
            Page { shown, result: Some((outcome, id)), age, verdict, pending: None },
            sent.is_new,
        ))
    }

    fn page_offer(&self, page: &Page) -> Option<Offer> {
        let ((outcome, id), age, verdict) = (page.result.clone()?, page.age, page.verdict);
        let (provenance, arrived) = (Provenance::Page, self.now());
        Some(Offer { outcome, id, provenance, age, arrived, is_invalid: false, verdict })
    }

    /// Keeps `page` for the parts that hydrate, if there can be any.
    fn keep_page(self: &Arc<Self>, mut page: Page, arrival: Arrival) {
        if self.scope().hydrating() {
            page.pending = Some(arrival);
            self.after_hydration(Self::finish_page);
        }
        if self.scope().rewinds() > 0 {
            let _old = self.state.with(|state| {
                state.is_frozen = page.pending.is_some();
                state.rare.get_or_insert_default().page.replace(page)
            });
            self.notify(&Commands::default());
        }
    }

    /// For a new value, whose loader has been called.
    pub(super) fn take_page(self: &Arc<Self>) {
        let Some(name) = &self.name else { return };
        let sent = self.read_page();
        let is_good = matches!(sent, Some((_, true)))
            && (self.scope().hydrating() || !self.has_changed_inputs());
        let offer = sent.as_ref().filter(|_| is_good).and_then(|(page, _)| self.page_offer(page));
        if let Some((page, _)) = sent {
            self.keep_page(page, if is_good { Arrival::Taken } else { Arrival::Used });
        }
        match offer {
            Some(offer) => _ = self.offer(offer),
            None if self.scope().has_spent(name) => _ = self.dispatch(Event::LeavePage),
            None => {}
        }
    }

    /// For the values that exist as their results arrive, in a rewind.
    pub(super) fn receive_pages(records: &[Arc<Self>]) {
        let records = records.iter().filter(|record| record.state.with(|state| state.has_called));
        let mut new = Vec::new();
        let records =
            records.filter(|it| it.name.as_ref().is_some_and(|name| it.scope().has_unspent(name)));
        for (record, (page, is_new)) in records.filter_map(|it| Some((it, it.read_page()?))) {
            record.keep_page(page, Arrival::Used);
            new.extend(is_new.then_some(record));
        }
        // Only now, since a parent's result is an input too.
        for record in new {
            record.sync();
            let mut binding = record.reads().map(|reads| reads.bind(&[])).unwrap_or_default();
            record.compare_parents(&mut binding, false, true);
            record
                .state
                .with(|state| state.page().map(|it| it.pending = Some(Arrival::New(binding))));
        }
    }

    /// Before a write while the page hydrates, which must not show until that is over.
    pub(super) fn hide_writes(self: &Arc<Self>) {
        if self.scope().hydrating() && self.state.with(|state| state.page().is_none()) {
            let shown = self.query(|query| query.view(&self.definition.policy));
            let (age, verdict) = (Age::default(), Verdict::Final);
            self.keep_page(
                Page { shown, result: None, age, verdict, pending: None },
                Arrival::Used,
            );
        }
    }

    fn finish_page(self: &Arc<Self>) {
        let Some(arrival) = self.state.with(|state| state.page()?.pending.take()) else { return };
        let page = self.state.with(|state| state.rare.as_mut()?.page.take());
        let offer = page.as_ref().and_then(|page| self.page_offer(page));
        self.state.with(|state| {
            state.rare.get_or_insert_default().page = page.filter(|_| offer.is_some())
        });
        self.dependencies().iter().for_each(Self::finish_page);
        self.notify(&Commands::default());
        self.sync();
        let Some(offer) = offer else { return };
        let scope = self.scope();
        let is_beyond =
            |leaf: &Leaf| matches!(leaf, Leaf::Signal(it) if scope.is_beyond_rewind(it));
        let is_beyond_rewind = || self.leaves().iter().any(is_beyond);
        match (arrival, offer.outcome.clone()) {
            _ if scope.page_is_outdated() => {}
            (Arrival::Taken, _) if is_beyond_rewind() => _ = self.dispatch(Event::Inputs),
            (Arrival::Taken, _) => _ = self.dispatch(Event::Store),
            (Arrival::New(mut then), _) => {
                let is_same = self.reads().is_none_or(|reads| reads.versions == then.versions)
                    && self.compare_parents(&mut then, false, true) != Sameness::Different;
                if is_same && !is_beyond_rewind() {
                    self.offer(offer);
                }
            }
            (Arrival::Used, Ok(state)) => {
                _ = self.dispatch(Event::ShowMeanwhile(Answer { state, id: offer.id }))
            }
            (Arrival::Used, Err(_)) => {}
        }
        self.look();
    }

    /// Whether it has a value or an error, or the page has one for it.
    pub(crate) fn has_result(&self) -> bool {
        let standing = self.standing(false);
        standing.value.is_some() || standing.error.is_some()
    }

    /// Whether what its loader has last read is what its data is for.
    pub(crate) fn is_settled_on_inputs(&self) -> bool {
        let is_current = self.state.with(|state| {
            let inputs = state.inputs.as_deref();
            !state.is_frozen && inputs.is_none_or(|it| it.current.versions == it.reads.versions)
        });
        is_current && !self.query(|query| query.is_previewed) && !self.has_outdated_reads()
    }

    /// Whether it has what the page had for it, or nothing yet.
    pub(crate) fn is_as_in_page(&self) -> bool {
        !self.has_own_result() && !self.has_changed_inputs()
    }

    fn has_own_result(&self) -> bool {
        self.query(|query| {
            let slot = &query.current;
            query.changes != 0
                || slot
                    .data
                    .as_ref()
                    .is_some_and(|data| data.began_there.is_none() || data.is_changed)
                || slot.failure.as_ref().is_some_and(|failure| !failure.is_from_page)
        })
    }

    /// Whether anything that it rests on has been written or loaded anew in this scope.
    pub(super) fn has_changed_inputs(&self) -> bool {
        let has_changed = |leaf: Leaf| match leaf {
            Leaf::Signal(signal) => signal.version() != 0,
            Leaf::Load(record) => record.has_own_result() || record.has_changed_ancestors(),
        };
        self.has_changed_ancestors() || self.leaves().into_iter().any(has_changed)
    }

    fn has_changed_ancestors(&self) -> bool {
        self.ancestors().iter().any(|it| it.query(|query| query.changes != 0))
    }

    /// Hears that a component of a server render has read it.
    pub(super) fn on_render_event(&self, event: &mut dyn Any) {
        let Some(shown) = hydration::Shown::of(event) else { return };
        shown.is_through_load = true;
        self.note_shown(shown);
        for leaf in self.leaves() {
            match leaf {
                Leaf::Signal(signal) => signal.send_event(shown),
                Leaf::Load(record) => record.note_shown(shown),
            }
        }
    }

    fn note_shown(&self, shown: &mut hydration::Shown) {
        self.state.with(|state| {
            let is_settled = !state.query.current.is_loading();
            shown.changes_capture |= is_settled && state.was_shown == [true, false];
            state.was_shown[usize::from(is_settled)] = true;
        });
    }

    /// Puts its result in a snapshot, if that has landed.
    pub(super) fn encode(self: &Arc<Self>, encode: &mut Encode) {
        let Some((name, codec)) = self.name.as_ref().zip(self.definition.codec) else { return };
        self.sync();
        let (state, age, was_shown) = self.state.with(|state| {
            let slot = Some(&state.query.current).filter(|slot| !slot.is_loading());
            let data = slot.and_then(|slot| slot.data.as_ref().filter(|_| slot.failure.is_none()));
            let error = slot.and_then(|slot| slot.failure.as_ref()?.error.clone());
            (
                data.map(|it| it.answer.state.clone()).or(error),
                data.map(|it| Age {
                    began: state.query.current.changed_at().unwrap_or(0),
                    ..it.age
                }),
                state.was_shown,
            )
        });
        encode.put(name, self.definition.origin, state.map(|state| (codec.encode)(&*state)));
        if let Some(Age { began, landed }) = age.filter(|_| self.definition.policy.is_cached) {
            encode.put(&age_key(name), Location::caller(), Some(Ok(format!("[{began},{landed}]"))));
        }
        if was_shown == [true, false] {
            encode.shown_pending.push(name.to_string());
        }
    }
}
