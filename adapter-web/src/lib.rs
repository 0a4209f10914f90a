#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
// On single-threaded wasm, `Arc` holds values that are not `Send`, by design.
#![cfg_attr(target_arch = "wasm32", allow(clippy::arc_with_non_send_sync))]

mod address;
#[cfg_attr(all(not(target_arch = "wasm32"), not(test)), path = "browser/absent.rs")]
#[cfg_attr(all(not(target_arch = "wasm32"), test), path = "browser/simulated.rs")]
mod browser;
mod cookies;
mod devtools;
mod identity;
mod live;
mod logout;
mod media;
#[cfg(all(test, not(target_arch = "wasm32")))]
mod model;
mod page;
mod persist;
mod raw_json;
mod replica;
mod storage;
mod tabs;
mod timing;
mod user_changes;

pub use address::{replace_address, sync_address};
pub use cookies::{CookieLimits, MAX_COOKIE_BYTES};
pub use devtools::Devtools;
pub use identity::{Identity, SESSION_HAS_ENDED};
pub use live::{IS_DISCONNECTED, live_updates};
pub use media::media_query;
pub use persist::{cookie, indexed_db, local_storage, session_storage};
pub use tabs::TabSync;
pub use timing::{debounce, microtask};

fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
