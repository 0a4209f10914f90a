//! Ways back to a source that do not keep it alive.

use std::{any::Any, collections::HashMap, fmt};

use crate::{
    MaybeSendSync, Scope,
    graph::{AnyNode, Extension, WeakHandle},
    platform::{Hashing, Mutex, shareable},
};

/// Finds a source again for as long as it exists, without keeping it alive. A store of your own
/// gives one from [`Settable::to_weak`](crate::Settable::to_weak), most simply by wrapping that of
/// its signal:
///
/// ```
/// use scopeloom::{Scope, Settable, Signal};
///
/// struct Volume(Signal<u8>);
///
/// let scope = Scope::new();
/// let volume = Volume(scope.signal(5));
/// let weak = volume.0.to_weak().unwrap().map(Volume);
/// assert!(weak.upgrade().is_some());
/// drop(volume);
/// assert!(weak.upgrade().is_none());
/// ```
pub struct WeakSource<S>(Box<shareable!(Fn() -> Option<S>)>);

impl<S> WeakSource<S> {
    /// Makes one from the function that finds the source.
    pub fn new(find: impl Fn() -> Option<S> + MaybeSendSync + 'static) -> Self {
        Self(Box::new(find))
    }

    /// The source, unless it is gone.
    pub fn upgrade(&self) -> Option<S> {
        self.0()
    }

    /// One that finds this source, and gives what `wrap` makes of it.
    pub fn map<U>(self, wrap: impl Fn(S) -> U + MaybeSendSync + 'static) -> WeakSource<U>
    where
        S: 'static,
    {
        WeakSource::new(move || self.upgrade().map(&wrap))
    }
}

impl<S> fmt::Debug for WeakSource<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WeakSource").finish_non_exhaustive()
    }
}

/// The event that asks a signal for a way back to it.
pub(crate) struct FindWeak {
    signal: AnyNode,
    pub(crate) found: Option<WeakSource<AnyNode>>,
}

impl FindWeak {
    pub(crate) fn ask(signal: &AnyNode) -> Option<WeakSource<AnyNode>> {
        let mut event = Self { signal: signal.clone(), found: None };
        signal.handle().send_event(&mut event);
        event.found
    }
}

/// Answers [`FindWeak`] for a signal that belongs to no definition.
pub(super) fn answer_for_plain_signal(event: &mut dyn Any) {
    if let Some(FindWeak { signal, found }) = event.downcast_mut() {
        let shared = SharedWeakHandle::new(signal);
        *found = Some(WeakSource::new(move || shared.upgrade()));
    }
}

/// A node can have only one `WeakHandle`. This has it by the node's id, with a count of its users.
#[derive(Default)]
struct WeakHandles(Mutex<HashMap<usize, (WeakHandle<AnyNode>, usize), Hashing>>);

impl Extension for WeakHandles {}

/// One use of an entry in a scope's `WeakHandles`. The entry is touched only under the scope's lock,
/// so that no thread makes a second `WeakHandle` while the first is being dropped.
struct SharedWeakHandle {
    scope: Scope,
    id: usize,
}

impl SharedWeakHandle {
    fn new(signal: &AnyNode) -> Self {
        let (scope, id) = (Scope::lent(signal.handle().graph()), signal.handle().id());
        let handles = scope.graph.extension::<WeakHandles>();
        handles.0.lock().entry(id).or_insert_with(|| (signal.downgrade(), 0)).1 += 1;
        Self { scope, id }
    }

    fn upgrade(&self) -> Option<AnyNode> {
        self.scope
            .batch(|| self.scope.graph.extension::<WeakHandles>().0.lock()[&self.id].0.upgrade())
    }
}

impl Drop for SharedWeakHandle {
    fn drop(&mut self) {
        let _entry = self.scope.enter();
        let mut handles = self.scope.graph.extension::<WeakHandles>().0.lock();
        if let Some((_, users)) = handles.get_mut(&self.id) {
            *users -= 1;
            if *users == 0 {
                handles.remove(&self.id);
            }
        }
    }
}
