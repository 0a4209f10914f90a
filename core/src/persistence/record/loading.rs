//! Reading a stored value, and giving it to the atom.

use std::{pin::pin, sync::Arc, task::Poll};

use super::{Record, Seen, Timing};
use crate::{
    Error, ErrorKind,
    definitions::Origin,
    graph::{self, AnyValue, Erased},
    persistence::{
        early::Outcome,
        machine::{Change, Event, State},
    },
    reactive::panics::{attempt, caught, to_error},
};

impl Record {
    /// Loads, or loads again. While the page hydrates, a first load waits for `begin_loading`.
    pub(in crate::persistence) fn load(self: &Arc<Self>) {
        if !(self.is_waiting() && self.scope().hydrating()) {
            self.start(Event::Load, Timing::AfterHydration);
        }
    }

    /// Loads, unless that has begun.
    pub(in crate::persistence) fn begin_loading(self: &Arc<Self>) {
        if self.is_waiting() {
            self.load();
        }
    }

    pub(in crate::persistence) fn load_while_hydrating(self: &Arc<Self>) {
        self.start(Event::Load, Timing::AtOnce);
    }

    /// What a page says of the text that its server had. If that is still stored, the atom is right.
    pub(in crate::persistence) fn seen_fingerprint(&self) -> Option<String> {
        match self.inner.lock().seen {
            Seen::Text(fingerprint) => Some(format!("{fingerprint:x}")),
            Seen::Nothing | Seen::Unknown => None,
        }
    }

    pub(in crate::persistence) fn assume_seen(&self, fingerprint: &str) {
        self.inner.lock().seen =
            u64::from_str_radix(fingerprint, 16).map_or(Seen::Unknown, Seen::Text);
    }

    /// Whether the storage may hold a value of this record's that a logout has failed to remove.
    pub(super) fn is_uncleared(&self) -> bool {
        self.queue.is_uncleared() && self.storages.has_ended(&self.marks, 0)
    }

    pub(super) async fn fetch(&self) -> Result<Option<String>, Error> {
        if self.is_uncleared() {
            return Ok(None);
        }
        let load = async { self.settings().storage.load_async(self.scope(), &self.key).await };
        caught(load).await.unwrap_or_else(|panic| Err(to_error(panic)))
    }

    pub(super) async fn read(&self, timing: Timing) -> State {
        let (mut fetch, mut has_waited) = (pin!(self.fetch()), false);
        let text = std::future::poll_fn(|cx| {
            let text = fetch.as_mut().poll(cx);
            has_waited |= matches!(text, Poll::Pending);
            text
        })
        .await;
        if timing == Timing::AfterHydration || has_waited {
            self.hydrated().await;
        }
        self.scope().batch(|| graph::detached(|| self.settle(text)))
    }

    fn settle(&self, text: Result<Option<String>, Error>) -> State {
        if self.is_closed() {
            return self.step(Event::Close);
        }
        let mut conflict = None;
        let state = match attempt(|| self.take_stored(text?.as_deref(), &mut conflict)) {
            Ok(needed) => self.step(Event::Loaded(needed)),
            Err(error) if self.may_replace(&error) => {
                conflict = Some(error);
                self.step(Event::Loaded(None))
            }
            Err(error) => self.refuse(error),
        };
        let is_clean = state == State::Saved && self.options.coding.is_part();
        let clean_text = is_clean.then(|| self.own_text().ok()).flatten();
        self.inner.lock().clean_part = clean_text.map(|text| Seen::of(Some(&text)));
        if self.copy().is_none() {
            self.loaded.finish();
        }
        // Last, so that the hook can write the lost value back.
        if let Some(error) = conflict {
            self.report(error);
        }
        state
    }

    /// Gives the change that the text calls for, if any.
    fn take_stored(
        &self,
        text: Option<&str>,
        conflict: &mut Option<Error>,
    ) -> Result<Option<Change>, Error> {
        let (seen_before, early) = {
            let inner = &mut *self.inner.lock();
            (std::mem::replace(&mut inner.seen, Seen::of(text)), std::mem::take(&mut inner.early))
        };
        if self.queue.is_suspect(&self.key) && self.storages.has_ended(&self.marks, 0) {
            // The logout could not clear this storage, so the text is taken to be from before it.
            if text.is_some() {
                return Ok(Some(Change::Overwrite));
            }
            self.queue.note_fresh(&self.key);
        }
        let was_refused = self.inner.lock().refusal.take().is_some();
        if seen_before == Seen::of(text) && !was_refused {
            return Ok(None);
        }
        let own = self.with_value(<dyn AnyValue>::copy)?;
        let (coding, rest) = (&*self.options.coding, early.start().unwrap_or(&*own));
        let (stored, is_current) = match text {
            Some(text) => self.decode(text, rest)?,
            None if seen_before == Seen::Nothing => return Ok(None),
            None if coding.is_part() => {
                (coding.decode_onto(&coding.encode(&*self.default_value()?)?, rest)?, true)
            }
            None => (self.default_value()?, true),
        };
        let rule =
            self.options.merge.as_deref().map(|rule| rule as &dyn Fn(Erased, Erased) -> Erased);
        match early.apply(stored.share(), &*own, coding, &*self.types, rule) {
            Outcome::Take(value) => self.set_value(value),
            Outcome::KeepOwn => {}
            Outcome::Conflict => {
                let message = "a write was made before the stored value arrived, and cannot be applied to \
                               it for certain, so the stored value stands; await `loaded()` first, \
                               use `set` or a lens, or make the reducer `replayable()`";
                self.set_value(coding.decode_onto(&coding.encode(&*stored)?, &*own)?);
                *conflict =
                    Some(self.types.with_lost_value(Error::new(ErrorKind::Conflict, message), own));
            }
        }
        Ok((!is_current).then_some(Change::Upgrade))
    }

    pub(super) fn set_value(&self, value: Erased) {
        match self.copy() {
            Some(old) => {
                let new = Arc::new((value, old.1.share()));
                self.inner.lock().copy = Some(new);
            }
            None => self.target.replace(value, Origin::Storage),
        }
    }
}
