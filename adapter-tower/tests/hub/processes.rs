//! Several hubs on a real Redis. Each stands for a process.

use std::{collections::HashMap, time::Duration};

use axum::Router;
use futures::{FutureExt, StreamExt};
use harness::Redis;
use redis::FromRedisValue;
use scopeloom_tower::Hub;

use super::{Database, eventually, fetch, in_time, site, streams::Page};

const LOG: &str = "scopeloom:log:news";

struct Process {
    hub: Hub,
    app: Router,
    database: Database,
}

impl Process {
    async fn start(url: &str) -> Self {
        let hub = Hub::new();
        hub.connect_redis(url, "news").await.unwrap();
        let (app, database) = site(&hub);
        Self { hub, app, database }
    }

    /// Whether the value with this key and tag is served without a load.
    async fn has_kept(&self, key: &str) -> bool {
        let before = self.database.calls();
        in_time(fetch(&self.app, &format!("/kept/{key}"))).await;
        self.database.calls() == before
    }

    fn page(&self) -> Page {
        Page::open(&self.hub, &self.hub.position())
    }

    async fn announce(&self, tag: &str) {
        self.hub.announce(tag);
        in_time(self.hub.delivered()).await;
    }
}

/// It blocks, so no hub on the test's runtime runs meanwhile.
fn command<T: FromRedisValue>(redis: &Redis, words: &str) -> T {
    let mut connection = redis::Client::open(redis.url()).unwrap().get_connection().unwrap();
    redis::Cmd::new().arg(words.split(' ').collect::<Vec<_>>()).query(&mut connection).unwrap()
}

fn logged_tags(redis: &Redis) -> Vec<String> {
    let log: Vec<(String, HashMap<String, String>)> = command(redis, &format!("XRANGE {LOG} - +"));
    log.into_iter().filter_map(|(_, mut fields)| fields.remove("tag")).collect()
}

/// Runs `work` in a process that then exits. It blocks, as `command` does.
fn in_short_lived_process(redis: &Redis, work: impl AsyncFnOnce(&Hub) + Send) {
    let run = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async { work(&Process::start(&redis.url()).await.hub).await });
    };
    std::thread::scope(|scope| scope.spawn(run).join().unwrap());
}

