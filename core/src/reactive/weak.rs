//! Ways back to a source that do not keep it alive.

use std::{any::Any, collections::BTreeMap, fmt, sync::Arc};

use crate::{
    MaybeSendSync, Scope,
    definitions::Identity,
    graph::{RawSignal, WeakHandle},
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

type AnyWeakHandle = Arc<shareable!(Any)>;

/// A node can have only one `WeakHandle`. This has it by the node's id, with a count of its users.
type SharedHandles = Arc<Mutex<BTreeMap<usize, (AnyWeakHandle, usize)>>>;

/// One use of an entry in a scope's `SharedHandles`.
struct Share {
    scope: Scope,
    handles: SharedHandles,
    id: usize,
}

impl Share {
    fn new(scope: Scope, id: usize, downgrade: &dyn Fn() -> AnyWeakHandle) -> Self {
        static HANDLES: Identity = Identity::new();
        let entry = scope.enter();
        let handles = scope.instance(&HANDLES, SharedHandles::default);
        handles.lock().entry(id).or_insert_with(|| (downgrade(), 0)).1 += 1;
        drop(entry);
        Self { scope, handles, id }
    }

    fn with<R>(&self, f: impl FnOnce(&dyn Any) -> R) -> R {
        let entry = self.scope.enter();
        let handle = self.handles.lock()[&self.id].0.clone();
        let result = f(&*handle);
        drop(handle);
        entry.leave(result)
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        // So that no other thread makes a second `WeakHandle` before this one has been dropped.
        let _entry = self.scope.enter();
        let mut handles = self.handles.lock();
        if let Some((_, users)) = handles.get_mut(&self.id) {
            *users -= 1;
            if *users == 0 {
                handles.remove(&self.id);
            }
        }
    }
}

/// For a signal that belongs to no definition.
pub(super) fn plain_signal<T>(signal: &RawSignal<T>) -> WeakSource<RawSignal<T>> {
    let (scope, id) = (Scope::lent(signal.handle().graph()), signal.handle().id());
    let share = Share::new(scope, id, &|| Arc::new(signal.downgrade()));
    WeakSource::new(move || {
        share.with(|handle| handle.downcast_ref::<WeakHandle<RawSignal<T>>>()?.upgrade())
    })
}
