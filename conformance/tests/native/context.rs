//! Whose context a scope's code runs in, one step at a time. All of a test's requests share a thread,
//! and one of them is left half done, as on a busy server.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex},
};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::Request,
    middleware::{Next, from_fn},
    response::Response,
    routing::{get, post},
};
use conformance::{
    identity::{self, Account, NOBODY, names, provide_account},
    state::{COUNT, USER},
};
use dioxus::server::{DioxusRouterExt, FullstackState};
use futures::{channel::oneshot, future::pending};
use leptos::prelude::*;
use scopeloom::{
    BoxFuture, Error, ErrorKind, Subscribable,
    middleware::{AsyncStorage, Persist},
};
use scopeloom_leptos::prelude::*;
use scopeloom_tower::{RequestScope, ScopeLayer};
use tower::ServiceExt;

/// Names the visitor by the framework's request, by the span and by `request_scope`.
fn who() -> String {
    let scope = scopeloom_leptos::request_scope().or_else(scopeloom_dioxus::request_scope);
    names([identity::from_framework(), identity::from_span(), scope.map(|scope| scope.get(&USER))])
}

/// Whom a scope's code has run for, as a service.
#[derive(Clone, Default)]
struct Seen(Arc<Mutex<Vec<String>>>);

impl Seen {
    fn note(&self, what: &str) {
        let line = format!("{what}: {}", who());
        self.0.lock().unwrap().push(line);
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }

    /// Asserts that these ran, in any order, and all for `whom`.
    #[track_caller]
    fn ran(&self, what: &[&str], whom: &str) {
        let mut expected: Vec<_> = what.iter().map(|what| format!("{what}: {whom}")).collect();
        let mut seen = self.take();
        seen.sort();
        expected.sort();
        assert_eq!(seen, expected);
    }
}

static LOAD: AsyncAtom<(), ()> = AsyncAtom::load(|scope| {
    let seen = scope.service::<Seen>();
    seen.note("closure");
    async move {
        tokio::task::yield_now().await;
        seen.note("future");
        Ok(())
    }
});

impl AsyncStorage for Seen {
    fn load_async(&self, _: &Scope, _: &str) -> BoxFuture<Result<Option<String>, Error>> {
        self.note("storage load");
        Box::pin(async { Ok(None) })
    }

    fn save_async(&self, _: &Scope, _: &str, _: &str) -> BoxFuture<Result<(), Error>> {
        let seen = self.clone();
        Box::pin(async move {
            tokio::task::yield_now().await;
            seen.note("storage save");
            Ok(())
        })
    }
}

static STORED: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
    let storage = pipeline.scope().service::<Seen>();
    pipeline.add(Persist::new("stored", storage).shared_with_server());
});

struct NotesDrop(Seen);

impl Drop for NotesDrop {
    fn drop(&mut self) {
        self.0.note("drop");
    }
}

/// Sets off one of each kind of code that a scope runs for the app.
async fn use_everything(scope: &Scope) {
    let seen = scope.service::<Seen>();
    let noting = |what| {
        let seen = seen.clone();
        move || seen.note(what)
    };
    let _subscription = scope.resolve(&COUNT).on_change(noting("subscriber"));
    scope.set(&COUNT, 1);
    let (hook, task) = (noting("error hook"), noting("task"));
    scope.on_error(move |_| hook());
    scope.report(Error::new(ErrorKind::Storage, "full"));
    scope.spawn(async move { task() });
    let group = scope.group();
    group.run(|| scope.on_cleanup(noting("cleanup")));
    group.dispose();
    scope.set(&STORED, 1);
    scope.resolve(&LOAD);
    scope.settled().await;
}

const EVERYTHING: [&str; 9] = [
    "subscriber",
    "error hook",
    "task",
    "cleanup",
    "storage load",
    "storage load",
    "storage save",
    "closure",
    "future",
];

/// Adds the layers, and hands each request's scope back in its response.
fn served(routes: Router) -> Router {
    _ = any_spawner::Executor::init_tokio();
    let hand_back = async |RequestScope(scope), request: Request, next: Next| {
        let mut response = next.run(request).await;
        response.extensions_mut().insert(scope);
        response
    };
    let seed = |scope: &Scope, request: &axum::http::request::Parts| {
        scope.set(&USER, identity::from_cookie(&request.headers).expect("a visitor"));
        scope.provide(Seen::default());
    };
    routes
        .route("/open", get(leptos_axum::render_app_to_stream_with_context(provide_account, open)))
        .layer(from_fn(hand_back))
        .layer(ScopeLayer::new().seed(seed))
        .layer(from_fn(identity::sign_in))
}

