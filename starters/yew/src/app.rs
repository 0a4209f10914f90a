//! The provider, the layout and the routes.

use scopeloom_yew::prelude::*;
use yew::prelude::*;
use yew_router::{history::AnyHistory, prelude::*};

use crate::pages::*;

#[derive(Clone, PartialEq, Routable)]
pub enum Route {
    #[at("/")]
    Home,
}

#[derive(PartialEq, Properties)]
pub struct AppProps {
    /// The request's scope. In the browser it is `None`.
    pub scope: Option<Scope>,
    pub history: AnyHistory,
}

#[component]
pub fn App(props: &AppProps) -> Html {
    html! {
        <ScopeProvider scope={props.scope.clone()}>
            <Router history={props.history.clone()}><Layout /></Router>
        </ScopeProvider>
    }
}

#[component]
fn Layout() -> Html {
    use_early_input(); // keeps what is typed before the wasm has arrived
    let page = match use_route() {
        Some(Route::Home) => html! { <Home /> },
        None => html! { { "Not found" } },
    };
    html! {
        <main>
            <Suspense fallback={html! { { "Loading…" } }}>{ page }</Suspense>
        </main>
    }
}
