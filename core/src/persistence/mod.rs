//! Keeping state in storage.
//!
//! | file | job |
//! |---|---|
//! | `persist`, `controls`, `storage`, `session`, `user` | the public face |
//! | `machine` | the states of one stored value, and every transition between them |
//! | `record` | the loads and saves that those states call for |
//! | `saver` | tying an atom to a record: the current user's, and a new one after a logout |
//! | `storages`, `queue` | a scope's storages: logging out of them, and the order of their work |
//! | `early`, `merge` | writes that were made before the stored value arrived |
//! | `stored`, `coding`, `outline` | the text: versions, migrations, parts and added fields |

mod coding;
mod controls;
mod early;
mod machine;
mod merge;
mod outline;
mod persist;
mod queue;
mod record;
mod saver;
mod session;
mod storage;
mod storages;
mod stored;
mod user;

pub use controls::Persistence;
pub use persist::Persist;
pub use session::{SessionStorage, session};
pub use storage::{AsyncStorage, MemoryStorage, Storage};
#[cfg(feature = "storage-registry")]
pub use storages::StorageRegistration;
pub(crate) use storages::{Leaving, Order};
pub(crate) use user::USERS;
pub use user::user_hash;
pub use user::{CurrentUser, Logout};
