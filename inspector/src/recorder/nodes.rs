//! What the graph tells: nodes that come and go, change and run.

use std::{collections::HashSet, sync::Arc};

use scopeloom::adapter::__private::{
    Site,
    probe::{NodeKind, Probe, Provenance, Sight, is_apps},
};

use super::{Entry, Recorder, State};
use crate::{
    event::{Event, What},
    subject::{Sort, Subject},
    text::Place,
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    Inputs,
    Readers,
}

/// The app's own nodes and components that are next to `node`, through any of the library's. It looks at no more
/// than `limit` of them, and says whether that was all.
pub(crate) fn neighbours(
    state: &State,
    node: Sight<'_>,
    direction: Direction,
    limit: usize,
) -> (Vec<Arc<Subject>>, bool) {
    let (mut found, mut next, mut seen) = (Vec::new(), vec![node], HashSet::from([node.id()]));
    while let Some(node) = next.pop() {
        let beside = match direction {
            Direction::Inputs => node.inputs(limit + 1).into_iter().map(Ok).collect(),
            Direction::Readers => node.readers(limit + 1),
        };
        for other in beside {
            match other.map(|other| (other, state.entries.get(&other.id()))) {
                _ if found.len() == limit || seen.len() > 4 * limit => return (found, false),
                Ok((other, _)) if !seen.insert(other.id()) => {}
                Ok((_, Some(entry))) => found.push(entry.subject.clone()),
                Ok((other, None)) => next.push(other),
                Err(place) if state.is_component(node, place) => {
                    found.push(Subject::new(Sort::Component, None, None, place));
                }
                Err(_) => {}
            }
        }
    }
    (found, true)
}

impl State {
    /// The nearest of the app's nodes from `node` down, by each node's first input. For a row, that is its atom.
    fn beneath(&self, node: Sight<'_>) -> Option<(usize, &Entry)> {
        let down = std::iter::successors(Some(node), |node| node.first_input());
        down.take(8).find_map(|node| Some((node.id(), self.entries.get(&node.id())?)))
    }

    /// A hook may have a second subscriber of the library's own, on a node of the library's.
    fn is_component(&self, node: Sight<'_>, place: Place) -> bool {
        is_apps(place) || self.entries.contains_key(&node.id())
    }

    /// That of a query's loader has the query's place, and is the library's.
    fn sort_of(&self, node: Sight<'_>, origin: Place) -> Option<Sort> {
        Some(match node.kind().filter(|_| is_apps(origin))? {
            NodeKind::Signal => Sort::Written,
            NodeKind::Computed if node.has_formula() => Sort::Query,
            NodeKind::Computed if self.query_origins.contains(&origin) => return None,
            NodeKind::Computed => Sort::Derived,
            NodeKind::Effect => Sort::Effect,
            NodeKind::Watcher => Sort::Subscriber,
        })
    }

    fn write(&mut self, node: usize, subject: Arc<Subject>, now: u64) -> Option<Event> {
        let frame = self.frame();
        let from = match frame.write.filter(|write| write.0 == node) {
            Some((_, from)) => from,
            None if frame.is_hydration => Provenance::Page,
            None => Provenance::Write,
        };
        let entry = self.entries.get_mut(&node)?;
        // Hydration and a transition's preview write past an atom, and take that back.
        let is_provisional = entry.is_atom && frame.write.is_none_or(|write| write.0 != node);
        if !is_provisional || (from, entry.from) == (Provenance::Page, Provenance::Default) {
            entry.from = from;
        }
        let event = self.event(now, What::Write(from), Some(subject), self.site(), frame.cause);
        if is_provisional {
            return Some(event);
        }
        if from == Provenance::Write && event.cause().is_none() {
            self.problems.note_action();
        }
        if let Some(frame) = self.frames.last_mut().filter(|frame| frame.write.is_some()) {
            frame.cause = Some(event.clone());
        }
        Some(self.add(event))
    }

