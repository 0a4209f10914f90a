//! A Dioxus page has the status of the error that its load failed with.

use axum::{Router, body::Body, extract::Request, routing::get};
use conformance::server::dioxus_index;
use dioxus::{
    CapturedError,
    prelude::*,
    server::{FullstackState, ServeConfig},
};
use scopeloom_dioxus::prelude::*;
use tower::ServiceExt;

fn refused(code: u16) -> ServerFnError {
    ServerFnError::ServerError { message: "no".to_owned(), code, details: None }
}

static CAPTURED: AsyncAtom<u32, CapturedError> =
    AsyncAtom::load(|_| async { Ok(None.or_not_found("no such row")?) }).hydrate("a");
static DIRECT: AsyncAtom<u32, ServerFnError> =
    AsyncAtom::load(|_| async { Err(refused(401)) }).hydrate("b");
static PLAIN: AsyncAtom<u32, String> =
    AsyncAtom::load(|_| async { Err("down".to_owned()) }).hydrate("c");

async fn status_of(app: fn() -> Element) -> u16 {
    dioxus_index();
    let state = FullstackState::new(ServeConfig::new(), app);
    let router = Router::new().route("/", get(FullstackState::render_handler)).with_state(state);
    router.oneshot(Request::new(Body::empty())).await.unwrap().status().as_u16()
}

#[tokio::test]
async fn a_failed_load_gives_the_page_its_status() {
    macro_rules! page {
        ($load:ident) => {
            || {
                provide_scope(None);
                let value = use_async(&$load)?;
                rsx! { "{value}" }
            }
        };
    }
    assert_eq!(status_of(page!(CAPTURED)).await, 404);
    assert_eq!(status_of(page!(DIRECT)).await, 401);
    assert_eq!(status_of(page!(PLAIN)).await, 500);
}

#[tokio::test]
async fn a_boundary_can_still_downcast_to_the_load_error() {
    fn failing() -> Element {
        provide_scope(None);
        let error = match use_async(&DIRECT) {
            Err(RenderError::Error(error)) => error,
            other => return other.map(|_| VNode::placeholder()),
        };
        let found = error.downcast_ref::<LoadError<ServerFnError>>();
        Err(refused(if matches!(found, Some(LoadError::Failed(_))) { 418 } else { 400 }).into())
    }
    assert_eq!(status_of(failing).await, 418);
}
