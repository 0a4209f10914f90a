#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod middleware;
mod response;

pub use middleware::{ScopeMiddleware, ScopeService};