/// A page that never ends.
fn open() -> impl IntoView {
    view! { <ScopeProvider>"open"<Suspense>{Suspend::new(pending::<()>())}</Suspense></ScopeProvider> }
}

async fn visit(app: &Router, method: &str, path: &str, visitor: &str) -> Response {
    let request = Request::builder().method(method).uri(path);
    let request = request.header("cookie", format!("visitor={visitor}"));
    let response = app.clone().oneshot(request.body(Body::empty()).unwrap()).await.unwrap();
    assert_eq!(response.status(), 200, "{path}");
    response
}

async fn text(response: Response) -> String {
    String::from_utf8(to_bytes(response.into_body(), usize::MAX).await.unwrap().to_vec()).unwrap()
}

fn scope_of(response: &Response) -> Scope {
    response.extensions().get::<Scope>().expect("it is handed back").clone()
}

/// Leaves Eve's root owner on this thread, as a page does that no `ScopeLayer` is around.
async fn leave_a_root_behind() -> Response {
    _ = any_spawner::Executor::init_tokio();
    let scope = Scope::for_request();
    scope.set(&USER, "Eve".into());
    let page = get(leptos_axum::render_app_to_stream(open));
    let app = Router::new().route("/", page).layer(axum::Extension(scope));
    let response = visit(&app, "GET", "/", "Eve").await;
    assert_eq!(identity::from_framework().as_deref(), Some("Eve"));
    response
}

#[tokio::test]
async fn code_that_runs_before_any_render_sees_no_leftover() {
    let handler = async |RequestScope(scope)| {
        scope.service::<Seen>().note("handler");
        use_everything(&scope).await;
        "done"
    };
    let _eve = leave_a_root_behind().await;
    let response = visit(&served(Router::new().route("/", get(handler))), "GET", "/", "Ada").await;
    let seen = scope_of(&response).service::<Seen>();
    seen.ran(&[&EVERYTHING[..], &["handler"]].concat(), "nobody Ada Ada");
}

#[tokio::test]
async fn a_scope_that_no_layer_made_sees_no_leftover() {
    let _eve = leave_a_root_behind().await;
    let scope = identity::span_for("Ada").in_scope(Scope::for_request);
    scope.set(&USER, "Ada".into());
    scope.provide(Seen::default());
    use_everything(&scope).await;
    scope.service::<Seen>().ran(&EVERYTHING, "nobody Ada Ada");
}

#[tokio::test]
async fn a_bare_task_gets_no_request_scope() {
    let in_task = async || tokio::spawn(async { scopeloom_leptos::request_scope() }).await.unwrap();
    let app = served(Router::new());
    let _ada = visit(&app, "GET", "/open", "Ada").await;
    assert_eq!((Owner::current(), in_task().await), (None, None));
    let _eve = leave_a_root_behind().await;
    assert_eq!(in_task().await, None);
}

#[tokio::test]
async fn a_task_that_leptos_spawns_on_the_root_owner_gets_its_request_scope() {
    let page = || {
        let (answer, answered) = oneshot::channel();
        leptos::task::spawn(async {
            _ = answer
                .send(names([scopeloom_leptos::request_scope().map(|scope| scope.get(&USER))]))
        });
        view! { <Suspense>{Suspend::new(async { answered.await.ok() })}</Suspense> }
    };
    let app = served(Router::new().route("/", get(leptos_axum::render_app_async(page))));
    assert!(text(visit(&app, "GET", "/", "Ada").await).await.contains("Ada"));
}

#[tokio::test]
async fn a_page_that_drives_another_requests_scope_lends_it_nothing_and_loses_nothing() {
    let ada = visit(&served(Router::new()), "GET", "/open", "Ada").await;
    let adas = scope_of(&ada);
    let page = move || {
        let (adas, account) = (adas.clone(), expect_context::<StoredValue<Account>>());
        let meddle = async move {
            use_everything(&adas).await;
            let boom = adas.resolve(&COUNT).on_change(|| std::panic::resume_unwind(Box::new(())));
            assert!(catch_unwind(AssertUnwindSafe(|| adas.set(&COUNT, 2))).is_err());
            drop(boom);
            format!("{} {}", who(), account.get_value().0)
        };
        view! { <Suspense>{Suspend::new(meddle)}</Suspense> }
    };
    let page = get(leptos_axum::render_app_async_with_context(provide_account, page));
    let html = text(visit(&served(Router::new().route("/", page)), "GET", "/", "Bob").await).await;
    assert!(html.contains("Bob Bob Bob Bob"), "{html}");
    scope_of(&ada).service::<Seen>().ran(&EVERYTHING, "Ada Ada Ada");
}

