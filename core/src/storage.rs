//! Keeping state in a storage. [`Persist`] is the [middleware](crate::middleware) that does so, and a [`Storage`]
//! is where the text goes. `scopeloom-web` has the browser's.
//!
//! ```
//! use scopeloom::{Atom, Scope, storage::{MemoryStorage, Persist}};
//!
//! static VOLUME: Atom<u8> = Atom::new(|| 5).middleware(|pipeline| {
//!     pipeline.add(Persist::new("volume", pipeline.scope().service::<MemoryStorage>()));
//! });
//!
//! let (first, second, storage) = (Scope::new(), Scope::new(), MemoryStorage::new());
//! first.provide(storage.clone());
//! first.set(&VOLUME, 9);
//! second.provide(storage);
//! assert_eq!(second.get(&VOLUME), 9);
//! ```

pub use crate::persistence::{
    AsyncStorage, Logout, MemoryStorage, Persist, Persistence, Storage, session,
};