    fn rerun(
        &mut self,
        subject: Arc<Subject>,
        input: Option<(Sight<'_>, Place)>,
        cause: Option<Event>,
    ) -> Event {
        let read = input.and_then(|(input, _)| Some(self.beneath(input)?.1.subject.clone()));
        let place = input.map(|(_, place)| place).filter(|place| is_apps(place));
        // It follows at once, and so needs no look at the clock.
        let at = self.timeline.newest_first().next().map_or(0, |event| event.0.at);
        let event = self.event(at, What::Rerun(read), Some(subject), place, cause);
        self.add(event)
    }
}

impl Probe for Recorder {
    fn made(&self, node: Sight<'_>) -> bool {
        let (Some(label), mut state) = (node.label(), self.state()) else { return false };
        let Some(sort) = state.sort_of(node, label.origin) else { return false };
        let announced = state.announced.iter().position(|it| it.origin == label.origin);
        let announced = announced.map(|at| state.announced.swap_remove(at));
        let (key, remove, tags) =
            announced.map(|it| (it.key, it.remove, it.tags)).unwrap_or_default();
        // An atom with no hydration key has the label `atom`.
        let own_name = label.name.filter(|name| *name != "atom");
        let is_value = !matches!(sort, Sort::Effect | Sort::Subscriber);
        let definition =
            is_value.then(|| self.types.catalog.name_at(label.origin).or(own_name)).flatten();
        let (serial, has_unknown_key) = (state.next_number(), key == Some(None));
        let key = key.map(|key| key.unwrap_or_else(|| format!("#{serial}")));
        let entry = Entry {
            serial,
            subject: Subject::new(sort, definition, key.as_deref(), label.origin),
            type_name: node.type_name().unwrap_or_default(),
            key: None,
            from: Provenance::Default,
            tags,
            remove,
            is_atom: sort == Sort::Written && node.type_name().is_none(),
            is_from_before_logout: state.is_quiet(),
            has_unknown_key,
            due: (None, None),
            load: None,
        };
        if sort == Sort::Query {
            state.query_origins.insert(label.origin);
        }
        state.order.insert(serial, node.id());
        state.entries.insert(node.id(), entry);
        true
    }

    fn freed(&self, id: usize) {
        let mut state = self.state();
        state.changes.remove(&id);
        let entry = state.entries.remove(&id);
        entry.iter().for_each(|entry| _ = state.order.remove(&entry.serial));
        drop(state);
    }

    fn changed(&self, node: Sight<'_>) {
        let id = node.id();
        if matches!(node.kind(), Some(NodeKind::Signal)) {
            let now = self.now();
            return self.record(|state| {
                let event = match state.entries.get(&id).map(|entry| entry.subject.clone()) {
                    // The first version of an atom that the visitor had changed before it was made.
                    Some(_) if state.frame().described == Some(id) => return,
                    Some(subject) => state.write(id, subject, now),
                    None => state.cause(),
                };
                state.set_last_change(id, event);
            });
        }
        let mut state = self.state();
        let cause = match state.beneath(node) {
            Some((own, _)) if own == id => state.cause().or_else(|| state.last_change(id)),
            Some((root, _)) => state.last_change(root),
            None => state.cause(),
        };
        let changes = state.changes.entry(id).or_default();
        (changes.last, changes.pending) = (cause.clone(), cause);
    }

    fn will_run(&self, node: Sight<'_>) {
        self.record(|state| {
            let (id, input) = (node.id(), node.changed_input());
            let pending = state.changes.get_mut(&id).and_then(|changes| changes.pending.take());
            let mut cause = pending.or_else(|| state.last_change(input?.0.id()));
            let subject = state.entries.get(&id).map(|entry| entry.subject.clone());
            let subject = subject.filter(|it| it.sort != Sort::Query && input.is_some());
            if let Some(subject) = subject {
                cause = Some(state.rerun(subject, input, cause));
            }
            let is_quiet = state.is_quiet();
            let frame = state.push(None);
            frame.outer_site = Site::current().place();
            // A first run is a part of what has called for it.
            if input.is_some() && !is_quiet {
                frame.cause = cause;
            }
        });
    }

    fn has_run(&self, node: Sight<'_>, has_changed: bool) {
        let mut state = self.state();
        let cause = state.frames.pop().and_then(|frame| frame.cause);
        let is_quiet = state.is_quiet();
        if let Some(entry) = state.entries.get_mut(&node.id()) {
            entry.is_from_before_logout = is_quiet;
        }
        // A query's last change is its last step.
        if has_changed
            && !node.has_formula()
            && (cause.is_some() || state.changes.contains_key(&node.id()))
        {
            state.set_last_change(node.id(), cause);
        }
    }

    fn notified(&self, node: Sight<'_>, at: Place) {
        self.record(|state| {
            if !state.is_component(node, at) {
                return;
            }
            let new = || Subject::new(Sort::Component, None, None, at);
            let subject = state.components.entry(at).or_insert_with(new).clone();
            state.rerun(subject, Some((node, at)), state.last_change(node.id()));
        });
    }
}
