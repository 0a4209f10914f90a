//! Keeping state in storage: the `Persist` middleware, versions and migrations.

mod persist;
mod saver;
mod storage;
mod stored;

pub use persist::{Persist, Persistence};
pub use storage::{AsyncStorage, MemoryStorage, Storage};