#[tokio::test]
async fn a_cancelled_task_is_dropped_in_its_context_and_a_save_keeps_its_span_past_the_end() {
    let ada = visit(&served(Router::new()), "GET", "/open", "Ada").await;
    let scope = scope_of(&ada);
    let seen = scope.service::<Seen>();
    let notes = NotesDrop(seen.clone());
    scope.spawn(async move {
        let _notes = notes;
        pending().await
    });
    scope.set(&STORED, 1);
    seen.take();
    let _eve = leave_a_root_behind().await;
    drop(ada);
    assert!(scope.is_disposed());
    let both = async {
        while seen.0.lock().unwrap().len() < 2 {
            tokio::task::yield_now().await;
        }
    };
    tokio::time::timeout(harness::PATIENCE, both).await.expect("the drop and the save");
    let lines = seen.take();
    assert!(lines.iter().all(|line| line.contains(" Ada") && !line.contains("Eve")), "{lines:?}");
}

#[tokio::test]
async fn a_loaders_closure_has_the_contexts_of_the_component_that_starts_it() {
    static THEME: AsyncAtom<Option<String>, String> = AsyncAtom::load(|_| {
        let theme = use_context::<&str>().map(str::to_owned);
        async { Ok(theme) }
    })
    .hydrate("theme");
    let page = || {
        let themed = || {
            let theme = use_async(&THEME);
            view! { <Suspense><b>{move || theme.get()}</b></Suspense> }
        };
        view! { <ScopeProvider><leptos::context::Provider value="dark">{themed()}</leptos::context::Provider></ScopeProvider> }
    };
    let app = served(Router::new().route("/", get(leptos_axum::render_app_async(page))));
    assert!(text(visit(&app, "GET", "/", "Ada").await).await.contains("<b>dark</b>"));
}

#[tokio::test]
async fn a_handle_under_another_requests_arena_reads_nothing() {
    let handles = Arc::new(Mutex::new(Vec::new()));
    let kept = handles.clone();
    let page = move || {
        provide_scope(None);
        kept.lock().unwrap().push((use_readable(&USER), Owner::current().unwrap()));
        view! { "open"<Suspense>{Suspend::new(pending::<()>())}</Suspense> }
    };
    let app = served(Router::new().route("/", get(leptos_axum::render_app_to_stream(page))));
    let _open = (visit(&app, "GET", "/", "Ada").await, visit(&app, "GET", "/", "Bob").await);
    let [(adas, _), (bobs, bobs_owner)] = &handles.lock().unwrap()[..] else { panic!("two pages") };
    let read = bobs_owner.with(|| (adas.try_get_untracked(), bobs.try_get_untracked()));
    assert_eq!(read, (None, Some("Bob".to_owned())));
}

#[tokio::test]
async fn a_loader_cannot_throw_into_another_requests_error_boundary() {
    use leptos::error::{Error, ErrorHook, ErrorId, set_error_hook, throw};

    struct Boundary(Seen);

    impl ErrorHook for Boundary {
        fn throw(&self, _: Error) -> ErrorId {
            self.0.note("thrown");
            ErrorId::default()
        }

        fn clear(&self, _: &ErrorId) {}
    }

    let (eves, scope) = (Seen::default(), Scope::for_request());
    let _left = set_error_hook(Arc::new(Boundary(eves.clone())));
    let load = scope.async_value(|| async { Ok::<_, ()>(throw(std::fmt::Error)) });
    load.ready().await.unwrap();
    assert_eq!(eves.take().len(), 0);
    throw(std::fmt::Error);
    assert_eq!(eves.take().len(), 1);
}

#[tokio::test]
async fn a_client_that_leaves_during_a_loaders_look_up_does_not_take_the_page_from_under_it() {
    // The look-up borrows the root while it has the provider's owner locked. If that borrow were the
    // root's last, the thread would deadlock, so this looks at who holds the root instead.
    let mut ada = Some(visit(&served(Router::new()), "GET", "/open", "Ada").await);
    let (scope, (sender, seen)) = (scope_of(ada.as_ref().unwrap()), oneshot::channel());
    scope.spawn(async move {
        drop(ada.take());
        _ = sender.send(identity::from_framework());
    });
    assert_eq!(seen.await.unwrap().as_deref(), Some("Ada"));
    assert!(scope.is_disposed());
}

