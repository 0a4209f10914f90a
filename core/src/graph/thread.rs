//! What one thread is doing: which graphs it holds, and which node it is running.

use std::{cell::Cell, marker::PhantomData, ptr::NonNull, sync::Arc};

use super::{
    Graph,
    memory::{Link, List, Node},
};
use crate::{
    limits::{MAX_NESTING, MAX_NESTING_BYTES},
    platform::THREADED,
};

struct Current {
    /// The graph entered last. Earlier ones follow through `Graph::outer`.
    graph: Cell<Option<Held>>,
    frame: Cell<Option<NonNull<Frame<'static>>>>,
    /// The stack's address when nesting last reached `SHALLOW`.
    stack: Cell<usize>,
}

#[cfg(not(scopeloom_loom))]
thread_local! {
    static CURRENT: Current = const { Current { graph: Cell::new(None), frame: Cell::new(None), stack: Cell::new(0) } };
}
#[cfg(scopeloom_loom)]
loom::thread_local! {
    static CURRENT: Current = Current { graph: Cell::new(None), frame: Cell::new(None), stack: Cell::new(0) };
}

/// A number that no other live thread has.
pub(super) fn id() -> usize {
    CURRENT.with(|current| std::ptr::from_ref(current).addr())
}

/// A graph that this thread has entered and not yet left.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Held(NonNull<Graph>);

impl Held {
    fn graph(&self) -> &Graph {
        // SAFETY: a `Held` is on the thread's chain only while the `Entry` that borrows its graph lives.
        unsafe { self.0.as_ref() }
    }
}

fn held() -> impl Iterator<Item = Held> {
    let innermost = CURRENT.with(|current| current.graph.get());
    std::iter::successors(innermost, |held| held.graph().outer.get())
}

/// Proof that this thread may touch a graph. The outermost entry runs the pending work as it ends,
/// so an entry is also a batch. Keep it in a local variable: entries must end in reverse order.
pub(crate) struct Entry<'g> {
    graph: &'g Arc<Graph>,
    access: Access,
    same_thread: PhantomData<*const ()>,
}

#[derive(Clone, Copy)]
enum Access {
    Nested,
    Locked,
    /// Borrowed from a parked thread, whose `Graph::outer` is kept here meanwhile.
    Borrowed(Option<Held>),
}

impl Graph {
    /// Whether this is the graph that the thread entered last.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn is_entered(&self) -> bool {
        CURRENT.with(|current| current.graph.get()) == Some(Held(self.into()))
    }

    #[inline]
    pub(crate) fn enter(self: &Arc<Self>) -> Entry<'_> {
        let this = Held(NonNull::from(&**self));
        let access = match CURRENT.with(|current| current.graph.get()) {
            Some(innermost) if innermost == this => Access::Nested,
            Some(innermost) => self.enter_from(innermost),
            None => {
                if !self.lock.try_acquire() {
                    self.lock.wait();
                }
                CURRENT.with(|current| current.graph.set(Some(this)));
                Access::Locked
            }
        };
        Entry { graph: self, access, same_thread: PhantomData }
    }

    #[cold]
    fn enter_from(&self, innermost: Held) -> Access {
        let this = Held(self.into());
        if held().any(|held| held == this) {
            return Access::Nested;
        }
        let owned = !THREADED
            || self.lock.try_acquire()
            || self.lock.wait_holding(held().map(|held| held.graph().lock.address()).collect());
        let lenders = self.outer.replace(Some(innermost));
        CURRENT.with(|current| current.graph.set(Some(this)));
        if owned { Access::Locked } else { Access::Borrowed(lenders) }
    }

    /// Takes this graph off the thread's chain and unlocks it.
    #[inline]
    pub(super) fn unlock(&self) {
        CURRENT.with(|current| current.graph.set(self.outer.take()));
        self.lock.release();
    }

    /// Calls `f` with the graph that this thread entered last, if any.
    pub(super) fn with_innermost(f: impl FnOnce(&Graph)) -> bool {
        held().next().map(|held| f(held.graph())).is_some()
    }
}

impl<'g> Entry<'g> {
    /// Ends the entry, and then gives `result`. Ending may raise a panic, and Rust never drops a
    /// value that is being returned when a local's destructor panics.
    #[inline(always)]
    pub(crate) fn leave<R>(self, result: R) -> R {
        drop(self);
        result
    }

    /// Whether a call further out will run the pending work.
    #[inline]
    pub(crate) fn is_nested(&self) -> bool {
        !matches!(self.access, Access::Locked)
    }

