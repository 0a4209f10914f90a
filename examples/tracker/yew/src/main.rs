//! The tracker in Yew.

mod bodies;
#[cfg(not(feature = "ssr"))]
mod browser;
mod issue;
mod list;
mod new_issue;
mod notices;
#[cfg(feature = "ssr")]
mod server;

use scopeloom_yew::prelude::*;
use tracker_state::{ACCOUNTS, UNSENT, USER, start};
use yew::prelude::*;
use yew_router::{history::AnyHistory, prelude::*};

#[derive(Clone, PartialEq, Routable)]
enum Route {
    #[at("/")]
    List,
    #[at("/issues/:id")]
    Issue { id: u32 },
    #[at("/new")]
    NewIssue,
    #[not_found]
    #[at("/404")]
    NotFound,
}

#[derive(PartialEq, Properties)]
struct AppProps {
    scope: Scope,
    history: AnyHistory,
}

#[component]
fn App(AppProps { scope, history }: &AppProps) -> Html {
    scopeloom_inspector::inspect!().fail_with(tracker_state::ApiError::Unavailable);
    html! {
        <ScopeProvider scope={scope.clone()}>
            <Router history={history.clone()}><Layout /></Router>
        </ScopeProvider>
    }
}

#[component]
fn Layout() -> Html {
    use_early_input();
    use_effects(start);
    let page = match use_route().unwrap_or(Route::NotFound) {
        Route::List => html! { <list::ListPage /> },
        Route::Issue { id } => html! { <issue::IssuePage {id} /> },
        Route::NewIssue => html! { <new_issue::NewIssuePage /> },
        Route::NotFound => notices::not_found(),
    };
    html! {
        <>
            <header>
                <Link<Route> classes="brand" to={Route::List}>{ "Tracker" }</Link<Route>>
                <Account />
            </header>
            <main><notices::Failures />{ page }</main>
        </>
    }
}

#[component]
fn Account() -> Html {
    let (user, unsent) = (use_readable(&USER), use_readable(&UNSENT));
    html! {
        <form method="post">
            <span id="unsent" aria-live="polite">{ for unsent.as_deref() }</span>
            if let Some(name) = &*user {
                <b id="user">{ name }</b>
                <button formaction="/sign-out">{ "Sign out" }</button>
            } else {
                { "Sign in as" }
                for name in ACCOUNTS {
                    <button formaction={format!("/sign-in/{name}")}>{ name }</button>
                }
            }
        </form>
    }
}

#[cfg(not(feature = "ssr"))]
fn main() {
    browser::hydrate();
}

#[cfg(feature = "ssr")]
#[tokio::main]
async fn main() -> std::io::Result<()> {
    server::serve().await
}
