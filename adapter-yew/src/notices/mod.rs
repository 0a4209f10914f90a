//! Passing a source's change on to a component, after those above it where that matters.

// A server render never updates.
#![cfg_attr(not(all(target_arch = "wasm32", feature = "csr")), allow(dead_code))]

#[cfg(all(target_arch = "wasm32", target_os = "unknown", feature = "csr"))]
mod queue;

use std::{cell::Cell, rc::Rc};

type Enqueue = fn(&Rc<Recipient>);

thread_local! {
    static PLACES: Cell<u64> = const { Cell::new(0) };
    /// Set once some recipient has to wait for its parents, since others must then wait behind it. As a
    /// pointer, it lets an app with no selector link no queue.
    static ENQUEUE: Cell<Option<Enqueue>> = const { Cell::new(None) };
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
    pub(crate) fn new(wake: impl Fn() -> bool + 'static) -> Rc<Self> {
        Self::with(Box::new(wake), false)
    }

    pub(crate) fn after_parents(wake: impl Fn() -> bool + 'static) -> Rc<Self> {
        #[cfg(all(target_arch = "wasm32", target_os = "unknown", feature = "csr"))]
        ENQUEUE.set(Some(queue::push));
        Self::with(Box::new(wake), true)
    }

    fn with(wake: Box<dyn Fn() -> bool>, waits_for_parents: bool) -> Rc<Self> {
        let place = PLACES.replace(PLACES.get() + 1);
        Rc::new(Self { place, waits_for_parents, wake })
    }

    pub(crate) fn notify(self: &Rc<Self>) {
        match ENQUEUE.get() {
            Some(enqueue) => enqueue(self),
            None => _ = (self.wake)(),
        }
    }
}
