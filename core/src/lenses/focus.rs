//! What lets one method, such as a derived `name()`, serve every kind of lens.

use super::{
    handles::{Lens, OptionalLens, OptionalReadLens, ReadLens, Removed},
    path::Field,
    rows::{AnyRow, ReadRow, Row},
    view::View,
};
use crate::{Computed, ReadSignal, Signal, Store, Value};

/// A type whose parts have methods on its lenses. Derive it; see [the module](super).
///
/// It is implemented for tuples, `Option`, `Box`, and each [`KeyedCollection`](crate::KeyedCollection).
pub trait Fields {
    /// What has those methods, for lenses of the kind `L`.
    #[doc(hidden)]
    type __Methods<L: 'static>: ?Sized;

    #[doc(hidden)]
    fn __methods<L: 'static, S: Start<L> + 'static>(start: &S) -> &Self::__Methods<L>;
}

/// Something from which lenses of the kind `L` start.
#[doc(hidden)]
pub trait Start<L> {
    fn __lens(&self) -> L;
}

/// Takes a step from a part to one inside it.
pub trait Inwards: Fn(&View) -> View + Value {}
impl<F: Fn(&View) -> View + Value> Inwards for F {}

/// Not generic, so that what takes the step is compiled once.
pub(super) fn into(field: Field) -> impl Inwards {
    move |view: &View| view.field(&field)
}

/// Any kind of lens, or a [`Part`](super::Part). Its types say what the ways further in give.
pub trait Focus: Value + sealed::Sealed {
    /// What it points to.
    type Value: Value + PartialEq;
    /// A lens to a field: one of the same kind.
    type Field<U: Value + PartialEq>: Focus<Value = U>;
    /// A lens to something that may be absent, such as an item or a variant's field.
    type Optional<U: Value + PartialEq>: Focus<Value = U>;
    /// A lens to a collection's length, keys or rows.
    type Summary<U: Value + PartialEq>: Focus<Value = U>;
    /// A collection's row.
    type Row<T: Value + PartialEq, K: Value>: AnyRow<T, K>;

    #[doc(hidden)]
    fn __field<U: Value + PartialEq>(&self, step: impl Inwards) -> Self::Field<U>;
    #[doc(hidden)]
    fn __optional<U: Value + PartialEq>(&self, step: impl Inwards) -> Self::Optional<U>;
    #[doc(hidden)]
    fn __summary<U: Value + PartialEq>(&self, step: impl Inwards) -> Self::Summary<U>;

    /// As `__field`, with the name that a `FieldPath` takes in place of the step.
    #[doc(hidden)]
    #[inline(always)]
    fn __named<U: Value + PartialEq>(&self, _: &str, step: impl Inwards) -> Self::Field<U> {
        self.__field(step)
    }

    #[doc(hidden)]
    #[inline(always)]
    fn __named_optional<U: Value + PartialEq>(
        &self,
        _: &str,
        step: impl Inwards,
    ) -> Self::Optional<U> {
        self.__optional(step)
    }
}

/// A lens that can write: a [`Lens`] or an [`OptionalLens`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot change a collection",
    note = "get a definition's handle with `scope.resolve(…)` first; a store changes only by its actions"
)]
pub trait WritableFocus: Focus {
    /// What a write gives: `R` itself, or for an optional lens `Result<R, Removed>`.
    type Outcome<R>;

    #[doc(hidden)]
    fn __write<R: Default>(&self, write: impl FnOnce(&View) -> Option<R>) -> Self::Outcome<R>;
}

pub(super) mod sealed {
    pub trait Sealed {
        fn of_view(view: super::View) -> Self;
    }
}

/// `T` itself once that has been inferred, and until then a type with no [`Fields`].
///
/// The compiler refuses any method call whose receiver dereferences to an unknown type, and so would
/// refuse `scope.signal(Default::default()).set(1)`. Asked for an unknown `T` here, it takes the trait
/// object's own argument, and so tries no dereference. That is a guess which a later compiler need not
/// make, so definitions, whose builder methods often come before their type is known, have no `Deref`.
pub(crate) type Known<T> = <dyn Inferred<NotYet, Type = NotYet> as Inferred<T>>::Type;

pub trait Inferred<T> {
    type Type;
}

impl<T, X: ?Sized> Inferred<T> for X {
    type Type = T;
}

pub enum NotYet {}

/// Gives a type the methods of its value's [`Fields`]. `$lens` is the kind that it starts.
macro_rules! starts {
    ([$($generics:tt)*] $type:ty, $value:ty => $lens:ty, $make:expr) => {
        impl<$($generics)*> $crate::lenses::__private::Start<$lens> for $type {
            fn __lens(&self) -> $lens {
                $make(self)
            }
        }

        /// The methods of the value's [`Fields`](crate::Fields).
        impl<$($generics)*> std::ops::Deref for $type
        where
            $crate::lenses::Known<$value>: $crate::Fields,
        {
            type Target = <$crate::lenses::Known<$value> as $crate::Fields>::__Methods<$lens>;

            fn deref(&self) -> &Self::Target {
                <$crate::lenses::Known<$value> as $crate::Fields>::__methods::<$lens, Self>(self)
            }
        }
    };
}
pub(crate) use starts;

macro_rules! kinds {
    ($($lens:ident: $optional:ident, $row:ident;)*) => {$(
        impl<T> sealed::Sealed for $lens<T> {
            fn of_view(view: View) -> Self {
                Self::of(view)
            }
        }

        impl<T: Value + PartialEq> Focus for $lens<T> {
            type Value = T;
            type Field<U: Value + PartialEq> = $lens<U>;
            type Optional<U: Value + PartialEq> = $optional<U>;
            type Summary<U: Value + PartialEq> = ReadLens<U>;
            type Row<I: Value + PartialEq, K: Value> = $row<I, K>;

            fn __field<U: Value + PartialEq>(&self, step: impl Inwards) -> $lens<U> {
                $lens::of(step(&self.0))
            }

            fn __optional<U: Value + PartialEq>(&self, step: impl Inwards) -> $optional<U> {
                $optional::of(step(&self.0))
            }

            fn __summary<U: Value + PartialEq>(&self, step: impl Inwards) -> ReadLens<U> {
                ReadLens::of(step(&self.0))
            }
        }

        starts!([T: Value + PartialEq] $lens<T>, T => $lens<T>, Clone::clone);
    )*};
}

kinds! {
    Lens: OptionalLens, Row;
    OptionalLens: OptionalLens, Row;
    ReadLens: OptionalReadLens, ReadRow;
    OptionalReadLens: OptionalReadLens, ReadRow;
}

starts!([T: Value + PartialEq] Signal<T>, T => Lens<T>, Signal::lens);
starts!([T: Value + PartialEq] ReadSignal<T>, T => ReadLens<T>, ReadSignal::lens);
starts!([T: Value + PartialEq] Computed<T>, T => ReadLens<T>, Computed::lens);
starts!([S: Value + PartialEq, A: 'static] Store<S, A>, S => ReadLens<S>, Store::lens);

impl<T: Value + PartialEq> WritableFocus for Lens<T> {
    type Outcome<R> = R;

    fn __write<R: Default>(&self, write: impl FnOnce(&View) -> Option<R>) -> R {
        write(&self.0).unwrap_or_default()
    }
}

impl<T: Value + PartialEq> WritableFocus for OptionalLens<T> {
    type Outcome<R> = Result<R, Removed>;

    fn __write<R: Default>(&self, write: impl FnOnce(&View) -> Option<R>) -> Result<R, Removed> {
        write(&self.0).ok_or(Removed)
    }
}
