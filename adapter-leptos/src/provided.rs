//! What a provider puts in the context for the hooks beneath it.

use std::{
    any::Any,
    sync::{Arc, Weak},
};

use leptos::{prelude::*, reactive::owner::WeakOwner};
use scopeloom::{
    BoxFuture,
    adapter::{Provider, SharedHandles},
};

pub(crate) struct Provided {
    pub(crate) provider: Provider,
    #[cfg(feature = "ssr")]
    pub(crate) guard: crate::root::RootGuard,
    #[cfg_attr(not(any(feature = "ssr", feature = "hydrate")), allow(dead_code))]
    pub(crate) role: Role,
    shared: SharedHandles<dyn Any + Send>,
    /// What the shared handles belong to.
    owner: Option<WeakOwner>,
}

/// How a provider stands to the page's islands.
#[derive(Clone, Copy, PartialEq)]
#[allow(dead_code, reason = "each side has a use for some")]
pub(crate) enum Role {
    /// The page's first provider outside any island. If there are islands, they all share it.
    Page,
    /// Another one outside the islands, whose state none of them can get.
    BesideIslands,
    Other,
}

/// Weak, because Leptos drops a context whenever the last clone of its owner goes.
#[derive(Clone)]
struct InContext(Weak<Provided>);

impl Provided {
    pub(crate) fn new(provider: Provider, role: Role) -> Self {
        scopeloom_browser::offer_environment();
        provider.offer_spawner(spawn);
        Self {
            provider,
            #[cfg(feature = "ssr")]
            guard: crate::root::RootGuard::default(),
            role,
            shared: SharedHandles::default(),
            owner: Owner::current().as_ref().map(Owner::downgrade),
        }
    }

    /// Gives it to the current owner, and all beneath that.
    pub(crate) fn provide(self: Arc<Self>) {
        provide_context(InContext(Arc::downgrade(&self)));
        // Dropped after the owner's cleanups, which may still read state.
        ArenaItem::<_, SyncStorage>::new_with_storage(self);
    }

    pub(crate) fn current() -> Option<Arc<Self>> {
        let provided = with_context(|context: &InContext| context.0.upgrade()).flatten();
        #[cfg(feature = "ssr")]
        let provided = provided.filter(|provided| provided.guard.admits());
        provided
    }

    /// Constant in a browser build, which so links none of the server's paths.
    pub(crate) fn is_server(&self) -> bool {
        cfg!(feature = "ssr") && self.provider.is_server()
    }

    /// For a definition, the request's one `H`. Otherwise a new one.
    pub(crate) fn share<H: Clone + Send + 'static>(
        &self,
        id: Option<usize>,
        make: impl FnOnce() -> H,
    ) -> H {
        let Some(id) = id else { return make() };
        self.shared.get_or_make(id, || match self.owner.as_ref().and_then(WeakOwner::upgrade) {
            Some(owner) => owner.with(make),
            None => make(),
        })
    }
}

pub(crate) fn spawn(future: BoxFuture<()>) {
    #[cfg(target_arch = "wasm32")]
    any_spawner::Executor::spawn_local(future);
    #[cfg(not(target_arch = "wasm32"))]
    any_spawner::Executor::spawn(future);
}
