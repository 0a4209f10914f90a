//! What each real store does by itself. `conformance/servers` has two server processes on each.

use harness::{Folder, PATIENCE, Postgres, Redis};
use scopeloom_tower::SessionLayer;
use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
    sync::watch,
};
use tower_sessions::{Expiry, cookie::time::OffsetDateTime};
use tower_sessions_rusqlite_store::{RusqliteStore, tokio_rusqlite::Connection};

use crate::site::{Browser, site};

#[tokio::test]
async fn an_expired_session_is_gone() {
    let (folder, redis, postgres) = (Folder::new(), Redis::start(), Postgres::start());
    // Both find no table, and make it.
    let url = postgres.url();
    let (one, other) = tokio::join!(SessionLayer::postgres(&url), SessionLayer::postgres(&url));
    let sqlite = SessionLayer::sqlite(folder.path().join("sessions.db")).await;
    for layer in [sqlite, SessionLayer::redis(&redis.url()).await, one, other] {
        let layer = layer.unwrap().timeout(PATIENCE);
        let past = Expiry::AtDateTime(OffsetDateTime::UNIX_EPOCH);
        let expiring = site(layer.clone().configure(move |cookie| cookie.with_expiry(past)));
        let lasting = site(layer);
        let ada = Browser::after(&lasting, "name=ada").await;
        ada.ok(&expiring, "cart=tea").await;
        assert_eq!(ada.ok(&lasting, "name").await, "");
    }
}

#[tokio::test]
async fn a_store_that_is_not_there_is_a_clear_error_with_no_password_in_it() {
    let mut redis = Redis::start();
    redis.stop();
    let closed = redis.url().replace("//", "//user:s3cret@");
    let errors = [
        SessionLayer::redis(&closed).await,
        SessionLayer::redis("s3cret").await,
        SessionLayer::postgres(&closed.replace("redis", "postgres")).await,
        SessionLayer::sqlite(Folder::new().path()).await,
    ];
    for error in errors.map(|layer| layer.unwrap_err().to_string()) {
        assert!(
            error.starts_with("cannot keep sessions in") && !error.contains("s3cret"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn sqlite_opens_the_sessions_of_the_store_that_earlier_releases_used_and_the_reverse() {
    let folder = Folder::new();
    let earlier =
        RusqliteStore::new(Connection::open(folder.path().join("sessions.db")).await.unwrap());
    earlier.migrate().await.unwrap();
    let earlier = site(SessionLayer::new(earlier).timeout(PATIENCE));
    let ada = Browser::after(&earlier, "name=ada,own=1").await;
    let layer = SessionLayer::sqlite(folder.path().join("sessions.db")).await.unwrap();
    assert_eq!(ada.ok(&site(layer.timeout(PATIENCE)), "cart=tea,cycle,name,own").await, "ada,1");
    assert_eq!(ada.ok(&earlier, "name,cart").await, "ada,tea");
}

#[tokio::test]
async fn sqlite_can_be_in_memory() {
    let server = site(SessionLayer::sqlite(":memory:").await.unwrap().timeout(PATIENCE));
    assert_eq!(Browser::after(&server, "name=ada").await.ok(&server, "name").await, "ada");
}

/// A way to `redis`. At each `send`, the connections that it has go silent and stay open, as when a
/// firewall forgets them.
async fn forgetful_route(redis: &Redis) -> (String, watch::Sender<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, forget) =
        (format!("redis://{}", listener.local_addr().unwrap()), watch::Sender::new(()));
    let (address, signal) = (redis.url().replace("redis://", ""), forget.clone());
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let (mut server, mut forgotten) =
                (TcpStream::connect(&address).await.unwrap(), signal.subscribe());
            tokio::spawn(async move {
                tokio::select! {
                    biased;
                    _ = forgotten.changed() => std::future::pending().await,
                    _ = copy_bidirectional(&mut client, &mut server) => {}
                }
            });
        }
    });
    (url, forget)
}

#[tokio::test]
async fn a_connection_to_redis_that_has_gone_silent_is_replaced() {
    let redis = Redis::start();
    let (url, forget) = forgetful_route(&redis).await;
    let server = site(SessionLayer::redis(&url).await.unwrap());
    let ada = Browser::after(&server, "name=ada").await;
    forget.send_replace(());
    assert_eq!(ada.get(&server, "name").await.status, 503);
    assert_eq!(ada.ok(&server, "cart=tea,name").await, "ada");
}