#[tokio::test]
async fn a_process_that_awaits_delivery_and_exits_loses_nothing() {
    let redis = Redis::start();
    let server = Process::start(&redis.url()).await;
    let mut page = server.page();
    for number in 0..20 {
        in_short_lived_process(&redis, async |hub| {
            hub.announce(&number.to_string());
            in_time(hub.delivered()).await;
        });
        assert_eq!(page.hears().await, format!(r#"["{number}"]"#));
    }
}

#[tokio::test]
async fn delivery_waits_while_redis_is_away_and_the_processs_own_pages_do_not() {
    let mut redis = Redis::start();
    let process = Process::start(&redis.url()).await;
    let mut page = process.page();
    redis.stop();
    process.hub.announce("a");
    assert_eq!(page.hears().await, r#"["a"]"#);
    assert!(process.hub.delivered().now_or_never().is_none());
    assert!(!process.has_kept("b").await && process.has_kept("b").await);
    redis.restart();
    in_time(process.hub.delivered()).await;
    assert!(logged_tags(&redis).contains(&"a".to_owned()));
}

#[tokio::test]
async fn a_frozen_redis_holds_up_neither_pages_nor_requests() {
    let redis = Redis::start();
    let process = Process::start(&redis.url()).await;
    let mut page = process.page();
    command::<()>(&redis, "CLIENT PAUSE 600000 ALL");
    process.hub.announce("a");
    assert!(!process.has_kept("a").await);
    assert_eq!(page.hears().await, r#"["a"]"#);
}

#[tokio::test]
async fn a_page_that_was_told_gets_no_old_value_though_redis_has_closed_idle_connections() {
    let redis = Redis::start();
    let (one, other) = (Process::start(&redis.url()).await, Process::start(&redis.url()).await);
    let mut page = one.page();
    for _ in 0..10 {
        other.has_kept("a").await;
        // What Redis's `timeout` does: it spares subscribers.
        command::<()>(&redis, "CLIENT KILL TYPE normal");
        one.hub.announce("a");
        assert_eq!(page.hears().await, r#"["a"]"#);
        assert!(!other.has_kept("a").await);
    }
}

#[tokio::test]
async fn a_request_gets_no_value_that_was_announced_before_it_began() {
    let redis = Redis::start();
    let process = Process::start(&redis.url()).await;
    process.has_kept("a").await;
    // With no message, as if that were still on its way.
    command::<()>(&redis, &format!("XADD {LOG} * tag a"));
    assert!(!process.has_kept("a").await);
    assert!(process.has_kept("a").await);
}

#[tokio::test]
async fn catching_up_leaves_a_batch_whole() {
    let redis = Redis::start();
    let process = Process::start(&redis.url()).await;
    assert_eq!(fetch(&process.app, "/batched/a,b,c").await, "abc");
    assert_eq!(process.database.calls(), 1);
}

#[tokio::test]
async fn a_process_that_lags_flushes_only_its_own_cache() {
    let redis = Redis::start();
    let lagging = Process::start(&redis.url()).await;
    let mut page = lagging.page();
    lagging.has_kept("good").await;
    in_short_lived_process(&redis, async |hub| {
        for number in 0..11_000 {
            hub.announce(&number.to_string());
            if number % 1000 == 999 {
                in_time(hub.delivered()).await;
            }
        }
    });
    let end: Vec<(String, redis::Value)> = command(&redis, &format!("XREVRANGE {LOG} + - COUNT 1"));
    assert_eq!(page.hears().await, "null");
    assert!(!lagging.has_kept("good").await);

    // All that other processes learn from it.
    lagging.announce("own").await;
    let other = Process::start(&redis.url()).await;
    assert_eq!(Page::open(&other.hub, &end[0].0).hears().await, r#"["own"]"#);
}

#[tokio::test]
async fn a_flood_from_an_earlier_release_flushes_no_other_process() {
    let redis = Redis::start();
    let (one, other) = (Process::start(&redis.url()).await, Process::start(&redis.url()).await);
    other.has_kept("good").await;
    let tags: Vec<_> = (0..4500).map(|number| number.to_string()).collect();
    let mut page = one.page();
    command::<()>(&redis, &format!("PUBLISH news [77,{}]", serde_json::json!(tags)));
    page.hears().await;
    one.announce("last").await;
    assert!(other.has_kept("good").await);
}

#[tokio::test]
async fn one_process_renders_and_another_serves_even_one_that_started_later() {
    let redis = Redis::start();
    let (one, other) = (Process::start(&redis.url()).await, Process::start(&redis.url()).await);
    one.announce("before").await;
    let rendered = one.hub.position();
    one.announce("after").await;
    let late = Process::start(&redis.url()).await;
    for process in [&one, &other, &late] {
        assert_eq!(Page::open(&process.hub, &rendered).hears().await, r#"["after"]"#);
    }

    // A position that this process has not read yet is no gap.
    let ahead: String = command(&redis, &format!("XADD {LOG} * tag unread"));
    assert_eq!(Page::open(&other.hub, &ahead).next().await.unwrap(), "[]");
}

#[tokio::test]
async fn a_log_that_redis_has_lost_is_a_gap_once() {
    let redis = Redis::start();
    let process = Process::start(&redis.url()).await;
    let mut page = process.page();
    process.has_kept("a").await;
    command::<()>(&redis, "FLUSHALL");
    assert!(!process.has_kept("a").await);
    assert_eq!(page.hears().await, "null");
    process.announce("b").await;
    assert_eq!(Page::open(&process.hub, &page.position).hears().await, r#"["b"]"#);
}

#[tokio::test]
async fn a_process_of_the_last_release_hears_and_is_heard() {
    let redis = Redis::start();
    let process = Process::start(&redis.url()).await;
    let rendered = process.hub.position();
    let client = redis::Client::open(redis.url()).unwrap();
    let mut subscription = client.get_async_pubsub().await.unwrap();
    subscription.subscribe("news").await.unwrap();

    process.has_kept("old").await;
    command::<()>(&redis, r#"PUBLISH news [77,["old"]]"#);
    eventually(|| process.hub.position() != rendered).await;
    assert!(!process.has_kept("old").await);
    let late = Process::start(&redis.url()).await;
    assert_eq!(Page::open(&late.hub, &rendered).hears().await, r#"["old"]"#);

    process.announce("new").await;
    process.hub.announce_all();
    // That release reads messages as this type, and takes any other to mean all.
    let decode = |message: redis::Msg| {
        serde_json::from_slice::<(u64, Option<Vec<String>>)>(message.get_payload_bytes()).unwrap().1
    };
    let messages = subscription.on_message().map(decode);
    let with_news = messages.filter(|tags| std::future::ready(tags != &Some(Vec::new())));
    let heard: Vec<_> = in_time(with_news.take(3).collect()).await;
    assert_eq!(heard, [Some(vec!["old".to_owned()]), Some(vec!["new".to_owned()]), None]);
}

#[tokio::test]
async fn processes_that_share_a_channel_and_no_log_hear_each_other_once() {
    let redis = Redis::start();
    command::<()>(&redis, "ACL SETUSER keyless on >password +@all allchannels");
    let keyless = redis.url().replace("//", "//keyless:password@");
    let mut processes = Vec::new();
    for url in [redis.url(), format!("{}/1", redis.url()), keyless] {
        processes.push(Process::start(&url).await);
    }
    let mut pages: Vec<_> = processes.iter().map(Process::page).collect();
    for (number, process) in processes.iter().enumerate() {
        process.announce(&number.to_string()).await;
        let news = format!(r#"["{number}"]"#);
        for page in &mut pages {
            while page.hears().await != news {}
        }
    }
    tokio::time::sleep(Duration::from_millis(100)).await;
    assert_eq!(logged_tags(&redis), ["0", "1", "2"]);
}

#[tokio::test]
async fn a_hub_connects_once_and_lets_go_of_redis_when_it_is_dropped() {
    let (redis, hub) = (Redis::start(), Hub::new());
    hub.connect_redis(&redis.url(), "news").await.unwrap();
    let error = hub.connect_redis(&redis.url(), "other").await.unwrap_err();
    assert!(error.to_string().contains("connected already"));
    drop(hub);
    eventually(|| command::<String>(&redis, "CLIENT LIST").lines().count() == 1).await;
}

#[tokio::test]
async fn a_process_that_served_an_old_value_while_cut_off_has_pages_told_again_and_flushes_no_other()
 {
    let redis = Redis::start();
    command::<()>(&redis, "ACL SETUSER other on >password +@all allkeys allchannels");
    let one = Process::start(&redis.url()).await;
    let other = Process::start(&redis.url().replace("//", "//other:password@")).await;
    let mut page = one.page();
    other.has_kept("a").await;
    command::<()>(&redis, "ACL SETUSER other -xrange");
    one.announce("a").await;
    assert_eq!(page.hears().await, r#"["a"]"#);
    assert!(other.has_kept("a").await && !one.has_kept("a").await);

    command::<()>(&redis, "ACL SETUSER other +xrange");
    assert_eq!(page.hears().await, r#"["a"]"#);
    assert!(!other.has_kept("a").await && one.has_kept("a").await);
}

#[tokio::test]
async fn an_event_has_an_id_though_redis_is_away() {
    let mut redis = Redis::start();
    let process = Process::start(&redis.url()).await;
    let rendered = process.hub.position();
    redis.stop();
    process.hub.announce("a");
    process.page().hears().await;
    let mut late = Page::open(&process.hub, &rendered);
    late.position.clear();
    assert_eq!((&*late.hears().await, late.position), (r#"["a"]"#, rendered));
}

#[tokio::test]
async fn a_process_that_starts_while_redis_is_full_joins_the_log_once_there_is_room() {
    let redis = Redis::start();
    let one = Process::start(&redis.url()).await;
    command::<()>(&redis, "CONFIG SET maxmemory 1");
    let other = Process::start(&redis.url()).await;
    command::<()>(&redis, "CONFIG SET maxmemory 0");
    other.announce("a").await;
    assert_eq!(other.hub.position(), last_position(&redis));

    other.has_kept("b").await;
    one.announce("b").await;
    assert!(!other.has_kept("b").await);
}

fn last_position(redis: &Redis) -> String {
    let mut log: Vec<(String, redis::Value)> = command(redis, &format!("XRANGE {LOG} - +"));
    log.pop().unwrap().0
}
