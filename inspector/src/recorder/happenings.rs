//! What the layers above the graph tell: names, mutations, invalidations, the page and reports.

use std::sync::Arc;

use scopeloom::adapter::__private::probe::{Happening, Observer, PAGE_KEY, Provenance, RunEnd};

use super::{Announced, Frame, Recorder, Run, State};
use crate::{
    catalog::Extent,
    event::{Event, What},
    problems::PageValue,
    server,
    subject::{Sort, Subject, member_key},
    text::{Place, cut},
};

/// How many runs of mutations are kept.
const MOST_RUNS: usize = 200;

impl Observer for Recorder {
    fn begin(&self, happening: Happening<'_>) {
        let (now, text) = self.prepare(&happening);
        self.record(|state| {
            let (mut write, mut described) = (None, None);
            match happening {
                Happening::Write { node, from } => write = Some((node, from)),
                Happening::Described { node, .. } => described = Some(node),
                _ => {}
            }
            let is_hydration = matches!(happening, Happening::Hydration);
            let is_leaving = matches!(happening, Happening::UserLeaves);
            let cause = self.take(state, happening, now, text);
            let frame = state.push(cause);
            *frame = Frame {
                write,
                described,
                is_hydration,
                is_quiet: frame.is_quiet || is_leaving,
                ..frame.clone()
            };
        });
    }

    fn end(&self) {
        self.state().frames.pop();
    }

    fn hear(&self, happening: Happening<'_>) {
        let (now, text) = self.prepare(&happening);
        self.record(|state| self.take(state, happening, now, text));
    }
}

impl Recorder {
    /// The time, and the text of the happening's value. Both may run the app's code.
    fn prepare(&self, happening: &Happening<'_>) -> (u64, Option<String>) {
        let text = match happening {
            Happening::Write { .. } | Happening::Hydration => return (0, None),
            Happening::Member { key, .. } => self.types.show(*key, Extent::Key),
            Happening::Run { input, .. } => self.types.show(*input, Extent::Line),
            Happening::RunEnds { result, .. } => {
                result.and_then(|it| self.types.show(it, Extent::Line))
            }
            Happening::Report { error, .. } => Some(error.to_string()),
            Happening::Logged(message) => Some(message.to_string()),
            _ => None,
        };
        (self.now(), text)
    }

    /// Gives the event that is the cause of what follows, if there is a new one.
    fn take(
        &self,
        state: &mut State,
        happening: Happening<'_>,
        now: u64,
        text: Option<String>,
    ) -> Option<Event> {
        let definition =
            |sort, origin| Subject::new(sort, self.types.catalog.name_at(origin), None, origin);
        match happening {
            Happening::Write { .. } | Happening::Hydration => {}
            Happening::Member { origin, remove, .. } => {
                *state.announce(origin) =
                    Announced { origin, key: Some(text), remove, tags: Vec::new() };
            }
            Happening::Tagged { origin, tags } => state.announce(origin).tags = tags.to_vec(),
            Happening::Described { node, key, type_name, from } => {
                state.describe(node, key, type_name, from)
            }
            Happening::Received { key: PAGE_KEY, text } => {
                state.problems.server_loads = server::parse(text)
            }
            Happening::Received { key, text } => {
                let is_used = state.problems.page.get(key).is_some_and(|value| value.is_used)
                    || state.entries.values().any(|entry| entry.key.as_deref() == Some(key));
                state
                    .problems
                    .page
                    .insert(key.to_owned(), PageValue { bytes: text.len(), is_used });
            }
            Happening::Load { node, step } => return state.step(node, step, now),
            Happening::InvalidatesTag(tag) => {
                let tag = tag.map(|tag| cut(format_args!("{tag}"), Extent::Line.limit()).into());
                return Some(state.happened(now, What::Invalidation(tag), None));
            }
            Happening::InvalidatesFamily(origin) => {
                let family = definition(Sort::Query, origin);
                return Some(state.happened(now, What::Invalidation(None), Some(family)));
            }
            Happening::CatchesUp(trigger) => return state.last_change(trigger),
            Happening::Announced => {
                return Some(state.event(now, What::Announcement, None, None, None));
            }
            Happening::SignedIn => return Some(state.happened(now, What::SignIn, None)),
            Happening::UserLeaves => return Some(state.forget_user(now)),
            Happening::Run { id, origin, queue, .. } => {
                let event =
                    state.happened(now, What::Run, Some(definition(Sort::Mutation, origin)));
                let (id, queue) = (Some(id), queue.map(str::to_owned));
                state.add_run(Run {
                    id,
                    event: event.clone(),
                    input: text,
                    queue,
                    is_sent: false,
                    end: None,
                });
                return Some(event);
            }
            Happening::RunIsSent(id) => {
                let run = state.run(id)?;
                run.is_sent = true;
                return Some(run.event.clone());
            }
            Happening::RunEnds { id, end, .. } => return state.end_run(id, end, text, now),
            Happening::Report { error, fix } => {
                state.problems.report(&text?, fix, error.defined_at())
            }
            Happening::Logged(_) => state.problems.report(&text?, None, None),
        }
        None
    }
}

