//! The program that `cargo xtask bench sessions` measures. Its arguments are a store, and then `burst`,
//! `time`, or a way to read (`plain`, `session` or `atom`) and a number of reads.

use std::{
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    thread,
    time::{Duration, Instant},
};

use axum::{
    Router,
    body::Body,
    extract::Path,
    http::{HeaderValue, Request, StatusCode, header},
    response::Response,
    routing::get,
};
use harness::{Folder, Postgres, Redis, http::Client};
use scopeloom::{AtomFamily, middleware::session};
use scopeloom_tower::{RequestScope, ScopeLayer, SessionLayer};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpSocket,
    runtime::Builder,
};
use tower::ServiceExt;
use tower_sessions::{MemoryStore, Session, SessionManagerLayer};
use tower_sessions_rusqlite_store::{RusqliteStore, tokio_rusqlite::Connection};

static ITEM: AtomFamily<u32, u32> =
    AtomFamily::new(|_| 0).middleware(|pipeline, n| _ = pipeline.add(session(&format!("item{n}"))));

enum Store {
    Memory,
    Sqlite(Folder),
    Redis(Redis),
    Postgres(Postgres),
}

impl Store {
    fn start(name: &str) -> Self {
        match name {
            "sqlite" => Self::Sqlite(Folder::new()),
            "redis" => Self::Redis(Redis::start()),
            "postgres" => Self::Postgres(Postgres::start()),
            _ => Self::Memory,
        }
    }

    async fn layer(&self) -> SessionLayer {
        let layer = match self {
            Self::Memory => Ok(SessionLayer::new(MemoryStore::default())),
            Self::Sqlite(folder) => SessionLayer::sqlite(folder.path().join("ours.db")).await,
            Self::Redis(redis) => SessionLayer::redis(&redis.url()).await,
            Self::Postgres(postgres) => SessionLayer::postgres(&postgres.url()).await,
        };
        layer.unwrap()
    }

    async fn app(&self, way: &str) -> Router {
        let routes = if way == "atom" {
            let write = async |scope: RequestScope, Path(n): Path<u32>| scope.set(ITEM.key(n), 7);
            let read = async |scope: RequestScope| assert_eq!(scope.get(ITEM.key(0_u32)), 7);
            let routes = Router::new().route("/write/{n}", get(write)).route("/read", get(read));
            routes.layer(ScopeLayer::new())
        } else {
            let write = async |session: Session| session.insert("item", 7).await.unwrap();
            let read =
                async |session: Session| assert_eq!(session.get("item").await.unwrap(), Some(7));
            Router::new().route("/write/{n}", get(write)).route("/read", get(read))
        };
        let app = match (self, way) {
            (Self::Sqlite(folder), "plain") => {
                let connection = Connection::open(folder.path().join("plain.db")).await.unwrap();
                connection.call(|db| db.pragma_update(None, "journal_mode", "wal")).await.unwrap();
                let store = RusqliteStore::new(connection);
                store.migrate().await.unwrap();
                routes.layer(SessionManagerLayer::new(store))
            }
            (_, "plain") => routes.layer(SessionManagerLayer::new(MemoryStore::default())),
            _ => routes.layer(self.layer().await),
        };
        // `with_state` makes each route's service once, as `axum::serve` does.
        app.route("/nothing/{n}", get(async || ())).with_state(())
    }
}

async fn send(app: &Router, path: &str, cookie: HeaderValue) -> Response {
    let request = Request::get(path).header(header::COOKIE, cookie).body(Body::empty());
    app.clone().oneshot(request.unwrap()).await.unwrap()
}

/// The cookie of a new visitor who has a session.
async fn visitor(app: &Router) -> HeaderValue {
    let response = send(app, "/write/0", HeaderValue::from_static("")).await;
    let line = response.headers()[header::SET_COOKIE].to_str().unwrap();
    line.split(';').next().unwrap().parse().unwrap()
}

async fn read(app: &Router, times: u32) -> Duration {
    let (cookie, start) = (visitor(app).await, Instant::now());
    for _ in 0..times {
        assert_eq!(send(app, "/read", cookie.clone()).await.status(), StatusCode::OK);
    }
    start.elapsed() / times
}

fn serve(app: &Router) -> SocketAddr {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap();
    tokio::spawn(axum::serve(socket.listen(1024).unwrap(), app.clone()).into_future());
    address
}

