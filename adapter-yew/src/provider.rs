//! Giving a tree of components its scope.

use std::{fmt, rc::Rc};

use scopeloom::Scope;
use yew::prelude::*;

use crate::provided::{ON_SERVER, Provided};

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
        ON_SERVER.then(|| self.0.prepare())
    }
}

impl fmt::Debug for ScopeProvider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ScopeProvider").field(&self.0.provider).finish()
    }
}
