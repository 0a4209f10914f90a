//! One step of an undo history: the way from the value on one side of it to that on the other.

use crate::{Value, definitions::Patch};

/// How many patches before the newest are searched for one of the same part.
const LOOK_BACK: usize = 8;

pub(super) enum Step<T> {
    Whole(T),
    /// To be swapped in from last to first.
    Parts(Vec<Box<dyn Patch>>),
}

impl<T: Value> Step<T> {
    /// Has it hold the whole value that it leads to from `current`, which may then change in any way.
    pub(super) fn make_whole(&mut self, current: &T) {
        if let Self::Parts(patches) = self {
            let mut value = current.clone();
            cross(patches, &mut value);
            *self = Self::Whole(value);
        }
    }

    /// Drops the newest patch if an earlier one holds the same part, as in a drag or in typing.
    pub(super) fn compact(&mut self, current: &T) {
        let Self::Parts(patches) = self else { return };
        let mut parts = patches.iter().rev().map_while(|patch| patch.whole_part(current));
        if parts.next().is_some_and(|newest| parts.take(LOOK_BACK).any(|part| part == newest)) {
            patches.pop();
        }
    }

    /// Whether it leads from `current` to another value, by the state's own comparison `same`.
    pub(super) fn is_change(&mut self, current: &T, same: fn(&T, &T) -> bool) -> bool {
        self.compact(current);
        match self {
            Self::Whole(value) => !same(current, value),
            Self::Parts(patches) => match &patches[..] {
                [] => false,
                [first, ..] if first.differs(current) => true,
                [only] if only.whole_part(current).is_some() => false,
                _ => {
                    let mut value = current.clone();
                    cross(patches, &mut value);
                    let is_change = !same(current, &value);
                    cross(patches, &mut value);
                    is_change
                }
            },
        }
    }
}

/// Takes `value` across the step, and turns the step around.
pub(super) fn cross<T: 'static>(patches: &mut [Box<dyn Patch>], value: &mut T) {
    patches.reverse();
    patches.iter_mut().for_each(|patch| patch.swap(value));
}
