//! The computed or effect that this thread is running, and how deeply such runs are nested.

use std::{cell::Cell, ptr::NonNull};

use crate::{
    Graph, Handle, RelayReads,
    limits::{MAX_NESTING, MAX_NESTING_BYTES},
    memory::{Link, List, Node},
    platform::per_thread,
};

struct Current {
    frame: Cell<Option<NonNull<Frame<'static>>>>,
    /// The stack's address when nesting last reached `SHALLOW`.
    stack: Cell<usize>,
}

per_thread!(static CURRENT: Current = Current { frame: Cell::new(None), stack: Cell::new(0) });

/// One run of user code: where its reads and the effects that it makes go.
pub(crate) struct Frame<'a> {
    /// The graph of `sub`, or null. One comparison tells a read that it is tracked, and legal.
    pub(crate) graph: *const Graph,
    /// The node whose dependencies are being recorded.
    pub(crate) sub: Option<Node>,
    /// The last link confirmed in this run.
    pub(crate) cursor: Cell<Option<Link>>,
    /// The link after `cursor`, which the next read reuses if it reads the same node as last time.
    pub(crate) expected: Cell<Option<Link>>,
    /// Stamped on each node read, so that a second read is recognised.
    pub(crate) run: u64,
    /// The effect that owns the effects and cleanups which are made in this run.
    pub(crate) owner: Option<Node>,
    pub(crate) depth: u32,
    /// Whether a computed is running, here or further out.
    pub(crate) in_computed: bool,
    pub(crate) purpose: Option<&'a Purpose<'a>>,
}

/// What a frame that tracks nothing may be for instead.
pub(crate) enum Purpose<'a> {
    /// For `Graph::sources`: lists the nodes of `graph` that are read.
    Survey { graph: &'a Graph, reads: &'a List<Node> },
    /// For `relaying_to`.
    Relay(&'a Handle, &'a RelayReads),
}

impl<'a> Frame<'a> {
    /// A frame that tracks and owns nothing, one level below the current one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn blank() -> Self {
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
            purpose: None,
        }
    }

    /// Makes this the current frame while `f` runs.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn run<R>(&self, f: impl FnOnce() -> R) -> R {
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
pub(crate) fn with_frame<R>(f: impl FnOnce(Option<&Frame<'_>>) -> R) -> R {
    // SAFETY: a frame is current only inside its `run`, which borrows it, and `f` cannot keep it.
    f(CURRENT.with(|current| current.frame.get()).map(|frame| unsafe { frame.as_ref() }))
}

/// Whether anything would take note of a read that was made now.
#[inline]
pub fn is_tracking() -> bool {
    with_frame(|frame| frame.is_some_and(|it| it.sub.is_some() || it.purpose.is_some()))
}

/// Runs `f` without tracking its reads. Effects that it makes keep the current owner.
pub fn untracked<R>(f: impl FnOnce() -> R) -> R {
    let (owner, depth) = with_frame(|frame| frame.map_or((None, 0), |f| (f.owner, f.depth)));
    Frame { owner, depth, ..Frame::blank() }.run(f)
}

/// Runs `f` without tracking its reads. Effects that it makes belong to their graph.
#[track_caller]
pub fn detached<R>(f: impl FnOnce() -> R) -> R {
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
pub(crate) fn is_too_deep() -> bool {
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
pub(crate) fn too_deep(origin: &std::panic::Location<'_>) -> ! {
    panic!(
        "evaluation is nested more than the limit ({MAX_NESTING} levels, or {MAX_NESTING_BYTES} bytes \
         of stack) at {origin}; look for endless recursion, or read a long chain of computeds from \
         its start"
    )
}
