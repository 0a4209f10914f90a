//! State that is written: atoms, families of them, and reducer stores.

mod atom;
mod atom_family;
mod plain;
mod recipe;
mod reducer;
mod store;

pub use atom::Atom;
pub use atom_family::AtomFamily;
pub use reducer::Reducer;
pub use store::Store;
