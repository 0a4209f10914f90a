//! One multi-threaded server for every mode, shared by the tests of a process.

use std::{
    convert::Infallible,
    sync::{Arc, LazyLock},
};

use axum::{
    Router,
    body::Body,
    extract::{Path, Request},
    http::{header::CONTENT_SECURITY_POLICY, request::Parts},
    middleware::from_fn,
    response::{Html, IntoResponse, Response},
    routing::{get, post},
};
use dioxus::server::{DioxusRouterExt, FullstackState, ServeConfig};
use futures::{StreamExt, stream};
use leptos::{
    hydration::IslandsRouterNavigation,
    prelude::{RenderHtml, provide_context, with_context},
};
use scopeloom::{Atom, Scope};
use scopeloom_tower::{RequestScope, ScopeLayer};
use tower_http::services::ServeDir;

use crate::{
    board,
    functions::EARLY,
    host::Visitor,
    identity::{self, provide_account},
    late,
    state::*,
    with_dioxus, with_leptos, with_yew,
};

pub const MODES: [&str; 8] = [
    "leptos-out-of-order",
    "leptos-in-order",
    "leptos-async",
    "leptos-islands",
    "dioxus",
    "dioxus-streaming",
    "yew",
    "yew-stream",
];

const START: &str =
    r#"import init, { hydrate } from "/pkg/conformance.js"; await init(); hydrate();"#;

