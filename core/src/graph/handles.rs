//! Reading and writing through a handle: take the lock, check the node, then touch its value.

use std::any::Any;

use super::{
    Behavior, Handle, RawComputed, RawSignal,
    links::track,
    memory::{BUSY, DEAD, DOUBT, FAILED, GUARDED, IDLE, Node, SHIELD, STALE, TAGGED},
};

/// How much of a value an update may have changed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reach {
    Whole,
    /// One part, whose readers the writer tells itself. Shielded computeds ignore it.
    Part,
}

#[cold]
#[track_caller]
pub(crate) fn disposed() -> ! {
    panic!(
        "state was read after its scope was disposed (its request ended, or the last `Scope` was \
         dropped); keep the `Scope` alive, or use `try_get`. To use a request's scope after the \
         response, as after a WebSocket upgrade, call `scope.guard()` in the handler and keep the guard"
    )
}

/// Tracks a read of a node and brings it up to date. False if it is disposed.
#[cfg_attr(not(debug_assertions), inline(always))]
#[track_caller]
fn prepare(node: Node) -> bool {
    if node.is(STALE | DOUBT | BUSY | FAILED | DEAD | IDLE) {
        return prepare_slowly(node);
    }
    track(node);
    true
}

#[inline]
#[track_caller]
fn prepare_slowly(node: Node) -> bool {
    if node.is(IDLE) { prepare_idle(node) } else { node.graph.pull(node) }
}

#[cold]
#[track_caller]
fn prepare_idle(node: Node) -> bool {
    if !node.is(DEAD) {
        // Linked first, so that the source knows whether it is observed.
        let link = track(node);
        node.graph.wake(node);
        if let Some(link) = link {
            link.version.set(node.version.get());
        }
        node.graph.end_read();
    }
    !node.is(DEAD)
}

/// Writes the tracked reads of a typed handle. The path for a thread that holds the lock already,
/// as every computed and effect does, is the one kept short.
macro_rules! reads {
    ($($raw:ident)*) => {$(
        impl<T> $raw<T> {
            /// `None` if the scope is disposed.
            #[cfg_attr(not(debug_assertions), inline(always))]
            #[track_caller]
            pub(crate) fn try_read<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
                if !self.handle().graph().is_entered() {
                    return self.enter_and_read(f);
                }
                if prepare(self.handle().node()) { Some(self.peek(f)) } else { None }
            }

            #[inline(never)]
            #[track_caller]
            fn enter_and_read<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
                let entry = self.handle().graph().enter();
                entry.leave(if prepare(self.handle().node()) { Some(self.peek(f)) } else { None })
            }
        }
    )*};
}
reads!(RawSignal RawComputed);

impl<T> RawSignal<T> {
    #[inline]
    #[track_caller]
    pub(crate) fn set(&self, value: T) {
        let entry = self.handle().graph().enter();
        let node = self.handle().node();
        if !node.is(DEAD | GUARDED) {
            self.replace(value, entry.is_nested());
        } else if !node.is(DEAD) {
            self.behavior().set(self, value);
        }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn update(&self, reach: Reach, change: impl FnOnce(&mut T)) {
        let _entry = self.handle().graph().enter();
        let node = self.handle().node();
        if !node.is(GUARDED) {
            self.update_unguarded(reach, change);
        } else if !node.is(DEAD) {
            let mut change = Some(change);
            self.behavior().update(self, reach, &mut |v| change.take().map_or((), |f| f(v)));
        }
    }

    /// Sets the value without asking the behaviour, and says whether it changed.
    #[track_caller]
    pub(crate) fn set_unguarded(&self, value: T) -> bool {
        let _entry = self.handle().graph().enter();
        !self.handle().node().is(DEAD) && self.replace(value, true)
    }

    #[inline]
    #[track_caller]
    pub(crate) fn update_unguarded(&self, reach: Reach, change: impl FnOnce(&mut T)) {
        let (node, graph) = (self.handle().node(), self.handle().graph());
        let _entry = graph.enter();
        if node.is(DEAD) {
            return;
        }
        let announce = || match reach {
            Reach::Part => graph.mark_unshielded(node),
            Reach::Whole => {
                node.version.set(graph.tick());
                graph.mark(node);
            }
        };
        self.mutate(announce, change);
    }

    /// Reads without tracking or waking. `None` if the scope is disposed.
    #[track_caller]
    pub(crate) fn try_peek<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        let entry = self.handle().graph().enter();
        entry.leave(if self.handle().node().is(DEAD) { None } else { Some(self.peek(f)) })
    }

    /// Whether `value` is the same as the current one, by this signal's comparison.
    pub(crate) fn holds(&self, value: &T) -> bool {
        self.try_peek(|current| self.behavior().same(current, value)) == Some(true)
    }

    /// `None` if the scope is disposed.
    pub(crate) fn to_weak(&self) -> Option<crate::WeakSource<Self>> {
        let entry = self.handle().graph().enter();
        entry.leave(if self.handle().node().is(DEAD) {
            None
        } else {
            self.behavior().to_weak(self)
        })
    }

    /// `None` if the scope is disposed, or the behaviour is of another type.
    pub(crate) fn with_behavior<B: Behavior<T>, R>(&self, f: impl FnOnce(&B) -> R) -> Option<R> {
        let entry = self.handle().graph().enter();
        if self.handle().node().is(DEAD) {
            return None;
        }
        entry.leave((self.behavior() as &dyn Any).downcast_ref().map(f))
    }
}

impl<T> RawComputed<T> {
    /// Whether `value` is the same as the current one, by this computed's comparison.
    pub(crate) fn holds(&self, value: &T) -> bool {
        super::untracked(|| self.try_read(|current| self.same(current, value))) == Some(true)
    }

    /// Makes this computed, which must read one signal and no more, ignore `Reach::Part`.
    pub(crate) fn shield(&self) {
        let _entry = self.handle().graph().enter();
        self.handle().node().raise(SHIELD);
    }
}

impl Handle {
    /// Tells nodes apart for as long as they live.
    pub(crate) fn id(&self) -> usize {
        self.node().address()
    }

    /// A tracked read that ignores the value. Gives its version, or `None` if it is disposed.
    #[track_caller]
    pub(crate) fn track(&self) -> Option<u64> {
        let _entry = self.graph().enter();
        prepare(self.node()).then(|| self.node().version.get())
    }

    /// The version as it stands, with no tracking, waking or running.
    pub(crate) fn version(&self) -> u64 {
        let _entry = self.graph().enter();
        self.node().version.get()
    }

    pub(crate) fn is_disposed(&self) -> bool {
        let _entry = self.graph().enter();
        self.node().is(DEAD)
    }

    pub(crate) fn tag(&self, tagged: bool) {
        let _entry = self.graph().enter();
        if tagged { self.node().raise(TAGGED) } else { self.node().clear(TAGGED) }
    }

    pub(crate) fn is_tagged(&self) -> bool {
        let _entry = self.graph().enter();
        self.node().is(TAGGED)
    }
}

// A panic never leaves a node in a broken state.
impl std::panic::UnwindSafe for Handle {}
impl std::panic::RefUnwindSafe for Handle {}
impl<T> std::panic::UnwindSafe for RawComputed<T> {}
impl<T> std::panic::RefUnwindSafe for RawComputed<T> {}
