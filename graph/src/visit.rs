//! Reading a graph whose holder is parked, and has written nothing in its open batch. See `waiting`.
//!
//! To the graph, a visitor looks like a call that the holder makes. It may run computeds and start lazy
//! sources, but it writes no other signal, and it leaves the pending work to the holder.

use std::{cell::Cell, panic::resume_unwind};

use crate::{
    Graph, Panic, catch,
    entry::{EnteredGraph, is_visiting},
    memory::Node,
    platform::{THREADED, per_thread},
    waiting::{Intent, deadlock},
};

/// What the open batch has done to a graph, or may do.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Writes {
    #[default]
    None,
    Some,
    /// It is a visitor's.
    Forbidden,
}

/// What a visit sets aside of the parked thread's.
pub(crate) struct Parked {
    outer: Option<EnteredGraph>,
    open_entries: usize,
    writes: Writes,
    panic: Option<Panic>,
    failures: Vec<(Node, Panic)>,
}

/// Where this thread stands in a call of `retrying`.
#[derive(Clone, Copy, PartialEq)]
enum Try {
    Outside,
    First,
    Second,
}

per_thread!(static TRY: Cell<Try> = Cell::new(Try::Outside));

/// The payload that unwinds a visitor out of a computed which the parked holder is running.
struct GiveWay;

/// Runs `read`, which reads another graph. If that becomes a visit, and needs a computed which the
/// parked holder is in the middle of, the holder goes first, and `read` is run again.
pub fn retrying<R>(read: impl Fn() -> R) -> R {
    if !THREADED || TRY.with(Cell::get) != Try::Outside || is_visiting() {
        return read();
    }
    let attempt = |stage| {
        TRY.with(|current| current.set(stage));
        let outcome = catch(&read);
        TRY.with(|current| current.set(Try::Outside));
        outcome
    };
    let outcome = match attempt(Try::First) {
        Err(panic) if panic.is::<GiveWay>() => attempt(Try::Second),
        outcome => outcome,
    };
    outcome.unwrap_or_else(|panic| resume_unwind(panic))
}

/// On a second try, a visit will not do.
pub(crate) fn narrow(intent: Intent) -> Intent {
    let second = intent == Intent::Read && TRY.with(Cell::get) == Try::Second;
    if second { Intent::Write } else { intent }
}

impl Graph {
    pub(crate) fn begin_visit(&self, outer: Option<EnteredGraph>, open_entries: usize) {
        self.parked.push(Parked {
            outer,
            open_entries,
            writes: self.writes.replace(Writes::Forbidden),
            panic: self.panic.take(),
            failures: self.failures.replace(Vec::new()),
        });
    }

    /// Gives the graph back, and raises the visitor's own panic if it left one.
    pub(crate) fn end_visit(&self, restore: impl FnOnce(Option<EnteredGraph>, usize)) {
        let parked = self.parked.pop().expect("a visit has begun");
        restore(parked.outer, parked.open_entries);
        self.writes.set(parked.writes);
        let panic = self.panic.replace(parked.panic);
        // A failed computed whose panic is gone runs again for its next reader.
        drop(self.failures.replace(parked.failures));
        if let Some(panic) = panic.filter(|_| !std::thread::panicking()) {
            resume_unwind(panic);
        }
    }

    /// Call it before a signal changes.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn note_write(&self, node: Node) {
        if !THREADED {
            return;
        }
        match self.writes.get() {
            Writes::Forbidden if node.is_lazy() => {}
            Writes::Forbidden => deadlock(),
            _ => self.writes.set(Writes::Some),
        }
    }

    /// Call it on reading a computed that is running. For a visitor, that need not be a cycle.
    #[track_caller]
    pub(crate) fn give_way_if_visiting(&self) {
        if THREADED && self.writes.get() == Writes::Forbidden {
            if TRY.with(Cell::get) == Try::First && cfg!(panic = "unwind") {
                resume_unwind(Box::new(GiveWay));
            }
            deadlock();
        }
    }
}
