//! A source without its type, so that what binds it to a component is compiled once.

use std::{any::Any, sync::Arc};

use super::{FindWeak, WeakSource, disposed};
use crate::{
    MaybeSendSync,
    graph::{AnyNode, AnyShared, Change, Erased, Handle},
    platform::shareable,
};

/// A value that readers share.
pub(crate) type AnyArc = Arc<shareable!(Any)>;

/// Gives the value that a request's atom is first set to.
pub(crate) type Seed<'a> = &'a mut dyn FnMut() -> Erased;

/// Whether a request's atoms begin as plain cells. A browser has no use for that code.
pub(crate) const HAS_PLAIN_ATOMS: bool = !cfg!(target_family = "wasm");

/// One of the core's own handles, whatever its value's type. Its reads are tracked.
pub trait AnySource: MaybeSendSync {
    /// The node that changes when the value does. Only a store of the app's own has none.
    fn node(&self) -> Option<&Handle>;

    /// Lends the value to `f`.
    ///
    /// # Panics
    /// If the scope has been disposed. So does `copy`.
    fn with(&self, f: &mut dyn FnMut(&dyn Any));

    /// The value, for one reader. If the source can be written, it is a new clone.
    fn copy(&self) -> AnyArc;

    /// The value in a form that costs each reader no clone.
    fn share(&self) -> Option<Sharing> {
        None
    }

    /// For a source whose `share` clones: a `with` inside which the source can be written. False if `f` was
    /// not called.
    fn lend(&self, _f: &mut dyn FnMut(&dyn Any)) -> bool {
        false
    }

    /// For a component's read of an atom that has no signal yet: the value, if that read needs none.
    fn show_untracked(&self) -> Option<Erased> {
        None
    }

    /// What a lens shows while its part is absent.
    fn fallback(&self) -> Option<&dyn Fallback> {
        None
    }

    /// Called only for a `Settable`, as the rest are. False if the write is known to change nothing.
    fn set(&self, _value: Erased) -> bool {
        false
    }

    fn update(&self, _change: Change<'_>) {}

    fn to_weak(&self) -> Option<WeakSource<Arc<dyn AnySource>>> {
        None
    }
}

/// How the readers of a source share its value.
pub enum Sharing {
    /// The source's own value. While a reader holds that, a change in place has to clone it.
    Whole(AnyShared),
    /// One that no write changes.
    Copy(AnyArc),
}

/// A lens's fallback, whatever its type.
pub trait Fallback: Any {
    fn is_same(&self, other: &dyn Fallback) -> bool;
}

pub(crate) fn same_fallback(left: Option<&dyn Fallback>, right: Option<&dyn Fallback>) -> bool {
    match (left, right) {
        (Some(left), Some(right)) => left.is_same(right),
        (left, right) => left.is_none() && right.is_none(),
    }
}

/// Not generic, so that each type's `__source` is only a call.
pub(crate) fn node_source(node: AnyNode) -> Arc<dyn AnySource> {
    Arc::new(node)
}

impl AnySource for AnyNode {
    fn node(&self) -> Option<&Handle> {
        Some(self.handle())
    }

    fn with(&self, f: &mut dyn FnMut(&dyn Any)) {
        let _entry = self.handle().graph().enter();
        if self.handle().track().is_none() || !self.peek(&mut |value| f(value)) {
            disposed();
        }
    }

    fn copy(&self) -> AnyArc {
        let entry = self.handle().graph().enter();
        let copy = self.handle().track().and_then(|_| self.try_peek(|value| value.copy()));
        entry.leave(copy).unwrap_or_else(|| disposed()).into_arc()
    }

    fn share(&self) -> Option<Sharing> {
        self.handle().track()?;
        Self::share(self).map(Sharing::Whole)
    }

    fn set(&self, value: Erased) -> bool {
        let differs = !self.holds(&*value);
        Self::set(self, value);
        differs
    }

    fn update(&self, change: Change<'_>) {
        Self::update(self, None, change);
    }

    fn to_weak(&self) -> Option<WeakSource<Arc<dyn AnySource>>> {
        Some(FindWeak::ask(self)?.map(node_source))
    }
}
