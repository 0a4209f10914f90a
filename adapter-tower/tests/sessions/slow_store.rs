//! `SessionLayer::new`, on a store that is slow or freezes. The clock is paused, so no time is real.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use async_trait::async_trait;
use futures::future::join_all;
use scopeloom_tower::SessionLayer;
use tokio::time::{Instant, sleep};
use tower_sessions::{
    SessionStore,
    cookie::time::OffsetDateTime,
    session::{Id, Record},
    session_store::Result,
};

use crate::site::{Browser, settle, site};

/// As over a network, a call takes effect even if its caller has stopped waiting. As in a SQL store, a
/// record that has expired keeps its id.
#[derive(Clone, Debug, Default)]
struct SlowStore(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    records: HashMap<Id, Record>,
    /// By the method's name. One millisecond for the others.
    delays: HashMap<&'static str, Duration>,
    calls: usize,
}

impl SlowStore {
    fn delay(&self, method: &'static str, seconds: u64) {
        self.0.lock().unwrap().delays.insert(method, Duration::from_secs(seconds));
    }

    fn take_calls(&self) -> usize {
        std::mem::take(&mut self.0.lock().unwrap().calls)
    }

    async fn call<R: Send + 'static>(
        &self,
        method: &str,
        work: impl FnOnce(&mut HashMap<Id, Record>) -> R + Send + 'static,
    ) -> R {
        let delay = self.0.lock().unwrap().delays.get(method).copied();
        self.0.lock().unwrap().calls += 1;
        let state = self.0.clone();
        let call = tokio::spawn(async move {
            sleep(delay.unwrap_or(Duration::from_millis(1))).await;
            work(&mut state.lock().unwrap().records)
        });
        call.await.unwrap()
    }
}

#[async_trait]
impl SessionStore for SlowStore {
    async fn create(&self, record: &mut Record) -> Result<()> {
        let mut new = record.clone();
        let create = move |records: &mut HashMap<_, _>| {
            if records.contains_key(&new.id) {
                new.id = Id::default();
            }
            records.insert(new.id, new.clone());
            new.id
        };
        record.id = self.call("create", create).await;
        Ok(())
    }

    async fn save(&self, record: &Record) -> Result<()> {
        let record = record.clone();
        self.call("save", |records| records.insert(record.id, record)).await;
        Ok(())
    }

    async fn load(&self, &id: &Id) -> Result<Option<Record>> {
        let record = self.call("load", move |records| records.get(&id).cloned()).await;
        Ok(record.filter(|record| record.expiry_date > OffsetDateTime::now_utc()))
    }

    async fn delete(&self, &id: &Id) -> Result<()> {
        self.call("delete", move |records| records.remove(&id)).await;
        Ok(())
    }
}

fn slow_site() -> (SlowStore, axum::Router) {
    let store = SlowStore::default();
    (store.clone(), site(SessionLayer::new(store)))
}

#[tokio::test(start_paused = true)]
async fn a_save_that_lands_seven_seconds_late_does_not_undo_a_logout() {
    let (store, site) = slow_site();
    let ada = Browser::after(&site, "name=ada").await;
    let thief = ada.copy();
    store.delay("save", 7);
    assert_eq!(ada.get(&site, "cart=tea").await.status, 503);
    ada.ok(&site, "log-out").await;
    settle().await;
    assert_eq!(thief.ok(&site, "name").await, "");
}

#[tokio::test(start_paused = true)]
async fn a_logout_that_the_store_misses_is_made_once_it_answers_again() {
    let (store, site) = slow_site();
    let ada = Browser::after(&site, "name=ada").await;
    let logout = ada.overlap(&site, "log-out,wait", async { store.delay("create", 3) }).await;
    assert_eq!(logout.status, 503);
    store.delay("create", 0);
    settle().await;
    assert_eq!(ada.ok(&site, "name").await, "");
}

#[tokio::test(start_paused = true)]
async fn five_hundred_writes_at_once_queue_and_share_their_loads() {
    let (store, site) = slow_site();
    let ada = Browser::after(&site, "name=ada").await;
    store.take_calls();
    ada.ok(&site, "name").await;
    assert_eq!(store.take_calls(), 1);
    ada.ok(&site, "cart=tea").await;
    let calls_of_one = store.take_calls();

    store.delay("save", 1);
    let writes: Vec<_> = (0..500).map(|n| format!("item{n}=x")).collect();
    join_all(writes.iter().map(|write| ada.ok(&site, write))).await;
    // The first has a load of its own, and the rest share one.
    assert_eq!(store.take_calls(), 2 + 500 * (calls_of_one - 1));
    assert_eq!(ada.ok(&site, &writes.join(",").replace("=x", "")).await, ["x"; 500].join(","));
}

#[tokio::test(start_paused = true)]
async fn when_the_store_freezes_a_queue_fails_at_once_and_leaves_only_locks_that_lapse() {
    let (store, site) = slow_site();
    let (ada, start) = (Browser::after(&site, "name=ada").await, Instant::now());
    store.delay("create", 3);
    let replies = join_all((0..50).map(|_| ada.get(&site, "cart=tea"))).await;
    assert!(replies.iter().all(|reply| reply.status == 503));
    assert!(start.elapsed() < Duration::from_secs(3));
    settle().await;

    let soon = OffsetDateTime::now_utc() + Duration::from_secs(120);
    let mut locks = 0;
    for lock in
        store.0.lock().unwrap().records.values_mut().filter(|r| r.id.to_string() != ada.id())
    {
        assert!(lock.expiry_date < soon, "{lock:?}");
        lock.expiry_date = OffsetDateTime::UNIX_EPOCH;
        locks += 1;
    }
    assert_eq!(locks, 1);
    store.delay("create", 0);
    assert_eq!(ada.ok(&site, "cart=tea,name").await, "ada");
}

#[tokio::test(start_paused = true)]
async fn no_cookie_opens_a_record_that_the_layer_keeps_for_itself() {
    let (store, site) = slow_site();
    let ada = Browser::after(&site, "name=ada").await;
    ada.ok(&site, "log-out").await;
    let ids: Vec<_> = store.0.lock().unwrap().records.keys().map(Id::to_string).collect();
    assert_eq!(ids.len(), 1);
    ada.0.lock().unwrap().insert("id".to_owned(), ids[0].clone());
    ada.ok(&site, "cart=tea").await;
    assert_ne!(ada.id(), ids[0]);
}

#[tokio::test(start_paused = true)]
async fn a_long_request_that_left_before_a_sign_ins_answer_does_not_replace_its_cookie() {
    let (store, site) = slow_site();
    let ada = Browser::after(&site, "cart=tea").await;
    let on_its_way = ada.copy();
    ada.ok(&site, "name=ada,cycle").await;
    let a_minute_passes = async {
        let records = &mut store.0.lock().unwrap().records;
        records.values_mut().for_each(|record| record.expiry_date -= Duration::from_secs(60));
    };
    let upload = on_its_way.overlap(&site, "wait,photo=1", a_minute_passes).await;
    assert_eq!((upload.status, upload.cookies), (409, vec![]));
}
