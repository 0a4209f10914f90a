//! Calling a function of the state crate from an event.

use std::fmt;

use crate::{Scope, WeakScope, reactive::required};

/// What an adapter's `use_handler` gives its framework: a function, and the scope to call it with.
///
/// ```
/// use scopeloom::{Atom, Scope, adapter::Handler};
///
/// static TOTAL: Atom<u32> = Atom::new(|| 0);
///
/// let scope = Scope::new();
/// let add = Handler::new(Some(&scope), |scope: &Scope, n| scope.update(&TOTAL, |total| *total += n));
/// add.call(2);
/// assert_eq!(scope.get(&TOTAL), 2);
/// ```
#[derive(Clone)]
pub struct Handler<F> {
    scope: WeakScope,
    act: F,
}

impl<F> Handler<F> {
    /// `scope` is the provider's.
    ///
    /// # Panics
    /// With no scope, naming the missing provider.
    #[track_caller]
    pub fn new(scope: Option<&Scope>, act: F) -> Self {
        Self { scope: required(scope).downgrade(), act }
    }

    /// Calls the function as one [batch](Scope::batch), unless the scope has been disposed.
    pub fn call<E>(&self, event: E)
    where
        F: Fn(&Scope, E),
    {
        if let Some(scope) = self.scope.upgrade() {
            scope.batch(|| (self.act)(&scope, event));
        }
    }
}

impl<F> fmt::Debug for Handler<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handler").finish_non_exhaustive()
    }
}
