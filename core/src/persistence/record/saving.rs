//! Writing a value to storage, without losing what another tab has put there.

use std::sync::Arc;

use super::{Check, Record, Seen, Timing};
use crate::{
    Error, ErrorKind,
    graph::AnyValue,
    loading::TaskKind,
    persistence::{
        machine::{Change, Event, State},
        queue::{is_unsupported, remove},
    },
    reactive::panics::{attempt, caught, to_error},
};

/// Why a save has not been made.
enum Setback {
    /// The next change tries again.
    Failed(Error),
    /// What is stored must be left whole.
    Refused(Error),
    Overtaken,
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Record {
    /// Saves an unsaved change now.
    pub(in crate::persistence) fn save(self: &Arc<Self>) {
        self.start(Event::Save, Timing::AfterHydration);
    }

    /// Saves an unsaved change after its debounce.
    pub(in crate::persistence) fn schedule(self: &Arc<Self>) {
        let Some(delay) = &self.settings().debounce else { return self.save() };
        if !matches!(self.state(), State::Unsaved(_)) {
            return;
        }
        if self.inner.lock().check == Check::NotBegun {
            let task = self.scope().run_now(TaskKind::Save, Box::pin(self.clone().check_ahead()));
            self.inner.lock().check = if task.is_over() { Check::Instant } else { Check::Slow };
        }
        let weak = Arc::downgrade(self);
        delay(Box::new(move || {
            if let Some(this) = weak.upgrade() {
                this.save();
            }
        }));
    }

    async fn check_ahead(self: Arc<Self>) {
        let seen = self.inner.lock().seen;
        let text = self.fetch().await;
        let _entry = self.scope().enter();
        let is_still_due =
            self.state() == State::Unsaved(Change::Write) && self.inner.lock().seen == seen;
        if let Some(text) = text.ok().filter(|_| is_still_due && !self.is_part_unchanged())
            && let Err(error) = self.inspect(text.as_deref())
        {
            self.refuse(error);
        }
    }

    /// Looks at the text that a save replaces, and reports a value that this record has not seen.
    /// An error means that the text must stay.
    fn inspect(&self, text: Option<&str>) -> Result<(), Error> {
        attempt(|| self.compare(text))
    }

    fn compare(&self, text: Option<&str>) -> Result<(), Error> {
        let seen_before = std::mem::replace(&mut self.inner.lock().seen, Seen::of(text));
        let Some(text) = text.filter(|_| seen_before != Seen::of(text)) else { return Ok(()) };
        let own = self.with_value(<dyn AnyValue>::copy)?;
        let theirs = match self.decode(text, &*own) {
            Ok((theirs, _)) => theirs,
            Err(error) if self.may_replace(&error) => return Ok(()),
            Err(error) => return Err(error),
        };
        if let Some(merge) = &self.options.merge_saves {
            self.scope().batch(|| {
                let own = self.with_value(<dyn AnyValue>::copy)?;
                self.set_value(merge(theirs, own));
                Ok::<_, Error>(())
            })?;
            return Ok(());
        }
        let json =
            |value| self.options.coding.checked_outline(value).map(|outline| outline.to_json());
        if seen_before != Seen::Unknown && json(&*theirs) != json(&*own) {
            let message = "a save has replaced a value that was stored meanwhile, as by another \
                           tab; `TabSync` keeps tabs in step";
            self.report(
                self.types.with_lost_value(Error::new(ErrorKind::Conflict, message), theirs),
            );
        }
        Ok(())
    }

    pub(super) async fn write(&self, change: Change) -> State {
        self.hydrated().await;
        let written = caught(self.try_write(change)).await;
        let written = written.unwrap_or_else(|panic| Err(to_error(panic).into()));
        let _entry = self.scope().enter();
        match written {
            _ if self.is_closed() => self.step(Event::Close),
            Ok(()) => {
                self.queue.note_fresh(&self.key);
                self.scope().note_state_change();
                self.step(Event::Done)
            }
            Err(Setback::Failed(error)) => {
                let state = self.step(Event::Failed);
                self.report(error);
                state
            }
            Err(Setback::Refused(error)) => self.refuse(error),
            Err(Setback::Overtaken) => self.step(Event::Overtaken),
        }
    }

    async fn try_write(&self, change: Change) -> Result<(), Setback> {
        let (storage, scope, key) = (&*self.settings().storage, self.scope(), &self.key);
        let check = std::mem::replace(&mut self.inner.lock().check, Check::NotBegun);
        if self.is_closed() {
            return Ok(());
        }
        if self.is_uncleared() {
            let message = "nothing is saved until the logout has cleared this storage";
            return Err(Error::new(ErrorKind::Storage, message).into());
        }
        if change == Change::Remove {
            let default_text = self.default_text();
            let left = remove(storage, scope, key, default_text.as_deref()).await?;
            let mut inner = self.inner.lock();
            (inner.seen, inner.clean_part) = (Seen::of(left), None);
            return Ok(());
        }
        if change == Change::Write && self.is_part_unchanged() {
            return Ok(());
        }
        let mut text = self.own_text()?;
        self.inner.lock().clean_part = None;
        if !change.is_forced() && check != Check::Slow {
            let stored = match self.fetch().await {
                Err(error) if self.may_replace(&error) => None,
                stored => stored?,
            };
            if self.is_closed() {
                return Ok(());
            }
            if change == Change::Upgrade && Seen::of(stored.as_deref()) != self.inner.lock().seen {
                return Err(Setback::Overtaken);
            }
            let merges = self.options.merge_saves.is_some()
                && Seen::of(stored.as_deref()) != self.inner.lock().seen;
            if merges {
                self.hydrated().await;
            }
            self.inspect(stored.as_deref()).map_err(Setback::Refused)?;
            if merges {
                text = self.own_text()?;
            }
            if stored.as_ref() == Some(&text) {
                self.note_saved(&text);
                return Ok(());
            }
        }
        let swapped = storage.swap_async(scope, key, &text).await;
        if is_unsupported(&swapped) {
            storage.save_async(scope, key, &text).await?;
        } else if let Some(replaced) = swapped?.filter(|_| !change.is_forced() && !self.is_closed())
            && let Err(error) = self.inspect(Some(&replaced))
        {
            self.put_back(replaced, text).await;
            return Err(Setback::Refused(error));
        }
        self.note_saved(&text);
        Ok(())
    }

    fn note_saved(&self, text: &str) {
        let mut inner = self.inner.lock();
        inner.seen = Seen::of(Some(text));
        inner.clean_part = self.options.coding.is_part().then_some(inner.seen);
    }

    /// Whether the writes were all to a part that is not stored, and so must not undo another tab's.
    fn is_part_unchanged(&self) -> bool {
        let (clean, seen) = {
            let inner = self.inner.lock();
            (inner.clean_part, inner.seen)
        };
        // With nothing stored, the part is unchanged while it is the default's.
        let is_absent = self.options.coding.is_part() && seen == Seen::of(None);
        let default = || is_absent.then(|| Seen::of(self.default_text().as_deref()));
        let clean = clean.or_else(default);
        clean.is_some_and(|clean| self.own_text().is_ok_and(|text| Seen::of(Some(&text)) == clean))
    }

    /// Undoes a swap that has replaced what a newer version saved after the check. If that version
    /// has saved again since, its later text is the one to stay.
    async fn put_back(&self, mut wanted: String, mut expected: String) {
        while !self.is_closed() {
            match self.settings().storage.swap_async(self.scope(), &self.key, &wanted).await {
                Ok(Some(later)) if later != expected && self.inspect(Some(&later)).is_err() => {
                    expected = std::mem::replace(&mut wanted, later);
                }
                Ok(_) => return,
                Err(error) => return self.report(error.with_lost_value(wanted)),
            }
        }
    }
}
