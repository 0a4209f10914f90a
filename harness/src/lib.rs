//! What the tests and `cargo xtask` drive things with: Chromium, HTTP, Redis, PostgreSQL, nginx and
//! server processes, all on loopback. A failure is a panic that says what was expected.

mod browser;
mod chromium;
pub mod conduit;
mod firefox;
mod folder;
pub mod http;
mod idle;
mod nginx;
mod page;
mod postgres;
mod redis;
mod server;
mod serving;
mod socket;
mod traffic;

pub use browser::{Browser, Profile, is_firefox};
pub use chromium::find_chromium;
pub use firefox::find_firefox;
pub use folder::Folder;
pub use nginx::{Nginx, find_nginx};
pub use page::Page;
pub use postgres::{Postgres, find_postgres};
pub use redis::Redis;
pub use server::Server;

use std::time::{Duration, Instant};

/// How long anything may take before it counts as hung.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// Polls `holds` until it is true. False if that takes longer than [`PATIENCE`].
#[must_use]
pub fn eventually(mut holds: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        if Instant::now() > deadline {
            return false;
        }
        std::thread::sleep(Duration::from_millis(15));
    }
    true
}

/// A port of 127.0.0.1 that was free a moment ago, for a program that cannot choose its own.
fn free_port() -> u16 {
    let free = std::net::TcpListener::bind("127.0.0.1:0").and_then(|it| it.local_addr());
    free.expect("a free port").port()
}
