//! How an adapter carries its framework's part of a request's context.

use std::{any::Any, sync::Arc};

use crate::{MaybeSendSync, Scope};

/// What a framework keeps in thread-locals or task-locals about one request.
///
/// Every request scope has one value of each type that is named to `register_context!`. It has that
/// value before any provider exists, so that code which runs earlier is kept from what another
/// request left on the thread. A provider reaches it through
/// [`with_framework_context`](crate::adapter::with_framework_context).
pub trait FrameworkContext: Any + MaybeSendSync {
    /// Called as the scope is made. Note the current context here, unless it may be a leftover.
    fn capture(&self) {}

    /// Calls `code` once, in this request's context, or in none if there is none yet. Afterwards,
    /// and after a panic too, the caller must have its own context back.
    fn run(&self, work: &Work<'_>, code: &mut dyn FnMut());
}

/// What a [`FrameworkContext`] is asked to run.
#[derive(Debug)]
#[non_exhaustive]
pub struct Work<'a> {
    /// What sort of code it is.
    pub kind: WorkKind,
    /// The scope that it is run for.
    pub scope: &'a Scope,
    /// The scope of the request that `scope` was made in, or else `scope` itself.
    pub request: &'a Scope,
}

/// The sort of a piece of [`Work`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WorkKind {
    /// A [step](crate::RequestGuard::run) of the request's own middleware and handler. The framework
    /// may set up its context in here: keep that for the next step, and take it off the thread.
    Request,
    /// A poll or the drop of one of the scope's futures, which anyone may drive.
    Task,
    /// A loader's closure, a subscriber or the like, which is called in the course of other code.
    Callback,
}

/// An entry in a list that the linker makes. A list that filled as providers ran would be empty
/// during a server's first requests.
#[cfg(feature = "framework-context")]
#[derive(Debug)]
pub struct Registration(fn() -> Arc<dyn FrameworkContext>);

#[cfg(feature = "framework-context")]
impl Registration {
    /// The entry for `C`.
    pub const fn of<C: FrameworkContext + Default>() -> Self {
        Self(|| Arc::new(C::default()))
    }
}

#[cfg(feature = "framework-context")]
inventory::collect!(Registration);

/// A new value of each registered type.
pub(super) fn new_contexts() -> Vec<Arc<dyn FrameworkContext>> {
    #[cfg(feature = "framework-context")]
    return inventory::iter::<Registration>.into_iter().map(|entry| (entry.0)()).collect();
    #[cfg(not(feature = "framework-context"))]
    Vec::new()
}
