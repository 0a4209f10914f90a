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

// `place` explains how a write finds its readers.
mod collection;
mod edits;
mod focus;
mod handles;
mod items;
mod keyed;
mod part;
mod place;
mod root;
mod rows;
mod std_types;
mod step;
mod summaries;
mod view;
mod writing;

pub use collection::{ListMethods, MapMethods};
pub use focus::{Fields, Focus, WritableFocus};
pub(crate) use focus::{Known, starts};
pub use handles::{Lens, OptionalLens, OptionalReadLens, ReadLens, Removed};
pub use keyed::{Keyed, KeyedCollection};
pub use part::Part;
pub(crate) use root::Whole;
pub use rows::{ReadRow, Row, Rows, RowsIter};

/// What the derive's code and `lens!` call.
#[doc(hidden)]
pub mod __private {
    pub use super::focus::Start;
    use super::{Focus, step::Field};
    use crate::Value;

    /// `outer.field` may be a field of what `outer` dereferences to, which then has two names. Of the two
    /// traits below, method lookup tries the first ahead of the second.
    pub struct Outer<'a, L>(pub &'a L);

    pub trait ThroughDeref<L: Focus> {
        fn outer(&self) -> L::Field<L::Value>;
    }

    impl<L: Focus<Value: std::ops::Deref>> ThroughDeref<L> for Outer<'_, L> {
        fn outer(&self) -> L::Field<L::Value> {
            self.0.__field(|view| view.with_aliases())
        }
    }

    pub trait Direct<L> {
        fn outer(&self) -> L;
    }

    impl<L: Clone> Direct<L> for &Outer<'_, L> {
        fn outer(&self) -> L {
            self.0.clone()
        }
    }

    pub fn field<L: Focus, U: Value + PartialEq>(
        outer: &(impl Start<L> + ?Sized),
        name: &'static str,
        get: fn(&L::Value) -> &U,
        get_mut: fn(&mut L::Value) -> &mut U,
    ) -> L::Field<U> {
        outer.__lens().__field(move |view| view.field(name, Field::Always(get, get_mut)))
    }

    pub fn variant<L: Focus, U: Value + PartialEq>(
        outer: &(impl Start<L> + ?Sized),
        name: &'static str,
        get: fn(&L::Value) -> Option<&U>,
        get_mut: fn(&mut L::Value) -> Option<&mut U>,
    ) -> L::Optional<U> {
        outer.__lens().__optional(move |view| view.field(name, Field::Sometimes(get, get_mut)))
    }
}