#[tokio::test]
async fn a_handlers_own_signals_outlast_an_await() {
    let handler = async || {
        let owner = Owner::new();
        let kept = owner.with(|| StoredValue::new("kept"));
        tokio::spawn(async { Owner::new().set() }).await.unwrap();
        kept.get_value()
    };
    let app = served(Router::new().route("/", get(handler)));
    assert_eq!(text(visit(&app, "GET", "/", "Ada").await).await, "kept");
}

#[tokio::test]
async fn an_owner_that_requests_share_is_not_taken_for_one_of_theirs() {
    let shared = Owner::new();
    let set_by_handler = shared.clone();
    let app = served(Router::new().route("/", get(async move || set_by_handler.set())));
    let _ada = visit(&app, "GET", "/", "Ada").await;
    assert_eq!(shared.with(scopeloom_leptos::request_scope), None);
}

/// Uses the request's scope with a spawner, so that other tasks than the function's poll its work.
async fn use_everything_with_a_spawner(scope: Option<Scope>) -> String {
    let scope = scope.expect("the layer made one");
    scope.set_spawner(|future| _ = tokio::spawn(future));
    let (done, finished) = oneshot::channel();
    let own = scope.clone();
    scope.spawn(async move {
        use_everything(&own).await;
        _ = done.send(());
    });
    finished.await.unwrap();
    scope.service::<Seen>().ran(&EVERYTHING, "Ada Ada Ada");
    "done".to_owned()
}

#[server(prefix = "/leptos", endpoint = "everything")]
async fn everything_in_leptos() -> Result<String, ServerFnError> {
    assert_eq!(Owner::current().unwrap().parent(), None);
    Ok(use_everything_with_a_spawner(scopeloom_leptos::request_scope()).await)
}

#[tokio::test]
async fn a_leptos_server_function_lends_its_context_to_its_scope() {
    let app = served(Router::new().route("/leptos/{name}", post(leptos_axum::handle_server_fns)));
    let _eve = leave_a_root_behind().await;
    assert!(text(visit(&app, "POST", "/leptos/everything", "Ada").await).await.contains("done"));
}

/// Whether its owner has a parent, and whether a hook finds a scope.
#[server(prefix = "/leptos", endpoint = "stumble")]
async fn stumble() -> Result<(bool, bool), ServerFnError> {
    Ok((Owner::current().unwrap().parent().is_some(), use_scope().is_some()))
}

#[tokio::test]
async fn with_no_layer_a_server_function_does_not_find_the_provider_on_a_leftover_root() {
    _ = any_spawner::Executor::init_tokio();
    let page = || {
        provide_scope(None);
        view! { "open"<Suspense>{Suspend::new(pending::<()>())}</Suspense> }
    };
    let app = Router::new()
        .route("/", get(leptos_axum::render_app_to_stream(page)))
        .route("/leptos/{name}", post(leptos_axum::handle_server_fns));
    let _eve = visit(&app, "GET", "/", "Eve").await;
    assert_eq!(text(visit(&app, "POST", "/leptos/stumble", "Ada").await).await, "[true,false]");
}

mod in_dioxus {
    use dioxus::prelude::*;
    use scopeloom::Scope;

    #[get("/dioxus/everything")]
    async fn everything() -> Result<String> {
        Ok(super::use_everything_with_a_spawner(scopeloom_dioxus::request_scope()).await)
    }

    #[get("/dioxus/meddle", other: axum::Extension<Other>)]
    async fn meddle() -> Result<String> {
        super::use_everything(&other.0.0).await;
        Ok(super::who())
    }

    #[get("/dioxus/locked")]
    async fn locked() -> Result<String> {
        use scopeloom::Subscribable;

        let request = dioxus::fullstack::FullstackContext::current().expect("a request");
        let parts = request.parts_mut();
        let scope = parts.extensions.get::<Scope>().expect("the layer made one");
        let (sender, calls) = std::sync::mpsc::channel();
        for scope in [scope.clone(), Scope::for_request()] {
            let sender = sender.clone();
            let _subscription = scope.resolve(&super::COUNT).on_change(move || _ = sender.send(()));
            scope.set(&super::COUNT, 1);
        }
        Ok(calls.try_iter().count().to_string())
    }

    /// Makes a scope of its own, and has a spawner run its work.
    #[get("/dioxus/fork")]
    async fn fork() -> Result<String> {
        let scope = scopeloom_dioxus::request_scope().map(|scope| scope.fork());
        Ok(super::use_everything_with_a_spawner(scope).await)
    }

