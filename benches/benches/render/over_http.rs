//! The same renders behind axum, with a client on the same machine. It prints requests a second as JSON.

use std::time::Instant;

use axum::{Router, response::Html, routing::get};
use harness::http::in_parallel;
use serde_json::{Map, json};

use crate::{FRAMEWORKS, Render};

const REQUESTS: usize = 4000;
const CONNECTIONS: usize = 8;
const ROUNDS: usize = 7;

fn serve(runtime: &tokio::runtime::Runtime, render: Render) -> u16 {
    let page = move || async move {
        let (html, data) = render();
        Html(html + &data)
    };
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).expect("a port");
    let port = listener.local_addr().expect("it is bound").port();
    runtime.spawn(axum::serve(listener, Router::new().route("/", get(page))).into_future());
    port
}

fn rate(port: u16) -> f64 {
    let began = Instant::now();
    in_parallel(port, REQUESTS, CONNECTIONS, |client, _| assert!(client.get("/").contains("<li")));
    REQUESTS as f64 / began.elapsed().as_secs_f64()
}

/// The two take turns, and each one's best round counts.
pub fn run() {
    let (runtime, mut rates) = (tokio::runtime::Runtime::new().expect("a runtime"), Map::new());
    for (framework, ours, own) in FRAMEWORKS {
        let (ports, mut best) = ([ours, own].map(|render| serve(&runtime, render)), [0.0_f64; 2]);
        for _ in 0..ROUNDS {
            best = [0, 1].map(|at| best[at].max(rate(ports[at])));
        }
        rates.insert(framework.to_owned(), json!({ "scopeloom": best[0], "own state": best[1] }));
    }
    println!("{}", json!(rates));
}
