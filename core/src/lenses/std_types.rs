//! The fields of tuples, `Option` and `Box`.

use super::{
    __private::{Start, field},
    focus::{Fields, Focus, into},
    path::Field,
};
use crate::Value;

/// Declares the trait whose object has a type's methods, as the derive does.
macro_rules! methods {
    ($(#[$doc:meta])* $name:ident for $([$($generics:tt)*] $type:ty),+) => {
        $(#[$doc])*
        pub trait $name<L>: Start<L> {}
        impl<L, S: Start<L>> $name<L> for S {}

        $(impl<$($generics)*> Fields for $type {
            type __Methods<L: 'static> = dyn $name<L>;

            fn __methods<L: 'static, S: Start<L> + 'static>(start: &S) -> &Self::__Methods<L> {
                start
            }
        })+
    };
}
pub(super) use methods;

methods!(OptionFields for [T] Option<T>);

impl<T: Value + PartialEq, L: Focus<Value = Option<T>>> dyn OptionFields<L> {
    /// A lens to the `Option`'s content.
    pub fn some(&self) -> L::Optional<T> {
        self.__lens().__named_optional("", into(Field::some::<T>()))
    }
}

methods!(BoxFields for [T] Box<T>);

impl<T: Value + PartialEq, L: Focus<Value = Box<T>>> dyn BoxFields<L> {
    /// A lens to the `Box`'s content.
    pub fn inner(&self) -> L::Field<T> {
        let field = Field::always("inner", <Box<T>>::as_ref, <Box<T>>::as_mut);
        self.__lens().__named("", into(field))
    }
}

macro_rules! tuples {
    ($($name:ident($($method:ident $index:tt $type:ident),*))*) => {$(
        methods!($name for [$($type),*] ($($type,)*));

        impl<$($type: Value + PartialEq,)* L: Focus<Value = ($($type,)*)>> dyn $name<L> {$(
            /// A lens to this element.
            pub fn $method(&self) -> L::Field<$type> {
                field(self, stringify!($index), |tuple| &tuple.$index, |tuple| &mut tuple.$index)
            }
        )*}
    )*};
}

tuples! {
    Fields1(_0 0 A)
    Fields2(_0 0 A, _1 1 B)
    Fields3(_0 0 A, _1 1 B, _2 2 C)
    Fields4(_0 0 A, _1 1 B, _2 2 C, _3 3 D)
    Fields5(_0 0 A, _1 1 B, _2 2 C, _3 3 D, _4 4 E)
    Fields6(_0 0 A, _1 1 B, _2 2 C, _3 3 D, _4 4 E, _5 5 F)
    Fields7(_0 0 A, _1 1 B, _2 2 C, _3 3 D, _4 4 E, _5 5 F, _6 6 G)
    Fields8(_0 0 A, _1 1 B, _2 2 C, _3 3 D, _4 4 E, _5 5 F, _6 6 G, _7 7 H)
}
