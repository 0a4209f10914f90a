//! What the shared values may cost, when visitors choose the keys and loaders hang.

use std::{sync::Arc, time::Duration};

use axum::{Router, extract::Path, routing::get};
use scopeloom::{AsyncFamily, Scope};
use scopeloom_tower::{Hub, RequestScope, ScopeLayer};

use super::{BRIEFLY, Database, HOUR, Texts, eventually, fetch};

/// Each value and each hanging load holds a clone, so the count tells how many are in memory.
type Token = Arc<()>;

const KIB: usize = 1024;

/// A text of as many KiB as the key begins with, as in `10-a`. Any other key is an error.
fn text(scope: &Scope, key: &str) -> impl Future<Output = Result<String, String>> + use<> {
    scope.service::<Database>().calls.lock().unwrap().push(key.to_owned());
    let size = key.split_once('-').and_then(|(size, _)| size.parse::<usize>().ok());
    std::future::ready(size.map(|size| "x".repeat(size * KIB)).ok_or_else(String::new))
}

async fn hang<T>(token: Token) -> T {
    let _held = token;
    std::future::pending().await
}

static TEXT: Texts = Texts::load(|scope, key| text(scope, key)).hydrate("text").shared(HOUR);
static NO_JSON: Texts = Texts::load(|scope, key| text(scope, key)).shared(HOUR);
static HELD: AsyncFamily<String, Token, String> =
    AsyncFamily::load(|scope, _: &String| std::future::ready(Ok(scope.service::<Token>())))
        .shared(HOUR)
        .tags(|key| vec![key.clone()]);
static HANGS: Texts = Texts::load(|scope, _| hang(scope.service()))
    .shared(HOUR)
    .time_limit(BRIEFLY, || "late".to_owned());
static BATCH_HANGS: Texts = Texts::batched(
    |scope, _: Vec<String>| hang::<Result<Vec<(String, String)>, String>>(scope.service()),
    Clone::clone,
)
.shared(HOUR)
.time_limit(BRIEFLY, || "late".to_owned());

struct Site {
    app: Router,
    database: Database,
    token: Token,
}

impl Site {
    fn new(hub: &Hub) -> Self {
        let (template, database, token) = (Scope::new(), Database::default(), Token::default());
        template.provide(database.clone());
        template.provide(token.clone());
        let length = |family: &'static Texts| {
            get(move |scope: RequestScope, Path(key): Path<String>| async move {
                let text = scope.resolve(family.key(key)).ready().await;
                text.map(|text| (text.len() / KIB).to_string())
            })
        };
        let held = async |scope: RequestScope, Path(key): Path<String>| {
            scope.resolve(HELD.key(key)).ready().await.map(drop)
        };
        let app = Router::new()
            .route("/text/{key}", length(&TEXT))
            .route("/no-json/{key}", length(&NO_JSON))
            .route("/hangs/{key}", length(&HANGS))
            .route("/batch-hangs/{key}", length(&BATCH_HANGS))
            .route("/held/{key}", get(held))
            .layer(ScopeLayer::new().template(template).hub(hub.clone()));
        Self { app, database, token }
    }

    /// Whether a request for `path` is answered without a load.
    async fn has_kept(&self, path: &str) -> bool {
        let before = self.database.calls();
        fetch(&self.app, path).await;
        self.database.calls() == before
    }

    async fn comes_to_hold(&self, count: usize) {
        // The test and the template hold one each.
        eventually(|| Arc::strong_count(&self.token) == 2 + count).await;
    }
}

#[tokio::test]
async fn errors_evict_no_value() {
    let site = Site::new(&Hub::with_capacity(10));
    fetch(&site.app, "/text/1-good").await;
    for key in 0..1000 {
        fetch(&site.app, &format!("/text/{key}")).await;
    }
    assert!(site.has_kept("/text/1-good").await);
}

#[tokio::test]
async fn an_announcement_frees_its_values() {
    let hub = Hub::new();
    let site = Site::new(&hub);
    for key in ["a", "b", "c"] {
        fetch(&site.app, &format!("/held/{key}")).await;
    }
    site.comes_to_hold(3).await;
    hub.announce("b");
    site.comes_to_hold(2).await;
    hub.announce_all();
    site.comes_to_hold(0).await;
}

#[tokio::test]
async fn loads_that_hang_past_their_time_limit_are_dropped() {
    let site = Site::new(&Hub::new());
    for path in ["/hangs/a", "/hangs/b", "/hangs/c", "/batch-hangs/a"] {
        assert_eq!(fetch(&site.app, path).await, "late");
    }
    site.comes_to_hold(0).await;

    // Also one whose request has gone.
    _ = tokio::time::timeout(Duration::from_millis(5), fetch(&site.app, "/hangs/d")).await;
    site.comes_to_hold(0).await;
}

#[tokio::test]
async fn values_are_bounded_by_their_json_and_the_longest_unused_goes_first() {
    let site = Site::new(&Hub::builder().max_bytes(100 * KIB as u64).build());
    for key in ["30-a", "30-b", "30-c", "30-a", "30-d"] {
        fetch(&site.app, &format!("/text/{key}")).await;
    }
    // Too large to keep, it is served and evicts nothing.
    assert_eq!(fetch(&site.app, "/text/100-e").await, "100");
    for (key, is_kept) in [("100-e", false), ("30-a", true), ("30-c", true), ("30-d", true)] {
        assert_eq!(site.has_kept(&format!("/text/{key}")).await, is_kept, "{key}");
    }
    assert!(!site.has_kept("/text/30-b").await);
}

#[tokio::test]
async fn a_key_counts_too() {
    let site = Site::new(&Hub::builder().max_bytes(10 * KIB as u64).build());
    let path = format!("/text/0-{}", "k".repeat(10 * KIB));
    fetch(&site.app, &path).await;
    assert!(!site.has_kept(&path).await);
}

#[tokio::test]
async fn the_apps_weigher_comes_before_json_and_serves_a_value_that_has_none() {
    let hub = Hub::builder().max_bytes(100 * KIB as u64).weigher(|text: &String| 10 * text.len());
    let site = Site::new(&hub.build());
    for (path, is_kept) in [("/text/20-a", false), ("/no-json/20-a", false), ("/no-json/5-a", true)]
    {
        fetch(&site.app, path).await;
        assert_eq!(site.has_kept(path).await, is_kept, "{path}");
    }
}

#[tokio::test]
async fn only_with_capacity_has_no_bound_in_bytes() {
    for (hub, is_kept) in [(Hub::new(), false), (Hub::with_capacity(10), true)] {
        let site = Site::new(&hub);
        // Past the limit on JSON, and so too large to weigh.
        fetch(&site.app, "/text/33000-a").await;
        assert_eq!(site.has_kept("/text/33000-a").await, is_kept);
    }
}
