//! Giving a tree of components its scope.

use std::sync::Arc;

use leptos::{prelude::*, tachys::reactive_graph::OwnedView};
use scopeloom::Scope;

use crate::{
    provided::Provided,
    provider_view::ProviderView,
    transport::{self, Form},
};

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
    let (provided, children) = owner
        .with(|| (Arc::downgrade(&provide(scope.0, Form::Component)), children.into_inner()()));
    if cfg!(feature = "ssr") {
        // The state is captured after the HTML, by when `to_html` has dropped the view.
        let kept = owner.clone();
        on_cleanup(move || drop(kept));
    }
    ProviderView { view: OwnedView::new_with_owner(children, owner), provided }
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
/// the browser, at the same place. With lazy routes or the islands router, use the component.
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
    provide(scope.into(), Form::Function).provider.scope().clone()
}

#[track_caller]
fn provide(scope: Option<Scope>, form: Form) -> Arc<Provided> {
    if !cfg!(any(feature = "csr", feature = "hydrate", feature = "ssr")) {
        panic!(
            "enable the feature of scopeloom-leptos that you enable for leptos: `csr`, `hydrate` or `ssr`"
        );
    }
    let provided = transport::connect(scope, form);
    provided.clone().provide();
    provided
}
