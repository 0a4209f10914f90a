//! The writes that were made before the stored value arrived, and making them again on that value.

use super::{coding::Coding, merge::merge};
use crate::{
    Value,
    definitions::{Edit, Extent, Origin, Route},
    pipeline::Writing,
};

pub(super) struct EarlyWrites<T> {
    /// A reset or another tab has replaced the value, so what follows has nothing to be merged with.
    discards_stored: bool,
    /// Each with the value that it began with.
    writes: Vec<(T, Write)>,
    /// What is known of the write that is about to be made.
    announced: Edit,
}

enum Write {
    Set,
    InPlace(Edit),
    /// An undo, a redo or time travel.
    Replay,
}

pub(super) enum Outcome<T> {
    /// The atom is to have this value.
    Take(T),
    /// The atom's value has replaced the stored one.
    KeepOwn,
    /// The writes cannot be applied for certain.
    Conflict,
}

impl<T> Default for EarlyWrites<T> {
    fn default() -> Self {
        Self { discards_stored: false, writes: Vec::new(), announced: Edit::Update }
    }
}

impl<T: Value> EarlyWrites<T> {
    pub(super) fn announce(&mut self, edit: Edit) {
        self.announced = edit;
    }

    /// `current` is the value that the write begins with.
    pub(super) fn note(&mut self, write: &Writing, current: &T, same: fn(&T, &T) -> bool) {
        let edit = std::mem::replace(&mut self.announced, Edit::Update);
        let write = match (write.origin, write.extent) {
            _ if self.discards_stored => return,
            (Origin::Replay, _) => Write::Replay,
            (Origin::Write, Extent::Whole) => Write::Set,
            (Origin::Write, _) => Write::InPlace(edit),
            _ => return self.discard_stored(),
        };
        // Writes of a kind count as one, which spares each a clone of the value.
        let continues = match (self.writes.last(), &write) {
            // One that has changed nothing may have been meant for the stored value, and must not be hidden.
            (Some((before, Write::InPlace(Edit::Update))), Write::InPlace(Edit::Update)) => {
                !same(before, current)
            }
            (Some((_, Write::InPlace(Edit::Append(last)))), Write::InPlace(Edit::Append(next))) => {
                last.is_same(&**next)
            }
            _ => false,
        };
        if !continues {
            self.writes.push((current.clone(), write));
        }
    }

    pub(super) fn discard_stored(&mut self) {
        self.discards_stored = true;
    }

    /// The value before the first write.
    pub(super) fn start(&self) -> Option<&T> {
        self.writes.first().map(|(before, _)| before)
    }

    /// `own` is the atom's value after all the writes, and `rule` the app's way to merge.
    pub(super) fn apply(
        self,
        stored: T,
        own: &T,
        coding: &(dyn Coding<T> + 'static),
        same: fn(&T, &T) -> bool,
        rule: Option<&dyn Fn(T, T) -> T>,
    ) -> Outcome<T> {
        if self.discards_stored || self.writes.is_empty() {
            return if self.discards_stored { Outcome::KeepOwn } else { Outcome::Take(stored) };
        }
        let writes = without_undone(self.writes, own, coding);
        let value = match rule {
            // What is not stored keeps the writes to it.
            _ if writes.is_empty() => {
                coding.encode(&stored).and_then(|text| coding.decode_onto(&text, own)).ok()
            }
            Some(rule) => Some(rule(stored, own.clone())),
            None if writes.iter().any(|(_, write)| matches!(write, Write::Set)) => {
                return Outcome::KeepOwn;
            }
            None => replay(writes, stored, own, coding, same),
        };
        value.map_or(Outcome::Conflict, Outcome::Take)
    }
}

/// Leaves out the writes that an undo has taken back and no redo has made again. Where one of those leads to
/// a value that no write began or ended with, all the writes so far count as one update.
fn without_undone<T: Value>(
    writes: Vec<(T, Write)>,
    own: &T,
    coding: &(dyn Coding<T> + 'static),
) -> Vec<(T, Write)> {
    let is_same =
        |left: &T, right: &T| coding.encode(left).is_ok_and(|it| Ok(it) == coding.encode(right));
    // What was undone, each with the value that it had led to. The next to redo is last.
    let (mut kept, mut undone) = (Vec::<(T, Write)>::new(), Vec::new());
    let mut writes = writes.into_iter().peekable();
    while let Some((before, write)) = writes.next() {
        let after = writes.peek().map_or(own, |next| &next.0);
        if !matches!(write, Write::Replay) {
            undone.clear();
            kept.push((before, write));
        } else if let Some((redone, _)) = undone.pop_if(|(_, result)| is_same(result, after)) {
            kept.extend(redone);
        } else if let Some(first) = kept.iter().rposition(|(start, _)| is_same(start, after)) {
            undone.push((kept.split_off(first), before));
        } else {
            undone.clear();
            let start = kept.into_iter().next().map_or(before, |(start, _)| start);
            kept = vec![(start, Write::InPlace(Edit::Update))];
        }
    }
    kept
}

fn replay<T: Value>(
    writes: Vec<(T, Write)>,
    mut value: T,
    own: &T,
    coding: &(dyn Coding<T> + 'static),
    same: fn(&T, &T) -> bool,
) -> Option<T> {
    let mut writes = writes.into_iter().peekable();
    while let Some((before, write)) = writes.next() {
        let after = writes.peek().map_or(own, |next| &next.0);
        let with_part_of = |source: &T, route: &dyn Route| {
            let mut result = value.clone();
            route.swap(&mut result, &mut source.clone()).then_some(result)
        };
        match write {
            Write::InPlace(Edit::Action(reduce)) => reduce(&mut value),
            Write::InPlace(Edit::SetPart(route)) => value = with_part_of(after, &*route)?,
            Write::InPlace(Edit::UpdatePart(route) | Edit::Append(route)) => {
                let (before, after) =
                    (with_part_of(&before, &*route)?, with_part_of(after, &*route)?);
                value = update(&before, &after, &value, coding, same)?;
            }
            _ => value = update(&before, after, &value, coding, same)?,
        }
    }
    Some(value)
}

fn update<T: Value>(
    before: &T,
    after: &T,
    stored: &T,
    coding: &(dyn Coding<T> + 'static),
    same: fn(&T, &T) -> bool,
) -> Option<T> {
    let [old, new, theirs] = [before, after, stored].map(|value| coding.checked_outline(value));
    let (old, new, theirs) = (old?, new?, theirs?);
    // An update that changed nothing here, such as clearing an empty list, may have been meant to
    // change what is stored.
    let old_json = old.to_json();
    let is_unchanged = old_json == new.to_json() && (!coding.is_part() || same(before, after));
    if is_unchanged && old_json != theirs.to_json() {
        return None;
    }
    coding.decode_onto(&merge(&old, &new, &theirs)?, after).ok()
}