    #[derive(Clone)]
    pub struct Other(pub Scope);
}

fn dioxus_functions() -> Router {
    Router::new().register_server_functions().with_state(FullstackState::headless())
}

#[tokio::test]
async fn a_dioxus_server_function_lends_its_context_to_its_scope_which_is_still_freed() {
    let response = visit(&served(dioxus_functions()), "GET", "/dioxus/everything", "Ada").await;
    let scope = scope_of(&response);
    assert!(text(response).await.contains("done"));
    assert!(scope.is_disposed());
}

#[tokio::test]
async fn a_scope_that_a_dioxus_server_function_makes_has_its_request() {
    let response = visit(&served(dioxus_functions()), "GET", "/dioxus/fork", "Ada").await;
    assert!(text(response).await.contains("done"));
}

#[tokio::test]
async fn a_dioxus_server_function_can_use_a_scope_while_it_holds_its_requests_parts() {
    let app = served(dioxus_functions());
    let response =
        tokio::time::timeout(harness::PATIENCE, visit(&app, "GET", "/dioxus/locked", "Ada"));
    assert_eq!(text(response.await.expect("no deadlock")).await, r#""2""#);
}

#[tokio::test]
async fn a_scope_that_is_kept_in_the_request_that_made_it_has_that_request_and_is_freed() {
    use dioxus::fullstack::FullstackContext;

    let (parts, ()) =
        Request::get("/").header("cookie", "visitor=Ada").body(()).unwrap().into_parts();
    let function = async {
        let scope = Scope::for_request();
        let load = scope.async_value(|| async { Ok::<_, ()>(identity::from_framework()) });
        assert_eq!(load.ready().await.unwrap().as_deref(), Some("Ada"));
        FullstackContext::current().unwrap().parts_mut().extensions.insert(scope.clone());
        scopeloom_dioxus::request_scope().unwrap().downgrade()
    };
    assert_eq!(FullstackContext::new(parts).scope(function).await.upgrade(), None);
}

#[tokio::test]
async fn a_dioxus_server_function_lends_nothing_to_another_requests_scope() {
    let plain = served(Router::new().route("/", get(async || "plain")));
    let ada = visit(&plain, "GET", "/", "Ada").await;
    let app = dioxus_functions().layer(axum::Extension(in_dioxus::Other(scope_of(&ada))));
    let answer = text(visit(&served(app), "GET", "/dioxus/meddle", "Bob").await).await;
    assert_eq!(answer, r#""Bob Bob Bob""#);
    scope_of(&ada).service::<Seen>().ran(&EVERYTHING, "nobody Ada Ada");
}

#[test]
fn a_dioxus_component_lends_nothing_to_another_requests_scope() {
    use dioxus::{fullstack::FullstackContext, prelude::*};

    let adas = Scope::for_request();
    let (sender, seen) = std::sync::mpsc::channel();
    let _subscription = adas.resolve(&COUNT).on_change(move || {
        let account = try_consume_context::<Account>().map(|account| account.0);
        sender.send(names([identity::from_framework(), account])).unwrap();
    });
    let (bobs, ()) =
        Request::get("/").header("cookie", "visitor=Bob").body(()).unwrap().into_parts();
    let dom = VirtualDom::new(VNode::empty)
        .with_root_context(FullstackContext::new(bobs))
        .with_root_context(Account("Bob".into()));
    dom.in_scope(ScopeId::ROOT, || {
        adas.set(&COUNT, 1);
        assert_eq!(identity::from_framework().as_deref(), Some("Bob"));
    });
    assert_eq!(seen.try_recv().unwrap(), [NOBODY; 2].join(" "));
}

#[tokio::test]
async fn a_plain_scope_has_a_requests_context_only_while_it_serves_the_render() {
    let scope = Scope::new();
    scope.provide(Seen::default());
    scope.resolve(&LOAD);
    let (seen, given) = (scope.service::<Seen>(), scope.clone());
    seen.take();
    let page = move || {
        let (scope, settled) = (given.clone(), given.settled());
        view! { <ScopeProvider scope><Suspense>{Suspend::new(settled)}</Suspense></ScopeProvider> }
    };
    let app = served(Router::new().route("/", get(leptos_axum::render_app_async(page))));
    text(visit(&app, "GET", "/", "Ada").await).await;
    seen.ran(&["future"], "Ada Ada Ada");
    scope.resolve(&LOAD).refresh();
    scope.settled().await;
    seen.ran(&["closure", "future"], &[NOBODY; 3].join(" "));
}
