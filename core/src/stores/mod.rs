//! Shapes of state beyond one value: reducer stores, lenses and writable computeds.

mod keyed;
mod lens;
mod path;
mod store;
mod writable;

pub use keyed::{Keyed, KeyedCollection};
pub use lens::{Lens, OptionalLens, Removed};
pub use store::Store;
pub use writable::WritableComputed;
