//! Streams that go by position, and clients that do not read theirs.

use std::{io::Read, net::SocketAddr, time::Duration};

use axum::{
    Router,
    body::{BodyDataStream, to_bytes},
    http::Uri,
    routing::get,
};
use futures::StreamExt;
use scopeloom_tower::Hub;
use tokio::{net::TcpSocket, sync::watch, task::JoinHandle};

use super::{eventually, in_time, listen};

/// A page that goes by position.
pub struct Page {
    stream: BodyDataStream,
    pub position: String,
}

impl Page {
    pub fn open(hub: &Hub, position: &str) -> Self {
        Self { stream: listen(hub, &format!("position={position}")), position: position.to_owned() }
    }

    /// The next event's data.
    pub async fn next(&mut self) -> Option<String> {
        let event = String::from_utf8(in_time(self.stream.next()).await?.unwrap().into()).unwrap();
        let field = |name| event.lines().find_map(|line| line.strip_prefix(name));
        if let Some(id) = field("id: ") {
            self.position = id.to_owned();
        }
        Some(field("data: ").unwrap().to_owned())
    }

    /// The next event that has news.
    pub async fn hears(&mut self) -> String {
        in_time(async {
            loop {
                match self.next().await.unwrap() {
                    data if data == "[]" => {}
                    data => return data,
                }
            }
        })
        .await
    }
}

