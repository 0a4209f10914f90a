//! Dioxus's incremental rendering, which serves one visitor's render to all.

use std::{
    pin::pin,
    sync::{Arc, Mutex},
};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::Request,
    response::Response,
    routing::get,
};
use conformance::{
    host::Visitor,
    server::{dioxus_index, seed},
    with_dioxus::App,
};
use dioxus::server::{FullstackState, IncrementalRendererConfig, ServeConfig};
use futures::FutureExt;
use harness::eventually;
use scopeloom_tower::ScopeLayer;
use tower::ServiceExt;

/// Takes the visitor from a cookie, since the query is part of the cache's key.
struct Site {
    app: Router,
    name: &'static str,
    /// No render begins while it is locked.
    gate: Arc<Mutex<()>>,
}

impl Site {
    fn new(name: &'static str, configure: fn(ServeConfig) -> ServeConfig) -> Self {
        dioxus_index();
        let folder = format!("{}/{name}", env!("CARGO_TARGET_TMPDIR"));
        let cache = IncrementalRendererConfig::new().static_dir(folder).clear_cache(true);
        let gate = Arc::new(Mutex::new(()));
        let passed = gate.clone();
        let config =
            ServeConfig::new().incremental(cache).context_provider(move || drop(passed.lock()));
        let state = FullstackState::new(configure(config), App);
        let app = Router::new().route("/dioxus/{case}", get(FullstackState::render_handler));
        Self { app: app.with_state(state).layer(ScopeLayer::new().seed(seed)), name, gate }
    }

    fn visitor(&self, user: &str) -> Arc<Visitor> {
        Visitor::named(&format!("{}-{user}", self.name))
    }

    fn ask(&self, user: &str) -> impl Future<Output = Response> + use<> {
        let cookie = format!("visitor={}-{user}", self.name);
        let request = Request::get("/dioxus/streams").header("cookie", cookie).body(Body::empty());
        self.app.clone().oneshot(request.unwrap()).map(Result::unwrap)
    }

    async fn page(&self, user: &str) -> String {
        let body = to_bytes(self.ask(user).await.into_body(), 1 << 20).await.unwrap();
        String::from_utf8(body.into()).unwrap()
    }

    /// Asserts that the first visitor's render ends, and that the next visitor gets a whole new one.
    async fn has_cached_nothing(&self) {
        assert!(eventually(|| self.visitor("first").count("freed") == 1));
        let html = self.page("next").await;
        assert!(html.contains(&format!("slow {}-next", self.name)), "{html}");
    }

    /// The first visitor leaves during a load, before the handler has answered.
    async fn is_left_early(&self) {
        let first = self.visitor("first");
        first.hold("slow");
        let mut response = pin!(self.ask("first"));
        // Or a stream's first part could be ready within this one poll.
        let closed = self.gate.lock();
        assert!(response.as_mut().now_or_never().is_none());
        drop(closed);
        assert!(eventually(|| first.count("load slow") == 1));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_render_that_is_left_during_a_load_is_not_cached() {
    let site = Site::new("left", |config| config);
    site.is_left_early().await;
    site.has_cached_nothing().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stream_that_is_left_before_its_response_is_taken_ends_and_is_not_cached() {
    let site = Site::new("untaken", ServeConfig::enable_out_of_order_streaming);
    site.is_left_early().await;
    site.has_cached_nothing().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stream_that_is_left_halfway_is_not_cached() {
    let site = Site::new("halfway", ServeConfig::enable_out_of_order_streaming);
    site.visitor("first").hold("slow");
    drop(site.ask("first").await);
    site.has_cached_nothing().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_request_that_is_left_before_its_render_begins_caches_no_blank_page() {
    /// A root context, which goes when its `VirtualDom` does.
    struct Witness;
    impl Drop for Witness {
        fn drop(&mut self) {
            Visitor::named("unbegun-first").note("render ended".to_owned());
        }
    }
    let site = Site::new("unbegun", |config| config.context_provider(|| Witness));
    let closed = site.gate.lock();
    assert!(site.ask("first").now_or_never().is_none());
    drop(closed);
    assert!(eventually(|| site.visitor("first").count("render ended") == 1));
    site.has_cached_nothing().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn state_from_a_request_is_warned_of_by_key_once_a_page_comes_from_the_cache() {
    let site = Site::new("seeded", |config| config);
    for user in ["first", "second", "third"] {
        assert!(site.page(user).await.contains("slow seeded-first"));
    }
    let warnings = |user, key| site.visitor(user).count(&format!("error SharedCache {key}"));
    assert_eq!(["user", "slow", "other", ""].map(|key| warnings("second", key)), [1, 1, 1, 3]);
    assert_eq!(warnings("first", "") + warnings("third", ""), 0);
}
