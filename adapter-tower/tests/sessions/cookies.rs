//! Which responses change the session's cookie.

use std::sync::{Arc, Mutex};

use axum::{Router, http::request};
use scopeloom_tower::SessionLayer;
use tower_sessions::{
    Expiry, MemoryStore,
    cookie::{
        Key, SameSite,
        time::{Duration, OffsetDateTime},
    },
    session::Id,
};

use crate::site::{Browser, in_memory, site};

fn layer() -> SessionLayer {
    SessionLayer::new(MemoryStore::default())
}

/// A request that another site starts, from which the browser withholds its cookies.
fn cross_site(method: &str, steps: &str) -> request::Builder {
    let request = Browser::default().request(steps).method(method);
    request.header("sec-fetch-site", "cross-site").header("sec-fetch-dest", "document")
}

fn with_same_site(same_site: SameSite) -> Router {
    site(layer().configure(move |cookie| cookie.with_same_site(same_site)))
}

#[tokio::test(start_paused = true)]
async fn a_request_that_uses_no_session_leaves_the_cookie_of_a_sign_in() {
    for always_save in [false, true] {
        let site = site(layer().configure(move |cookie| cookie.with_always_save(always_save)));
        let ada = Browser::after(&site, "cart=tea").await;
        let on_its_way = ada.request("nothing");
        let during = ada.overlap(&site, "wait", ada.ok(&site, "name=ada,cycle")).await;
        for reply in [during, ada.send(&site, on_its_way).await] {
            assert_eq!((reply.status, reply.cookies), (200, vec![]));
        }
        assert_eq!(ada.ok(&site, "name").await, "ada");
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_sends_the_same_id_again_only_to_extend_the_cookies_life() {
    let site = in_memory();
    let ada = Browser::after(&site, "cart=tea").await;
    assert_eq!(ada.get(&site, "cart=cake").await.cookies, [""; 0]);
    assert!(ada.get(&site, "remember").await.cookies[0].contains("Max-Age=86400"));
}

#[tokio::test(start_paused = true)]
async fn the_cookie_has_the_configured_options_and_may_be_encrypted() {
    let key = Key::generate();
    let site = site(layer().configure(move |cookie| {
        let cookie = cookie.with_name("visit").with_path("/shop").with_always_save(true);
        cookie.with_expiry(Expiry::OnInactivity(Duration::HOUR)).with_private(key.clone())
    }));
    let ada = Browser::after(&site, "name=ada").await;
    let read = ada.get(&site, "name,id").await;
    let (name, id) = read.body.split_once(',').unwrap();
    let attributes = "; HttpOnly; SameSite=Strict; Secure; Path=/shop; Max-Age=3600";
    assert!(name == "ada" && read.cookies[0].ends_with(attributes), "{read:?}");

    let forger = Browser::default();
    forger.0.lock().unwrap().insert("visit".to_owned(), id.to_owned());
    assert_eq!(forger.ok(&site, "name").await, "");

    let removal = &ada.get(&site, "log-out").await.cookies[0];
    assert!(
        removal.starts_with("visit=;") && removal.contains("Path=/shop; Max-Age=0"),
        "{removal}"
    );
}

#[tokio::test(start_paused = true)]
async fn a_cookie_that_names_no_session_is_left_by_a_read_and_replaced_by_a_write() {
    let site = in_memory();
    for value in ["nonsense".to_owned(), Id::default().to_string()] {
        let ada = Browser::default();
        ada.0.lock().unwrap().insert("id".to_owned(), value.clone());
        assert_eq!(ada.get(&site, "cart").await.cookies, [""; 0]);
        ada.ok(&site, "cart=tea").await;
        assert_ne!(ada.id(), value);
        assert_eq!(ada.ok(&site, "cart").await, "tea");
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_from_another_site_does_not_replace_the_visitors_session() {
    for (same_site, method) in [(SameSite::Strict, "GET"), (SameSite::Lax, "POST")] {
        let site = with_same_site(same_site);
        let ada = Browser::after(&site, "name=ada").await;
        assert_eq!(ada.send(&site, cross_site(method, "cart=tea")).await.status, 200);
        assert_eq!(ada.ok(&site, "name,cart").await, "ada,");
        ada.ok(&site, "log-out").await;
        assert_eq!(ada.ok(&site, "name,cart").await, ",");
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_visitor_from_another_site_keeps_what_the_first_page_wrote() {
    for (same_site, first) in [(SameSite::Strict, "id.provisional="), (SameSite::Lax, "id=")] {
        let (site, ada) = (with_same_site(same_site), Browser::default());
        assert!(ada.send(&site, cross_site("GET", "cart=tea")).await.cookies[0].starts_with(first));
        assert_eq!(ada.ok(&site, "name=ada,cart").await, "tea");
        assert_eq!(ada.0.lock().unwrap().keys().collect::<Vec<_>>(), ["id"]);
        assert_eq!(ada.ok(&site, "name,cart").await, "ada,tea");
    }
}

#[tokio::test(start_paused = true)]
async fn a_sign_in_that_returns_from_another_site_replaces_the_session() {
    let site = in_memory();
    let ada = Browser::after(&site, "name=guest").await;
    ada.send(&site, cross_site("GET", "name=ada,cycle")).await;
    assert_eq!(ada.ok(&site, "name").await, "ada");
}

#[tokio::test(start_paused = true)]
async fn a_date_of_expiry_is_worked_out_for_each_request() {
    let date = Arc::new(Mutex::new(OffsetDateTime::UNIX_EPOCH));
    let shared = date.clone();
    let site = site(
        layer().configure(move |it| it.with_expiry(Expiry::AtDateTime(*shared.lock().unwrap()))),
    );
    assert_eq!(Browser::after(&site, "name=ada").await.ok(&site, "name").await, "");
    *date.lock().unwrap() = OffsetDateTime::now_utc() + Duration::DAY;
    assert_eq!(Browser::after(&site, "name=ada").await.ok(&site, "name").await, "ada");
}