#[tokio::test]
async fn a_stream_gets_exactly_what_followed_its_position() {
    let hub = Hub::new();
    let at_start = hub.position();
    hub.announce("before");
    let rendered = hub.position();
    ["a", "secret", "b"].into_iter().for_each(|tag| hub.announce(tag));
    assert_eq!(Page::open(&hub, &at_start).hears().await, r#"["a","b","before"]"#);
    let mut page = Page::open(&hub, &rendered);
    assert_eq!(page.hears().await, r#"["a","b"]"#);

    // A proxy ends the stream, twice.
    let mut page = Page::open(&hub, &page.position);
    assert_eq!(page.next().await.unwrap(), "[]");
    hub.announce("c");
    assert_eq!(Page::open(&hub, &page.position).hears().await, r#"["c"]"#);
}

#[tokio::test]
async fn only_a_gap_invalidates_all_and_only_once() {
    let hub = Hub::new();
    let old = hub.position();
    (0..1024).for_each(|_| hub.announce("a"));
    assert_eq!(Page::open(&hub, &old).hears().await, r#"["a"]"#);
    hub.announce("a");
    for position in [&old, &Hub::new().position(), "", "x", "1-", "1-99999999999999999999"] {
        let mut page = Page::open(&hub, position);
        assert_eq!(page.hears().await, "null", "{position}");
        assert_eq!(Page::open(&hub, &page.position).next().await.unwrap(), "[]");
    }
}

#[tokio::test]
async fn a_page_with_no_position_yet_starts_by_its_age_and_learns_one() {
    let hub = Hub::new();
    tokio::time::sleep(super::BRIEFLY).await;
    let mut page = Page::open(&hub, "&age=0");
    assert_eq!(page.next().await.unwrap(), "[]");
    assert_eq!(page.position, hub.position());
}

#[tokio::test]
async fn a_pages_position_keeps_up_with_news_that_it_may_not_hear() {
    let hub = Hub::new();
    let mut page = Page::open(&hub, &hub.position());
    page.next().await;
    for count in [300, 1] {
        (0..count).for_each(|_| hub.announce("secret"));
        if count == 1 {
            hub.close();
        }
        assert_eq!(page.next().await.unwrap(), "[]");
        assert_eq!(page.position, hub.position());
    }
    assert_eq!(page.next().await, None);
}

#[tokio::test]
async fn a_long_backlog_comes_in_parts_that_each_have_their_position() {
    let hub = Hub::new();
    let (mut position, mut heard) = (hub.position(), Vec::new());
    let tags: Vec<_> = (0..100).map(|number| format!("{number:0>1000}")).collect();
    tags.iter().for_each(|tag| hub.announce(tag));
    while position != hub.position() {
        let mut page = Page::open(&hub, &position);
        let data = page.hears().await;
        assert!(data.len() < 20_000);
        heard.extend(serde_json::from_str::<Vec<String>>(&data).unwrap());
        position = page.position;
    }
    assert_eq!(heard, tags);
}

#[tokio::test]
async fn closing_first_sends_what_was_announced_also_to_a_consumer_that_keeps_the_chunks() {
    let hub = Hub::new();
    let uri = format!("/live?position={}", hub.position()).parse().unwrap();
    let body = hub.events(&uri, |_| true).into_body();
    (0..200).for_each(|number| hub.announce(&format!("{number:0>1000}")));
    hub.announce("last");
    hub.close();
    let text = in_time(to_bytes(body, usize::MAX)).await.unwrap();
    assert!(text.ends_with(b"\"last\"]\n\n"));
}

/// A server with small socket buffers.
struct Server {
    address: SocketAddr,
    /// Each open stream holds a receiver.
    streams: watch::Sender<()>,
    shutdown: watch::Sender<()>,
    task: JoinHandle<()>,
}

impl Server {
    fn start(hub: &Hub) -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_send_buffer_size(16 << 10).unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let (address, listener) = (socket.local_addr().unwrap(), socket.listen(16).unwrap());
        let (streams, (shutdown, mut signal)) = (watch::Sender::new(()), watch::channel(()));
        let (hub, counted) = (hub.clone(), streams.clone());
        let live = move |uri: Uri| {
            let open = counted.subscribe();
            std::future::ready(hub.events(&uri, move |_| open.has_changed().is_ok()))
        };
        let serving = axum::serve(listener, Router::new().route("/live", get(live)))
            .with_graceful_shutdown(async move { _ = signal.changed().await });
        Self { address, streams, shutdown, task: tokio::spawn(async { serving.await.unwrap() }) }
    }

    async fn connect(&self) -> std::net::TcpStream {
        let (socket, before) = (TcpSocket::new_v4().unwrap(), self.streams.receiver_count());
        socket.set_recv_buffer_size(16 << 10).unwrap();
        let mut client = socket.connect(self.address).await.unwrap().into_std().unwrap();
        client.set_nonblocking(false).unwrap();
        std::io::Write::write_all(&mut client, b"GET /live?age=0 HTTP/1.1\r\nHost: x\r\n\r\n")
            .unwrap();
        eventually(|| self.streams.receiver_count() > before).await;
        client
    }
}

/// A megabyte, slowly enough for each stream to be offered all of it.
async fn flood(hub: &Hub) {
    for number in 0..1000 {
        hub.announce(&format!("{number:0>1000}"));
        tokio::task::yield_now().await;
    }
}

#[tokio::test]
async fn a_client_that_never_reads_does_not_block_a_graceful_shutdown() {
    let hub = Hub::new();
    let server = Server::start(&hub);
    let _client = server.connect().await;
    flood(&hub).await;
    hub.close();
    server.shutdown.send_replace(());
    in_time(server.task).await.unwrap();
}

#[tokio::test]
async fn a_client_that_never_reads_is_closed_and_a_quiet_stream_is_not() {
    let hub = Hub::builder().send_timeout(Duration::from_millis(100)).build();
    let server = Server::start(&hub);
    let mut client = server.connect().await;
    tokio::time::sleep(Duration::from_millis(300)).await;
    assert_eq!(server.streams.receiver_count(), 1);
    flood(&hub).await;
    eventually(|| server.streams.receiver_count() == 0).await;
    let to_the_end = tokio::task::spawn_blocking(move || client.read_to_end(&mut Vec::new()));
    assert!(in_time(to_the_end).await.unwrap().unwrap() < 200_000);
}

#[tokio::test]
async fn a_client_that_reads_late_gets_every_tag() {
    let hub = Hub::new();
    let server = Server::start(&hub);
    let mut client = server.connect().await;
    flood(&hub).await;
    hub.announce("last");
    let reading = tokio::task::spawn_blocking(move || {
        let (mut text, mut buffer) = (String::new(), [0; 1 << 16]);
        while !text.contains("last") {
            let count = client.read(&mut buffer).unwrap();
            assert_ne!(count, 0);
            text += str::from_utf8(&buffer[..count]).unwrap();
        }
        text
    });
    let text = in_time(reading).await.unwrap();
    assert_eq!(text.matches("\"0").count(), 1000);
}
