//! What an app can ask of persisted state, and tell it.

use std::{
    fmt,
    future::poll_fn,
    sync::{Arc, Weak},
    task::Poll,
};

use super::{Persist, persist::Attached, saver::Saver};
use crate::{Error, MaybeSend, Signal, Store, Value, pipeline::find_middleware};

/// The controls of a [`Persist`]. Where it is not used, as on a server, they do nothing.
///
/// ```
/// use scopeloom::{Atom, Derived, Scope, middleware::{MemoryStorage, Persist}};
///
/// static NOTE: Atom<String> = Atom::new(String::new).middleware(|pipeline| {
///     pipeline.add(Persist::new("note", MemoryStorage::new()));
/// });
/// static LOADED: Derived<bool> = Derived::new(|scope| scope.resolve(&NOTE).persistence().is_loaded());
///
/// assert!(Scope::new().get(&LOADED));
/// assert!(!Scope::for_request().get(&LOADED));
/// ```
pub struct Persistence<T: 'static> {
    saver: Weak<Saver>,
    /// Keeps a family's member alive.
    signal: Signal<T>,
    loaded_by_server: bool,
}

impl<T: Value> Signal<T> {
    /// The controls of this state's [`Persist`].
    ///
    /// # Panics
    /// If its definition adds none.
    #[track_caller]
    pub fn persistence(&self) -> Persistence<T> {
        let find = |persist: &Persist<T>| match persist.attached.get() {
            Some(Attached::Saving(saver)) => (Arc::downgrade(saver), false),
            other => (Weak::new(), other.is_some()),
        };
        let (saver, loaded_by_server) = find_middleware(self, find).unwrap_or_default();
        Persistence { saver, signal: self.clone(), loaded_by_server }
    }
}

impl<T: Value, A> Store<T, A> {
    /// The controls of this state's [`Persist`].
    ///
    /// # Panics
    /// If its definition adds none.
    #[track_caller]
    pub fn persistence(&self) -> Persistence<T> {
        self.state.persistence()
    }
}

impl<T: Value> Persistence<T> {
    /// Whether the attempt to load has ended, well or not. A running computed or effect now
    /// depends on it.
    pub fn is_loaded(&self) -> bool {
        let (scope, member) = (crate::Scope::lent(self.signal.node().graph()), self.signal.clone());
        if !scope.is_disposed() {
            // An input that never changes, and keeps a family's member for as long as its reader lives.
            scope.computed(move || _ = member.node()).try_with(|()| ());
        }
        self.saver.upgrade().map_or(self.loaded_by_server, |saver| saver.is_loaded())
    }

    /// Waits until the attempt to load has ended.
    ///
    /// ```
    /// use scopeloom::{Atom, Scope, middleware::{MemoryStorage, Persist}};
    ///
    /// static VISITS: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
    ///     pipeline.add(Persist::new("visits", MemoryStorage::new()));
    /// });
    ///
    /// # futures::executor::block_on(async {
    /// let scope = Scope::new();
    /// scope.resolve(&VISITS).persistence().loaded().await?;
    /// scope.update(&VISITS, |visits| *visits += 1);
    /// # Ok::<(), scopeloom::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// With the reason if saving has stopped, since the stored text cannot be read.
    pub fn loaded(&self) -> impl Future<Output = Result<(), Error>> + MaybeSend + use<T> {
        let this = self.clone();
        poll_fn(move |cx| {
            let Self { saver, .. } = &this;
            saver.upgrade().map_or(Poll::Ready(Ok(())), |saver| saver.poll_loaded(cx))
        })
    }

    /// Saves a change that is waiting for its debounce.
    pub fn flush(&self) {
        if let Some(saver) = self.saver.upgrade() {
            saver.flush();
        }
    }

    /// Saves the current value over whatever is stored, and takes up saving again if it had stopped.
    pub fn overwrite(&self) {
        if let Some(saver) = self.saver.upgrade() {
            saver.overwrite();
        }
    }

    /// Resets the state, and deletes what is stored for it, readable or not.
    pub fn remove(&self) {
        if let Some(saver) = self.saver.upgrade() {
            saver.remove();
        }
    }
}

impl<T> Clone for Persistence<T> {
    fn clone(&self) -> Self {
        Self { saver: self.saver.clone(), signal: self.signal.clone(), ..*self }
    }
}

impl<T> fmt::Debug for Persistence<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Persistence").finish_non_exhaustive()
    }
}
