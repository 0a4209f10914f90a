//! The app of `docs/loading.md`, once in each framework, with that framework's router.
//!
//! Each binary is one framework's app: for wasm its browser's side, and otherwise its server. In each,
//! `manual.rs` has the code that the manual shows, and `other_ways.rs` the other ways to write it.

#![allow(missing_docs)]

#[cfg(not(target_arch = "wasm32"))]
mod backend;
#[cfg(target_arch = "wasm32")]
#[path = "in_browser.rs"]
pub mod host;
#[cfg(not(target_arch = "wasm32"))]
#[path = "on_server.rs"]
pub mod host;
mod state;

pub use state::*;
