#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
// On single-threaded wasm, `Arc` holds values that are not `Send`, by design.
#![cfg_attr(target_arch = "wasm32", allow(clippy::arc_with_non_send_sync))]

mod address;
mod atom;
mod bar;
#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod browser;
mod history;
mod params;
pub mod router;
mod shape;

pub use atom::UrlAtom;
pub use history::VirtualHistory;

fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
