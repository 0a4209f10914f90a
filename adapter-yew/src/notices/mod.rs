//! Passing a source's change on to a component, after those above it where that matters.

// A server render never updates.
#![cfg_attr(not(all(target_arch = "wasm32", feature = "csr")), allow(dead_code))]

#[cfg(all(target_arch = "wasm32", target_os = "unknown", feature = "csr"))]
mod queue;

use std::{cell::Cell, rc::Rc};

thread_local! {
    static PLACES: Cell<u64> = const { Cell::new(0) };
    /// Until some recipient has to wait for its parents, none has to wait behind it.
    static ANY_WAITS: Cell<bool> = const { Cell::new(false) };
}

/// One hook or connection.
pub(crate) struct Recipient {
    /// A parent's hooks first run before its children's, and so have lower places.
    place: u64,
    /// Whether `wake` may rest on props, which a parent's render is about to change.
    waits_for_parents: bool,
    /// Has the component render if it needs to, and says whether it did.
    wake: Box<dyn Fn() -> bool>,
}

impl Recipient {
    pub(crate) fn new(waits_for_parents: bool, wake: impl Fn() -> bool + 'static) -> Rc<Self> {
        ANY_WAITS.set(ANY_WAITS.get() || waits_for_parents);
        let place = PLACES.replace(PLACES.get() + 1);
        Rc::new(Self { place, waits_for_parents, wake: Box::new(wake) })
    }

    pub(crate) fn notify(self: &Rc<Self>) {
        #[cfg(all(target_arch = "wasm32", target_os = "unknown", feature = "csr"))]
        if ANY_WAITS.get() {
            return queue::push(self);
        }
        (self.wake)();
    }
}
