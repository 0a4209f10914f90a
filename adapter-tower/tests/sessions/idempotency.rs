//! Making a change once, on each real store.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    time::Duration,
};

use axum::{Router, body::Body, http::Request, routing::post};
use futures::FutureExt;
use harness::{Folder, Postgres, Redis};
use scopeloom::{CurrentUser, Scope, adapter::idempotency_key};
use scopeloom_tower::{Idempotency, IdempotencyError, RequestScope, ScopeLayer};
use tokio::{sync::Notify, time::sleep};
use tower::ServiceExt;

type Answer = Result<u32, IdempotencyError>;

/// Work that takes a while, and gives how often any has been done.
fn count(made: &Arc<AtomicU32>, time: Duration) -> impl Future<Output = Answer> + use<> {
    let made = made.clone();
    sleep(time).map(move |()| Ok(made.fetch_add(1, Relaxed) + 1))
}

#[tokio::test]
async fn two_servers_on_one_store_make_a_change_once_for_each_key_and_user() {
    let (folder, redis, postgres) = (Folder::new(), Redis::start(), Postgres::start());
    let (file, memory) = (folder.path().join("keys.db"), Idempotency::new());
    let pairs = [
        (memory.clone(), memory),
        (Idempotency::sqlite(&file).await.unwrap(), Idempotency::sqlite(&file).await.unwrap()),
        (
            Idempotency::redis(&redis.url()).await.unwrap(),
            Idempotency::redis(&redis.url()).await.unwrap(),
        ),
        (
            Idempotency::postgres(&postgres.url()).await.unwrap(),
            Idempotency::postgres(&postgres.url()).await.unwrap(),
        ),
    ];
    let check = async |(one, other): (Idempotency, Idempotency)| {
        let made = Arc::new(AtomicU32::new(0));
        let work = || count(&made, Duration::from_millis(50));
        let at_once = tokio::join!(
            one.once(Some("ada"), "key", work()),
            other.once(Some("ada"), "key", work())
        );
        assert_eq!(
            (at_once, other.once(Some("ada"), "key", work()).await),
            ((Ok(1), Ok(1)), Ok(1))
        );
        assert_eq!(other.once(Some("bob"), "key", work()).await, Ok(2));
        let retyped = one.once(Some("ada"), "key", async { Ok(String::new()) }).await;
        assert_eq!(retyped, Err(IdempotencyError::LostAnswer));

        let refused =
            one.once(None, "refused", async { Answer::Err(IdempotencyError::Busy) }).await;
        assert_eq!((refused.is_err(), other.once(None, "refused", work()).await), (true, Ok(3)));

        let brief = one.keep_for(Duration::from_secs(1));
        assert_eq!(brief.once(None, "brief", work()).await, Ok(4));
        sleep(Duration::from_millis(2100)).await;
        assert_eq!(other.once(None, "brief", work()).await, Ok(5));
    };
    futures::future::join_all(pairs.map(check)).await;
}

#[tokio::test]
async fn a_change_is_refused_for_any_other_user_than_its_own_and_for_a_bad_key() {
    let key = idempotency_key(&Scope::new(), Some(&CurrentUser::new(|_| Some("ada".to_owned()))));
    let once =
        async |user, key: &str| Idempotency::new().once(user, key, async { Answer::Ok(1) }).await;
    assert_eq!(once(Some("ada"), &key).await, Ok(1));
    assert_eq!(once(Some("bob"), &key).await, Err(IdempotencyError::OtherUser));
    assert_eq!(once(None, &key).await, Err(IdempotencyError::SignedOut));
    for bad in ["", "a b", &"k".repeat(256)] {
        assert_eq!(once(None, bad).await, Err(IdempotencyError::BadKey));
    }
}

#[tokio::test(start_paused = true)]
async fn long_work_keeps_its_key_and_a_repeat_is_told_to_come_back() {
    let (idempotency, made) = (Idempotency::new(), Arc::new(AtomicU32::new(0)));
    let long = idempotency.once(None, "key", count(&made, Duration::from_secs(100)));
    let repeat = sleep(Duration::from_secs(60))
        .then(|()| idempotency.once(None, "key", count(&made, Duration::ZERO)));
    assert_eq!(tokio::join!(long, repeat), (Ok(1), Err(IdempotencyError::Busy)));
}

#[tokio::test]
async fn work_goes_on_with_its_scope_after_its_client_has_left() {
    let (idempotency, gate) = (Idempotency::new(), Arc::new(Notify::new()));
    let (own, opened) = (idempotency.clone(), gate.clone());
    let handler = async move |RequestScope(scope)| {
        scope.provide(7u32);
        _ = own
            .once(None, "key", async move {
                Answer::Ok(opened.notified().map(|()| scope.service()).await)
            })
            .await;
    };
    let app = Router::new().route("/", post(handler)).layer(ScopeLayer::new());
    assert!(app.oneshot(Request::post("/").body(Body::empty()).unwrap()).now_or_never().is_none());
    gate.notify_one();
    assert_eq!(idempotency.once(None, "key", async { Answer::Ok(0) }).await, Ok(7));
}
