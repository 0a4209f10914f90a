//! Async state: loads, the tasks that run them, and transitions that wait for them.

mod attempt;
pub(crate) mod control;
#[cfg(feature = "stream")]
mod from_stream;
mod layers;
mod load;
pub(crate) mod purpose;
mod registry;
mod rewind;
mod state;
mod status;
mod task;
mod tasks;
mod transition;
mod value;
mod waiters;
mod writing;

pub(crate) use attempt::{Prior, abandon_load, outside_loaders};
pub(crate) use layers::PendingLayer;
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(crate) use load::LOADS;
pub(crate) use load::LoadKey;
pub(crate) use registry::KeptValue;
pub use state::{AsyncState, LoadError};
pub use status::LoadStatus;
pub(crate) use task::{Task, TaskKind};
pub use transition::{IN_TRANSITION, Transition};
pub use value::AsyncValue;
pub(crate) use waiters::Waiters;
