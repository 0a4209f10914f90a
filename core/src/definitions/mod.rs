//! Definitions: statics that hold no value, and have one instance in each scope that uses them.
//!
//! This layer has what all definitions share, and the ones that need nothing more. `Atom`, `Reducer`
//! and `AsyncAtom` are put together further up.

mod access;
mod cell;
mod derived;
mod edit;
mod family;
mod fork;
mod instances;

pub(crate) use access::{LoggedOut, Reset, definition, member_resolver};
pub use cell::Origin;
#[cfg(feature = "persist")]
pub(crate) use cell::Watched;
pub(crate) use cell::{AtomCell, Extent, LogoutReset, MIDDLEWARE, OnLogout, Values, WriteObserver};
pub use derived::{Derived, DerivedFamily, Scoped, WritableDerived};
pub(crate) use edit::{
    Edit, Patch, Patched, Provisional, Renamed, Renaming, Route, Swapped, WillWrite,
};
pub use family::Member;
pub(crate) use family::{MemberHandle, Members, Membership};
pub(crate) use fork::{FORKS, Freeze, Instantiate};
pub(crate) use instances::{DefinitionId, Identity};
