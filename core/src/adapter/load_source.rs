//! What `use_load` takes.

use crate::{AsyncValue, Scope, Source, Value};

mod private {
    pub trait Sealed {}
}

/// An [`AsyncAtom`](crate::AsyncAtom) by reference, a member of an [`AsyncFamily`](crate::AsyncFamily) or
/// an [`AsyncValue`]; or an `Option` of one, for a load that has no key yet.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not something to load",
    note = "pass `&AN_ASYNC_ATOM` or `A_FAMILY.key(id)`, or an `Option` of one; read other state with `use_readable`"
)]
pub trait LoadSource: private::Sealed {
    /// What it loads.
    type Value: Value;
    /// What it fails with.
    type Error: Value;
    /// `H`, or for an `Option`, an `Option<H>`.
    type Maybe<H>;

    /// False for `None`.
    fn has_key(&self) -> bool;

    /// Gives the async value, if there is one. That starts its load.
    ///
    /// # Panics
    /// For a definition with no scope.
    #[track_caller]
    fn resolve_load(self, scope: Option<&Scope>) -> Option<AsyncValue<Self::Value, Self::Error>>;

    /// `handle`, which an `Option` gives only if it `is_some`.
    fn maybe<H>(is_some: bool, handle: H) -> Self::Maybe<H>;
}

impl<T: Value, E: Value, S: Source<Handle = AsyncValue<T, E>>> private::Sealed for S {}

#[diagnostic::do_not_recommend]
impl<T: Value, E: Value, S: Source<Handle = AsyncValue<T, E>>> LoadSource for S {
    type Value = T;
    type Error = E;
    type Maybe<H> = H;

    fn has_key(&self) -> bool {
        true
    }

    fn resolve_load(self, scope: Option<&Scope>) -> Option<AsyncValue<T, E>> {
        Some(self.resolve_in(scope))
    }

    fn maybe<H>(_: bool, handle: H) -> H {
        handle
    }
}

impl<S> private::Sealed for Option<S> {}

#[diagnostic::do_not_recommend]
impl<T: Value, E: Value, S: Source<Handle = AsyncValue<T, E>>> LoadSource for Option<S> {
    type Value = T;
    type Error = E;
    type Maybe<H> = Option<H>;

    fn has_key(&self) -> bool {
        self.is_some()
    }

    fn resolve_load(self, scope: Option<&Scope>) -> Option<AsyncValue<T, E>> {
        Some(self?.resolve_in(scope))
    }

    fn maybe<H>(is_some: bool, handle: H) -> Option<H> {
        is_some.then_some(handle)
    }
}
