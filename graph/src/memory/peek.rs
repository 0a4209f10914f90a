//! Showing a probe the value of a node of any type.

use std::any::Any;

use super::{Node, slot::Borrow};
use crate::state::{DISPOSED, HAS_VALUE, SHARED};

/// What a node's vtable knows of its value's type.
#[derive(Clone, Copy)]
pub(super) struct ValueType {
    name: fn() -> &'static str,
    widen: fn(*mut ()) -> *mut dyn Any,
}

impl ValueType {
    /// `None` where probes are not called, so that no name is linked.
    pub(super) const fn of<T: 'static>() -> Option<Self> {
        match crate::PROBES {
            true => Some(Self { name: std::any::type_name::<T>, widen: |at| at.cast::<T>() }),
            false => None,
        }
    }
}

impl Node {
    pub(crate) fn type_name(self) -> Option<&'static str> {
        self.vtable.value_type.map(|it| (it.name)())
    }

    /// Needs the lock. It lends nothing while the value is being changed.
    pub(crate) fn peek_any(self, f: &mut dyn FnMut(&dyn Any)) {
        if self.is(DISPOSED) || !self.is(HAS_VALUE) || self.is_being_changed() {
            return;
        }
        if self.is(SHARED) {
            self.current().read(self, |value| f(&**value));
        } else if let Some(ValueType { widen, .. }) = self.vtable.value_type {
            let _borrow = Borrow::shared(&self);
            // SAFETY: `widen` was chosen for this node, and the borrow keeps out writers and `share`.
            f(unsafe { &*widen(self.at(self.vtable.value)) });
        }
    }
}
