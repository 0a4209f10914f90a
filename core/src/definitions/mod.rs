//! Definitions: statics that hold no value, and have one instance in each scope that uses them.

mod async_atom;
mod atom;
mod atom_family;
mod cell;
mod derived;
mod family;
mod fork;
mod instances;
mod reducer;
pub(crate) mod source;

pub use async_atom::{AsyncAtom, AsyncFamily};
pub use atom::Atom;
pub use atom_family::AtomFamily;
pub(crate) use cell::{AtomCell, Hooks, Spec};
pub use derived::{Derived, DerivedFamily, Scoped, WritableDerived};
pub use family::Member;
pub(crate) use fork::{Forking, Image};
pub(crate) use instances::{Identity, Instances, Stateful, Visit};
pub use reducer::Reducer;
pub use source::Source;
pub(crate) use source::definition;
