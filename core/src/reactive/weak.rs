//! Ways back to a source that do not keep it alive.

use std::{any::Any, collections::HashMap, fmt, sync::Arc};

use crate::{
    MaybeSendSync, Scope,
    graph::{Extension, RawSignal, WeakHandle},
    platform::{Mutex, shareable},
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

/// The event that asks a signal's behaviour for a way back to the signal.
pub(crate) struct FindWeak<T: 'static>(pub(crate) Option<WeakSource<RawSignal<T>>>);

/// Answers [`FindWeak`] for a signal that belongs to no definition.
pub(super) fn answer_for_plain_signal<T>(signal: &RawSignal<T>, event: &mut dyn Any) {
    if let Some(FindWeak(found)) = event.downcast_mut::<FindWeak<T>>() {
        let (scope, id) = (Scope::lent(signal.handle().graph()), signal.handle().id());
        let shared = SharedWeakHandle::new(scope, id, &|| Arc::new(signal.downgrade()));
        *found = Some(WeakSource::new(move || {
            shared.with(|handle| handle.downcast_ref::<WeakHandle<RawSignal<T>>>()?.upgrade())
        }));
    }
}

type AnyWeakHandle = Arc<shareable!(Any)>;

/// A node can have only one `WeakHandle`. This has it by the node's id, with a count of its users.
#[derive(Default)]
struct WeakHandles(Mutex<HashMap<usize, (AnyWeakHandle, usize)>>);

impl Extension for WeakHandles {}

/// One use of an entry in a scope's `WeakHandles`. The entry is touched only under the scope's lock,
/// so that no thread makes a second `WeakHandle` while the first is being dropped.
struct SharedWeakHandle {
    scope: Scope,
    id: usize,
}

impl SharedWeakHandle {
    fn new(scope: Scope, id: usize, downgrade: &dyn Fn() -> AnyWeakHandle) -> Self {
        let handles = scope.graph.extension::<WeakHandles>();
        handles.0.lock().entry(id).or_insert_with(|| (downgrade(), 0)).1 += 1;
        Self { scope, id }
    }

    fn with<R>(&self, f: impl FnOnce(&dyn Any) -> R) -> R {
        self.scope.batch(|| f(&*self.scope.graph.extension::<WeakHandles>().0.lock()[&self.id].0))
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
