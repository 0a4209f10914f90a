//! Definitions: statics that hold no value, and have one instance in each scope that uses them.
//!
//! This layer has what all definitions share, and the ones that need nothing more. `Atom`, `Reducer`
//! and `AsyncAtom` are put together further up.

mod access;
mod cell;
mod derived;
mod family;
mod fork;
mod instances;

pub(crate) use access::{LoggedOut, Reset, definition, member_resolver};
pub use cell::Origin;
#[cfg(feature = "persist")]
pub(crate) use cell::Watched;
pub(crate) use cell::{
    AtomCell, Edit, Extent, LogoutReset, MIDDLEWARE, OnLogout, Patch, Patched, SwapPart, WillWrite,
    WriteObserver,
};
pub use derived::{Derived, DerivedFamily, Scoped, WritableDerived};
pub use family::Member;
pub(crate) use family::{MemberHandle, Members};
pub(crate) use fork::{Freeze, Instantiate};
pub(crate) use instances::{DefinitionId, Identity};
