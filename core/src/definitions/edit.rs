//! What a writer tells middleware of its write: how to take it back, and how to make it again on another
//! value.

use std::{any::Any, sync::Arc};

use crate::{
    MaybeSend,
    graph::{AnyNode, AnyValue},
    platform::{sendable, shareable},
};

/// The event before a write looks at the value. An observer may still change that value.
#[derive(Default)]
pub(crate) struct WillWrite {
    /// Set while the stored value is yet to arrive, by an observer that wants to hear the write's [`Edit`].
    pub(crate) wants_edit: bool,
    /// Set by an observer that wants to hear [`Patched`].
    pub(crate) wants_patch: bool,
}

impl WillWrite {
    /// Tells `signal` of a coming write.
    pub(crate) fn ask(signal: &crate::graph::Handle) -> Self {
        let mut answer = Self::default();
        if super::MIDDLEWARE.get() {
            signal.send_event(&mut answer);
        }
        answer
    }
}

/// The event, in the middle of a write through a lens, with the way back from that write. The writer drops
/// what is left in it.
pub(crate) struct Patched(pub(crate) Option<Box<dyn Patch>>);

/// The event that says that a write has given an item another key, in a form that a [`Patch`] can follow.
pub(crate) struct Renamed(pub(crate) Option<Renaming>);

pub(crate) type Renaming = Arc<shareable!(Any)>;

/// What one write changed in a value. It finds the items of a list by their keys.
pub(crate) trait Patch: Any + MaybeSend {
    /// Takes the write back, or makes it again if it has been taken back. False if its part is gone.
    fn swap(&mut self, target: Swapped<'_>, is_disturbed: bool) -> bool;
    /// Takes the item's new key for its old one, unless `whole` has an item with that.
    fn follow(&mut self, renamed: &dyn Any, whole: &dyn AnyValue);
    /// Whether `whole` is sure to differ from the value before the write.
    fn differs(&self, whole: &dyn AnyValue) -> bool;
    /// `None` unless both hold all of a part. Otherwise, whether that is the same part.
    fn holds_same_part(&self, other: &dyn Patch) -> Option<bool>;
}

/// What a [`Patch`] is swapped into.
pub(crate) enum Swapped<'a> {
    /// The signal's own value, past its middleware. Only the readers of the part hear of it.
    Signal(&'a AnyNode),
    Copy(&'a mut dyn AnyValue),
}

/// The event that says whether the value is a transition's, which is about to be rolled back.
pub(crate) struct Provisional(pub(crate) bool);

/// The event that says how the next write in place can be made again, on another value of its type.
#[cfg_attr(not(feature = "persist"), allow(dead_code))]
pub(crate) enum Edit {
    /// Nothing is known but the value before and after.
    Update,
    Action(Reduce),
    SetPart(Box<dyn Route>),
    UpdatePart(Box<dyn Route>),
    /// An update that only adds items to the end of a list, or new keys to a map.
    Append(Box<dyn Route>),
}

impl Edit {
    /// Gives the edit to one observer. Any other sees a plain update.
    #[cfg(feature = "persist")]
    pub(crate) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::Update)
    }
}

type Reduce = Box<sendable!(FnOnce(&mut dyn Any))>;

/// Finds the part that was written, in any value of the signal's type.
#[cfg_attr(not(feature = "persist"), allow(dead_code))]
pub(crate) trait Route: Any + MaybeSend {
    /// Swaps the part between two whole values. False if one of them lacks it. `right` is `before`, or what
    /// the write has made of that, which may have given an item on the way another key.
    fn swap(
        &self,
        left: &mut dyn AnyValue,
        before: &mut dyn AnyValue,
        right: &mut dyn AnyValue,
    ) -> bool;
    fn is_same(&self, other: &dyn Route) -> bool;
}
