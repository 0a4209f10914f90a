//! The writes that were made before the stored value arrived, and making them again on that value.

use std::{collections::HashMap, mem::replace, ops::Range};

use super::{
    coding::{Coding, Types},
    merge::merge,
};
use crate::{
    definitions::{Edit, Extent, Origin, Route},
    graph::{AnyValue, Erased},
    pipeline::{Crossing, Writing},
};

/// After this many, writes of a kind count as one, which spares each a clone of the value.
const KEPT_APART: usize = 32;

pub(super) struct EarlyWrites {
    /// A reset or another tab has replaced the value, so what follows has nothing to be merged with.
    discards_stored: bool,
    writes: Vec<Early>,
    /// What is known of the write that is about to be made.
    announced: Edit,
    crossing: Option<Crossing>,
}

struct Early {
    /// The value that it began with.
    before: Erased,
    numbers: Range<usize>,
    write: Write,
}

enum Write {
    Set,
    InPlace(Edit),
    /// An undo or a redo, or else time travel.
    Replay(Option<Crossing>),
}

pub(super) enum Outcome {
    /// The atom is to have this value.
    Take(Erased),
    /// The atom's value has replaced the stored one.
    KeepOwn,
    /// The writes cannot be applied for certain.
    Conflict,
}

impl Default for EarlyWrites {
    fn default() -> Self {
        Self { discards_stored: false, writes: Vec::new(), announced: Edit::Update, crossing: None }
    }
}

impl EarlyWrites {
    pub(super) fn announce(&mut self, edit: Edit) {
        self.announced = edit;
    }

    pub(super) fn announce_crossing(&mut self, crossing: Crossing) {
        self.crossing = Some(crossing);
    }

    /// `current` is the value that the write begins with.
    pub(super) fn note(&mut self, write: &Writing, current: &dyn AnyValue, types: &dyn Types) {
        let (edit, crossing) = (replace(&mut self.announced, Edit::Update), self.crossing.take());
        let numbers = write.number..write.number + 1;
        let write = match (write.origin, write.extent) {
            _ if self.discards_stored => return,
            (Origin::Replay, _) => Write::Replay(crossing),
            (Origin::Write, Extent::Whole) => Write::Set,
            (Origin::Write, _) => Write::InPlace(edit),
            _ => return self.discard_stored(),
        };
        let are_many = self.writes.len() >= KEPT_APART;
        let continues = |last: &Early| match (&last.write, &write) {
            // One that has changed nothing may have been meant for the stored value, and must not be hidden.
            (Write::InPlace(Edit::Update), Write::InPlace(Edit::Update)) => {
                !types.same(&*last.before, current)
            }
            (Write::InPlace(Edit::Append(last)), Write::InPlace(Edit::Append(next))) => {
                last.is_same(&**next)
            }
            _ => false,
        };
        match self.writes.last_mut() {
            Some(last) if are_many && continues(last) => last.numbers.end = numbers.end,
            _ => self.writes.push(Early { before: current.copy(), numbers, write }),
        }
    }

    pub(super) fn discard_stored(&mut self) {
        self.discards_stored = true;
    }

    /// The value before the first write.
    pub(super) fn start(&self) -> Option<&dyn AnyValue> {
        self.writes.first().map(|first| &*first.before)
    }

