//! The layer, in a real axum router.

use std::sync::mpsc;

use axum::{
    Router,
    body::{Body, to_bytes},
    http::{HeaderValue, Request, Response},
    routing::get,
};
use futures::{FutureExt, StreamExt, stream};
use scopeloom::{Atom, RequestCookies, Scope};
use scopeloom_tower::{RequestScope, ScopeLayer};
use tower::ServiceExt;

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
