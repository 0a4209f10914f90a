//! Async state: loads, the tasks that run them, and transitions that wait for them.

mod load;
mod register;
mod state;
mod tasks;
mod transition;
mod value;

pub use state::{AsyncState, LoadError};
#[cfg(any(feature = "stream", feature = "persist"))]
pub(crate) use tasks::Role;
pub use transition::{IN_TRANSITION, Transition};
pub use value::AsyncValue;
pub(crate) use value::WeakAsyncValue;
