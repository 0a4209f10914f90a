//! Live updates and shared values, with server processes a real Redis and a real nginx.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpStream,
    process::Command,
};

use harness::{Folder, Nginx, PATIENCE, Redis, Server, eventually, http::Client};
use scopeloom::adapter::{Provider, page_position};

fn command(folder: &Folder) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hub-server"));
    command.arg(folder.path().join("headline"));
    command
}

fn get(server: &Server, path: &str) -> String {
    Client::new(server.port).get(path)
}

/// An open page's event stream.
struct Page {
    stream: BufReader<TcpStream>,
    /// The id of the last event.
    position: String,
}

impl Page {
    /// As a page that sends only its age.
    fn open(server: &Server) -> Self {
        let mut page = Self::ask(server.port, "age=0");
        assert_eq!(page.hears(), "[]");
        page
    }

    fn resume(port: u16, position: &str) -> Self {
        Self::ask(port, &format!("position={position}"))
    }

    fn ask(port: u16, query: &str) -> Self {
        let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let head = format!(
            "GET /live?{query} HTTP/1.1\r\nHost: localhost\r\nAccept-Encoding: gzip\r\n\r\n"
        );
        stream.write_all(head.as_bytes()).unwrap();
        Self { stream: BufReader::with_capacity(1024, stream), position: String::new() }
    }

    /// The next event's data. `None` if the stream ends first.
    fn next(&mut self) -> Option<String> {
        let deadline = std::time::Instant::now() + PATIENCE;
        for line in (&mut self.stream).lines().map(Result::unwrap) {
            assert!(std::time::Instant::now() < deadline, "no event has come");
            match line.split_once(": ") {
                Some(("id", id)) => self.position = id.to_owned(),
                Some(("data", data)) => return Some(data.to_owned()),
                _ => {}
            }
        }
        None
    }

    fn hears(&mut self) -> String {
        self.next().expect("an event")
    }

    /// The next event that is no greeting or heartbeat.
    fn hears_news(&mut self) -> String {
        (0..4).map(|_| self.hears()).find(|data| data != "[]").expect("news")
    }

    fn hears_of_the_headline(&mut self) {
        while !self.hears().contains("headline") {}
    }
}