impl State {
    fn announce(&mut self, origin: Place) -> &mut Announced {
        let at = self.announced.iter().position(|it| it.origin == origin).unwrap_or_else(|| {
            self.announced.push(Announced { origin, key: None, remove: None, tags: Vec::new() });
            self.announced.len() - 1
        });
        &mut self.announced[at]
    }

    fn describe(
        &mut self,
        node: usize,
        key: Option<&str>,
        type_name: &'static str,
        from: Provenance,
    ) {
        if let Some(value) = key.and_then(|key| self.problems.page.get_mut(key)) {
            value.is_used = true;
        }
        let Some(entry) = self.entries.get_mut(&node) else { return };
        (entry.key, entry.type_name, entry.from) = (key.map(str::to_owned), type_name, from);
        let Some(key) = key else { return };
        let Subject { sort, definition, place, .. } = &*entry.subject;
        if definition.is_none() || entry.has_unknown_key {
            let own = member_key(key).map(|own| cut(format_args!("{own}"), Extent::Key.limit()));
            let family = || Arc::from(key.split('[').next().unwrap_or(key));
            let definition = definition.clone().unwrap_or_else(family);
            entry.subject = Subject::new(*sort, Some(&definition), own.as_deref(), place);
        }
    }

    fn add_run(&mut self, run: Run) {
        self.problems.note_action();
        if !self.is_quiet() {
            self.runs.push_back(run);
            self.runs.drain(..self.runs.len().saturating_sub(MOST_RUNS));
        }
    }

    fn run(&mut self, id: usize) -> Option<&mut Run> {
        self.runs.iter_mut().rfind(|run| run.id == Some(id))
    }

    fn end_run(&mut self, id: usize, end: RunEnd, text: Option<String>, now: u64) -> Option<Event> {
        let run = self.run(id)?;
        run.end.get_or_insert((end, text));
        if end == RunEnd::Dropped {
            run.id = None;
            return None;
        }
        let began = run.event.clone();
        let event = self.event(now, What::RunEnd(end), began.0.subject.clone(), None, Some(began));
        Some(self.add(event))
    }

    /// Nothing stays of what the user has done: not in the timeline, and not as a cause.
    fn forget_user(&mut self, now: u64) -> Event {
        if !self.is_quiet() {
            self.frames.iter_mut().for_each(|frame| frame.cause = None);
            for entry in self.entries.values_mut() {
                (entry.due, entry.load) = Default::default();
                entry.is_from_before_logout = true;
            }
            (self.changes, self.timeline, self.runs, self.loads) = Default::default();
            self.problems.clear();
        }
        self.happened(now, What::UserLeft, None)
    }
}
