//! Data from a server: keeping it, refreshing it and changing it.
//!
//! It is declared as an [`AsyncAtom`](crate::AsyncAtom) or an [`AsyncFamily`](crate::AsyncFamily), with
//! options, and changed by a [`Mutation`].
//!
//! ```
//! use std::time::Duration;
//! use scopeloom::{AsyncFamily, Scope, data::{Mutation, VirtualEnvironment}};
//!
//! # async fn fetch_is_liked(_: u32) -> Result<bool, String> { Ok(false) }
//! # async fn send_like(_: u32) -> Result<(), String> { Ok(()) }
//! static IS_LIKED: AsyncFamily<u32, bool, String> =
//!     AsyncFamily::load(|_, &post| fetch_is_liked(post)).stale_after(Duration::from_secs(30));
//!
//! static LIKE: Mutation<u32, (), String> = Mutation::new(|_, post| send_like(post))
//!     .optimistic(|layer, &post| layer.update(IS_LIKED.key(post), |is_liked| *is_liked = true));
//!
//! let scope = Scope::new();
//! let time = VirtualEnvironment::install(&scope);
//! scope.resolve(IS_LIKED.key(1)).prefetch();
//! time.run();
//! scope.resolve(&LIKE).run(1);
//! assert_eq!(scope.get(IS_LIKED.key(1)).value(), Some(&true));
//! ```

pub(crate) mod announced;
pub(crate) mod async_atoms;
mod batch;
mod cache;
mod client;
pub(crate) mod environment;
mod family;
mod item_mutators;
mod layer;
mod loops;
mod marks;
mod mutation;
mod mutator;
#[cfg(feature = "probes")]
mod network;
mod options;
mod pages;
mod policy;
mod recipe;
mod retry;
mod run;
#[cfg(feature = "persist")]
mod saved_data;
pub(crate) mod shared;
mod snapshots;
#[cfg(feature = "persist")]
mod stored;
mod unread;
#[cfg(feature = "persist")]
mod user;
#[cfg(feature = "storage-registry")]
pub(crate) mod user_change;
mod virtual_environment;

pub use async_atoms::StatusOf;
pub use environment::Environment;
pub use layer::Layer;
pub use mutation::Mutation;
pub use mutator::{MutationRun, MutationState, Mutator};
pub use pages::Pages;
pub use policy::CacheDefaults;
#[cfg(feature = "persist")]
pub use saved_data::SavedData;
pub use virtual_environment::VirtualEnvironment;

pub use crate::loading::LoadStatus;
#[cfg(feature = "probes")]
pub(crate) use network::Network;
