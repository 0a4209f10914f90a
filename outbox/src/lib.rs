#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
// On single-threaded wasm, `Arc` holds values that are not `Send`, by design.
#![cfg_attr(target_arch = "wasm32", allow(clippy::arc_with_non_send_sync))]

// Storage is the truth, with one key for each change. Every tab keeps a copy of it (`tab`), shows each change by a
// mutation of the core's that ends as the change does (`runs`), and bids for the lock by which to send (`sender`).
//
// Each of these imports only from those after it, and `cargo xtask test lint` checks that.
mod outbox;

mod sender;

mod tab;

mod runs;

mod status;

mod builder;

mod ids;

mod entry;

mod record;

mod virtual_storage;

#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod browser;

mod storage;

pub use builder::OutboxBuilder;
pub use outbox::{MAX_CHANGES, Outbox};
pub use status::{OutboxStatus, Refusal};
pub use virtual_storage::VirtualStorage;

fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
