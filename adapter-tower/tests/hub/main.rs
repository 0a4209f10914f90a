//! Shared values and event streams.

mod limits;
#[cfg(feature = "redis")]
mod processes;
mod streams;

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Router,
    body::{Body, BodyDataStream, to_bytes},
    extract::Path,
    http::Request,
    routing::get,
};
use futures::{StreamExt, future::join_all};
use scopeloom::{AsyncFamily, Atom, BoxFuture, Scope};
use scopeloom_tower::{Hub, RequestScope, ScopeLayer};
use tokio::sync::watch;
use tower::ServiceExt;

static USER: Atom<&str> = Atom::new(|| "nobody");

#[derive(Clone, Default)]
struct Database {
    calls: Arc<Mutex<Vec<String>>>,
    is_held: watch::Sender<bool>,
}

impl Database {
    fn calls(&self) -> usize {
        self.calls.lock().unwrap().len()
    }

    async fn has_had(&self, calls: usize) {
        while self.calls() < calls {
            tokio::task::yield_now().await;
        }
    }
}

/// Gives the key, whom it was loaded for, and the number of the call. Some keys go wrong the first time.
fn query(scope: &Scope, key: &str) -> BoxFuture<Result<String, String>> {
    let (database, key, scope) = (scope.service::<Database>(), key.to_owned(), scope.clone());
    Box::pin(async move {
        database.calls.lock().unwrap().push(key.clone());
        let number = database.calls();
        _ = database.is_held.subscribe().wait_for(|is_held| !is_held).await;
        let current =
            scopeloom::adapter::current_request().map_or("nobody", |request| request.get(&USER));
        match (key.as_str(), number) {
            ("fails", 1) => Err("down".to_owned()),
            ("panics", 1) => std::panic::resume_unwind(Box::new(())),
            ("hangs", 1) => std::future::pending().await,
            _ => Ok(format!("{key} {} {current} {number}", scope.get(&USER))),
        }
    })
}

type Texts = AsyncFamily<String, String, String>;
const HOUR: Duration = Duration::from_secs(3600);
const BRIEFLY: Duration = Duration::from_millis(50);

static KEPT: Texts =
    Texts::load(|scope, key| query(scope, key)).shared(HOUR).tags(|key| vec![key.clone()]);
static BRIEF: Texts = Texts::load(|scope, key| query(scope, key)).shared(BRIEFLY);
static LIMITED: Texts = Texts::load(|scope, key| query(scope, key))
    .shared(HOUR)
    .time_limit(Duration::from_secs(2), || "late".to_owned());
static BATCHED: Texts = Texts::batched(
    |scope, keys: Vec<String>| {
        let call = query(scope, "batch");
        async { call.await.map(|_| keys.into_iter().map(|key| (key.clone(), key))) }
    },
    Clone::clone,
)
.shared(HOUR);

fn site(hub: &Hub) -> (Router, Database) {
    let (template, database) = (Scope::new(), Database::default());
    template.provide(database.clone());
    let page = |family: &'static Texts| {
        get(move |scope: RequestScope, Path(keys): Path<String>| async move {
            let loads =
                keys.split(',').map(|key| scope.resolve(family.key(key.to_owned())).try_ready());
            let results = join_all(loads).await.into_iter();
            results
                .map(|result| result.unwrap_or_else(|error| format!("{error:?}")))
                .collect::<String>()
        })
    };
    let layer = ScopeLayer::new()
        .template(template)
        .hub(hub.clone())
        .seed(|scope, _| scope.set(&USER, "Ada"));
    let routes = [("kept", &KEPT), ("brief", &BRIEF), ("limited", &LIMITED), ("batched", &BATCHED)]
        .into_iter();
    let app = routes.fold(Router::new(), |app, (name, family)| {
        app.route(&format!("/{name}/{{keys}}"), page(family))
    });
    (app.layer(layer), database)
}

fn fetch(app: &Router, path: &str) -> impl Future<Output = String> + use<> {
    let response = app.clone().oneshot(Request::get(path).body(Body::empty()).unwrap());
    async {
        String::from_utf8(
            to_bytes(response.await.unwrap().into_body(), 1 << 20).await.unwrap().into(),
        )
        .unwrap()
    }
}

/// Fails the test if `step` hangs.
async fn in_time<T>(step: impl Future<Output = T>) -> T {
    tokio::time::timeout(harness::PATIENCE, step).await.expect("it hangs")
}

