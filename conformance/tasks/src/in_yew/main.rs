//! The app in Yew.

mod manual;
mod other_ways;
mod planted;
#[cfg(not(target_arch = "wasm32"))]
mod server;

use conformance_tasks::{Problem, TICKS, host};
use manual::{IssuePage, ListPage, SearchPage, ThreadPage, Watcher};
use other_ways::OtherWay;
use planted::Planted;
use scopeloom_yew::prelude::*;
use yew::prelude::*;
use yew_router::{history::AnyHistory, prelude::*};

#[derive(Clone, PartialEq, Routable)]
enum Route {
    #[at("/")]
    Home,
    #[at("/issues/:id")]
    Issue { id: u32 },
    #[at("/threads/:id")]
    Thread { id: u32 },
    #[at("/list/:page")]
    List { page: u32 },
    #[at("/search")]
    Search,
    #[at("/planted")]
    Planted,
    #[at("/watched/:id")]
    Watched { id: u32 },
    #[at("/ways/:way/:kind/:id")]
    Way { way: String, kind: String, id: u32 },
}

fn page(route: Route) -> Html {
    match route {
        Route::Home => html! { "Home" },
        Route::Issue { id } => html! { <IssuePage {id} /> },
        Route::Thread { id } => html! { <ThreadPage {id} /> },
        Route::List { page } => html! { <ListPage {page} /> },
        Route::Search => html! { <SearchPage /> },
        Route::Planted => html! { <Planted /> },
        Route::Watched { id } => html! { <Watcher {id} /> },
        Route::Way { way, kind, id } => html! { <OtherWay {way} {kind} {id} /> },
    }
}

#[derive(PartialEq, Properties)]
struct AppProps {
    scope: Option<Scope>,
    history: AnyHistory,
}

#[component]
fn App(AppProps { scope, history }: &AppProps) -> Html {
    scopeloom_inspector::inspect!().fail_with(Problem { status: 418, message: "held".into() });
    html! {
        <ScopeProvider scope={scope.clone()}>
            <Router history={history.clone()}>
                <Controls />
                <main>
                    <Suspense fallback={html! { "Loading…" }}><Switch<Route> render={page} /></Suspense>
                </main>
            </Router>
        </ScopeProvider>
    }
}

#[component]
fn Controls() -> Html {
    use_effect_with((), |()| host::log("live"));
    let ticks = use_readable(&TICKS);
    let tick = use_handler(|scope, _| scope.update(&TICKS, |ticks| *ticks += 1));
    let log_out = use_handler(|scope, _| scope.reset_all());
    html! {
        <>
            <button id="tick" onclick={tick}>{ *ticks }</button>
            <button id="log-out" onclick={log_out}>{ "Log out" }</button>
        </>
    }
}

#[cfg(target_arch = "wasm32")]
fn main() {
    let props =
        AppProps { scope: None, history: yew_router::history::BrowserHistory::new().into() };
    let renderer = yew::Renderer::<App>::with_props(props);
    #[cfg(feature = "hydrate")]
    renderer.hydrate();
    #[cfg(not(feature = "hydrate"))]
    renderer.render();
}

#[cfg(not(target_arch = "wasm32"))]
fn main() -> std::io::Result<()> {
    host::serve(server::pages)
}
