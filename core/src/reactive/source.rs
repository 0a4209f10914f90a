//! What a scope or a hook can be asked for.

use std::{any::Any, fmt, sync::Arc};

use super::{AnySource, Seed};
use crate::{
    Job, MaybeSendSync, Scope, Settable, Subscribable,
    platform::{sendable, shareable},
};

/// A reference to a definition, a family's member, or any [`Subscribable`]: whatever a scope or a
/// hook can be asked for.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a definition or a `Subscribable`",
    note = "pass a definition by reference, as in `&CART`, and a store of your own by value",
    note = "of a family, pass one member: `FAMILY.key(id)`"
)]
pub trait Source {
    /// The handle that it stands for.
    type Handle;

    /// Gives the handle. A definition needs a scope; a handle has its own.
    ///
    /// # Panics
    /// For a definition with no scope, with a message that names the missing provider.
    #[track_caller]
    fn resolve_in(self, scope: Option<&Scope>) -> Self::Handle;

    /// For a definition, a number that no other has. It lets an adapter know the handle again
    /// without resolving it.
    fn definition_id(&self) -> Option<usize> {
        None
    }

    /// For a definition or a family's member, a way to resolve it again later, in any scope.
    fn to_resolver(&self) -> Option<Resolver<Self::Handle>> {
        None
    }

    /// A request's atom as a plain cell, unless it needs a signal. A `seed` is called only for a new cell.
    #[doc(hidden)]
    fn __plain(&self, _: &Scope, _seed: Option<Seed<'_>>) -> Option<Arc<dyn AnySource>> {
        None
    }
}

/// A definition or a family's member with no borrow, from [`Source::to_resolver`]. It lets an adapter
/// follow a provider that is given another scope.
///
/// ```
/// use scopeloom::{Atom, Scope, Source};
///
/// static COUNT: Atom<u32> = Atom::new(|| 7);
///
/// let resolver = (&COUNT).to_resolver().unwrap();
/// let scope = Scope::new();
/// assert_eq!(resolver.resolve(&scope), scope.resolve(&COUNT));
/// ```
pub struct Resolver<H> {
    resolve: Box<shareable!(Fn(&Scope) -> H)>,
    /// Made where `H` is known to be `'static`, which a caller of `Scope::set` need not promise.
    into_job: fn(Self, Scope, UseHandle<H>, AnyValue) -> Job,
}

type AnyValue = Box<sendable!(Any)>;
type UseHandle<H> = fn(H, AnyValue);

impl<H> Resolver<H> {
    /// Makes one from the function that gives a scope's handle.
    pub fn new(resolve: impl Fn(&Scope) -> H + MaybeSendSync + 'static) -> Self
    where
        H: 'static,
    {
        let into_job = |this: Self, scope: Scope, act: UseHandle<H>, value| -> Job {
            Box::new(move || {
                if !scope.is_disposed() {
                    act(this.resolve(&scope), value);
                }
            })
        };
        Self { resolve: Box::new(resolve), into_job }
    }

    /// A job that sets the handle in `scope`.
    pub(crate) fn set_later(self, scope: &Scope, value: H::Value) -> Job
    where
        H: Settable,
    {
        let set =
            |handle: H, value: AnyValue| handle.set(*value.downcast().expect("it is the value"));
        (self.into_job)(self, scope.lend(), set, Box::new(value))
    }

    /// The handle in `scope`.
    pub fn resolve(&self, scope: &Scope) -> H {
        (self.resolve)(scope)
    }
}

impl<H> fmt::Debug for Resolver<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resolver").finish_non_exhaustive()
    }
}

#[diagnostic::do_not_recommend]
impl<S: Subscribable> Source for S {
    type Handle = S;

    fn resolve_in(self, _: Option<&Scope>) -> S {
        self
    }
}

#[track_caller]
pub(crate) fn required(scope: Option<&Scope>) -> &Scope {
    scope
        .expect("state was used with no scope above it; wrap the root component in `ScopeProvider`")
}
