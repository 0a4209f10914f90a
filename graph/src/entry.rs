//! Entering a graph: taking its lock, unless this thread has it already.

use std::{cell::Cell, marker::PhantomData, ptr::NonNull, sync::Arc};

use crate::{
    Graph,
    platform::{THREADED, per_thread},
};

per_thread!(
    /// The graph that this thread entered last. Earlier ones follow through `Graph::outer`.
    static INNERMOST: Cell<Option<EnteredGraph>> = Cell::new(None)
);

/// A number that no other live thread has.
pub(crate) fn thread_id() -> usize {
    INNERMOST.with(|innermost| std::ptr::from_ref(innermost).addr())
}

/// A graph that this thread has entered and not yet left.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct EnteredGraph(NonNull<Graph>);

impl EnteredGraph {
    fn graph(&self) -> &Graph {
        // SAFETY: it is on the thread's chain only while an entry is open, and `OpenEntries` aborts if
        // the graph is dropped meanwhile.
        unsafe { self.0.as_ref() }
    }
}

fn entered_graphs() -> impl Iterator<Item = EnteredGraph> {
    std::iter::successors(INNERMOST.with(Cell::get), |entered| entered.graph().outer.get())
}

/// How many entries of a graph are open, the outermost included.
#[derive(Default)]
pub(crate) struct OpenEntries(Cell<usize>);

impl Drop for OpenEntries {
    fn drop(&mut self) {
        if self.0.get() != 0 {
            misused();
        }
    }
}

/// An entry was leaked, or ended before one that began after it. Unwinding would not be safe.
#[cold]
fn misused() -> ! {
    std::process::abort()
}

/// Holds a graph's lock. The outermost entry runs the pending work as it ends, so an entry is also a
/// batch.
///
/// Keep it in a local variable. If entries do not end in reverse order, the process aborts.
pub struct Entry<'g> {
    graph: &'g Arc<Graph>,
    access: Access,
    same_thread: PhantomData<*const ()>,
}

#[derive(Clone, Copy)]
enum Access {
    Nested,
    Locked,
    /// Borrowed from a parked thread, whose `Graph::outer` is kept here meanwhile.
    Borrowed(Option<EnteredGraph>),
}

impl Graph {
    /// Takes the lock, unless this thread has it already.
    #[inline]
    pub fn enter(self: &Arc<Self>) -> Entry<'_> {
        let this = EnteredGraph(NonNull::from(&**self));
        let access = match INNERMOST.with(Cell::get) {
            Some(innermost) if innermost == this => Access::Nested,
            Some(innermost) => self.enter_from(innermost),
            None => {
                if !self.lock.try_acquire() {
                    self.lock.wait();
                }
                INNERMOST.with(|innermost| innermost.set(Some(this)));
                Access::Locked
            }
        };
        self.open_entries.0.set(self.open_entries.0.get() + 1);
        Entry { graph: self, access, same_thread: PhantomData }
    }

    #[cold]
    fn enter_from(&self, innermost: EnteredGraph) -> Access {
        let this = EnteredGraph(self.into());
        if entered_graphs().any(|entered| entered == this) {
            return Access::Nested;
        }
        let owned = !THREADED
            || self.lock.try_acquire()
            || self
                .lock
                .wait_holding(entered_graphs().map(|held| held.graph().lock.address()).collect());
        let lenders = self.outer.replace(Some(innermost));
        INNERMOST.with(|innermost| innermost.set(Some(this)));
        if owned { Access::Locked } else { Access::Borrowed(lenders) }
    }

    /// Aborts unless the entry that is ending is this graph's only one, and the thread's newest.
    #[inline]
    fn check_is_last(&self) {
        if self.open_entries.0.get() != 1
            || INNERMOST.with(Cell::get) != Some(EnteredGraph(self.into()))
        {
            misused();
        }
    }

    /// Ends the outermost entry: takes this graph off the thread's chain, and unlocks it.
    #[inline]
    pub(crate) fn unlock(&self) {
        self.check_is_last();
        self.open_entries.0.set(0);
        INNERMOST.with(|innermost| innermost.set(self.outer.take()));
        self.lock.release();
    }

    /// Calls `f` with the graph that this thread entered last, and says whether there is one.
    pub(crate) fn with_innermost(f: impl FnOnce(&Graph)) -> bool {
        entered_graphs().next().map(|entered| f(entered.graph())).is_some()
    }
}

impl<'g> Entry<'g> {
    /// Ends the entry, and then gives `result`. Ending may raise a panic, and Rust never drops a
    /// value that is being returned when a local's destructor panics.
    #[inline(always)]
    pub fn leave<R>(self, result: R) -> R {
        drop(self);
        result
    }

    /// Whether an entry further out will run the pending work.
    #[inline]
    pub fn is_nested(&self) -> bool {
        !matches!(self.access, Access::Locked)
    }

    #[inline]
    pub(crate) fn graph(&self) -> &'g Arc<Graph> {
        self.graph
    }
}

impl Drop for Entry<'_> {
    #[inline]
    fn drop(&mut self) {
        let graph = self.graph;
        match self.access {
            Access::Nested => graph.open_entries.0.set(graph.open_entries.0.get() - 1),
            Access::Locked if graph.work.get() => {
                graph.check_is_last();
                graph.finish();
            }
            Access::Locked => graph.unlock(),
            Access::Borrowed(lenders) => {
                graph.open_entries.0.set(graph.open_entries.0.get() - 1);
                INNERMOST.with(|innermost| innermost.set(graph.outer.replace(lenders)));
            }
        }
    }
}
