//! What a closure's `use_async` showed before the closure ran again.
//!
//! `Transition` keeps no view: it only holds its fallback back, and counts on a `Resource` to give its last
//! value. A hook that is called inside a closure is made anew at each run, so that value is handed on here.

use std::{any::Any, cell::RefCell, panic::Location};

use leptos::{prelude::*, reactive::computed::suspense::SuspenseContext};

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

    /// Whether the last key's value is to be given. It is for a view under `Transition`, and an effect would
    /// take it for the new key's. Leptos tells the two apart only in a debug build, which therefore warns.
    pub(crate) fn shows_earlier_values(self) -> bool {
        let is_under_boundary = with_context(|_: &SuspenseContext| ()).is_some();
        #[cfg(debug_assertions)]
        if is_under_boundary && leptos::reactive::effect::in_effect_scope() {
            scopeloom::adapter::log_warning(&format_args!(
                "`use_async` is called in an effect at {}, where a release build gives the last key's \
                 value while the next one loads; call `use_load` outside the effect, and read its `result()`",
                self.place
            ));
            return false;
        }
        is_under_boundary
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
