//! The layer, in a real axum router.

use std::sync::mpsc;

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::ws::{Message, WebSocket, WebSocketUpgrade},
    http::{HeaderValue, Request, Response, StatusCode},
    response::Redirect,
    routing::get,
};
use futures::{FutureExt, StreamExt, stream};
use scopeloom::{Atom, RequestCookies, Scope};
use scopeloom_tower::{RequestScope, ScopeLayer};
use tower::{ServiceBuilder, ServiceExt};
use tower_http::cors::CorsLayer;

static USER: Atom<String> = Atom::new(String::new);

async fn text(response: Response<Body>) -> String {
    String::from_utf8(to_bytes(response.into_body(), 1000).await.unwrap().to_vec()).unwrap()
}

#[tokio::test]
async fn a_scope_is_forked_and_seeded_from_all_cookie_headers() {
    let template = Scope::new();
    template.set(&USER, "Dr ".into());
    let layer = ScopeLayer::new().template(template.clone()).seed(|scope, _| {
        let name = scope.service::<RequestCookies>().get("name").unwrap_or("who").to_owned();
        scope.update(&USER, |user| user.push_str(&name));
    });
    let app =
        Router::new().route("/", get(async |scope: RequestScope| scope.get(&USER))).layer(layer);
    let not_utf8 = HeaderValue::from_bytes(b"junk=\xff; name=\"Ada\"").unwrap();
    let request = Request::get("/").header("cookie", "a=1").header("cookie", not_utf8);
    assert_eq!(
        text(app.clone().oneshot(request.body(Body::empty()).unwrap()).await.unwrap()).await,
        "Dr Ada"
    );
    assert_eq!(text(app.oneshot(Request::new(Body::empty())).await.unwrap()).await, "Dr who");
    assert_eq!(template.get(&USER), "Dr ");
}

#[tokio::test]
async fn the_scope_lasts_until_the_body_ends_or_the_client_goes() {
    let (made, scopes) = mpsc::channel();
    let chunks = async |scope: RequestScope| {
        Body::from_stream(
            stream::repeat(()).take(2).map(move |()| scope.try_get(&USER).map(|_| "chunk")),
        )
    };
    let app = Router::new()
        .route("/", get(chunks))
        .route("/hang", get(std::future::pending::<()>))
        .layer(ScopeLayer::new().seed(move |scope, _| made.send(scope.clone()).unwrap()));
    let call = |path| app.clone().oneshot(Request::get(path).body(Body::empty()).unwrap());

    for chunks_read in [1, 3] {
        let mut body = call("/").await.unwrap().into_body().into_data_stream();
        let scope = scopes.recv().unwrap();
        assert!(body.by_ref().take(chunks_read).all(async |chunk| chunk.is_ok()).await);
        assert_eq!(scope.is_disposed(), chunks_read == 3);
        drop(body);
        assert!(scope.is_disposed());
    }
    assert!(call("/hang").now_or_never().is_none());
    assert!(scopes.recv().unwrap().is_disposed());
}

#[tokio::test]
async fn a_missing_layer_names_the_fix() {
    let app = Router::new().route("/", get(async |_: RequestScope| ()));
    let response = app.oneshot(Request::new(Body::empty())).await.unwrap();
    assert_eq!(response.status(), 500);
    assert!(text(response).await.contains("ScopeLayer::new()"));
}

#[tokio::test]
async fn a_layer_that_answers_by_itself_can_go_above() {
    let scopes = ScopeLayer::new().seed(|scope, _| scope.set(&USER, "Ada".into()));
    let app = Router::new().route("/", get(async |scope: RequestScope| scope.get(&USER)));
    let above = || ServiceBuilder::new().layer(CorsLayer::permissive());
    let awaiting = scopes.clone().seed_async(async |_, _| Ok::<_, StatusCode>(()));
    for app in [app.clone().layer(above().layer(scopes)), app.layer(above().layer(awaiting))] {
        for (method, body) in [("OPTIONS", ""), ("GET", "Ada")] {
            let request = Request::builder().method(method).body(Body::empty()).unwrap();
            let response = app.clone().oneshot(request).await.unwrap();
            assert_eq!(response.headers()["access-control-allow-origin"], "*");
            assert_eq!(text(response).await, body);
        }
    }
}

#[tokio::test]
async fn seeds_run_in_order_and_an_async_one_can_refuse_or_be_left() {
    let (made, scopes) = mpsc::channel();
    let add = |scope: &Scope, text| scope.update(&USER, |user| user.push_str(text));
    let layer = ScopeLayer::new()
        .seed(move |scope, _| made.send(scope.clone()).unwrap())
        .seed(move |scope, _| add(scope, "1"))
        .seed_async(move |scope, request| async move {
            tokio::task::yield_now().await;
            assert_eq!(scopeloom::adapter::current_request().as_ref(), Some(&scope));
            add(&scope, "2");
            if request.uri == "/private" { Err(Redirect::to("/sign-in")) } else { Ok(()) }
        })
        .seed(move |scope, request| {
            assert_ne!(request.uri, "/private");
            add(scope, "3");
        });
    let app = Router::new().fallback(async |scope: RequestScope| scope.get(&USER)).layer(layer);
    let call = |path| app.clone().oneshot(Request::get(path).body(Body::empty()).unwrap());

    assert_eq!(text(call("/").await.unwrap()).await, "123");
    let refused = call("/private").await.unwrap();
    assert_eq!(refused.headers()["location"], "/sign-in");
    assert_eq!(text(refused).await, "");
    assert!(call("/").now_or_never().is_none());
    assert_eq!(Vec::from_iter(scopes.try_iter().map(|scope| scope.is_disposed())), [true; 3]);
}

#[tokio::test]
async fn a_guard_keeps_the_scope_for_a_websocket_and_the_panic_without_one_names_it() {
    let (made, scopes) = mpsc::channel();
    let chat = async |RequestScope(scope), upgrade: WebSocketUpgrade| {
        let guard = scope.guard();
        upgrade.on_upgrade(async move |mut socket: WebSocket| {
            while let Some(Ok(Message::Text(_))) = socket.recv().await {
                socket.send(scope.get(&USER).into()).await.unwrap();
            }
            drop(guard);
            made.send(scope).unwrap();
        })
    };
    let layer = ScopeLayer::new().seed(|scope, _| scope.set(&USER, "Ada".into()));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(
        axum::serve(listener, Router::new().route("/", get(chat)).layer(layer)).into_future(),
    );

    let client = tokio::task::spawn_blocking(move || {
        let (mut socket, _) = tungstenite::connect(format!("ws://{address}/")).unwrap();
        socket.send("who?".into()).unwrap();
        assert_eq!(socket.read().unwrap(), "Ada".into());
        drop(socket);
        scopes.recv().unwrap()
    });
    let scope = client.await.unwrap();
    let panic = std::panic::catch_unwind(|| scope.get(&USER)).unwrap_err();
    assert!(panic.downcast_ref::<&str>().unwrap().contains("call `scope.guard()` in the handler"));
}
