//! Data from a server: keeping it, refreshing it and changing it.
//!
//! It is declared as an [`AsyncAtom`](crate::AsyncAtom) or an [`AsyncFamily`](crate::AsyncFamily), with
//! options, and changed by a [`Mutation`].
//!
//! ```
//! use std::time::Duration;
//! use scopeloom::{AsyncFamily, Scope, data::{Mutation, VirtualEnvironment}};
//!
//! # async fn fetch_likes(_: u32) -> Result<u32, String> { Ok(7) }
//! # async fn send_like(_: u32) -> Result<(), String> { Ok(()) }
//! static LIKES: AsyncFamily<u32, u32, String> =
//!     AsyncFamily::load(|_, &post| fetch_likes(post)).stale_after(Duration::from_secs(30));
//!
//! static LIKE: Mutation<u32, (), String> = Mutation::new(|_, post| send_like(post))
//!     .optimistic(|layer, &post| layer.update(LIKES.key(post), |likes| *likes += 1));
//!
//! let scope = Scope::new();
//! let time = VirtualEnvironment::install(&scope);
//! scope.resolve(LIKES.key(1)).prefetch();
//! time.run();
//! scope.resolve(&LIKE).run(1);
//! assert_eq!(scope.get(LIKES.key(1)).value(), Some(&8));
//! ```

// The definitions, and what their options turn on.
pub(crate) mod async_atoms;
mod options;
mod policy;
mod recipe;

// Other ways to load.
mod batch;
mod pages;
pub(crate) mod shared;

// A scope's cached values: all of them, one definition's, and one.
mod cache;
mod entry;
mod shelf;

// What an entry does beside that.
#[cfg(feature = "persist")]
mod offline;
mod retry;
mod snapshots;

mod item_mutators;
mod mutation;
mod mutator;

pub(crate) mod environment;
mod loops;
mod virtual_environment;

pub use async_atoms::StatusOf;
pub(crate) use cache::note_logout;
pub use environment::Environment;
pub use mutation::{Layer, Mutation};
pub use mutator::{MutationRun, MutationState, Mutator};
#[cfg(feature = "persist")]
pub use offline::SavedData;
pub use pages::Pages;
pub use policy::CacheDefaults;
pub use virtual_environment::VirtualEnvironment;

pub use crate::loading::LoadStatus;