async fn eventually(mut holds: impl FnMut() -> bool) {
    in_time(async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_thousand_requests_at_once_make_one_load_that_is_no_visitors_and_outlives_the_first() {
    let (app, database) = site(&Hub::new());
    database.is_held.send_replace(true);
    let first = tokio::spawn(fetch(&app, "/kept/a"));
    database.has_had(1).await;
    first.abort();
    let crowd: Vec<_> = (0..1000).map(|_| tokio::spawn(fetch(&app, "/kept/a"))).collect();
    tokio::time::sleep(BRIEFLY).await;
    database.is_held.send_replace(false);
    for page in crowd {
        assert_eq!(page.await.unwrap(), "a nobody nobody 1");
    }
    assert_eq!(database.calls(), 1);
}

#[tokio::test]
async fn an_announcement_drops_the_values_with_its_tag_even_one_that_is_loading() {
    let hub = Hub::new();
    let (app, database) = site(&hub);
    fetch(&app, "/kept/b").await;
    database.is_held.send_replace(true);
    let early = tokio::spawn(fetch(&app, "/kept/a"));
    database.has_had(2).await;
    hub.announce("a");
    database.is_held.send_replace(false);
    assert!(early.await.unwrap().ends_with('2'));
    assert!(fetch(&app, "/kept/a").await.ends_with('3'));
    assert!(fetch(&app, "/kept/b").await.ends_with('1'));
    hub.announce_all();
    assert!(fetch(&app, "/kept/b").await.ends_with('4'));
}

#[tokio::test]
async fn a_load_that_fails_panics_or_hangs_ends_its_requests_and_is_not_kept() {
    for (path, first) in [
        ("/kept/fails", r#"Failed("down")"#),
        ("/kept/panics", "Cancelled"),
        ("/limited/hangs", r#"Failed("late")"#),
    ] {
        let (app, _) = site(&Hub::new());
        assert_eq!(fetch(&app, path).await, first);
        tokio::time::sleep(BRIEFLY).await;
        assert!(fetch(&app, path).await.ends_with('2'));
    }
}

#[tokio::test]
async fn values_are_bounded_in_age_and_number() {
    let (app, database) = site(&Hub::with_capacity(10));
    fetch(&app, "/brief/a").await;
    tokio::time::sleep(BRIEFLY).await;
    assert!(fetch(&app, "/brief/a").await.ends_with('2'));
    for key in (0..1000).chain([999, 0]) {
        fetch(&app, &format!("/kept/{key}")).await;
    }
    assert_eq!(database.calls(), 2 + 1000 + 1);
}

#[tokio::test]
async fn layers_with_different_templates_do_not_share() {
    let hub = Hub::new();
    for (app, database) in [site(&hub), site(&hub)] {
        fetch(&app, "/kept/a").await;
        assert_eq!(database.calls(), 1);
    }
}

#[tokio::test]
async fn the_members_that_a_request_lacks_are_one_batch() {
    let (app, database) = site(&Hub::new());
    assert_eq!(fetch(&app, "/batched/a,b,c").await, "abc");
    assert_eq!(fetch(&app, "/batched/c,a").await, "ca");
    assert_eq!(database.calls(), 1);
}

fn listen(hub: &Hub, query: &str) -> BodyDataStream {
    let uri = format!("/live?{query}").parse().unwrap();
    hub.events(&uri, |tag| tag != "secret").into_body().into_data_stream()
}

async fn next(stream: &mut BodyDataStream) -> Option<String> {
    let event = String::from_utf8(stream.next().await?.unwrap().into()).unwrap();
    Some(event.trim().trim_start_matches("data: ").to_owned())
}

#[tokio::test]
async fn a_page_hears_what_it_may_and_all_after_a_gap() {
    let hub = Hub::new();
    for query in ["", "age=", "age=x", "age=60000", "age=18446744073709551615"] {
        assert_eq!(next(&mut listen(&hub, query)).await.unwrap(), "null", "{query}");
    }
    tokio::time::sleep(BRIEFLY).await;
    let mut page = listen(&hub, "x=1&age=0");
    assert_eq!(next(&mut page).await.unwrap(), "[]");
    ["a", "secret", "two\r\nlines", "a"].into_iter().for_each(|tag| hub.announce(tag));
    assert_eq!(next(&mut page).await.unwrap(), r#"["a","two\r\nlines"]"#);

    // It has fallen too far behind.
    (0..2000).for_each(|number| hub.announce(&number.to_string()));
    assert_eq!(next(&mut page).await.unwrap(), "null");
    hub.close();
    assert_eq!(next(&mut page).await, None);
}

#[tokio::test]
async fn a_page_whose_may_hear_panics_is_told_of_all_and_its_stream_goes_on() {
    let hub = Hub::new();
    let uri = format!("/live?position={}", hub.position()).parse().unwrap();
    let may_hear = |tag: &str| tag != "odd" || std::panic::resume_unwind(Box::new(()));
    let mut page = hub.events(&uri, may_hear).into_body().into_data_stream();
    next(&mut page).await;
    for (tag, data) in [("odd", "null"), ("a", r#"["a"]"#)] {
        hub.announce(tag);
        assert_eq!(next(&mut page).await.unwrap(), format!("id: {}\ndata: {data}", hub.position()));
    }
}

#[tokio::test]
async fn a_value_whose_weigher_panics_is_served_and_not_kept() {
    let hub = Hub::builder().weigher(|_: &String| std::panic::resume_unwind(Box::new(()))).build();
    let (app, _) = site(&hub);
    assert_eq!(fetch(&app, "/kept/a").await, "a nobody nobody 1");
    assert_eq!(fetch(&app, "/kept/a").await, "a nobody nobody 2");
}
