//! Async state: loads, the tasks that run them, and transitions that wait for them.

mod async_atom;
mod attempt;
#[cfg(feature = "stream")]
mod from_stream;
mod load;
mod registry;
mod rewind;
mod state;
mod task;
mod tasks;
mod transition;
mod value;

pub use async_atom::{AsyncAtom, AsyncFamily};
pub use state::{AsyncState, LoadError};
#[cfg(feature = "persist")]
pub(crate) use task::Task;
#[cfg(any(feature = "stream", feature = "persist"))]
pub(crate) use task::TaskKind;
pub use transition::{IN_TRANSITION, Transition};
pub use value::AsyncValue;
