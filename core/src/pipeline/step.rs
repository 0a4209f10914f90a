//! One step of an undo history: the way from the value on one side of it to that on the other.

use crate::{
    definitions::{Patch, Renaming, Swapped},
    graph::{AnyNode, Erased},
};

/// How many patches before the newest are searched for one of the same part.
const LOOK_BACK: usize = 8;

pub(super) enum Step {
    Whole(Erased),
    Parts(Parts),
}

/// Writes through lenses. Taking them back leaves all other parts as they are.
#[derive(Default)]
pub(super) struct Parts {
    /// To be swapped in from last to first.
    patches: Vec<Box<dyn Patch>>,
    /// While the step is open: the value before it, once that has been needed.
    start: Option<Erased>,
    /// A write that makes no step has come since.
    pub(super) is_disturbed: bool,
    /// The changes of key among such writes.
    pub(super) renamings: Vec<Renaming>,
}

impl Parts {
    /// Gives `patch` back if an earlier one holds the same part, as in a drag or in typing.
    pub(super) fn add(&mut self, patch: Box<dyn Patch>) -> Option<Box<dyn Patch>> {
        let earlier = self.patches.iter().rev().take(LOOK_BACK);
        if earlier.map_while(|other| patch.holds_same_part(&**other)).any(|is_same| is_same) {
            return Some(patch);
        }
        self.patches.push(patch);
        None
    }

    /// Takes the value across the step, and turns the step around. A patch whose part is gone is dropped.
    pub(super) fn cross(&mut self, swap: &mut dyn FnMut(&mut dyn Patch, bool) -> bool) {
        self.patches.reverse();
        self.patches.retain_mut(|patch| swap(&mut **patch, self.is_disturbed));
    }

    fn start(&mut self, signal: &AnyNode) -> Option<&Erased> {
        if self.start.is_none() {
            let mut value = signal.value()?;
            self.cross(&mut |patch, _| patch.swap(Swapped::Copy(value.make_mut()), false));
            self.start = Some(value.share());
            self.cross(&mut |patch, _| patch.swap(Swapped::Copy(value.make_mut()), false));
        }
        self.start.as_ref()
    }
}

/// For a step that is open.
impl Step {
    /// Has it hold the whole value before it, so that the signal may then change in any way.
    pub(super) fn make_whole(&mut self, signal: &AnyNode) {
        if let Self::Parts(parts) = self {
            let start = if parts.patches.is_empty() {
                signal.value()
            } else {
                parts.start(signal).map(Erased::share)
            };
            start.into_iter().for_each(|start| *self = Self::Whole(start));
        }
    }

    /// Whether it has changed the value, by the signal's own comparison.
    pub(super) fn is_change(&mut self, signal: &AnyNode) -> bool {
        match self {
            Self::Whole(start) => !signal.holds(&**start),
            Self::Parts(parts) => match &parts.patches[..] {
                [] => false,
                [first, ..] if signal.try_peek(|value| first.differs(value)) == Some(true) => true,
                [only] if only.holds_same_part(&**only).is_some() => false,
                _ => parts.start(signal).is_some_and(|start| !signal.holds(&**start)),
            },
        }
    }

    pub(super) fn close(&mut self) {
        if let Self::Parts(parts) = self {
            parts.start = None;
        }
    }
}
