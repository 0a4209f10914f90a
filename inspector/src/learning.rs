//! Learning from a `static` what its types can do, in code that the macro writes.
//!
//! Generic code cannot ask whether a type has `Debug`. A call on a known type can: of several methods with one name,
//! the compiler takes the first that applies, as it takes references off the receiver.

#![allow(missing_docs)]

use std::{any::TypeId, fmt::Debug, marker::PhantomData};

use scopeloom::{
    AsyncAtom, AsyncFamily, AtomFamily, DerivedFamily, Source, Subscribable, data::Mutation,
};
use serde::Serialize;

use crate::catalog::{Catalog, HELD};

#[doc(hidden)]
#[macro_export]
macro_rules! __learn {
    ($catalog:ident, $definition:ident) => {{
        let (__key, __value, __error) = (&&&$crate::__private::Type::of(&$definition)).__parts();
        (&&&__key).__learn_to_show($catalog);
        (&&&__value).__learn_to_show($catalog);
        (&&&__error).__learn_to_show($catalog);
        (&&&__error).__learn_to_fail($catalog);
    }};
}

pub struct Type<T: ?Sized>(PhantomData<T>);

impl<T: ?Sized> Type<T> {
    pub fn of(_: &T) -> Self {
        Self(PhantomData)
    }
}

/// A definition's key or input, its value, and its error.
type Parts<K, T, E> = (Type<K>, Type<T>, Type<E>);

fn parts<K, T, E>() -> Parts<K, T, E> {
    (Type(PhantomData), Type(PhantomData), Type(PhantomData))
}

macro_rules! definitions {
    ($($name:ident<$($parameter:ident),*> => $key:ty, $value:ty, $error:ty;)*) => {$(
        impl<$($parameter: 'static),*> ByKind for &&Type<$name<$($parameter),*>> {
            type Parts = Parts<$key, $value, $error>;

            fn __parts(&self) -> Self::Parts {
                parts()
            }
        }
    )*};
}

pub trait ByKind {
    type Parts;

    fn __parts(&self) -> Self::Parts;
}

definitions! {
    AsyncAtom<T, E> => (), T, E;
    AsyncFamily<K, T, E> => K, T, E;
    AtomFamily<K, T> => K, T, ();
    DerivedFamily<K, T> => K, T, ();
    Mutation<I, T, E> => I, T, E;
}

pub trait BySource {
    type Parts;

    fn __parts(&self) -> Self::Parts;
}

impl<D: 'static> BySource for &Type<D>
where
    &'static D: Source<Handle: Subscribable>,
{
    type Parts = Parts<(), <<&'static D as Source>::Handle as Subscribable>::Value, ()>;

    fn __parts(&self) -> Self::Parts {
        parts()
    }
}

pub trait ByDebug {
    fn __learn_to_show(&self, catalog: &mut Catalog);
}

impl<T: Debug + 'static> ByDebug for &&Type<T> {
    fn __learn_to_show(&self, catalog: &mut Catalog) {
        catalog.add_debug::<T>();
    }
}

pub trait ByJson {
    fn __learn_to_show(&self, catalog: &mut Catalog);
}

impl<T: Serialize + 'static> ByJson for &Type<T> {
    fn __learn_to_show(&self, catalog: &mut Catalog) {
        catalog.add_json::<T>();
    }
}

pub trait ByText {
    fn __learn_to_fail(&self, catalog: &mut Catalog);
}

impl<E: From<String> + 'static> ByText for &&Type<E> {
    fn __learn_to_fail(&self, catalog: &mut Catalog) {
        catalog.add_error(|| Box::new(E::from(HELD.to_owned())), TypeId::of::<E>());
    }
}

pub trait ByDefault {
    fn __learn_to_fail(&self, catalog: &mut Catalog);
}

impl<E: Default + 'static> ByDefault for &Type<E> {
    fn __learn_to_fail(&self, catalog: &mut Catalog) {
        catalog.add_error(|| Box::new(E::default()), TypeId::of::<E>());
    }
}

pub trait Otherwise {
    fn __parts(&self) -> Parts<(), (), ()> {
        parts()
    }

    fn __learn_to_show(&self, _: &mut Catalog) {}

    fn __learn_to_fail(&self, _: &mut Catalog) {}
}

impl<T> Otherwise for Type<T> {}
