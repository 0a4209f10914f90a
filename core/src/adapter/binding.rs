//! One component's connection to one source.

use std::{
    fmt,
    marker::PhantomData,
    ops::{Deref, DerefMut},
    panic::Location,
    sync::Arc,
};

use super::{
    any_binding::{AnyBinding, Version, typed},
    foreign::Store,
};
use crate::{
    Error, ErrorKind, MaybeSendSync, Scope, Settable, Subscribable, Value,
    platform::Mutex,
    probe::Site,
    reactive::{reports::log_report, same_fallback},
};

/// A source of any type, as a component needs it: read and followed without clones, and
/// written so that the component is put right if the write is refused. Dropping it ends
/// the subscription. See [the module](super).
pub struct Binding<T>(pub(super) AnyBinding, pub(super) PhantomData<Mutex<Arc<T>>>);

impl<T: Value> Binding<T> {
    /// Binds a source for reading. `scope` is the provider's, if there is one.
    pub fn readable<S>(source: S, scope: Option<&Scope>) -> Self
    where
        S: Subscribable<Value = T> + MaybeSendSync + 'static,
    {
        if S::__HAS_SOURCE {
            return Self(AnyBinding::new(source.__source(), false, scope), PhantomData);
        }
        let store = Store { store: source, set: |_, _| false, update: |_, _| {} };
        Self(AnyBinding::foreign(Arc::new(store), false, scope), PhantomData)
    }

    /// Binds a source for reading and writing.
    pub fn writable<S>(source: S, scope: Option<&Scope>) -> Self
    where
        S: Settable<Value = T> + MaybeSendSync + 'static,
    {
        if S::__HAS_SOURCE {
            return Self(AnyBinding::new(source.__source(), true, scope), PhantomData);
        }
        let set = |store: &S, value| {
            let differs = !store.holds(&value);
            store.set(value);
            differs
        };
        let store = Store {
            store: source,
            set,
            update: |store, change| store.update(|value| change(value)),
        };
        Self(AnyBinding::foreign(Arc::new(store), true, scope), PhantomData)
    }

    #[doc(hidden)]
    pub fn __erase(self) -> AnyBinding {
        self.0
    }

    /// Has `refused` decide whether the subscriber is notified of a write that middleware refused, or
    /// changed back to the current value.
    ///
    /// Without this it always is, so that an input which shows the refused text is put right. But an
    /// effect that depends on the source and makes such a write would then run without end.
    #[must_use]
    pub fn on_refusal(self, refused: impl Fn() -> bool + MaybeSendSync + 'static) -> Self {
        Self(self.0.on_refusal(refused), PhantomData)
    }

    /// Calls `notify`, on any thread, whenever the component should read again. Subscribe before
    /// the first read, so that a lazy source starts once. A second call does nothing.
    #[track_caller]
    pub fn subscribe(&self, notify: impl Fn() + MaybeSendSync + 'static) {
        self.0.subscribe(notify);
    }

    /// Ends the subscription of a binding that handles may keep beyond their component's life. No more
    /// notices come, but in a browser the source keeps its reader [until the update is
    /// over](super::offer_after_update). So it is when the binding is dropped.
    pub fn unsubscribe(&self) {
        self.0.unsubscribe();
    }

    /// Whether `source` is known to be the one that this is bound to.
    pub fn is_bound_to(&self, source: &impl Subscribable) -> bool {
        source.identity().is_some_and(|identity| Some(identity) == self.0.identity())
            && same_fallback(source.__fallback(), self.0.source.fallback())
    }

    /// The value that [`read`](Self::read) gave last, if it is still kept.
    pub fn last_read(&self) -> Option<Arc<T>> {
        self.0.last_read().map(typed)
    }

    /// The current value, which all the readers of a source share. For a part of a value, that takes one
    /// clone for each change. A whole value is cloned only by a change in place while this is held.
    /// After the scope's disposal it is the last value.
    pub fn read(&self) -> Arc<T> {
        self.0.read()
    }

    /// Lends the current value to `f`, and clones nothing unless `f` writes to the same state. The scope
    /// may be locked meanwhile.
    pub fn with<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        self.0.with(f)
    }

    /// Lends the current value to `f` without cloning it, for a selector. The scope may be locked
    /// meanwhile.
    pub fn select<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        self.0.select(f)
    }

    /// Replaces the value.
    ///
    /// # Panics
    /// If the binding is not [`writable`](Self::writable).
    #[track_caller]
    pub fn set(&self, value: T) {
        self.0.set(value);
    }

    /// Changes the value.
    ///
    /// # Panics
    /// If the binding is not [`writable`](Self::writable).
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        self.0.update(change);
    }

    /// A clone of the value to change and then [`commit`](Self::commit), for a write guard.
    #[track_caller]
    pub fn draft(&self) -> Draft<T> {
        self.0.draft()
    }

    /// Sets the draft. If the value has changed since the draft was made, the draft still wins, and
    /// the value that it replaces is [reported](Scope::on_error) as a [conflict](ErrorKind::Conflict).
    ///
    /// # Panics
    /// If the binding is not [`writable`](Self::writable).
    pub fn commit(&self, draft: Draft<T>) {
        self.0.commit(draft);
    }
}

#[allow(missing_docs)]
impl AnyBinding {
    #[track_caller]
    pub fn draft<T: Value>(&self) -> Draft<T> {
        let (version, value) = crate::graph::untracked(|| (self.version(), self.read::<T>()));
        Draft {
            value: Arc::unwrap_or_clone(value),
            version,
            origin: Location::caller(),
            site: Site::here(),
        }
    }

    pub fn commit<T: Value>(&self, draft: Draft<T>) {
        let Draft { value, version, origin, site } = draft;
        let _site = site.enter();
        let changed = |now| match (version, now) {
            (Some(Version::Revision(then)), Some(Version::Revision(now))) => then != now,
            (Some(Version::Notices(then)), Some(Version::Notices(now))) => then != now,
            _ => false,
        };
        let lost = crate::graph::untracked(|| {
            changed(self.version()).then(|| typed::<T>(self.source.copy()))
        });
        self.set(value);
        if let Some(lost) = lost {
            let message = format!(
                "the `write()` guard from {origin} replaced a change that was made while it was \
                 held; drop the guard before an `await` or another write, or use `update`"
            );
            let error = Error::new(ErrorKind::Conflict, message)
                .with_lost_value(Arc::unwrap_or_clone(lost));
            match &self.scope {
                Some(scope) => scope.report(error),
                None => log_report(&error),
            }
        }
    }
}

impl<T> fmt::Debug for Binding<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Binding").finish_non_exhaustive()
    }
}

/// A clone of a binding's value, to dereference and change. See [`Binding::draft`].
pub struct Draft<T> {
    value: T,
    /// That of the value which it was cloned from.
    version: Option<Version>,
    origin: &'static Location<'static>,
    site: Site,
}

impl<T> Deref for Draft<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Draft<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

impl<T> fmt::Debug for Draft<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft").finish_non_exhaustive()
    }
}
