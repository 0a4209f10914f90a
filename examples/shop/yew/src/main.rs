//! The shop's views in Yew.

mod cart;
mod pages;
#[cfg(feature = "ssr")]
mod server;

use scopeloom_yew::prelude::*;
use shop_state::{COUNT, THEME, Theme, USER, toggle_theme};
use yew::prelude::*;
use yew_router::{
    history::{AnyHistory, BrowserHistory, History, MemoryHistory},
    prelude::*,
};

#[derive(Clone, PartialEq, Routable)]
enum Route {
    #[at("/")]
    Home,
    #[at("/product/:id")]
    Product { id: u32 },
}

/// On the server: the request's scope and path.
#[derive(Default, PartialEq, Properties)]
struct AppProps {
    request: Option<(Scope, String)>,
}

#[component]
fn App(props: &AppProps) -> Html {
    let (scope, path) = props.request.clone().unzip();
    let history = use_memo(path, |path| match path {
        Some(path) => {
            let history = MemoryHistory::new();
            history.push(path);
            AnyHistory::from(history)
        }
        None => BrowserHistory::new().into(),
    });
    html! {
        <ScopeProvider {scope}>
            <Router history={(*history).clone()}><Shop /></Router>
        </ScopeProvider>
    }
}

#[component]
fn Shop() -> Html {
    use_early_input();
    let (user, count, theme) =
        (use_readable(&USER), use_readable(&COUNT), use_selector(&THEME, Theme::class));
    let toggle = use_handler(|scope, _| toggle_theme(scope));
    let page = |route| match route {
        Route::Home => html! { <pages::Home /> },
        Route::Product { id } => html! { <pages::ProductPage {id} /> },
    };
    html! {
        <div class={*theme}>
            <header>
                <Link<Route> classes="brand" to={Route::Home}>{ "Loom & Larder" }</Link<Route>>
                <span class="framework">{ "Yew" }</span>
                <span>{ "Hello, " }<b id="user">{ user.as_str() }</b></span>
                <button id="theme" onclick={toggle}>{ "Theme" }</button>
                <span>{ "Cart" }<span id="count">{ *count }</span></span>
            </header>
            <cart::Cart />
            <main><Switch<Route> render={page} /></main>
        </div>
    }
}

#[cfg(not(feature = "ssr"))]
fn main() {
    yew::Renderer::<App>::new().hydrate();
}

#[cfg(feature = "ssr")]
#[tokio::main]
async fn main() -> std::io::Result<()> {
    server::serve().await
}
