//! The scope: the owner of one visitor's state.

use std::{
    fmt,
    hash::{Hash, Hasher},
    sync::Arc,
};

use super::context::{ContextHandle, WorkKind};
use crate::{
    Job, MaybeSend,
    graph::{self, Entry, Graph, Mode},
};

/// One copy of an app's state: the values of its definitions, its signals and its effects.
///
/// There is no global scope. Clones refer to the same state, and compare equal. Dropping the last
/// clone [disposes](Self::dispose) it.
///
/// ```
/// use scopeloom::{Atom, Scope};
///
/// static NAME: Atom<String> = Atom::new(String::new);
///
/// let (ada, bob) = (Scope::new(), Scope::new());
/// ada.set(&NAME, "Ada".to_owned());
/// assert_eq!(ada.get(&NAME), "Ada");
/// assert_eq!(bob.get(&NAME), "");
/// ```
pub struct Scope {
    pub(crate) graph: Arc<Graph>,
    /// False for a scope that is lent to something which the scope itself holds, such as an effect.
    is_owner: bool,
}

impl Scope {
    /// Makes an empty scope, for a browser, a desktop app or a test.
    pub fn new() -> Self {
        Self::empty(false)
    }

    /// Makes an empty scope for one server request. Effects do not run in it, and lazy sources do
    /// not start. Subscribers and async values work, and run in the request's `tracing` span: the
    /// one that is current now.
    ///
    /// ```
    /// let scope = scopeloom::Scope::for_request();
    /// scope.effect(|| unreachable!("effects are for the browser"));
    /// assert!(scope.is_request());
    /// ```
    pub fn for_request() -> Self {
        Self::empty(true)
    }

    #[inline]
    pub(crate) fn empty(for_request: bool) -> Self {
        let mode = if for_request { Mode::Passive } else { Mode::Active };
        let scope = Self { graph: Graph::new(mode), is_owner: true };
        if for_request {
            scope.capture_context();
        }
        scope
    }

    /// A scope that does not keep the state from being disposed.
    pub(crate) fn lent(graph: &Arc<Graph>) -> Self {
        Self { graph: graph.clone(), is_owner: false }
    }

    pub(crate) fn lend(&self) -> Self {
        Self::lent(&self.graph)
    }

    #[track_caller]
    pub(crate) fn enter(&self) -> Entry<'_> {
        self.graph.enter()
    }

    /// Whether this scope is for a server request.
    pub fn is_request(&self) -> bool {
        self.graph.mode() == Mode::Passive
    }

    /// Runs `f` with effects and subscribers held back until it returns. Reads inside are fresh,
    /// and no other thread sees the writes half done.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let (left, right) = (scope.signal(10), scope.signal(0));
    /// let (a, b) = (left.clone(), right.clone());
    /// scope.effect(move || assert_eq!(a.get() + b.get(), 10));
    /// scope.batch(|| {
    ///     left.set(0);
    ///     right.set(10);
    /// });
    /// ```
    #[track_caller]
    pub fn batch<R>(&self, f: impl FnOnce() -> R) -> R {
        let entry = self.graph.enter_batch();
        entry.leave(f())
    }

    /// Runs `f` without making its reads dependencies of the running computed or effect.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let count = scope.signal(1);
    /// let read = count.clone();
    /// scope.effect_with(move |scope| assert_eq!(scope.untrack(|| read.get()), 1));
    /// count.set(2); // the effect does not run again
    /// ```
    pub fn untrack<R>(&self, f: impl FnOnce() -> R) -> R {
        graph::untracked(f)
    }

    /// Runs `cleanup` before the running effect reruns, and when it is disposed. Outside an effect
    /// or [group](Self::group), it runs when the scope is disposed.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let (closed, was_closed) = std::sync::mpsc::channel();
    /// scope.on_cleanup(move || closed.send(()).unwrap());
    /// drop(scope);
    /// assert!(was_closed.try_recv().is_ok());
    /// ```
    pub fn on_cleanup(&self, cleanup: impl FnOnce() + MaybeSend + 'static) {
        let cleanup: Job = Box::new(cleanup);
        if !self.has_context() {
            return self.graph.on_cleanup(cleanup);
        }
        let context = ContextHandle::new(self);
        self.graph.on_cleanup(Box::new(move || context.run(WorkKind::Callback, cleanup)));
    }

    /// Runs every cleanup, cancels every load and frees every value, whoever still holds a handle
    /// or a clone. Afterwards a write does nothing, `try_get` is an error and `get` panics.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let count = scope.signal(1);
    /// scope.dispose();
    /// count.set(2);
    /// assert!(count.try_get().is_err());
    /// ```
    pub fn dispose(&self) {
        self.graph.dispose();
    }

    /// Whether the scope has been disposed.
    pub fn is_disposed(&self) -> bool {
        self.enter().is_disposed()
    }

    /// A reference that does not keep the scope alive.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let weak = scope.downgrade();
    /// assert!(weak.upgrade().is_some());
    /// drop(scope);
    /// assert!(weak.upgrade().is_none());
    /// ```
    pub fn downgrade(&self) -> WeakScope {
        WeakScope(self.graph.clone())
    }
}

impl Default for Scope {
    fn default() -> Self {
        Self::new()
    }
}

impl Clone for Scope {
    fn clone(&self) -> Self {
        self.graph.add_owner();
        Self { graph: self.graph.clone(), is_owner: true }
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        if self.is_owner {
            self.graph.remove_owner();
        }
    }
}

impl PartialEq for Scope {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.graph, &other.graph)
    }
}

impl Eq for Scope {}

impl Hash for Scope {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.graph).hash(state);
    }
}

impl fmt::Debug for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").field("request", &self.is_request()).finish_non_exhaustive()
    }
}

/// A reference to a [`Scope`] that does not keep it alive. See [`Scope::downgrade`].
#[derive(Clone)]
pub struct WeakScope(Arc<Graph>);

impl WeakScope {
    /// The scope, unless it has been disposed.
    pub fn upgrade(&self) -> Option<Scope> {
        let scope = Scope::lent(&self.0);
        let entry = scope.enter();
        // Under the lock, where a last owner that is leaving looks again before it disposes.
        (!entry.is_disposed()).then(|| scope.clone())
    }
}

impl fmt::Debug for WeakScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WeakScope").finish_non_exhaustive()
    }
}
