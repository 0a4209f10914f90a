//! The app of `docs/loading.md`, once in each framework, with that framework's router.
//!
//! Each binary is one framework's app: for wasm its browser's side, and otherwise its server. In each,
//! `manual.rs` has the code that the manual shows, `other_ways.rs` the other ways to write it, and `planted.rs`
//! problems for the inspector to find.

#![allow(missing_docs)]

#[cfg(not(target_arch = "wasm32"))]
mod backend;
#[cfg(target_arch = "wasm32")]
#[path = "in_browser.rs"]
pub mod host;
#[cfg(not(target_arch = "wasm32"))]
#[path = "on_server.rs"]
pub mod host;
pub mod planted;
mod state;

pub use state::*;
