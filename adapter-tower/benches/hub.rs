//! The program that `cargo xtask bench hub` measures. Its argument is `errors`, `values` or `clients`. It
//! prints the most heap bytes that the case has added, and a count.

use std::{
    io::Write,
    net::TcpStream,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use axum::{
    Router,
    body::Body,
    extract::Path,
    http::{Request, Uri},
    routing::get,
};
use peak_alloc::PeakAlloc;
use scopeloom::AsyncFamily;
use scopeloom_tower::{Hub, RequestScope, ScopeLayer};
use tokio::{net::TcpSocket, task::yield_now, time::sleep};
use tower::ServiceExt;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const GOOD_VALUES: usize = 100;
const CLIENTS: usize = 1000;

static GOOD_LOADS: AtomicUsize = AtomicUsize::new(0);

/// 10,000 of them, which is the bound in number, would be well past the bound in bytes.
static TEXT: AsyncFamily<String, String, ()> = AsyncFamily::load(|_, key: &String| {
    GOOD_LOADS.fetch_add(key.starts_with("good").into(), Relaxed);
    std::future::ready(if key.starts_with("errors") { Err(()) } else { Ok("x".repeat(20_000)) })
})
.hydrate("text")
.shared(Duration::from_secs(3600));

/// Asks for a million keys, and gives how often a good value had to be loaded again. Where those keys have
/// values, the good ones are in use, since nothing else tells them apart.
async fn keys(kind: &str) -> usize {
    let text = async |scope: RequestScope, Path(key): Path<String>| {
        scope.resolve(TEXT.key(key)).ready().await.map(drop)
    };
    let app: Router =
        Router::new().route("/{key}", get(text)).layer(ScopeLayer::new().hub(Hub::new()));
    let app = app.with_state(());
    let ask = async |key: String| {
        app.clone().oneshot(Request::get(key).body(Body::empty()).unwrap()).await.unwrap();
    };
    for number in 0..=1_000_000 {
        if number % if kind == "errors" { 1_000_000 } else { 5000 } == 0 {
            for good in 0..GOOD_VALUES {
                ask(format!("/good{good}")).await;
            }
        }
        ask(format!("/{kind}{number}")).await;
    }
    GOOD_LOADS.load(Relaxed) - GOOD_VALUES
}

/// Announces 20 MB of tags to clients that never read. Gives how many are still open after a shutdown.
async fn clients() -> usize {
    rlimit::increase_nofile_limit(4096).unwrap();
    let (hub, socket, open) = (Hub::new(), TcpSocket::new_v4().unwrap(), Arc::new(()));
    // Or the system would hold megabytes for each client, before the server had to hold any.
    socket.set_send_buffer_size(16 << 10).unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let (address, listener) = (socket.local_addr().unwrap(), socket.listen(1024).unwrap());
    let (served, counted) = (hub.clone(), Arc::downgrade(&open));
    let live = move |scope: RequestScope, uri: Uri| {
        let open = counted.upgrade();
        std::future::ready(scope.service::<Hub>().events(&uri, move |_| open.is_some()))
    };
    let app = Router::new().route("/live", get(live)).layer(ScopeLayer::new().hub(served));
    tokio::spawn(axum::serve(listener, app).into_future());
    let connect = |_| {
        let mut client = TcpStream::connect(address).unwrap();
        client.write_all(b"GET /live?position= HTTP/1.1\r\nhost: x\r\n\r\n").unwrap();
        client
    };
    let _clients = Vec::from_iter((0..CLIENTS).map(connect));
    while Arc::strong_count(&open) <= CLIENTS {
        yield_now().await;
    }
    for number in 0..200_000 {
        hub.announce(&format!("{number:0>100}"));
        // Large events, and no stream so far behind that it is only told to invalidate all.
        if number % 500 == 0 {
            sleep(Duration::from_millis(20)).await;
        }
    }
    hub.close();
    sleep(Duration::from_secs(3)).await;
    Arc::strong_count(&open) - 1
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let before = HEAP.current_usage();
    let count = match std::env::args().nth(1).as_deref() {
        Some(kind @ ("errors" | "values")) => keys(kind).await,
        Some("clients") => clients().await,
        _ => return eprintln!("run this with `cargo xtask bench hub`"),
    };
    println!("{} {count}", HEAP.peak_usage() - before);
}
