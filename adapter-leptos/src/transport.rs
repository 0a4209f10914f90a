//! The trip from server to browser, through Leptos's shared context.

#[cfg(not(any(feature = "ssr", feature = "hydrate")))]
pub(crate) use client_only::*;
#[cfg(any(feature = "ssr", feature = "hydrate"))]
pub(crate) use shared::*;

#[cfg(not(any(feature = "ssr", feature = "hydrate")))]
mod client_only {
    use std::sync::Arc;

    use scopeloom::{Scope, adapter::Provider};

    use crate::provider::Provided;

    pub(crate) struct Link;

    impl Link {
        pub(crate) fn is_for_this_request(&self) -> bool {
            true
        }
    }

    pub(crate) fn connect(scope: Option<Scope>) -> Arc<Provided> {
        Provided::new(Provider::client(scope), Link)
    }

    pub(crate) fn islands_provider() -> Option<Arc<Provided>> {
        None
    }

    pub(crate) fn before_hook(_: &Arc<Provided>) {}

    pub(crate) fn will_hydrate() -> bool {
        false
    }
}

#[cfg(any(feature = "ssr", feature = "hydrate"))]
mod shared {
    use std::{cell::OnceCell, sync::Arc};

    use hydration_context::SerializedDataId;
    use leptos::prelude::*;
    use scopeloom::{Scope, adapter::Provider};

    #[cfg(feature = "ssr")]
    use crate::context::{self, RootGuard};
    use crate::provider::{Provided, spawn};

    /// With islands the provider does not run in the browser, so its data has a fixed place.
    const ISLANDS: usize = 1 << 30;

    /// How a provider stands to its request.
    #[derive(Default)]
    pub(crate) struct Link {
        #[cfg(feature = "ssr")]
        guard: RootGuard,
        /// It is outside the islands and not the page's first, so no island can get its state.
        stranded: bool,
    }

    impl Link {
        pub(crate) fn is_for_this_request(&self) -> bool {
            #[cfg(feature = "ssr")]
            return self.guard.admits();
            #[cfg(not(feature = "ssr"))]
            true
        }
    }

    #[track_caller]
    pub(crate) fn connect(scope: Option<Scope>) -> Arc<Provided> {
        let shared = Owner::current_shared_context();
        #[cfg(feature = "ssr")]
        if shared.as_ref().is_none_or(|shared| !shared.is_browser()) {
            return serve(scope);
        }
        match shared.filter(|_| will_hydrate()) {
            Some(shared) => hydrate(scope, shared.read_data(&shared.next_id())),
            None => Provided::new(Provider::client(scope), Link::default()),
        }
    }

    #[cfg(feature = "ssr")]
    #[track_caller]
    fn serve(scope: Option<Scope>) -> Arc<Provided> {
        #[derive(Clone)]
        struct IslandsServed;

        let outermost = Provided::current().is_none();
        let guard = RootGuard::new(outermost);
        let request = context::scope_in_context().filter(|_| outermost);
        let fork = || context::fork_template().filter(|_| outermost && scope.is_none());
        let request = request.or_else(fork);
        let provider = match Provider::for_request(scope, request) {
            Ok(provider) => provider,
            Err(error) => panic!("ScopeProvider: {error}"),
        };
        if leptos_router::RouteList::is_generating() {
            provider.dry_run();
        }
        context::attach(provider.scope());
        let shared = Owner::current_shared_context();
        let id = shared.as_ref().and_then(|shared| {
            if shared.get_is_hydrating() {
                return Some(shared.next_id());
            }
            let root = context::current_root()?;
            let first = use_context::<IslandsServed>().is_none();
            root.with(|| provide_context(IslandsServed));
            first.then(|| SerializedDataId::new(ISLANDS))
        });
        let link = Link { guard, stranded: id.is_none() };
        let provided = Provided::new(provider, link);
        if let Some((shared, id)) = shared.zip(id) {
            // First polled when all the HTML is done. Weak, since the owner holds the shared context.
            let weak = Arc::downgrade(&provided);
            let payload = async move {
                weak.upgrade().map(|p| p.provider.capture().to_json()).unwrap_or_default()
            };
            shared.write_async(id, Box::pin(payload));
        }
        provided
    }

    fn hydrate(scope: Option<Scope>, payload: Option<String>) -> Arc<Provided> {
        let provided =
            Provided::new(Provider::hydrating(scope, payload.as_deref()), Link::default());
        resume_soon(&provided);
        provided
    }

    /// Hydration does not yield, and this is spawned before the components' effects are. Islands
    /// do yield to each other, but a timer is too late unless needed: a click may come before it.
    fn resume_soon(provided: &Arc<Provided>) {
        let weak = Arc::downgrade(provided);
        let resume = move || _ = weak.upgrade().inspect(|provided| provided.provider.resume());
        if provided.provider.replays() {
            set_timeout(resume, std::time::Duration::ZERO);
        } else {
            spawn(Box::pin(async move { resume() }));
        }
    }

    /// The provider that all the islands of a page share.
    pub(crate) fn islands_provider() -> Option<Arc<Provided>> {
        thread_local! {
            static PAGE: OnceCell<Option<Arc<Provided>>> = const { OnceCell::new() };
        }
        let shared = Owner::current_shared_context().filter(|shared| shared.is_browser())?;
        let make = || Some(hydrate(None, Some(shared.read_data(&SerializedDataId::new(ISLANDS))?)));
        PAGE.with(|page| page.get_or_init(make).clone())
    }

    #[track_caller]
    pub(crate) fn before_hook(provided: &Arc<Provided>) {
        if provided.provider.is_server() {
            assert!(
                !(provided.link.stranded && will_hydrate()),
                "islands share the scope of the page's first `ScopeProvider`; put this provider \
                 inside the island"
            );
        } else if will_hydrate() && !provided.provider.is_rewound() {
            // An island or a lazy route, after the first part of the page.
            provided.provider.rewind(None);
            resume_soon(provided);
        }
    }

    /// Whether the current component is hydrating, or on the server, will be.
    pub(crate) fn will_hydrate() -> bool {
        Owner::current_shared_context().is_some_and(|shared| {
            shared.get_is_hydrating() && (!shared.is_browser() || shared.during_hydration())
        })
    }
}
