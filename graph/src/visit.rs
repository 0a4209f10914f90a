//! Reading a graph whose holder is parked, and has written nothing in its open batch. See `waiting`.
//!
//! To the graph, the visiting thread looks like a call that the holder makes. It may run computeds and
//! start lazy sources, and it leaves the pending work to the holder. It changes no other signal. But a
//! batch that only sets has its writes queued, to be made together once the holder is done.

use std::{cell::Cell, panic::resume_unwind, sync::Arc};

use crate::{
    Graph, Job, Panic, Queue, catch,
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
    /// The graph is being visited.
    Forbidden,
}

/// What a visit has done so far.
#[derive(Default)]
pub(crate) enum Visit {
    /// It is a batch that has only set values, if anything.
    Setting(Vec<Job>),
    #[default]
    Reading,
}

/// What a visit sets aside of the parked thread's.
pub(crate) struct Parked {
    outer: Option<EnteredGraph>,
    open_entries: usize,
    writes: Writes,
    visit: Visit,
    in_source: bool,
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

/// The payload that unwinds a visiting thread out of a computed which the parked holder is running.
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

/// Whether a visit would not do for this thread's read of `graph`.
pub(crate) fn needs_the_lock(graph: &Graph) -> bool {
    TRY.with(Cell::get) == Try::Second || graph.inbox.has_write_of_this_thread()
}

impl Graph {
    pub(crate) fn begin_visit(
        &self,
        outer: Option<EnteredGraph>,
        open_entries: usize,
        intent: Intent,
    ) {
        let visit =
            if intent == Intent::Batch { Visit::Setting(Vec::new()) } else { Visit::Reading };
        self.parked.push(Parked {
            outer,
            open_entries,
            writes: self.writes.replace(Writes::Forbidden),
            visit: self.visit.replace(visit),
            in_source: self.in_source.take(),
            panic: self.panic.take(),
            failures: self.failures.replace(Vec::new()),
        });
    }

    /// Gives the graph back, and raises the visiting thread's own panic if it left one.
    pub(crate) fn end_visit(self: &Arc<Self>, restore: impl FnOnce(Option<EnteredGraph>, usize)) {
        let parked = self.parked.pop().expect("a visit has begun");
        restore(parked.outer, parked.open_entries);
        self.writes.set(parked.writes);
        self.in_source.set(parked.in_source);
        if let Visit::Setting(writes) = self.visit.replace(parked.visit)
            && !writes.is_empty()
        {
            Queue(self).push(Box::new(move || writes.into_iter().for_each(|write| write())));
        }
        let panic = self.panic.replace(parked.panic);
        // A failed computed whose panic is gone runs again for its next reader.
        drop(self.failures.replace(parked.failures));
        if let Some(panic) = panic.filter(|_| !std::thread::panicking()) {
            resume_unwind(panic);
        }
    }

    /// Says whether a further entry of the visiting thread is made. If not, its work is to be queued.
    #[cold]
    #[track_caller]
    pub(crate) fn admits_during_visit(&self, intent: Intent) -> bool {
        match self.visit.take() {
            visit @ Visit::Setting(_) if matches!(intent, Intent::Queue | Intent::Batch) => {
                self.visit.set(visit);
                intent == Intent::Batch
            }
            // It would not see its own writes.
            Visit::Setting(writes) if !writes.is_empty() => {
                drop(writes);
                deadlock()
            }
            Visit::Setting(_) | Visit::Reading => true,
        }
    }

    pub(crate) fn queue_in_visit(&self, write: Job) {
        let mut visit = self.visit.take();
        let Visit::Setting(writes) = &mut visit else { deadlock() };
        writes.push(write);
        self.visit.set(visit);
    }

    /// Call it before a signal changes.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn note_write(&self, node: Node) {
        if !THREADED {
            return;
        }
        match self.writes.get() {
            Writes::Forbidden if node.is_lazy() && self.in_source.get() => {}
            Writes::Forbidden => deadlock(),
            _ => self.writes.set(Writes::Some),
        }
    }

    /// Call it on reading a computed that is running. During a visit, that need not be a cycle.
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
