//! Live updates and shared values, with server processes and a real Redis.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpStream,
    process::Command,
};

use harness::{Folder, PATIENCE, Redis, Server, eventually, http::Client};

fn command(folder: &Folder) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hub-server"));
    command.arg(folder.path().join("headline"));
    command
}

fn get(server: &Server, path: &str) -> String {
    Client::new(server.port).get(path)
}

/// An open page's event stream.
struct Page(BufReader<TcpStream>);

impl Page {
    fn open(server: &Server) -> Self {
        let mut stream = TcpStream::connect(("127.0.0.1", server.port)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(b"GET /live?age=0 HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
        let mut page = Self(BufReader::with_capacity(1024, stream));
        assert_eq!(page.hears(), "[]");
        page
    }

    fn hears(&mut self) -> String {
        let deadline = std::time::Instant::now() + PATIENCE;
        let mut lines = (&mut self.0)
            .lines()
            .map(Result::unwrap)
            .take_while(|_| std::time::Instant::now() < deadline);
        lines.find_map(|line| Some(line.strip_prefix("data: ")?.to_owned())).expect("an event")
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
