//! Giving a tree of components its scope.

use std::{
    any::Any,
    cell::{Cell, RefCell},
    rc::Rc,
};

use dioxus::{
    core::{ReactiveContext, Runtime, Subscribers, current_scope_id, has_context},
    prelude::*,
};
use futures_util::StreamExt;
use scopeloom::{
    Scope,
    adapter::{Provider, SharedHandles},
};

use crate::{bridge::mark_dirty, transport};

/// What hooks find in the context.
pub(crate) struct Provided {
    pub(crate) provider: Provider,
    #[cfg_attr(not(feature = "server"), allow(dead_code))]
    pub(crate) link: transport::Link,
    /// The component that provides it.
    pub(crate) component: ScopeId,
    /// The boundary around that component. What is under no other is sent along with it.
    #[cfg(any(feature = "server", all(feature = "fullstack", feature = "web")))]
    boundary: Option<SuspenseContext>,
    shared: SharedHandles<dyn Any>,
    /// The components whose hooks use it, to render again if it is replaced. `None` on a server.
    users: Option<Subscribers>,
    /// The `scope` prop has changed, and the context holds its successor.
    replaced: Cell<bool>,
}

impl Provided {
    pub(crate) fn new(provider: Provider, link: transport::Link) -> Rc<Self> {
        // On the server a suspended component drives the loads, since other tasks do not run.
        if !provider.is_server() {
            // Through a channel, because a write on any thread may start a load.
            let (sender, mut futures) = futures_channel::mpsc::unbounded();
            provider.offer_spawner(move |future| _ = sender.unbounded_send(future));
            spawn(async move {
                while let Some(future) = futures.next().await {
                    spawn(future);
                }
            });
        }
        Rc::new(Self {
            users: (!provider.is_server()).then(Subscribers::new),
            replaced: Cell::new(false),
            provider,
            link,
            component: current_scope_id(),
            #[cfg(any(feature = "server", all(feature = "fullstack", feature = "web")))]
            boundary: Runtime::current().suspense_context(),
            shared: SharedHandles::default(),
        })
    }

    /// Constant without the feature `server`, so that a browser links none of the server's paths.
    pub(crate) fn is_server(&self) -> bool {
        cfg!(feature = "server") && self.provider.is_server()
    }

    pub(crate) fn is_replaced(&self) -> bool {
        self.replaced.get()
    }

    pub(crate) fn track(&self) {
        if let Some((users, component)) = self.users.clone().zip(ReactiveContext::current()) {
            component.subscribe(users);
        }
    }

    /// Provides `scope` in place of this one. A server render keeps the scope that it began with.
    fn replace(&self, scope: Option<Scope>) {
        if let Some(users) = &self.users {
            provide_context(Self::new(Provider::client(scope), transport::Link::none()));
            self.replaced.set(true);
            mark_dirty(users, None);
        }
    }

    /// Whether the current component may be streamed after the provider.
    #[cfg(any(feature = "server", all(feature = "fullstack", feature = "web")))]
    pub(crate) fn may_stream(&self) -> bool {
        Runtime::current().suspense_context() != self.boundary
    }

    /// The request's one `H` for a definition.
    pub(crate) fn share<H: Copy + 'static>(&self, id: usize, make: impl FnOnce() -> H) -> H {
        self.shared.get_or_make(id, || Runtime::current().in_scope(self.component, make))
    }
}

/// The props of [`ScopeProvider`].
#[derive(Props, Clone, Debug, PartialEq)]
pub struct ScopeProviderProps {
    /// The scope to use. Without one it takes the request's from `scopeloom-tower`, or makes one. If
    /// it changes, the children stay mounted and their hooks follow.
    scope: Option<Scope>,
    /// The components that use the scope.
    children: Element,
}

/// Gives its children a scope, and carries that scope's state from the server to the browser.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// fn App() -> Element {
///     rsx! { ScopeProvider { "…" } }
/// }
/// ```
///
/// # Errors
/// If `scope` has served a server render already.
#[allow(non_snake_case)]
pub fn ScopeProvider(props: ScopeProviderProps) -> Element {
    let given = use_hook(|| Rc::new(RefCell::new(props.scope.clone())));
    let first = || provide(props.scope.clone(), false);
    if use_hook(|| first().map(|provided| provided.provider.is_abandoned()))? {
        return VNode::empty();
    }
    if given.replace(props.scope.clone()) != props.scope {
        consume_context::<Rc<Provided>>().replace(props.scope);
    }
    if !cfg!(feature = "fullstack") {
        return props.children;
    }
    rsx! {
        {props.children}
        Seal {}
    }
}

/// Renders after the provider's children have first rendered.
#[allow(non_snake_case)]
fn Seal() -> Element {
    use_hook(|| transport::seal(&consume_context()));
    VNode::empty()
}

/// As [`ScopeProvider`], for the current component and all beneath it. Call it on both the server
/// and the browser, before any other Scopeloom hook. Calling it again gives the same scope.
///
/// On the server it encodes the state anew after each change, so the component form is faster.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// fn App() -> Element {
///     let scope = provide_scope(None);
///     assert_eq!(use_scope(), Some(scope));
///     rsx! { "…" }
/// }
/// ```
///
/// # Panics
/// If `scope` has served a server render already.
#[track_caller]
pub fn provide_scope(scope: impl Into<Option<Scope>>) -> Scope {
    match has_context().map_or_else(|| provide(scope.into(), true), Ok) {
        Ok(provided) => provided.provider.scope().clone(),
        Err(error) => panic!("provide_scope: {error}"),
    }
}

fn provide(scope: Option<Scope>, sealed: bool) -> Result<Rc<Provided>, scopeloom::Error> {
    check_features();
    let provided = provide_context(transport::connect(scope)?);
    if sealed {
        transport::seal(&provided);
    }
    Ok(provided)
}

/// Without the matching feature, state would be left behind on the server in silence.
#[allow(unused_mut, unused_assignments)]
fn check_features() {
    let (mut fullstack, mut server) = (false, false);
    dioxus_config_macro::fullstack! { fullstack = true };
    dioxus_config_macro::ssr! { server = true };
    let browser = cfg!(target_arch = "wasm32") && !server;
    assert!(
        !fullstack || !server || cfg!(feature = "server"),
        "enable the feature `server` of scopeloom-dioxus along with that of dioxus"
    );
    assert!(
        !fullstack || !browser || cfg!(all(feature = "fullstack", feature = "web")),
        "enable the features `fullstack` and `web` of scopeloom-dioxus along with those of dioxus"
    );
}
