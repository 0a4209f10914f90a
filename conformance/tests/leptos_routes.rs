//! The renders that Leptos makes outside a route's handler: the route list, static pages and the 404.
//!
//! These have a process of their own: while Leptos lists the routes, no resource in the process loads.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::Request,
};
use conformance::state::USER;
use leptos::prelude::*;
use leptos_axum::LeptosRoutes;
use leptos_router::{
    SsrMode,
    components::{Route, Router, Routes},
    path,
    static_routes::StaticRoute,
};
use scopeloom_leptos::{prelude::*, provide_template};
use scopeloom_tower::ScopeLayer;
use tower::ServiceExt;

/// A service of the template, which counts the loads.
#[derive(Clone, Default)]
struct Database(Arc<AtomicUsize>);

static BANNER: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    scope.service::<Database>().0.fetch_add(1, Relaxed);
    let user = scope.get(&USER);
    async move { Ok(format!("banner for {user}.")) }
})
.hydrate("banner");

#[component]
fn Header() -> impl IntoView {
    let banner = use_async(&BANNER);
    view! { <Suspense>{move || banner.get().and_then(Result::ok)}</Suspense> }
}

#[component]
fn App() -> impl IntoView {
    let built = || SsrMode::Static(StaticRoute::new());
    view! {
        <html>
            <head></head>
            <body>
                <ScopeProvider>
                    <Router>
                        <Header />
                        <Routes fallback=|| "no such page">
                            <Route path=path!("/") view=|| "home" />
                            <Route path=path!("/about") view=|| "about" ssr=built() />
                            <Route path=path!("/post/:id") view=|| "post" ssr=built() />
                        </Routes>
                    </Router>
                </ScopeProvider>
            </body>
        </html>
    }
}

fn template() -> (Scope, Database) {
    let (template, database) = (Scope::new(), Database::default());
    template.provide(database.clone());
    template.set(&USER, "anyone".to_owned());
    (template, database)
}

fn options(folder: &str) -> LeptosOptions {
    let site = format!("{}/{folder}", env!("CARGO_TARGET_TMPDIR"));
    _ = std::fs::remove_dir_all(&site);
    LeptosOptions::builder().output_name("app").site_root(site).build()
}

fn scopes(template: Scope) -> ScopeLayer {
    ScopeLayer::new().template(template).seed(|scope, _| scope.set(&USER, "Ada".to_owned()))
}

async fn get(app: &Router, path: &str) -> (u16, String) {
    let response =
        app.clone().oneshot(Request::get(path).body(Body::empty()).unwrap()).await.unwrap();
    let status = response.status().as_u16();
    (
        status,
        String::from_utf8(to_bytes(response.into_body(), 1 << 20).await.unwrap().into()).unwrap(),
    )
}

#[tokio::test]
async fn no_load_starts_while_the_routes_are_listed_and_the_fallback_has_its_scope() {
    let ((template, database), options) = (template(), options("listed"));
    let app = Router::new()
        .leptos_routes(&options, leptos_axum::generate_route_list(App), App)
        .fallback(leptos_axum::file_and_error_handler(|_| App()))
        .with_state(options)
        .layer(scopes(template));

    for (path, status, text) in [("/", 200, "home"), ("/nowhere", 404, "no such page")] {
        let (got, html) = get(&app, path).await;
        assert!(got == status && html.contains(text) && html.contains("banner for Ada."), "{html}");
    }
    assert_eq!(database.0.load(Relaxed), 2);
}

#[tokio::test]
async fn a_static_page_has_the_template_and_nothing_of_the_visitor_who_asked_for_it() {
    let ((template, database), options) = (template(), options("static"));
    let context = {
        let template = template.clone();
        move || provide_template(template.clone())
    };
    let (routes, pages) = leptos_axum::generate_route_list_with_exclusions_and_ssg_and_context(
        App,
        None,
        context.clone(),
    );
    assert_eq!(database.0.load(Relaxed), 0);
    pages.generate(&options).await;
    assert_eq!(database.0.load(Relaxed), 1);
    let app = Router::new()
        .leptos_routes_with_context(&options, routes, context, App)
        .with_state(options)
        .layer(scopes(template));

    // The first was built at the start, and the second is built for this request.
    for (path, user) in [("/about", "anyone"), ("/post/7", "anyone"), ("/", "Ada")] {
        let html = get(&app, path).await.1;
        assert!(html.contains(&format!("banner for {user}.")), "{path}: {html}");
        assert_eq!(html.contains("Ada"), user == "Ada", "{path}: {html}");
    }
}
