//! Reaching state through a scope.

use crate::{
    Error, Scope, Settable, Source, Subscribable,
    graph::{Erased, Extension},
    platform::Used,
    probe::{self, Happening},
    reactive::HAS_PLAIN_ATOMS,
};

type ValueOf<S> = <<S as Source>::Handle as Subscribable>::Value;

/// The event of `reset_all`.
pub(crate) struct Reset;

static RESETS: Used = Used::new();

impl Reset {
    #[inline(always)]
    pub(crate) fn is(event: &dyn std::any::Any) -> bool {
        RESETS.get() && event.is::<Self>()
    }
}

/// The last event of a logout.
pub(crate) struct LoggedOut;

impl LoggedOut {
    #[inline(always)]
    pub(crate) fn is(event: &dyn std::any::Any) -> bool {
        RESETS.get() && event.is::<Self>()
    }
}

/// A scope has this once it has been reset.
#[derive(Default)]
struct WasReset;

impl Extension for WasReset {}

/// Makes a definition a `Source` and `Debug`. It must have `identity`, and either `fn make(&self, &Scope)`
/// or its own way to resolve.
macro_rules! definition {
    ([$($generics:tt)*] $type:ty => $handle:ty) => {
        $crate::definitions::definition!([$($generics)*] $type => $handle, |definition, scope| {
            let scope = $crate::reactive::required(scope);
            scope.instance(&definition.identity, || definition.make(scope))
        });
    };
    ([$($generics:tt)*] $type:ty => $handle:ty, |$definition:ident, $scope:ident| $resolve:expr $(, $more:item)?) => {
        impl<$($generics)*> $crate::Source for &$type {
            type Handle = $handle;

            fn resolve_in(self, $scope: Option<&$crate::Scope>) -> $handle {
                let $definition = self;
                $resolve
            }

            fn definition_id(&self) -> Option<usize> {
                Some(self.identity.number())
            }

            fn to_resolver(&self) -> Option<$crate::reactive::Resolver<$handle>> {
                let copy = self.duplicate();
                Some($crate::reactive::Resolver::new(move |scope| scope.resolve(&*copy)))
            }

            $($more)?
        }

        $crate::definitions::definition!(@common [$($generics)*] $type);
    };
    (@common [$($generics:tt)*] $type:ty) => {
        impl<$($generics)*> $type {
            /// The same definition, for a closure to own. Its `Identity` would panic if dropped.
            fn duplicate(&self) -> std::mem::ManuallyDrop<Self> {
                std::mem::ManuallyDrop::new(Self { identity: self.identity.duplicate(), ..*self })
            }
        }

        impl<$($generics)*> std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{} at {}", stringify!($type), self.identity.origin)
            }
        }
    };
}
pub(crate) use definition;

/// `Source::to_resolver` for a family's `Member`.
macro_rules! member_resolver {
    () => {
        fn to_resolver(&self) -> Option<$crate::reactive::Resolver<Self::Handle>> {
            let (family, key) = (self.family.duplicate(), self.key.clone());
            Some($crate::reactive::Resolver::new(move |scope| {
                scope.resolve(family.key(key.clone()))
            }))
        }
    };
}
pub(crate) use member_resolver;

impl Scope {
    /// This scope's handle for a definition: a `Signal` for an atom, a `Computed` for a derived
    /// value, and so on.
    ///
    /// ```
    /// use scopeloom::{Atom, Scope};
    ///
    /// static COUNT: Atom<u32> = Atom::new(|| 0);
    ///
    /// let scope = Scope::new();
    /// scope.resolve(&COUNT).set(1);
    /// scope.update(&COUNT, |count| *count += 1);
    /// assert_eq!(scope.get(&COUNT), 2);
    /// ```
    #[track_caller]
    pub fn resolve<S: Source>(&self, source: S) -> S::Handle {
        let _site = crate::probe::called_here();
        source.resolve_in(Some(self))
    }

    /// A clone of the current value. A running computed or effect now depends on it.
    ///
    /// # Panics
    /// If the scope has been disposed.
    #[track_caller]
    pub fn get<S: Source<Handle: Subscribable>>(&self, source: S) -> ValueOf<S> {
        let _site = crate::probe::called_here();
        let entry = self.enter();
        entry.leave(self.resolve(source).get())
    }

    /// As [`get`](Self::get), without the panic.
    ///
    /// # Errors
    /// If the scope has been disposed.
    #[track_caller]
    pub fn try_get<S: Source<Handle: Subscribable>>(&self, source: S) -> Result<ValueOf<S>, Error> {
        let entry = self.enter();
        let value = if entry.is_disposed() { Err(Error::disposed()) } else { Ok(self.get(source)) };
        entry.leave(value)
    }

    /// Lends the current value to `f`. A running computed or effect now depends on it.
    #[track_caller]
    pub fn with<S: Source<Handle: Subscribable>, R>(
        &self,
        source: S,
        f: impl FnOnce(&ValueOf<S>) -> R,
    ) -> R {
        let _site = crate::probe::called_here();
        let entry = self.enter();
        entry.leave(self.resolve(source).with(f))
    }

    /// Replaces the value. After disposal it does nothing.
    #[track_caller]
    pub fn set<S: Source<Handle: Settable>>(&self, source: S, value: ValueOf<S>) {
        match self.graph.enter_or_queue() {
            Ok(entry) if entry.is_disposed() => {}
            Ok(entry) if HAS_PLAIN_ATOMS && self.is_request() && !entry.is_nested() => {
                let mut value = Some(value);
                source.__plain(self, Some(&mut || Erased::new(value.take().expect("called once"))));
                if let Some(value) = value {
                    self.resolve(source).set(value);
                }
            }
            Ok(_entry) => self.resolve(source).set(value),
            Err(queue) => match source.to_resolver() {
                Some(resolver) => queue.push(resolver.set_later(self, value)),
                // A handle queues the write by itself.
                None => self.resolve(source).set(value),
            },
        }
    }

    /// Changes the value in place. After disposal it does nothing.
    #[track_caller]
    pub fn update<S: Source<Handle: Settable>>(
        &self,
        source: S,
        change: impl FnOnce(&mut ValueOf<S>),
    ) {
        let entry = self.graph.enter_to_write();
        if !entry.is_disposed() {
            self.resolve(source).update(change);
        }
    }

    /// The part of `reset_all` that does not concern storage.
    pub(crate) fn reset_state(&self) {
        let _entry = self.enter();
        RESETS.set();
        let _span = probe::during(&self.graph, || Happening::UserLeaves);
        self.forget_inherited();
        self.graph.extension::<WasReset>();
        self.reporting_panics(|| self.broadcast(&mut Reset));
    }

    pub(crate) fn was_reset(&self) -> bool {
        self.graph.existing_extension::<WasReset>().is_some()
    }
}
