//! State that is written: atoms, families of them, reducer stores, and lenses into any of these.

mod atom;
mod atom_family;
mod keyed;
mod lens;
mod path;
mod recipe;
mod reducer;
mod store;

pub use atom::Atom;
pub use atom_family::AtomFamily;
pub use keyed::{Keyed, KeyedCollection};
pub use lens::{Lens, OptionalLens, Removed};
pub(crate) use path::{Access, Path};
pub use reducer::Reducer;
pub use store::Store;
