//! What a closure's `use_async` showed before the closure ran again.
//!
//! `Transition` keeps no view: it only holds its fallback back, and counts on a `Resource` to give its last
//! value. A hook that is called inside a closure is made anew at each run, so that value is handed on here.

use std::{any::Any, cell::RefCell, panic::Location};

use leptos::prelude::*;

/// A call of the hook, by its place in the source and the closure's owner.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct CallSite {
    place: &'static Location<'static>,
    owner: usize,
}

thread_local! {
    static LEFT: RefCell<Vec<(CallSite, Box<dyn Any>)>> = const { RefCell::new(Vec::new()) };
}

impl CallSite {
    #[track_caller]
    pub(crate) fn here() -> Option<Self> {
        Some(Self { place: Location::caller(), owner: Owner::current()?.debug_id() })
    }

    /// Whether the closure that called the hook is the one that is running.
    pub(crate) fn is_running(self) -> bool {
        Owner::current().is_some_and(|owner| owner.debug_id() == self.owner)
    }

    /// Call it as the closure is cleaned up. If that is not to run it again, `value` is soon dropped.
    pub(crate) fn leave(self, value: Box<dyn Any>) {
        let is_first = LEFT.with_borrow_mut(|left| {
            left.push((self, value));
            left.len() == 1
        });
        if is_first {
            scopeloom_browser::after_microtasks(|| drop(LEFT.take()));
        }
    }

    /// What was left here. `None` if the closure called the hook here more than once, as in a loop.
    pub(crate) fn take<T: 'static>(self) -> Option<T> {
        let mut found: Vec<_> =
            LEFT.with_borrow_mut(|left| left.extract_if(.., |left| left.0 == self).collect());
        let (_, value) = found.pop().filter(|_| found.is_empty())?;
        value.downcast().ok().map(|value| *value)
    }
}