    #[inline]
    pub(super) fn graph(&self) -> &'g Arc<Graph> {
        self.graph
    }
}

impl Drop for Entry<'_> {
    #[inline]
    fn drop(&mut self) {
        match self.access {
            Access::Nested => {}
            Access::Locked if self.graph.work.get() => self.graph.finish(),
            Access::Locked => self.graph.unlock(),
            Access::Borrowed(lenders) => {
                CURRENT.with(|current| current.graph.set(self.graph.outer.replace(lenders)));
            }
        }
    }
}

/// One run of user code: where its reads and the effects that it makes go.
pub(super) struct Frame<'a> {
    /// The graph of `sub`, or null. One comparison tells a read that it is tracked, and legal.
    pub(super) graph: *const Graph,
    /// The node whose dependencies are being recorded.
    pub(super) sub: Option<Node>,
    /// The last link confirmed in this run.
    pub(super) cursor: Cell<Option<Link>>,
    /// The link after `cursor`, which the next read reuses if it reads the same node as last time.
    pub(super) expected: Cell<Option<Link>>,
    /// Stamped on each node read, so that a second read is recognised.
    pub(super) run: u64,
    pub(super) owner: Option<Node>,
    pub(super) depth: u32,
    pub(super) in_computed: bool,
    /// Where to list the reads from one graph, for a survey.
    pub(super) reads: Option<&'a (&'a Graph, List<Node>)>,
}

impl<'a> Frame<'a> {
    /// A frame that tracks and owns nothing, one level below the current one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn blank() -> Self {
        let (depth, in_computed) =
            with_frame(|f| f.map_or((0, false), |f| (f.depth, f.in_computed)));
        Self {
            graph: std::ptr::null(),
            sub: None,
            cursor: Cell::new(None),
            expected: Cell::new(None),
            run: 0,
            owner: None,
            depth: depth + 1,
            in_computed,
            reads: None,
        }
    }

    /// Makes this the current frame while `f` runs.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn run<R>(&self, f: impl FnOnce() -> R) -> R {
        struct Restore(Option<NonNull<Frame<'static>>>);
        impl Drop for Restore {
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn drop(&mut self) {
                CURRENT.with(|current| current.frame.set(self.0));
            }
        }
        let this = NonNull::from(self).cast();
        let _restore = Restore(CURRENT.with(|current| current.frame.replace(Some(this))));
        f()
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn with_frame<R>(f: impl FnOnce(Option<&Frame<'_>>) -> R) -> R {
    // SAFETY: a frame is current only inside its `run`, which borrows it, and `f` cannot keep it.
    f(CURRENT.with(|current| current.frame.get()).map(|frame| unsafe { frame.as_ref() }))
}

/// Runs `f` without tracking its reads. Effects that it makes keep the current owner.
pub(crate) fn untracked<R>(f: impl FnOnce() -> R) -> R {
    let (owner, depth) = with_frame(|frame| frame.map_or((None, 0), |f| (f.owner, f.depth)));
    Frame { owner, depth, ..Frame::blank() }.run(f)
}

/// Runs `f` without tracking its reads. Effects that it makes belong to their scope.
#[track_caller]
pub(crate) fn detached<R>(f: impl FnOnce() -> R) -> R {
    let frame = Frame::blank();
    if is_too_deep() {
        too_deep(std::panic::Location::caller());
    }
    frame.run(f)
}

/// Up to this depth, nesting is not measured.
const SHALLOW: u32 = 16;

/// Whether one more frame would be beyond the limits.
#[inline]
pub(super) fn is_too_deep() -> bool {
    #[cold]
    fn measure(depth: u32) -> bool {
        let here = std::ptr::from_ref(std::hint::black_box(&depth)).addr();
        CURRENT.with(|current| {
            // Not every level asks, so the first few that do all count as the start.
            if depth < 2 * SHALLOW {
                current.stack.set(here);
            }
            depth >= MAX_NESTING || current.stack.get().saturating_sub(here) > MAX_NESTING_BYTES
        })
    }
    with_frame(|frame| frame.is_some_and(|frame| frame.depth >= SHALLOW && measure(frame.depth)))
}

#[cold]
pub(super) fn too_deep(origin: &std::panic::Location<'_>) -> ! {
    panic!(
        "evaluation is nested more than the limit ({MAX_NESTING} levels, or {MAX_NESTING_BYTES} bytes \
         of stack) at {origin}; look for endless recursion, or read a long chain of computeds from \
         its start"
    )
}
