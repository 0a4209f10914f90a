//! Conduit's views in Yew.

mod article;
mod controls;
mod feeds;
mod forms;

use conduit_state::{
    Button, HAS_FAILED, IS_DISCONNECTED, IS_SIGNED_IN, NAVIGATION, NOTICE, PAGE, Page,
};
use controls::{Act, links, placeholder};
use scopeloom_yew::prelude::*;
use yew::prelude::*;

#[derive(Default, PartialEq, Properties)]
struct AppProps {
    /// On the server, the request's.
    scope: Option<Scope>,
}

#[component]
fn App(props: &AppProps) -> Html {
    scopeloom_inspector::inspect!().fail_with(conduit_state::ApiError::Unavailable);
    html! { <ScopeProvider scope={props.scope.clone()}><Layout /></ScopeProvider> }
}

#[component]
fn Layout() -> Html {
    use_early_input();
    use_effects(conduit_state::start);
    let (page, navigation, is_signed_in) =
        (use_readable(&PAGE), use_readable(&NAVIGATION), use_readable(&IS_SIGNED_IN));
    let page = match *page {
        Page::Home => html! { <feeds::Home /> },
        Page::Profile => html! { <feeds::ProfilePage /> },
        Page::Article => html! { <article::ArticlePage /> },
        Page::Editor => html! { <forms::Editor /> },
        Page::Form(form) => html! { <forms::AccountForm {form} /> },
        Page::Missing => placeholder("There is no such page."),
    };
    html! {
        <>
            <nav class="navbar">
                <div class="container">
                    <a class="navbar-brand" href="/">{ "conduit" }</a>
                    { links("nav", &navigation) }
                    if *is_signed_in { <Act button={Button::log_out()} /> }
                </div>
            </nav>
            <main>{ page }</main>
            <footer><div class="container">{ "The RealWorld app, in Yew with Scopeloom." }</div></footer>
            <Messages />
            <form id="actions" method="post" />
        </>
    }
}

#[component]
fn Messages() -> Html {
    let (notice, is_disconnected) = (use_readable(&NOTICE), use_readable(&IS_DISCONNECTED));
    let has_failed = use_readable(&HAS_FAILED);
    html! {
        <div class="messages" role="status">
            if let Some(text) = &*notice {
                <p class="notice">{ text }<Act button={Button::dismiss()} /></p>
            }
            if *has_failed {
                <p class="failed">{ "Some of this page is missing." }<Act button={Button::reload()} /></p>
            }
            if *is_disconnected {
                <p class="offline">{ "The server cannot be reached. Trying again…" }</p>
            }
        </div>
    }
}

#[cfg(not(feature = "ssr"))]
fn main() {
    yew::Renderer::<App>::new().hydrate();
}

#[cfg(feature = "ssr")]
#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    use scopeloom_tower::RequestScope;

    let site =
        std::env::var("SITE_ROOT").map_err(|_| "set SITE_ROOT to the folder that has `pkg`")?;
    let index = std::fs::read_to_string(format!("{site}/index.html"))?;
    // Yew hydrates all of `<body>`, so nothing else may be in it, not even white space.
    let head = index.split("<body>").next().unwrap_or_default().to_owned();
    let render = async move |RequestScope(scope): RequestScope| {
        let app = yew::ServerRenderer::<App>::with_props(|| AppProps { scope: Some(scope) });
        axum::response::Html(format!("{head}<body>{}</body></html>", app.render().await))
    };
    Ok(conduit_server::serve(axum::routing::get(render), site.as_ref()).await?)
}
