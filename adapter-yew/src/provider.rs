//! Giving a tree of components its scope.

use std::{any::Any, fmt, rc::Rc};

use scopeloom::{
    Scope,
    adapter::{Provider, SharedHandles},
};
use yew::prelude::*;

use crate::transport::Link;

/// Yew has no native renderer but the server's.
pub(crate) const ON_SERVER: bool =
    !cfg!(target_arch = "wasm32") || (cfg!(feature = "ssr") && !cfg!(feature = "csr"));

/// What hooks find in the context. They hold it, so the scope outlives their unmounting.
pub(crate) struct Provided {
    pub(crate) provider: Provider,
    pub(crate) link: Link,
    pub(crate) shared: SharedHandles<dyn Any>,
}

impl PartialEq for Provided {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Provided {
    fn new(scope: Option<Scope>, prepared: Option<&str>) -> Rc<Self> {
        let (provider, link) = Link::connect(scope, prepared);
        // On the server a suspended component drives the loads, which no other thread could.
        #[cfg(target_arch = "wasm32")]
        provider.offer_spawner(yew::platform::spawn_local);
        Rc::new(Self { provider, link, shared: SharedHandles::default() })
    }
}

/// The props of [`ScopeProvider`].
#[derive(Properties, Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScopeProviderProps {
    /// The scope to use. Without one it makes one.
    #[prop_or_default]
    pub scope: Option<Scope>,
    /// The components that use the scope.
    #[prop_or_default]
    pub children: Html,
}

/// Gives its children a scope, and carries that scope's state from the server to the browser.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// #[component]
/// fn App() -> Html {
///     html! { <ScopeProvider><main>{ "…" }</main></ScopeProvider> }
/// }
/// ```
///
/// # Panics
/// If `scope` has served a server render already.
pub struct ScopeProvider(Rc<Provided>);

impl Component for ScopeProvider {
    type Message = ();
    type Properties = ScopeProviderProps;

    fn create(ctx: &Context<Self>) -> Self {
        Self(Provided::new(ctx.props().scope.clone(), ctx.prepared_state()))
    }

    fn changed(&mut self, ctx: &Context<Self>, old: &ScopeProviderProps) -> bool {
        if ctx.props().scope != old.scope {
            self.0 = Provided::new(ctx.props().scope.clone(), None);
        }
        true
    }

    fn view(&self, ctx: &Context<Self>) -> Html {
        if ON_SERVER && self.0.provider.is_abandoned() {
            return Html::default();
        }
        html! {
            <ContextProvider<Rc<Provided>> context={self.0.clone()}>
                { ctx.props().children.clone() }
            </ContextProvider<Rc<Provided>>>
        }
    }

    fn rendered(&mut self, _: &Context<Self>, first_render: bool) {
        if first_render {
            self.0.resume();
        }
    }

    fn prepare_state(&self) -> Option<String> {
        ON_SERVER.then(|| self.0.link.prepare(&self.0.provider))
    }
}

impl fmt::Debug for ScopeProvider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ScopeProvider").field(&self.0.provider).finish()
    }
}
