//! What the tests and `cargo xtask` drive things with: Chromium, HTTP, Redis and server processes, all on
//! loopback. A failure is a panic that says what was expected.

mod browser;
mod chromium;
pub mod conduit;
mod firefox;
mod folder;
pub mod http;
mod idle;
mod page;
mod redis;
mod server;
mod socket;
mod traffic;

pub use browser::{Browser, Profile, is_firefox};
pub use chromium::find_chromium;
pub use firefox::find_firefox;
pub use folder::Folder;
pub use page::Page;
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
