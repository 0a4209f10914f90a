//! The name of a field, checked by the compiler.

use std::{fmt, marker::PhantomData};

use super::{
    focus::{Focus, Inwards, sealed::Sealed, starts},
    rows::ReadRow,
    view::View,
};
use crate::Value;

/// The name of a part of type `T` in some value. It has the methods of `T`'s [`Fields`](crate::Fields), as a lens
/// has, and reads nothing. `scopeloom-forms` names a form's fields with it.
///
/// An `Option` and a `Box` add nothing to a name, and a variant adds its own. A list's row is named by
/// [`at`](Self::at): the methods that need its items, such as `item` and `length`, give `?`.
///
/// ```
/// use scopeloom::{Fields, lenses::FieldPath};
///
/// #[derive(Clone, PartialEq, Fields)]
/// struct Order { items: Vec<Option<Item>> }
///
/// #[derive(Clone, PartialEq, Fields)]
/// struct Item { name: String }
///
/// let path = FieldPath::<Order>::root().items().at(2).some().name();
/// assert_eq!(path.to_string(), "items[2].name");
/// ```
pub struct FieldPath<T>(String, PhantomData<fn() -> T>);

impl<T> FieldPath<T> {
    /// The whole value's, which is empty.
    pub fn root() -> Self {
        Self(String::new(), PhantomData)
    }
}

impl<T> FieldPath<Vec<T>> {
    /// The row at `index`.
    pub fn at(&self, index: usize) -> FieldPath<T> {
        FieldPath(format!("{}[{index}]", self.0), PhantomData)
    }
}

/// `name` is as the derive spells it: `title`, `r#type` or `Card::number`.
fn joined(outer: &str, name: &str) -> String {
    let mut path = outer.to_owned();
    for part in name.split(':').filter(|part| !part.is_empty()) {
        path.push_str(if path.is_empty() { "" } else { "." });
        path.push_str(part.strip_prefix("r#").unwrap_or(part));
    }
    path
}

impl<T> Sealed for FieldPath<T> {
    fn of_view(_: View) -> Self {
        Self::root()
    }
}

impl<T: Value + PartialEq> Focus for FieldPath<T> {
    type Value = T;
    type Field<U: Value + PartialEq> = FieldPath<U>;
    type Optional<U: Value + PartialEq> = FieldPath<U>;
    type Summary<U: Value + PartialEq> = FieldPath<U>;
    type Row<I: Value + PartialEq, K: Value> = ReadRow<I, K>;

    fn __field<U: Value + PartialEq>(&self, step: impl Inwards) -> FieldPath<U> {
        self.__named("?", step)
    }

    fn __optional<U: Value + PartialEq>(&self, step: impl Inwards) -> FieldPath<U> {
        self.__field(step)
    }

    fn __summary<U: Value + PartialEq>(&self, step: impl Inwards) -> FieldPath<U> {
        self.__field(step)
    }

    fn __named<U: Value + PartialEq>(&self, name: &str, _: impl Inwards) -> FieldPath<U> {
        FieldPath(joined(&self.0, name), PhantomData)
    }

    fn __named_optional<U: Value + PartialEq>(
        &self,
        name: &str,
        step: impl Inwards,
    ) -> FieldPath<U> {
        self.__named(name, step)
    }
}

starts!([T: Value + PartialEq] FieldPath<T>, T => FieldPath<T>, Clone::clone);

impl<T> Clone for FieldPath<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T> fmt::Display for FieldPath<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl<T> fmt::Debug for FieldPath<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FieldPath").field(&self.0).finish()
    }
}
