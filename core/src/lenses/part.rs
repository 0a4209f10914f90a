//! Lenses into definitions, which hold no state until a scope resolves them.

use std::{fmt, hash::Hash, sync::Arc};

use super::{
    Focus, Lens, OptionalLens, OptionalReadLens, ReadLens,
    focus::{Inwards, sealed::Sealed, starts},
    step::Field,
};
use crate::{
    Atom, AtomFamily, Computed, Derived, DerivedFamily, MaybeSendSync, Member, Reducer, Scope,
    Signal, Source, Store, Value,
    platform::shareable,
    reactive::{Resolver, required},
};

/// A part of a definition's value. It goes wherever a definition does, and resolves to the lens `L`.
///
/// ```
/// use scopeloom::{Atom, Fields, Scope};
///
/// #[derive(Clone, Default, PartialEq, Fields)]
/// struct Settings { volume: u8 }
///
/// static SETTINGS: Atom<Settings> = Atom::new(Settings::default);
///
/// let scope = Scope::new();
/// scope.set(SETTINGS.lens().volume(), 7);
/// assert_eq!(scope.get(&SETTINGS).volume, 7);
/// ```
pub struct Part<L>(Arc<shareable!(Fn(&Scope) -> L)>);

impl<L: 'static> Part<L> {
    /// `definition` must be a definition or a family's member.
    pub(crate) fn of<H: 'static>(definition: impl Source<Handle = H>, lens: fn(&H) -> L) -> Self {
        let resolver = definition.to_resolver().expect("a definition has a resolver");
        Self(Arc::new(move |scope| lens(&resolver.resolve(scope))))
    }

    fn then<M>(&self, step: impl Fn(&L) -> M + MaybeSendSync + 'static) -> Part<M> {
        let outer = self.0.clone();
        Part(Arc::new(move |scope| step(&outer(scope))))
    }
}

impl<L: Focus> Part<L> {
    /// This part, so that [`lens!`](crate::lens) can start from it.
    #[doc(hidden)]
    pub fn lens(&self) -> &Self {
        self
    }

    /// As [`Lens::field`].
    pub fn field<U: Value + PartialEq>(
        &self,
        name: &'static str,
        get: fn(&L::Value) -> &U,
        get_mut: fn(&mut L::Value) -> &mut U,
    ) -> Part<L::Field<U>> {
        self.__field(move |view| view.field(name, Field::Always(get, get_mut)))
    }
}

impl<T: Value + PartialEq> Part<OptionalLens<T>> {
    /// As [`OptionalLens::or`].
    pub fn or(&self, fallback: T) -> Part<Lens<T>> {
        self.then(move |lens| lens.or(fallback.clone()))
    }
}

impl<T: Value + PartialEq> Part<OptionalReadLens<T>> {
    /// As [`OptionalReadLens::or`].
    pub fn or(&self, fallback: T) -> Part<ReadLens<T>> {
        self.then(move |lens| lens.or(fallback.clone()))
    }
}

impl<L> Clone for Part<L> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<L> fmt::Debug for Part<L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Part").finish_non_exhaustive()
    }
}

impl<L: 'static> Source for &Part<L> {
    type Handle = L;

    fn resolve_in(self, scope: Option<&Scope>) -> L {
        let scope = required(scope);
        let entry = scope.enter();
        entry.leave(self.0(scope))
    }

    fn to_resolver(&self) -> Option<Resolver<L>> {
        let part = Part::clone(self);
        Some(Resolver::new(move |scope| scope.resolve(&part)))
    }
}

impl<L: 'static> Source for Part<L> {
    type Handle = L;

    fn resolve_in(self, scope: Option<&Scope>) -> L {
        (&self).resolve_in(scope)
    }

    fn to_resolver(&self) -> Option<Resolver<L>> {
        <&Self>::to_resolver(&self)
    }
}

impl<L> Sealed for Part<L> {}

impl<L: Focus> Focus for Part<L> {
    type Value = L::Value;
    type Field<U: Value + PartialEq> = Part<L::Field<U>>;
    type Optional<U: Value + PartialEq> = Part<L::Optional<U>>;
    type Summary<U: Value + PartialEq> = Part<L::Summary<U>>;
    type Row<T: Value + PartialEq, K: Value> = L::Row<T, K>;

    fn __field<U: Value + PartialEq>(&self, step: impl Inwards<L::Value, U>) -> Self::Field<U> {
        self.then(move |lens| lens.__field(step.clone()))
    }

    fn __optional<U: Value + PartialEq>(
        &self,
        step: impl Inwards<L::Value, U>,
    ) -> Self::Optional<U> {
        self.then(move |lens| lens.__optional(step.clone()))
    }

    fn __summary<U: Value + PartialEq>(&self, step: impl Inwards<L::Value, U>) -> Self::Summary<U> {
        self.then(move |lens| lens.__summary(step.clone()))
    }
}

starts!([L: Focus] Part<L>, L::Value => Part<L>, Clone::clone);

impl<T: Value + PartialEq> Atom<T> {
    /// Its whole value as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<Lens<T>> {
        Part::of(self, Signal::lens)
    }
}

impl<T: Value + PartialEq> Derived<T> {
    /// Its whole value as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<ReadLens<T>> {
        Part::of(self, Computed::lens)
    }
}

impl<S: Value + PartialEq, A: 'static> Reducer<S, A> {
    /// Its whole state as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<ReadLens<S>> {
        Part::of(self, Store::lens)
    }
}

impl<K: Value + Eq + Hash, T: Value + PartialEq> Member<'_, AtomFamily<K, T>, K> {
    /// Its whole value as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<Lens<T>> {
        Part::of(self.clone(), Signal::lens)
    }
}

impl<K: Value + Eq + Hash, T: Value + PartialEq> Member<'_, DerivedFamily<K, T>, K> {
    /// Its whole value as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<ReadLens<T>> {
        Part::of(self.clone(), Computed::lens)
    }
}
