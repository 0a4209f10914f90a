//! Giving a tree of components its scope.

use std::{
    any::Any,
    sync::{Arc, Weak},
};

use leptos::{prelude::*, reactive::owner::WeakOwner, tachys::reactive_graph::OwnedView};
use scopeloom::{
    BoxFuture, Scope,
    adapter::{Provider, SharedHandles},
};

use crate::transport;

/// What hooks find in the context.
pub(crate) struct Provided {
    pub(crate) provider: Provider,
    pub(crate) link: transport::Link,
    shared: SharedHandles<dyn Any + Send>,
    /// What the shared handles belong to.
    owner: Option<WeakOwner>,
}

/// Weak, because Leptos drops a context whenever the last clone of its owner goes.
#[derive(Clone)]
struct Context(Weak<Provided>);

impl Provided {
    pub(crate) fn new(provider: Provider, link: transport::Link) -> Arc<Self> {
        provider.offer_spawner(spawn);
        let owner = Owner::current().as_ref().map(Owner::downgrade);
        Arc::new(Self { provider, link, shared: SharedHandles::default(), owner })
    }

    pub(crate) fn current() -> Option<Arc<Self>> {
        let provided = with_context(|context: &Context| context.0.upgrade()).flatten();
        provided.filter(|provided| provided.link.is_for_this_request())
    }

    /// The provider for a hook, with its state ready for a component that may be hydrating.
    #[track_caller]
    pub(crate) fn for_hook() -> Option<Arc<Self>> {
        let provided = Self::current().or_else(transport::islands_provider)?;
        transport::before_hook(&provided);
        Some(provided)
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

/// Gives its children a scope, and carries that scope's state from the server to the browser.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// #[component]
/// fn App() -> impl IntoView {
///     view! { <ScopeProvider><main>"…"</main></ScopeProvider> }
/// }
/// ```
///
/// # Panics
/// If `scope` has served a server render already.
#[component]
pub fn ScopeProvider<C: IntoView + 'static>(
    /// The scope to use. Without one it takes the request's from `scopeloom-tower`, or makes one.
    #[prop(optional, into)]
    scope: OptionalScope,
    /// The components that use the scope.
    children: TypedChildren<C>,
) -> impl IntoView {
    // Components have no owner of their own, so without this a sibling would overwrite the context.
    let owner = Owner::new();
    let children = owner.with(|| {
        provide_scope(scope.0);
        children.into_inner()()
    });
    if cfg!(feature = "ssr") {
        // The state is captured after the HTML, by when `to_html` has dropped the view.
        let kept = owner.clone();
        on_cleanup(move || drop(kept));
    }
    OwnedView::new_with_owner(children, owner)
}

/// Lets the `scope` prop take a `Scope` or an `Option<Scope>`.
#[derive(Debug, Default)]
pub struct OptionalScope(Option<Scope>);

impl From<Scope> for OptionalScope {
    fn from(scope: Scope) -> Self {
        Self(Some(scope))
    }
}

impl From<Option<Scope>> for OptionalScope {
    fn from(scope: Option<Scope>) -> Self {
        Self(scope)
    }
}

/// As [`ScopeProvider`], for the current owner and all beneath it. Call it on both the server and
/// the browser, at the same place.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// #[component]
/// fn App() -> impl IntoView {
///     let scope = provide_scope(None);
///     assert_eq!(use_scope(), Some(scope));
/// }
/// ```
///
/// # Panics
/// If `scope` has served a server render already.
#[track_caller]
pub fn provide_scope(scope: impl Into<Option<Scope>>) -> Scope {
    if !cfg!(any(feature = "csr", feature = "hydrate", feature = "ssr")) {
        panic!(
            "enable the feature of scopeloom-leptos that you enable for leptos: `csr`, `hydrate` or `ssr`"
        );
    }
    let provided = transport::connect(scope.into());
    let scope = provided.provider.scope().clone();
    provide_context(Context(Arc::downgrade(&provided)));
    // Dropped after the owner's cleanups, which may still read state.
    ArenaItem::<_, SyncStorage>::new_with_storage(provided);
    scope
}
