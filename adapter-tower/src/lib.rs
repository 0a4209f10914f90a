#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

#[cfg(feature = "axum")]
mod async_layer;
mod cached;
#[cfg(feature = "axum")]
mod extract;
#[cfg(feature = "hub")]
mod hub;
#[cfg(feature = "idempotency")]
mod idempotency;
mod layer;
#[cfg(feature = "redis")]
mod redis_client;
mod response;
#[cfg(feature = "sessions")]
mod sessions;
#[cfg(all(test, feature = "redis", feature = "sessions"))]
mod simulation;

#[cfg(feature = "axum")]
pub use async_layer::{AsyncScopeLayer, AsyncScopeService};
#[cfg(feature = "axum")]
pub use extract::{MissingScope, RequestScope};
#[cfg(feature = "hub")]
pub use hub::{Hub, HubBuilder};
#[cfg(feature = "idempotency")]
pub use idempotency::{Idempotency, IdempotencyError};
pub use layer::{ScopeLayer, ScopeService};
pub use response::{ResponseFuture, ScopedBody};
#[cfg(feature = "sessions")]
pub use sessions::{RequestStore, SessionLayer, SessionService};
/// The version that [`SessionLayer`] is built on.
#[cfg(feature = "sessions")]
pub use tower_sessions;
