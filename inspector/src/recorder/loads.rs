//! The steps of an async value.

use std::sync::Arc;

use scopeloom::adapter::__private::probe::{Cause, LoadStep, Provenance};

use super::State;
use crate::{
    event::{Event, What},
    server::{MOST_LOADS, ServerLoad},
    subject::{Subject, member_key},
};

impl State {
    /// Gives the event that the value's readers have for the cause of its change.
    pub(super) fn step(&mut self, node: usize, step: LoadStep, now: u64) -> Option<Event> {
        let subject = self.entries.get(&node)?.subject.clone();
        let event = match step {
            LoadStep::Began { cause, inputs, awaited } => {
                Some(self.begin_load(node, subject, cause, (&inputs, &awaited), now)?)
            }
            LoadStep::Loaded => self.end_load(node, What::Loaded, now),
            LoadStep::Failed => self.end_load(node, What::LoadFailed, now),
            LoadStep::Invalidated => {
                let by_more = self
                    .cause()
                    .filter(|it| matches!(it.0.what, What::Invalidation(_) | What::SignIn));
                let event = by_more
                    .unwrap_or_else(|| self.happened(now, What::Invalidation(None), Some(subject)));
                self.entries.get_mut(&node)?.due = (None, Some(event.clone()));
                Some(event)
            }
            LoadStep::Due(cause) => {
                let is_asked = !matches!(cause, Cause::Focus | Cause::Reconnection | Cause::Poll);
                let due = (self.site().filter(|_| is_asked), self.cause().filter(|_| is_asked));
                self.entries.get_mut(&node)?.due = due;
                self.cause()
            }
            LoadStep::Took(from) => self.take_data(node, subject, from, now),
            LoadStep::Written => self.take_data(node, subject, Provenance::Write, now),
            LoadStep::Other => self.cause(),
        };
        let event = event.or_else(|| self.last_change(node));
        self.set_last_change(node, event.clone());
        event
    }

    fn take_data(
        &mut self,
        node: usize,
        subject: Arc<Subject>,
        from: Provenance,
        now: u64,
    ) -> Option<Event> {
        let entry = self.entries.get_mut(&node)?;
        entry.from = from;
        if let Some((load, _)) = entry.load.as_ref().filter(|_| from == Provenance::Page) {
            self.problems.note_streamed(load);
        }
        Some(self.happened(now, What::Write(from), Some(subject)))
    }

    fn begin_load(
        &mut self,
        node: usize,
        subject: Arc<Subject>,
        cause: Cause,
        (inputs, awaited): (&[usize], &[usize]),
        now: u64,
    ) -> Option<Event> {
        let (asked_at, asked_by) = std::mem::take(&mut self.entries.get_mut(&node)?.due);
        let input =
            inputs.iter().filter_map(|it| self.last_change(*it)).max_by_key(|it| it.0.number);
        let (place, by) = match cause {
            Cause::First => (self.site(), self.cause()),
            Cause::Inputs | Cause::ParentFailed => (None, input),
            Cause::Invalidation => (None, asked_by.or(input)),
            Cause::User | Cause::Write | Cause::Retry => (None, self.last_change(node)),
            _ => (asked_at, asked_by),
        };
        let event = self.event(now, What::Load(cause), Some(subject.clone()), place, by);
        if self.is_quiet() {
            return Some(event);
        }
        let awaited = Vec::from_iter(
            awaited.iter().filter_map(|it| Some(self.entries.get(it)?.subject.clone())),
        );
        let entry = self.entries.get_mut(&node)?;
        entry.load = Some((event.clone(), self.loads.len()));
        self.problems.note_load(
            &event,
            entry.key.as_deref(),
            entry.from == Provenance::Page,
            &awaited,
        );
        if self.loads.len() < MOST_LOADS {
            let (family, key) = (subject.family(), entry.key.clone());
            // A key's `Debug` may show more than its JSON, which the page has in any case.
            let name = match key.as_deref().and_then(member_key) {
                _ if family.name == subject.name => family.name.clone(),
                own => format!("{}({})", family.name, own.unwrap_or("…")),
            };
            let place = subject.place.to_string();
            self.loads.push(ServerLoad {
                name,
                key,
                place,
                began: now,
                ended: None,
                failed: false,
            });
        }
        Some(self.add(event))
    }

    fn end_load(&mut self, node: usize, what: What, now: u64) -> Option<Event> {
        let (entry, has_failed) = (self.entries.get_mut(&node)?, matches!(what, What::LoadFailed));
        let (subject, (began, index)) = (entry.subject.clone(), entry.load.take().unzip());
        entry.from = if has_failed { entry.from } else { Provenance::Load };
        if let Some(sent) = index.and_then(|index| self.loads.get_mut(index)) {
            (sent.ended, sent.failed) = (Some(now), has_failed);
        }
        let is_first = matches!(
            began.as_ref().map(|it| &it.0.what),
            Some(What::Load(Cause::First | Cause::Inputs))
        );
        let event = self.event(now, what, Some(subject), None, began);
        if is_first && !has_failed {
            self.problems.note_first_data(&event);
        }
        Some(self.add(event))
    }
}
