//! Lenses into definitions, which hold no state until a scope resolves them.

use std::{fmt, hash::Hash, sync::Arc};

use super::{
    focus::{Focus, Inwards, into, sealed::Sealed, starts},
    handles::{Lens, OptionalLens, OptionalReadLens, ReadLens},
    path::Field,
    view::View,
};
use crate::{
    Atom, AtomFamily, Derived, DerivedFamily, MaybeSendSync, Member, Reducer, Scope, Signal,
    Source, Value,
    graph::Erased,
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
pub struct Part<L>(Find, fn(View) -> L);

type Find = Arc<shareable!(Fn(&Scope) -> View)>;

impl<L: Sealed> Part<L> {
    /// `definition` must be a definition or a family's member.
    pub(crate) fn of<H: 'static>(
        definition: impl Source<Handle = H>,
        view: fn(&H) -> View,
    ) -> Self {
        let resolver = definition.to_resolver().expect("a definition has a resolver");
        Self(Arc::new(move |scope| view(&resolver.resolve(scope))), L::of_view)
    }
}

impl<T: Value + PartialEq> Part<Lens<T>> {
    /// The whole value of a definition of your own that resolves to a signal, for its method `lens`.
    ///
    /// ```
    /// use scopeloom::{Scope, Scoped, Signal, lenses::Part};
    ///
    /// static PAIR: Scoped<Signal<(u8, u8)>> = Scoped::new(|scope| scope.signal((1, 2)));
    ///
    /// assert_eq!(Scope::new().get(Part::new(&PAIR)._1()), 2);
    /// ```
    ///
    /// # Panics
    /// If it has no [resolver](Source::to_resolver), as a handle has not.
    pub fn new(definition: impl Source<Handle = Signal<T>>) -> Self {
        Self::of(definition, |handle| handle.lens().0)
    }
}

fn then(outer: &Find, step: impl Fn(&View) -> View + MaybeSendSync + 'static) -> Find {
    let outer = outer.clone();
    Arc::new(move |scope| step(&outer(scope)))
}

fn or(outer: &Find, fallback: Erased) -> Find {
    then(outer, move |view| view.or(fallback.share()))
}

#[track_caller]
fn find(find: &Find, scope: Option<&Scope>) -> View {
    let scope = required(scope);
    let entry = scope.enter();
    entry.leave(find(scope))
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
        self.__field(into(Field::always(name, get, get_mut)))
    }
}

impl<T: Value + PartialEq> Part<OptionalLens<T>> {
    /// As [`OptionalLens::or`].
    pub fn or(&self, fallback: T) -> Part<Lens<T>> {
        Part(or(&self.0, Erased::new(fallback)), Sealed::of_view)
    }
}

impl<T: Value + PartialEq> Part<OptionalReadLens<T>> {
    /// As [`OptionalReadLens::or`].
    pub fn or(&self, fallback: T) -> Part<ReadLens<T>> {
        Part(or(&self.0, Erased::new(fallback)), Sealed::of_view)
    }
}

impl<L> Clone for Part<L> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), self.1)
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
        self.1(find(&self.0, scope))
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

impl<L: Sealed> Sealed for Part<L> {
    fn of_view(view: View) -> Self {
        Self(Arc::new(move |_| view.clone()), L::of_view)
    }
}

impl<L: Focus> Focus for Part<L> {
    type Value = L::Value;
    type Field<U: Value + PartialEq> = Part<L::Field<U>>;
    type Optional<U: Value + PartialEq> = Part<L::Optional<U>>;
    type Summary<U: Value + PartialEq> = Part<L::Summary<U>>;
    type Row<T: Value + PartialEq, K: Value> = L::Row<T, K>;

    fn __field<U: Value + PartialEq>(&self, step: impl Inwards) -> Self::Field<U> {
        Part(then(&self.0, step), Sealed::of_view)
    }

    fn __optional<U: Value + PartialEq>(&self, step: impl Inwards) -> Self::Optional<U> {
        Part(then(&self.0, step), Sealed::of_view)
    }

    fn __summary<U: Value + PartialEq>(&self, step: impl Inwards) -> Self::Summary<U> {
        Part(then(&self.0, step), Sealed::of_view)
    }
}

starts!([L: Focus] Part<L>, L::Value => Part<L>, Clone::clone);

impl<T: Value + PartialEq> Atom<T> {
    /// Its whole value as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<Lens<T>> {
        Part::of(self, |handle| handle.lens().0)
    }
}

impl<T: Value + PartialEq> Derived<T> {
    /// Its whole value as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<ReadLens<T>> {
        Part::of(self, |handle| handle.lens().0)
    }
}

impl<S: Value + PartialEq, A: 'static> Reducer<S, A> {
    /// Its whole state as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<ReadLens<S>> {
        Part::of(self, |handle| handle.lens().0)
    }
}

impl<K: Value + Eq + Hash, T: Value + PartialEq> Member<'_, AtomFamily<K, T>, K> {
    /// Its whole value as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<Lens<T>> {
        Part::of(self.clone(), |handle| handle.lens().0)
    }
}

impl<K: Value + Eq + Hash, T: Value + PartialEq> Member<'_, DerivedFamily<K, T>, K> {
    /// Its whole value as a [`Part`], from which to go further in.
    pub fn lens(&self) -> Part<ReadLens<T>> {
        Part::of(self.clone(), |handle| handle.lens().0)
    }
}