#[test]
fn a_change_through_one_process_reaches_the_others_pages_and_cache_also_after_redis_restarts() {
    let (mut redis, folder) = (Redis::start(), Folder::new());
    let servers = [(); 2].map(|()| Server::start(command(&folder).arg(redis.url())));
    let mut pages = servers.each_ref().map(Page::open);
    let read = || servers.each_ref().map(|server| get(server, "/read"));
    assert_eq!(read(), ["", ""]);

    get(&servers[0], "/write/first");
    assert_eq!(pages.each_mut().map(Page::hears), [r#"["headline"]"#; 2]);
    assert_eq!(read(), ["first"; 2]);

    redis.stop();
    get(&servers[1], "/write/second");
    assert_eq!(pages[1].hears(), r#"["headline"]"#);
    assert_eq!(read(), ["first", "second"]);
    redis.restart();
    for page in &mut pages {
        while page.hears() != "null" {}
    }
    assert_eq!(read(), ["second"; 2]);

    get(&servers[1], "/write/third");
    pages[0].hears_of_the_headline();
    assert!(eventually(|| read() == ["third"; 2]));
    assert!(servers.into_iter().all(|server| server.stop().is_empty()));
}

#[test]
fn a_redis_that_is_not_there_is_a_clear_error_at_the_start() {
    let mut redis = Redis::start();
    redis.stop();
    for url in [redis.url(), "no address".to_owned()] {
        let output = command(&Folder::new()).arg(url).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("the hub cannot use Redis"));
    }
}

#[test]
fn five_thousand_streams_hear_a_change_and_memory_stays_flat() {
    assert!(rlimit::increase_nofile_limit(8192).unwrap() >= 6000, "this needs 6,000 open files");
    let folder = Folder::new();
    let server = Server::start(&mut command(&folder));
    let idle = server.memory();
    let mut pages: Vec<_> = (0..5000).map(|_| Page::open(&server)).collect();
    let mut round = || {
        get(&server, "/write/news");
        pages.iter_mut().for_each(Page::hears_of_the_headline);
        server.memory()
    };
    let (first, last) =
        ((0..2).map(|_| round()).max().unwrap(), (0..8).map(|_| round()).max().unwrap());
    println!("{idle} KiB idle, {first} KiB with the streams, {last} KiB after ten changes");
    assert!(last < first + first / 50, "from {first} KiB to {last} KiB");
}

#[test]
fn a_page_that_does_not_read_costs_bounded_memory_and_is_told_to_invalidate_all() {
    let folder = Folder::new();
    let server = Server::start(&mut command(&folder));
    let mut page = Page::open(&server);
    // Each is 10 MB of tags. The first fills the sockets' buffers.
    let [first, second] = [(); 2].map(|()| (get(&server, "/flood/100000"), server.memory()).1);
    assert!(second < first + 2048, "from {first} KiB to {second} KiB");
    while page.hears() != "null" {}
}

const NEWS: &str = r#"["headline"]"#;

/// Renders a page, and gives the position that it carries.
fn render(port: u16) -> String {
    let payload = Client::new(port).get("/page");
    page_position(Provider::hydrating(None, Some(&payload)).scope()).expect("a position")
}

#[test]
fn behind_nginx_a_page_from_one_process_hears_from_another_what_came_before_it_connected() {
    let (redis, folder) = (Redis::start(), Folder::new());
    let servers = [(); 2].map(|()| Server::start(command(&folder).arg(redis.url())));
    let nginx = Nginx::start(&servers.each_ref().map(|server| server.port));
    let position = render(nginx.port);
    get(&servers[0], "/write/early");
    // The second is the same page, from the HTTP cache. They go to a server each.
    let mut pages = [(); 2].map(|()| Page::resume(nginx.port, &position));
    assert_eq!(pages.each_mut().map(Page::hears_news), [NEWS; 2]);

    // Each event is far smaller than nginx's buffers.
    get(&servers[1], "/write/late");
    assert_eq!(pages.each_mut().map(Page::hears_news), [NEWS; 2]);
    assert_eq!([(); 2].map(|()| Client::new(nginx.port).get("/read")), ["late"; 2]);
    assert_eq!(nginx.log(), "");
}

#[test]
fn when_nginx_ends_idle_streams_nothing_is_loaded_again_and_nothing_is_missed() {
    let (redis, folder) = (Redis::start(), Folder::new());
    let servers = [(); 2].map(|()| Server::start(command(&folder).arg(redis.url())));
    let mut position = render(servers[0].port);
    for (turn, has_news) in [false, true, false].into_iter().enumerate() {
        let nginx = Nginx::with_directives(&[servers[turn % 2].port], "proxy_read_timeout 2s;");
        if has_news {
            get(&servers[0], "/write/between");
        }
        let mut page = Page::resume(nginx.port, &position);
        let news: Vec<_> = std::iter::from_fn(|| page.next()).filter(|data| data != "[]").collect();
        assert_eq!(news, Vec::from_iter(has_news.then_some(NEWS)));
        assert!(nginx.log().contains("upstream timed out"));
        position = page.position;
    }
}

#[test]
fn a_process_that_announces_awaits_delivery_and_exits_is_heard_each_time() {
    let (redis, folder) = (Redis::start(), Folder::new());
    let server = Server::start(command(&folder).arg(redis.url()));
    let mut page = Page::resume(server.port, &render(server.port));
    for text in (0..20).map(|number| number.to_string()) {
        assert!(command(&folder).args([&redis.url(), &text]).status().unwrap().success());
        assert_eq!((page.hears_news(), get(&server, "/read")), (NEWS.to_owned(), text));
    }
}

#[test]
fn over_tls_no_page_is_served_an_old_value_after_redis_has_closed_idle_connections() {
    let (mut redis, folder) = (Redis::start(), Folder::new());
    let (url, certificate) = redis.add_tls();
    let servers = [(); 2]
        .map(|()| Server::start(command(&folder).arg(&url).env("SSL_CERT_FILE", &certificate)));
    redis.command("CONFIG SET timeout 1");
    let mut page = Page::resume(servers[0].port, &render(servers[0].port));
    for text in ["first", "second"] {
        get(&servers[1], "/read");
        // Only the one that asks is left.
        assert!(eventually(|| redis.command("CLIENT LIST TYPE normal").lines().count() == 1));
        get(&servers[0], &format!("/write/{text}"));
        assert_eq!((&*page.hears_news(), &*get(&servers[1], "/read")), (NEWS, text));
    }
}

#[test]
fn a_redis_whose_certificate_is_not_trusted_is_refused() {
    let (mut redis, mut other) = (Redis::start(), Redis::start());
    let ((url, _), (_, certificate)) = (redis.add_tls(), other.add_tls());
    let output =
        command(&Folder::new()).args([&url, "text"]).env("SSL_CERT_FILE", certificate).output();
    let errors = String::from_utf8(output.unwrap().stderr).unwrap();
    assert!(errors.contains("invalid peer certificate"), "{errors}");
}