    /// `own` is the atom's value after all the writes, and `rule` the app's way to merge.
    pub(super) fn apply(
        self,
        stored: Erased,
        own: &dyn AnyValue,
        coding: &(dyn Coding + 'static),
        types: &dyn Types,
        rule: Option<&dyn Fn(Erased, Erased) -> Erased>,
    ) -> Outcome {
        if self.discards_stored || self.writes.is_empty() {
            return if self.discards_stored { Outcome::KeepOwn } else { Outcome::Take(stored) };
        }
        let (values, mut writes): (Vec<_>, Vec<_>) =
            self.writes.into_iter().map(|it| (it.before, (it.numbers, it.write))).unzip();
        let values = Vec::from_iter(values.iter().map(|it| &**it).chain([own]));
        let json = |value| coding.checked_outline(value).map(|outline| outline.to_json());
        let is_same = |from: usize, to: usize| {
            types.same(values[from], values[to])
                || json(values[from]).is_some_and(|it| Some(it) == json(values[to]))
        };
        let (kept, is_doubtful) = without_undone(&writes, &is_same);
        let value = match rule {
            // What is not stored keeps the writes to it.
            _ if kept.is_empty() => {
                coding.encode(&*stored).and_then(|text| coding.decode_onto(&text, own)).ok()
            }
            Some(rule) => Some(rule(stored, own.copy())),
            // As a value from storage it clears the history, or an undo would save what came before the load.
            None if kept.iter().any(|span| matches!(writes[span.end - 1].1, Write::Set)) => {
                Some(own.copy())
            }
            None => {
                let is_action =
                    |(_, write): &(_, _)| matches!(write, Write::InPlace(Edit::Action(_)));
                let can_check = !writes.iter().any(is_action);
                let mut replay_on = |mut value: Erased| {
                    for span in &kept {
                        let (before, after) = (values[span.start], values[span.end]);
                        value = replay(
                            &mut writes[span.end - 1].1,
                            before,
                            after,
                            value,
                            coding,
                            types,
                        )?;
                    }
                    Some(value)
                };
                let is_own = |value: Erased| {
                    coding.checked_outline(&*value).map(|it| it.to_json()) == json(own)
                };
                let is_sure =
                    !(is_doubtful && can_check) || replay_on(values[0].copy()).is_some_and(is_own);
                is_sure.then(|| replay_on(stored)).flatten()
            }
        };
        value.map_or(Outcome::Conflict, Outcome::Take)
    }
}

/// Leaves out the writes that an undo has taken back and no redo has made again. Each of the rest is a span of
/// `writes`, which counts as one update if it has several. `is_same` compares the values at the ends of a span.
///
/// Also says whether they may not lead to the atom's value, as when a step has been taken from among them.
fn without_undone(
    writes: &[(Range<usize>, Write)],
    is_same: &dyn Fn(usize, usize) -> bool,
) -> (Vec<Range<usize>>, bool) {
    let (mut kept, mut is_doubtful) = (Vec::<Range<usize>>::new(), false);
    // For a step that replaces the whole value, by its first write: what is kept on its other side.
    let mut other_sides = HashMap::with_hasher(crate::platform::Hashing::default());
    for (at, (_, write)) in writes.iter().enumerate() {
        let Write::Replay(crossing) = write else {
            kept.push(at..at + 1);
            continue;
        };
        let numbers = crossing.as_ref().map_or(0..0, |crossing| crossing.writes.clone());
        let first = writes.partition_point(|(own, _)| own.end <= numbers.start);
        let end = writes.partition_point(|(own, _)| own.start < numbers.end);
        let is_exact = first < end && (writes[first].0.start..writes[end - 1].0.end) == numbers;
        let place = kept.partition_point(|span| span.end <= first);
        match crossing.as_ref().filter(|_| is_exact) {
            Some(Crossing { is_whole: true, .. }) => {
                let other = other_sides.entry(first).or_insert_with(|| kept[..place].to_vec());
                std::mem::swap(other, &mut kept);
            }
            Some(Crossing { is_back, .. }) => {
                let own = place..kept.partition_point(|span| span.end <= end);
                kept.splice(own, (first..end).filter(|_| !is_back).map(|at| at..at + 1));
                is_doubtful = true;
            }
            // It leads to a value from before these writes, or from amid some that count as one.
            None => {
                let start = kept.get(place).map_or(first, |span| span.start.min(first));
                kept.truncate(place);
                kept.extend((!is_same(start, at + 1)).then_some(start..at + 1));
                is_doubtful = true;
            }
        }
    }
    // Updates in a row are judged by what they have changed together.
    let is_update = |span: &Range<usize>| {
        matches!(writes[span.end - 1].1, Write::InPlace(Edit::Update))
            && !is_same(span.start, span.end)
    };
    kept.dedup_by(|next, last| {
        let continues = last.end == next.start && is_update(last) && is_update(next);
        last.end = if continues { next.end } else { last.end };
        continues
    });
    (kept, is_doubtful)
}

/// Makes on `value` the write that led from `before` to `after`. An action can be replayed once.
fn replay(
    write: &mut Write,
    before: &dyn AnyValue,
    after: &dyn AnyValue,
    mut value: Erased,
    coding: &(dyn Coding + 'static),
    types: &dyn Types,
) -> Option<Erased> {
    let with_part_of = |source: &dyn AnyValue, route: &dyn Route| {
        let mut result = value.copy();
        route
            .swap(result.make_mut(), before.copy().make_mut(), source.copy().make_mut())
            .then_some(result)
    };
    match write {
        Write::InPlace(Edit::Action(reduce)) => {
            replace(reduce, Box::new(|_| ()))(value.make_mut());
            Some(value)
        }
        Write::InPlace(Edit::SetPart(route)) => with_part_of(after, &**route),
        Write::InPlace(Edit::UpdatePart(route) | Edit::Append(route)) => {
            let (before, after) = (with_part_of(before, &**route)?, with_part_of(after, &**route)?);
            update(&*before, &*after, &*value, coding, types)
        }
        _ => update(before, after, &*value, coding, types),
    }
}

fn update(
    before: &dyn AnyValue,
    after: &dyn AnyValue,
    stored: &dyn AnyValue,
    coding: &(dyn Coding + 'static),
    types: &dyn Types,
) -> Option<Erased> {
    let [old, new, theirs] = [before, after, stored].map(|value| coding.checked_outline(value));
    let (old, new, theirs) = (old?, new?, theirs?);
    // An update that changed nothing here, such as clearing an empty list, may have been meant to
    // change what is stored.
    let old_json = old.to_json();
    let is_unchanged =
        old_json == new.to_json() && (!coding.is_part() || types.same(before, after));
    if is_unchanged && old_json != theirs.to_json() {
        return None;
    }
    coding.decode_onto(&merge(&old, &new, &theirs)?, after).ok()
}