/// A value that tells its visitor when it is dropped, and holds its own scope until then.
struct Witness(Arc<Visitor>, #[allow(dead_code)] Scope);

impl Drop for Witness {
    fn drop(&mut self) {
        self.0.note("freed".to_owned());
    }
}

/// The user is the one that the query names, or else the cookie.
pub fn seed(scope: &Scope, request: &Parts) {
    static WITNESS: Atom<Option<Arc<Witness>>> = Atom::new_with(|| None, |_, _| false);
    let cookie = identity::from_cookie(&request.headers);
    let query =
        request.uri.query().and_then(|query| query.strip_prefix("user=")?.split('&').next());
    let user = query.or(cookie.as_deref()).unwrap_or_default();
    let visitor = Visitor::named(user);
    visitor.note("request".to_owned());
    scope.set(&USER, user.to_owned());
    scope.set(&SECRET, format!("secret-of-{user}"));
    scope.set(&WITNESS, Some(Arc::new(Witness(visitor.clone(), scope.clone()))));
    if user.contains("nasty") {
        scope.set(&ODD_KEY, NASTY.to_owned());
        scope.set(ROW.key(9), NASTY.to_owned());
    }
    if user.contains("seeds") {
        scope.set(&LANGUAGE, "fr".to_owned());
        scope.set(&IN_COOKIE, "fr".to_owned());
    }
    scope.provide(visitor.clone());
    scope.on_error(move |error| {
        visitor.note(format!("error {:?} {}", error.kind(), error.key().unwrap_or_default()))
    });
    scope.provide(request.clone());
    if request.uri.path().ends_with("/functions") {
        scope.resolve(&EARLY);
    }
}

async fn leptos_page(Path((mode, case)): Path<(String, String)>, request: Request) -> Response {
    let islands = mode == "leptos-islands";
    let shell = move || with_leptos::shell(case.clone(), islands);
    match mode.as_str() {
        "leptos-in-order" => {
            leptos_axum::render_app_to_stream_in_order_with_context(provide_account, shell)(request)
                .await
        }
        "leptos-async" => {
            leptos_axum::render_app_async_with_context(provide_account, shell)(request).await
        }
        _ => leptos_axum::render_app_to_stream_with_context(provide_account, shell)(request).await,
    }
}

async fn leptos_lazy_page(Path(case): Path<String>, request: Request) -> Response {
    let shell = move || {
        let case = case.clone();
        with_leptos::shell_around(false, move || late::in_leptos::lazy_app(&case))
    };
    leptos_axum::render_app_to_stream(shell)(request).await
}

/// For the router's pages it does what the feature `islands-router` would do for every page.
async fn leptos_islands_page(Path(case): Path<String>, request: Request) -> Response {
    let has_router = case.starts_with("router");
    let page = move || late::in_leptos::islands_page(case.clone());
    if !has_router {
        return leptos_axum::render_app_to_stream(page)(request).await;
    }
    let is_fetched = request.headers().contains_key("islands-router");
    let context = move || {
        if is_fetched {
            provide_context(IslandsRouterNavigation);
        }
    };
    let handled = leptos_axum::handle_response_inner(context, page, request, |page, data, _| {
        let is_fetched = with_context(|_: &IslandsRouterNavigation| ()).is_some();
        Box::pin(async move {
            let html = match is_fetched {
                true => page.to_html_stream_in_order_branching(),
                false => page.to_html_stream_out_of_order_branching(),
            };
            html.chain(data()).boxed()
        })
    });
    handled.await
}

async fn yew_page(streams: bool, scope: Scope, case: String) -> impl IntoResponse {
    let head = format!(
        r#"<!DOCTYPE html><html><head><meta charset="utf-8"><link rel="icon" href="data:,"><script type="module" nonce="fixed">{START}</script></head><body>"#
    );
    let renderer = yew::ServerRenderer::<with_yew::App>::with_props(|| with_yew::AppProps {
        case,
        scope: Some(scope),
    });
    let app = if streams {
        renderer.render_stream().boxed()
    } else {
        stream::iter([renderer.render().await]).boxed()
    };
    let policy = "default-src 'self'; img-src data:; script-src 'nonce-fixed' 'strict-dynamic' 'wasm-unsafe-eval'";
    (
        [(CONTENT_SECURITY_POLICY, policy)],
        Html(Body::from_stream(stream::iter([head]).chain(app).map(Ok::<_, Infallible>))),
    )
}

/// Puts Dioxus's page where it looks for it, beside the binary.
pub fn dioxus_index() {
    // Its inline scripts take no nonce.
    let public = std::env::current_exe().unwrap().with_file_name("public");
    let start = START.replace("/pkg/", "/dioxus-pkg/");
    let index = format!(
        r#"<!DOCTYPE html><html><head><meta charset="utf-8"><link rel="icon" href="data:,"><title></title>
<meta http-equiv="Content-Security-Policy" content="default-src 'self'; img-src data:; style-src 'unsafe-inline'; script-src 'self' 'unsafe-inline' 'unsafe-eval'">
</head><body><div id="main"></div><script type="module" async>{start}</script></body></html>"#
    );
    if std::fs::read_to_string(public.join("index.html")).ok().as_ref() != Some(&index) {
        let draft =
            public.join(format!("{}-{:?}", std::process::id(), std::thread::current().id()));
        std::fs::create_dir_all(&public).and_then(|()| std::fs::write(&draft, index)).unwrap();
        std::fs::rename(draft, public.join("index.html")).unwrap();
    }
}

fn dioxus_pages() -> Router {
    dioxus_index();
    let pages = |path, config| {
        let state = FullstackState::new(config, with_dioxus::App);
        Router::new().route(path, get(FullstackState::render_handler)).with_state(state)
    };
    pages("/dioxus/{case}", ServeConfig::new())
        .merge(pages(
            "/dioxus-streaming/{case}",
            ServeConfig::new().enable_out_of_order_streaming(),
        ))
        .merge(Router::new().register_server_functions().with_state(FullstackState::headless()))
}

fn router() -> Router {
    let yew = |streams| get(move |RequestScope(scope), Path(case)| yew_page(streams, scope, case));
    // `provide_scope` on the root owner, which is what a server function could stumble on.
    let on_root = async |Path(case): Path<String>, request| {
        let app = move || {
            scopeloom_leptos::provide_scope(None);
            with_leptos::nodes(crate::cases::page(&case))
        };
        leptos_axum::render_app_to_stream_with_context(provide_account, app)(request).await
    };
    let leptos_functions =
        |request| leptos_axum::handle_server_fns_with_context(provide_account, request);
    Router::new()
        .route("/{mode}/{case}", get(leptos_page))
        .route("/leptos-lazy/{case}", get(leptos_lazy_page))
        .route("/leptos-late-islands/{case}", get(leptos_islands_page))
        .route("/leptos-on-root/{case}", get(on_root))
        .route("/leptos-fn/{name}", post(leptos_functions))
        .route("/yew/{case}", yew(false))
        .route("/yew-stream/{case}", yew(true))
        .route("/yew-fn/who", post(async |scope: RequestScope| format!("{:?}", scope.get(&USER))))
        .route("/yew-fn/whoami", get(identity::plain_handler))
        .merge(dioxus_pages())
        .merge(board::server::routes())
        .layer(ScopeLayer::new().hub(board::server::HUB.clone()).seed(seed))
        .layer(from_fn(identity::sign_in))
        .nest_service("/pkg", ServeDir::new(sites().join("conformance/pkg")))
        .nest_service("/dioxus-pkg", ServeDir::new(sites().join("conformance-dioxus/pkg")))
}

/// Where `cargo xtask test` puts the wasm builds.
pub fn sites() -> std::path::PathBuf {
    std::env::var_os("SCOPELOOM_SITES").unwrap_or_default().into()
}

/// The port of the shared server, which starts at first use.
pub fn port() -> u16 {
    static PORT: LazyLock<u16> = LazyLock::new(|| start(4));
    *PORT
}

/// Starts a server with so many worker threads, and gives its port.
pub fn start(workers: usize) -> u16 {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    listener.set_nonblocking(true).unwrap();
    _ = any_spawner::Executor::init_tokio();
    std::thread::spawn(move || {
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        runtime.worker_threads(workers).enable_all().build().unwrap().block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener).unwrap();
            let listener =
                axum::serve::ListenerExt::tap_io(listener, |stream| _ = stream.set_nodelay(true));
            axum::serve(listener, router()).await.unwrap();
        });
    });
    port
}

mod leptos_function {
    use leptos::prelude::*;

    #[server(prefix = "/leptos-fn", endpoint = "who")]
    async fn who() -> Result<String, ServerFnError> {
        tokio::task::yield_now().await;
        let stumbled = scopeloom_leptos::use_scope().is_some();
        let user = scopeloom_leptos::request_scope().map(|scope| scope.get(&super::USER));
        user.filter(|_| !stumbled).ok_or_else(|| ServerFnError::new("the wrong scope"))
    }
}

mod dioxus_function {
    use dioxus::prelude::*;

    #[post("/dioxus-fn/who")]
    async fn who() -> Result<String> {
        tokio::task::yield_now().await;
        Ok(scopeloom_dioxus::request_scope()
            .map(|scope| scope.get(&super::USER))
            .unwrap_or_default())
    }
}
