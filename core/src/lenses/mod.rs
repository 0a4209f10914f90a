//! Reading and writing one part of a big value, so that a change wakes only those whom it concerns.
//!
//! Derive [`Fields`], and each field is a method: on a signal, a store, a computed, loaded data or
//! another lens it gives a lens. A definition's `lens()` has them too, and gives a [`Part`], which a hook
//! or a scope takes as it does a definition. No trait has to be imported.
//!
//! ```
//! use scopeloom::{Atom, Fields, Scope};
//!
//! #[derive(Clone, Default, PartialEq, Fields)]
//! struct User { name: String }
//!
//! #[derive(Clone, Default, PartialEq, Fields)]
//! struct State { user: User, unread: u32 }
//!
//! static STATE: Atom<State> = Atom::new(State::default);
//!
//! let scope = Scope::new();
//! let state = scope.resolve(&STATE);
//! state.user().name().set("Ada".to_owned());
//! assert_eq!(scope.get(STATE.lens().user().name()), "Ada");
//! ```
//!
//! | in | method | gives a lens that is |
//! |---|---|---|
//! | a struct | `name()` | always there |
//! | a tuple or a tuple struct | `_0()` | always there |
//! | a `Box` | `inner()` | always there |
//! | an `Option` | `some()` | optional |
//! | a variant, `Failed(String)` | `failed()` | optional |
//! | a variant, `Moved(u8, u8)` or `Circle { radius }` | `moved_0()`, `circle_radius()` | optional |
//! | a [keyed list](ListMethods) or a [map](MapMethods) | `item(key)` | optional |
//!
//! A handle's own methods, such as `get`, `map` and `history`, come before those of the fields. Give such
//! a field's method another name with `#[fields(rename = "…")]`.

// Each of these imports only from those after it, and `cargo xtask test lint` checks that.
// `changes` explains how a write finds its readers.
mod collection;

mod std_types;

mod part;

mod field_path;

#[doc(hidden)]
pub mod __private;

mod focus;

mod summaries;

mod rows;

mod handles;

mod view;

mod writing;

mod edits;

mod log;

mod root;

mod changes;

mod place;

mod tree;

mod index;

mod path;

mod keys;

mod keyed;

pub use collection::{ListMethods, MapMethods};
pub use field_path::FieldPath;
pub use focus::{Fields, Focus, WritableFocus};
pub(crate) use focus::{Known, starts};
pub use handles::{Lens, OptionalLens, OptionalReadLens, ReadLens, Removed};
pub use keyed::{Keyed, KeyedCollection};
pub use part::Part;
pub(crate) use root::set_provisional;
pub use rows::{ReadRow, Row, Rows, RowsIter};
pub(crate) use tree::Loaded;
