//! What the derive's code and `lens!` call.

pub use super::focus::Start;
use super::{
    focus::{Focus, into},
    path::Field,
};
use crate::Value;

/// `outer.field` may be a field of what `outer` dereferences to, which then has two names. Of the two
/// traits below, method lookup tries the first ahead of the second.
pub struct Outer<'a, L>(pub &'a L);

pub trait ThroughDeref<L: Focus> {
    fn outer(&self) -> L::Field<L::Value>;
}

impl<L: Focus<Value: std::ops::Deref>> ThroughDeref<L> for Outer<'_, L> {
    fn outer(&self) -> L::Field<L::Value> {
        self.0.__field(|view| view.with_aliases())
    }
}

pub trait Direct<L> {
    fn outer(&self) -> L;
}

impl<L: Clone> Direct<L> for &Outer<'_, L> {
    fn outer(&self) -> L {
        self.0.clone()
    }
}

pub fn field<L: Focus, U: Value + PartialEq>(
    outer: &(impl Start<L> + ?Sized),
    name: &'static str,
    get: fn(&L::Value) -> &U,
    get_mut: fn(&mut L::Value) -> &mut U,
) -> L::Field<U> {
    outer.__lens().__named(name, into(Field::always(name, get, get_mut)))
}

pub fn variant<L: Focus, U: Value + PartialEq>(
    outer: &(impl Start<L> + ?Sized),
    name: &'static str,
    get: fn(&L::Value) -> Option<&U>,
    get_mut: fn(&mut L::Value) -> Option<&mut U>,
) -> L::Optional<U> {
    outer.__lens().__named_optional(name, into(Field::sometimes(name, get, get_mut)))
}
