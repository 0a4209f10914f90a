//! Entering a graph: taking its lock, unless this thread has it already.

use std::{cell::Cell, marker::PhantomData, ptr::NonNull, sync::Arc};

use crate::{
    Graph, Queue,
    platform::{THREADED, per_thread},
    visit::{self, Writes},
    waiting::{HeldGraph, Intent, wait_holding},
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
    /// The lock is a parked thread's. See `waiting`.
    Visit,
}

impl Graph {
    /// Takes the lock, unless this thread has it already.
    ///
    /// # Panics
    /// If this thread holds another graph, and would wait for ever. It can read this one even so, if
    /// the holder's batch has written nothing; a write then panics.
    #[inline]
    #[track_caller]
    pub fn enter(self: &Arc<Self>) -> Entry<'_> {
        self.enter_for(Intent::Read).unwrap_or_else(|| unreachable!())
    }

    /// As [`enter`](Self::enter), but `None` if the entry that this thread has opened last is of this graph.
    /// That one holds the lock as well, and this is cheaper on a hot path.
    #[inline]
    #[track_caller]
    pub fn enter_unless_inside(self: &Arc<Self>) -> Option<Entry<'_>> {
        let is_inside = INNERMOST.with(Cell::get) == Some(EnteredGraph(NonNull::from(&**self)));
        // A visit has to hear of each read.
        let can_skip = is_inside && !(THREADED && self.writes.get() == Writes::Forbidden);
        if can_skip { None } else { Some(self.enter()) }
    }

    /// As [`enter`](Self::enter), for a batch of the app's. If this thread would wait for ever, the
    /// batch can also just set values, which are then [queued](Queue::push) together.
    #[inline]
    #[track_caller]
    pub fn enter_batch(self: &Arc<Self>) -> Entry<'_> {
        self.enter_for(Intent::Batch).unwrap_or_else(|| unreachable!())
    }

    /// As [`enter`](Self::enter), for a caller that is sure to write.
    #[inline]
    #[track_caller]
    pub fn enter_to_write(self: &Arc<Self>) -> Entry<'_> {
        self.enter_for(Intent::Write).unwrap_or_else(|| unreachable!())
    }

    /// As [`enter`](Self::enter), for work that can be left for later and gives nothing back.
    ///
    /// # Errors
    /// If this thread would wait for ever.
    #[inline]
    pub fn enter_or_queue(self: &Arc<Self>) -> Result<Entry<'_>, Queue<'_>> {
        if THREADED { self.enter_for(Intent::Queue).ok_or(Queue(self)) } else { Ok(self.enter()) }
    }

    /// `None` only for `Intent::Queue`.
    #[inline(always)]
    #[track_caller]
    fn enter_for(self: &Arc<Self>, intent: Intent) -> Option<Entry<'_>> {
        let this = EnteredGraph(NonNull::from(&**self));
        let access = match INNERMOST.with(Cell::get) {
            Some(innermost) if innermost == this => self.enter_again(intent)?,
            Some(innermost) => self.enter_from(innermost, intent)?,
            None => {
                if !self.lock.try_acquire() {
                    self.lock.wait(&|| false);
                }
                INNERMOST.with(|innermost| innermost.set(Some(this)));
                Access::Locked
            }
        };
        self.open_entries.0.set(self.open_entries.0.get() + 1);
        match access {
            Access::Locked if self.inbox.has_any() => self.empty_inbox(),
            Access::Visit if THREADED => self.take_expiries(),
            _ => {}
        }
        Some(Entry { graph: self, access, same_thread: PhantomData })
    }

    #[inline(always)]
    #[track_caller]
    fn enter_again(&self, intent: Intent) -> Option<Access> {
        let is_visit = THREADED && self.writes.get() == Writes::Forbidden;
        (!is_visit || self.admits_during_visit(intent)).then_some(Access::Nested)
    }

    #[cold]
    #[track_caller]
    fn enter_from(self: &Arc<Self>, innermost: EnteredGraph, intent: Intent) -> Option<Access> {
        let this = EnteredGraph(NonNull::from(&**self));
        if self.is_entered_by_this_thread() {
            return self.enter_again(intent);
        }
        let is_read = matches!(intent, Intent::Read | Intent::Batch);
        let intent =
            if THREADED && is_read && visit::needs_the_lock(self) { Intent::Write } else { intent };
        let holds = || entered_graphs().map(|entered| entered.graph().as_held()).collect();
        let access = if self.lock.try_acquire() || wait_holding(holds(), self, intent) {
            Access::Locked
        } else if intent == Intent::Queue {
            return None;
        } else {
            self.begin_visit(self.outer.get(), self.open_entries.0.replace(0), intent);
            Access::Visit
        };
        self.outer.set(Some(innermost));
        INNERMOST.with(|innermost| innermost.set(Some(this)));
        Some(access)
    }

    pub(crate) fn is_entered_by_this_thread(&self) -> bool {
        entered_graphs().any(|entered| entered == EnteredGraph(self.into()))
    }

    fn as_held(&self) -> HeldGraph {
        let (address, writes) = (std::ptr::from_ref(self).addr(), self.writes.get());
        HeldGraph {
            address,
            has_writes: writes == Writes::Some,
            is_visit: writes == Writes::Forbidden,
        }
    }

    #[cold]
    fn leave_visit(self: &Arc<Self>) {
        self.check_is_last();
        INNERMOST.with(|innermost| innermost.set(self.outer.get()));
        self.end_visit(|outer, open_entries| {
            self.outer.set(outer);
            self.open_entries.0.set(open_entries);
        });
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
        self.writes.set(Writes::None);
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
            Access::Visit if THREADED => graph.leave_visit(),
            Access::Visit => {}
        }
    }
}

/// Whether this thread is visiting any graph.
pub(crate) fn is_visiting() -> bool {
    entered_graphs().any(|entered| entered.graph().writes.get() == Writes::Forbidden)
}
