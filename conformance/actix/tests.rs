//! Leptos on actix-web, with and without the middleware.

use std::{
    net::TcpListener,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use actix_web::{App, HttpRequest, HttpServer, middleware::Condition, rt};
use harness::{eventually, http::in_parallel};
use leptos::prelude::*;
use leptos_actix::{LeptosRoutes, generate_route_list};
use scopeloom_actix::ScopeMiddleware;
use scopeloom_leptos::{prelude::*, request_scope};

static USER: Atom<String> = Atom::new(String::new).hydrate("user");
static WHO: AsyncAtom<String, String> =
    AsyncAtom::load(|_| async { whoami().await.map_err(|error| error.to_string()) }).hydrate("who");

static FAILING: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    let user = scope.get(&USER);
    async move {
        rt::time::sleep(Duration::from_millis(4)).await;
        Err(format!("no orders for {user}"))
    }
})
.hydrate("failing");

fn user_of(scope: Option<Scope>) -> String {
    scope.map_or_else(|| "nobody".to_owned(), |scope| scope.get(&USER))
}

/// Names the visitor by the request, by `request_scope`, by `use_scope` and from a task of its own.
#[server(prefix = "/api", endpoint = "whoami")]
async fn whoami() -> Result<String, ServerFnError> {
    rt::time::sleep(Duration::from_millis(2)).await;
    let request: HttpRequest = leptos_actix::extract().await?;
    let [of_request, of_provider] = [request_scope(), use_scope()].map(user_of);
    let of_task = tokio::spawn(async { user_of(request_scope()) }).await?;
    Ok(format!("{} {of_request} {of_provider} {of_task}", request.query_string()))
}

/// How an app gives each page its scope.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Setup {
    ProviderProp,
    OnRootOwner,
    /// As `docs/actix.md` has it.
    Middleware,
}

/// Counts the scopes that are alive.
#[derive(Clone, Default)]
struct Scopes(Arc<AtomicUsize>);

impl Scopes {
    fn seed(&self, scope: &Scope, request: &HttpRequest) {
        let alive = self.0.clone();
        scope.set(&USER, request.query_string().to_owned());
        alive.fetch_add(1, SeqCst);
        scope.on_cleanup(move || _ = alive.fetch_sub(1, SeqCst));
    }

    fn make(&self, request: &HttpRequest) -> Scope {
        let scope = Scope::for_request();
        self.seed(&scope, request);
        scope
    }
}

/// A boundary that streams keeps its hook on the thread while it waits for its children.
#[component]
fn Failure() -> impl IntoView {
    let failing = use_async(&FAILING);
    let show = |errors: ArcRwSignal<Errors>| {
        let messages = errors.get().into_iter().map(|(_, error)| error.to_string());
        view! { <s>{messages.collect::<String>()}</s> }
    };
    view! { <ErrorBoundary fallback=show><Suspense>{move || failing.get()}</Suspense></ErrorBoundary> }
}

#[component]
fn Page() -> impl IntoView {
    let who = use_async(&WHO);
    let resource = Resource::new(|| (), |()| async { user_of(use_scope()) });
    // The hook in the closure runs under an owner that is made as the page renders.
    let late = || view! { <Suspense>{|| view! { <u>{use_readable(&USER)}</u> }}</Suspense> };
    view! {
        <Suspense><b>{move || who.get()}</b><i>{move || resource.get()}</i></Suspense>
        {late}
    }
}

fn app(setup: Setup, scopes: &Scopes) -> AnyView {
    // There is no request while the routes are listed.
    let Some(request) = use_context::<leptos_actix::Request>() else { return ().into_any() };
    match setup {
        Setup::ProviderProp => {
            let scope = scopes.make(&request);
            view! { <ScopeProvider scope><Page /></ScopeProvider> }.into_any()
        }
        Setup::OnRootOwner => {
            provide_scope(scopes.make(&request));
            view! { <Page /> }.into_any()
        }
        Setup::Middleware => {
            let late = || {
                Suspend::new(async {
                    rt::time::sleep(Duration::from_millis(1)).await;
                    view! { <Failure /> }
                })
            };
            view! { <ScopeProvider><Page /><Failure /><Suspense>{late()}</Suspense></ScopeProvider> }.into_any()
        }
    }
}

fn start(setup: Setup, workers: usize, scopes: Scopes) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let routes = generate_route_list(|| ());
    let server = move || {
        let (for_pages, scopes) = (scopes.clone(), scopes.clone());
        let pages = App::new().leptos_routes(routes.clone(), move || app(setup, &for_pages));
        let middleware =
            ScopeMiddleware::new().seed(move |scope, request| scopes.seed(scope, request));
        pages.wrap(Condition::new(setup == Setup::Middleware, middleware))
    };
    std::thread::spawn(move || {
        rt::System::new()
            .block_on(HttpServer::new(server).workers(workers).listen(listener).unwrap().run())
    });
    port
}

/// On 1, 2 and 8 workers: 2,000 visitors, 32 at a time, of whom a third call the server function.
fn visitors_stay_apart(setup: Setup) {
    for workers in [1, 2, 8] {
        let scopes = Scopes::default();
        in_parallel(start(setup, workers, scopes.clone()), 2000, 32, |client, number| {
            let user = format!("user{number}.");
            if number % 3 == 0 {
                let form = "application/x-www-form-urlencoded";
                let own = if setup == Setup::Middleware { &user } else { "nobody" };
                let answer = client.post(&format!("/api/whoami?{user}"), form, "");
                return assert_eq!(answer, format!("\"{user} {own} nobody nobody\""));
            }
            let html = client.get(&format!("/?{user}"));
            let shown = [
                format!("<b>{user} {user} {user} nobody</b>"),
                format!("<i>{user}</i>"),
                format!("<u>{user}</u>"),
                format!(r#"\"user\":\"{user}\""#),
            ];
            shown.iter().for_each(|part| assert!(html.contains(part), "no {part} in {html}"));
            // A nonce is random, and so may spell anything.
            let nonce = html.split("nonce=\"").nth(1).and_then(|rest| rest.split('"').next());
            let html = nonce.map_or_else(|| html.clone(), |nonce| html.replace(nonce, ""));
            assert_eq!(html.matches("user").count() - 1, html.matches(&user).count(), "{html}");
            let failures = html.matches(&format!("<s>no orders for {user}</s>")).count();
            assert_eq!(failures, if setup == Setup::Middleware { 2 } else { 0 }, "{html}");
        });
        assert!(eventually(|| scopes.0.load(SeqCst) == 0), "scopes are left");
    }
}

#[test]
fn visitors_stay_apart_with_the_scope_as_a_prop() {
    visitors_stay_apart(Setup::ProviderProp);
}

#[test]
fn visitors_stay_apart_with_the_scope_on_the_root_owner() {
    visitors_stay_apart(Setup::OnRootOwner);
}

#[test]
fn visitors_stay_apart_with_the_scope_from_middleware() {
    visitors_stay_apart(Setup::Middleware);
}