/// The client is on the server's thread and parses nothing, so that it hides little of the server's time.
async fn read_over_http(app: &Router, address: SocketAddr, times: u32) -> Duration {
    let cookie = visitor(app).await;
    let head =
        format!("GET /read HTTP/1.1\r\nhost: x\r\ncookie: {}\r\n\r\n", cookie.to_str().unwrap());
    let mut connection = tokio::net::TcpStream::connect(address).await.unwrap();
    let (mut answer, start) = ([0; 1024], Instant::now());
    for _ in 0..times {
        connection.write_all(head.as_bytes()).await.unwrap();
        let length = connection.read(&mut answer).await.unwrap();
        assert!(answer.starts_with(b"HTTP/1.1 200") && answer[..length].ends_with(b"\r\n\r\n"));
    }
    start.elapsed() / times
}

/// Prints the nanoseconds of a read in each way, first as a call and then over HTTP. Each is the best of many
/// rounds, which take turns.
async fn time(store: &Store) {
    let apps = [store.app("plain").await, store.app("session").await, store.app("atom").await];
    let (addresses, mut best) = (apps.each_ref().map(serve), [Duration::MAX; 6]);
    for (way, app) in apps.iter().enumerate().cycle().take(150) {
        best[way] = read(app, 1000).await.min(best[way]);
        best[3 + way] = read_over_http(app, addresses[way], 1000).await.min(best[3 + way]);
    }
    println!("{}", best.map(|time| time.as_nanos().to_string()).join(" "));
}

/// Reads each millisecond, and gives the slowest answer.
fn slowest_read(reader: &Client, cookie: &str, is_over: impl Fn() -> bool) -> Duration {
    let mut slowest = Duration::ZERO;
    loop {
        let start = Instant::now();
        reader.try_get("/read", cookie).unwrap();
        slowest = slowest.max(start.elapsed());
        thread::sleep(Duration::from_millis(1));
        if is_over() {
            return slowest;
        }
    }
}

/// Sends a request on each connection, and only then takes the answers. Gives how many were refused.
fn flood(connections: &[TcpStream], route: &str, cookie: &str) -> usize {
    for (n, mut connection) in (1..).zip(connections) {
        let head = format!("GET /{route}/{n} HTTP/1.1\r\nhost: x\r\ncookie: {cookie}\r\n\r\n");
        connection.write_all(head.as_bytes()).unwrap();
    }
    let is_refused = |mut connection: &TcpStream| {
        let mut status = [0; 12];
        connection.read_exact(&mut status).unwrap();
        !status.ends_with(b"200")
    };
    connections.iter().filter(|connection| is_refused(connection)).count()
}

/// Prints how many writes were refused, and another visitor's slowest read over HTTP: in as long a quiet
/// time, during the writes, and during 500 requests that no layer sees. Each is the median of nine rounds.
async fn burst(store: &Store) {
    let app = store.app("atom").await;
    let address = serve(&app);
    let (reader, mut refused, mut slowest) =
        (Client::new(address.port()), 0, [const { Vec::new() }; 3]);
    for _ in 0..9 {
        let cookies = [visitor(&app).await, visitor(&app).await];
        let [writers, readers] = cookies.each_ref().map(|cookie| cookie.to_str().unwrap());
        let mut during = |route| {
            let connections =
                Vec::from_iter((0..500).map(|_| TcpStream::connect(address).unwrap()));
            thread::sleep(Duration::from_millis(100));
            let start = Instant::now();
            let slowest = thread::scope(|threads| {
                let flood = threads.spawn(|| flood(&connections, route, writers));
                let slowest = slowest_read(&reader, readers, || flood.is_finished());
                refused += flood.join().unwrap();
                slowest
            });
            (slowest, start.elapsed())
        };
        let ((during_nothing, _), (during_writes, lasted)) = (during("nothing"), during("write"));
        thread::sleep(Duration::from_millis(100));
        let end = Instant::now() + lasted;
        let usual = slowest_read(&reader, readers, || Instant::now() > end);
        slowest
            .iter_mut()
            .zip([usual, during_writes, during_nothing])
            .for_each(|(all, it)| all.push(it));
    }
    let medians = slowest.map(|mut all| all.select_nth_unstable(4).1.as_nanos().to_string());
    println!("{refused} {}", medians.join(" "));
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let runtime = |mut builder: Builder| builder.enable_all().build().unwrap();
    match &Vec::from_iter(args.iter().map(String::as_str))[..] {
        [store, "burst"] => {
            rlimit::increase_nofile_limit(4096).unwrap();
            runtime(Builder::new_multi_thread()).block_on(burst(&Store::start(store)));
        }
        [store, "time"] => {
            runtime(Builder::new_current_thread()).block_on(time(&Store::start(store)))
        }
        [store, way, times] => runtime(Builder::new_current_thread()).block_on(async {
            let store = Store::start(store);
            read(&store.app(way).await, times.parse().unwrap()).await;
        }),
        _ => eprintln!("run this with `cargo xtask bench sessions`"),
    }
}
