//! The writes that were made before the stored value arrived, and making them again on that value.

use super::{coding::Coding, merge::merge};
use crate::{
    Value,
    definitions::{Edit, Extent, Origin, SwapPart},
    pipeline::Writing,
};

pub(super) struct EarlyWrites<T> {
    /// The last write of a whole value.
    replaced_by: Option<Origin>,
    /// The writes in place, each with the value that it began with.
    edits: Vec<(T, Edit)>,
    /// What is known of the write that is about to be made.
    announced: Edit,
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
        Self { replaced_by: None, edits: Vec::new(), announced: Edit::Update }
    }
}

impl<T: Value> EarlyWrites<T> {
    pub(super) fn announce(&mut self, edit: Edit) {
        self.announced = edit;
    }

    pub(super) fn note(&mut self, write: &Writing, before: impl FnOnce() -> Option<T>) {
        let edit = std::mem::replace(&mut self.announced, Edit::Update);
        match (write.extent, self.edits.last(), &edit) {
            // Whatever follows a reset is made on the default, and has nothing to be merged with.
            _ if self.replaced_by.is_some_and(|origin| origin != Origin::Write) => {}
            (Extent::Whole, ..) => self.replaced_by = Some(write.origin),
            (_, Some((_, Edit::Update)), Edit::Update) => {}
            _ if self.replaced_by.is_some() => {}
            _ => self.edits.extend(before().map(|before| (before, edit))),
        }
    }

    pub(super) fn discard_stored(&mut self) {
        self.replaced_by = Some(Origin::Reset);
    }

    /// The value before the first write in place.
    pub(super) fn start(&self) -> Option<&T> {
        self.edits.first().map(|(before, _)| before)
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
        match (self.replaced_by, rule) {
            (None, _) if self.edits.is_empty() => Outcome::Take(stored),
            (None | Some(Origin::Write), Some(rule)) => Outcome::Take(rule(stored, own.clone())),
            (Some(_), _) => Outcome::KeepOwn,
            (None, None) => {
                self.replay(stored, own, coding, same).map_or(Outcome::Conflict, Outcome::Take)
            }
        }
    }

    fn replay(
        self,
        mut value: T,
        own: &T,
        coding: &(dyn Coding<T> + 'static),
        same: fn(&T, &T) -> bool,
    ) -> Option<T> {
        let mut edits = self.edits.into_iter().peekable();
        while let Some((before, edit)) = edits.next() {
            let after = edits.peek().map_or(own, |next| &next.0);
            let with_part_of = |source: &T, swap: &SwapPart| {
                let mut result = value.clone();
                swap(&mut result, &mut source.clone()).then_some(result)
            };
            match edit {
                Edit::Action(reduce) => reduce(&mut value),
                Edit::SetPart(swap) => value = with_part_of(after, &swap)?,
                Edit::UpdatePart(swap) => {
                    let (before, after) =
                        (with_part_of(&before, &swap)?, with_part_of(after, &swap)?);
                    value = update(&before, &after, &value, coding, same)?;
                }
                Edit::Update => value = update(&before, after, &value, coding, same)?,
            }
        }
        Some(value)
    }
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
