//! Code that sees each write to an atom, or each action of a store.
//!
//! Middleware is added to a definition, and made anew for each scope. `before` runs in the order
//! added, and `after` in reverse. Both run inside the write's batch, ahead of effects and
//! subscribers.
//!
//! ```
//! use scopeloom::{Atom, Scope, middleware::{Middleware, Undo}};
//!
//! struct AtMost(u8);
//!
//! impl Middleware<u8> for AtMost {
//!     fn before(&self, _current: &u8, new: u8) -> Option<u8> {
//!         Some(new.min(self.0))
//!     }
//! }
//!
//! static VOLUME: Atom<u8> = Atom::new(|| 5).middleware(|pipeline| {
//!     pipeline.add(AtMost(10)).add(Undo::new(50));
//! });
//!
//! let scope = Scope::new();
//! scope.set(&VOLUME, 11);
//! assert_eq!(scope.get(&VOLUME), 10);
//! scope.resolve(&VOLUME).history().undo();
//! assert_eq!(scope.get(&VOLUME), 5);
//! ```

#[cfg(feature = "persist")]
#[doc(no_inline)]
pub use crate::persistence::{
    AsyncStorage, CurrentUser, Logout, MemoryStorage, Persist, Persistence, Storage, session,
};
pub use crate::{
    definitions::Origin,
    pipeline::{History, Middleware, Pipeline, Target, Trace, Undo, action_name},
};
