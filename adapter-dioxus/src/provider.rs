//! Giving a tree of components its scope.

use std::{cell::RefCell, rc::Rc};

use dioxus::{core::has_context, prelude::*};
use scopeloom::Scope;

use crate::{provided::Provided, transport::Transport};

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
    let first = || provide(props.scope.clone());
    if use_hook(|| first().map(|provided| provided.transport.provider.is_abandoned()))? {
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
        AfterChildren {}
    }
}

/// Renders after the provider's children have first rendered.
#[allow(non_snake_case)]
fn AfterChildren() -> Element {
    use_hook(|| consume_context::<Rc<Provided>>().transport.begin_publishing());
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
    let first = || {
        let provided = provide(scope.into())?;
        provided.transport.begin_publishing();
        Ok::<_, scopeloom::Error>(provided)
    };
    match has_context().map_or_else(first, Ok) {
        Ok(provided) => provided.scope().clone(),
        Err(error) => panic!("provide_scope: {error}"),
    }
}

fn provide(scope: Option<Scope>) -> Result<Rc<Provided>, scopeloom::Error> {
    check_features();
    let is_outermost = try_consume_context::<Rc<Provided>>().is_none();
    Ok(Provided::provide(Transport::connect(scope, is_outermost)?))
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
