//! The items of a collection, as a view iterates them.

use std::{fmt, hash::Hash, ops::Deref, sync::Arc};

use super::{
    handles::{Lens, ReadLens, present},
    keyed::Keyed,
    view::View,
};
use crate::{
    Settable, Value, WeakSource,
    graph::Handle,
    reactive::{AnySource, Fallback, graph_handle},
};

/// One item of a collection, and a [`Lens`] to it. Pass it to a component as a prop.
///
/// Once its item is removed it goes on showing that item's last value, and ignores writes. If an item
/// with its key comes back, it follows that one. If a write through a lens gives its item another key, it
/// follows the item, though the list then has a new row for that. For a map, name the key's type too: `Row<V, K>`.
///
/// ```
/// use scopeloom::{Fields, Scope};
///
/// #[derive(Clone, PartialEq, Fields)]
/// struct Todo {
///     #[fields(key)]
///     id: u32,
///     done: bool,
/// }
///
/// let scope = Scope::new();
/// let todos = scope.signal(vec![Todo { id: 7, done: false }]);
/// let row = todos.rows().get()[0].clone();
/// row.done().set(true);
/// todos.clear();
/// assert_eq!((row.key(), row.done().get()), (7, true));
/// ```
#[derive(Clone)]
pub struct Row<T: 'static, K = <T as Keyed>::Key> {
    key: K,
    lens: Lens<T>,
}

/// A [`Row`] that cannot write, as one of a reducer store or a computed is.
///
/// ```
/// use std::collections::BTreeMap;
///
/// let scope = scopeloom::Scope::new();
/// let scores = scope.computed(|| BTreeMap::from([("Ada", 3)]));
/// let rows = scores.rows().get();
/// assert_eq!((rows[0].key(), rows[0].get()), ("Ada", 3));
/// ```
#[derive(Clone)]
pub struct ReadRow<T: 'static, K = <T as Keyed>::Key> {
    key: K,
    lens: ReadLens<T>,
}

/// Either kind of row.
pub trait AnyRow<T, K>: Value + PartialEq {
    fn new(key: K, view: View) -> Self;
    fn key_ref(&self) -> &K;
    fn view(&self) -> &View;
}

macro_rules! rows {
    ($($row:ident => $lens:ident)*) => {$(
        impl<T: Value + PartialEq, K: Value> $row<T, K> {
            /// The key, which never changes.
            pub fn key(&self) -> K {
                self.key.clone()
            }

            fn node(&self) -> &Handle {
                self.lens.0.detector()
            }
        }

        impl<T: Value + PartialEq, K: Value> AnyRow<T, K> for $row<T, K> {
            fn new(key: K, view: View) -> Self {
                Self { key, lens: $lens::of(view) }
            }

            fn key_ref(&self) -> &K {
                &self.key
            }

            fn view(&self) -> &View {
                &self.lens.0
            }
        }

        impl<T, K> Deref for $row<T, K> {
            type Target = $lens<T>;

            fn deref(&self) -> &$lens<T> {
                &self.lens
            }
        }

        impl<T: Value + PartialEq, K: Value + Hash> Hash for $row<T, K> {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.key.hash(state);
            }
        }

        present!([T: Value + PartialEq, K: Value] $row<T, K>, lens.0);
    )*};
}
rows!(Row => Lens ReadRow => ReadLens);

impl<T: Value + PartialEq, K: Value> Settable for Row<T, K> {
    #[track_caller]
    fn set(&self, value: T) {
        self.lens.set(value);
    }

    #[track_caller]
    fn update(&self, change: impl FnOnce(&mut T)) {
        self.lens.update(change);
    }

    fn holds(&self, value: &T) -> bool {
        self.lens.holds(value)
    }

    fn to_weak(&self) -> Option<WeakSource<Self>> {
        let key = self.key.clone();
        Some(self.lens.to_weak()?.map(move |lens| Self { key: key.clone(), lens }))
    }
}

/// A collection's rows, in order: a slice that is cheap to clone. See [`ListMethods`](super::ListMethods).
#[derive(Clone, PartialEq, Eq)]
pub struct Rows<R>(Arc<Vec<R>>);

impl<R> Rows<R> {
    pub(super) fn new(rows: Vec<R>) -> Self {
        Self(Arc::new(rows))
    }
}

impl<R> Default for Rows<R> {
    fn default() -> Self {
        Self::new(Vec::new())
    }
}

impl<R> Deref for Rows<R> {
    type Target = [R];

    fn deref(&self) -> &[R] {
        &self.0
    }
}

impl<R: Clone> IntoIterator for Rows<R> {
    type Item = R;
    type IntoIter = RowsIter<R>;

    fn into_iter(self) -> RowsIter<R> {
        RowsIter { left: 0..self.len(), rows: self }
    }
}

impl<'a, R> IntoIterator for &'a Rows<R> {
    type Item = &'a R;
    type IntoIter = std::slice::Iter<'a, R>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<R> fmt::Debug for Rows<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").field("len", &self.len()).finish()
    }
}

/// The iterator of [`Rows`].
#[derive(Clone, Debug)]
pub struct RowsIter<R> {
    rows: Rows<R>,
    left: std::ops::Range<usize>,
}

impl<R: Clone> Iterator for RowsIter<R> {
    type Item = R;

    fn next(&mut self) -> Option<R> {
        self.nth(0)
    }

    fn nth(&mut self, skipped: usize) -> Option<R> {
        Some(self.rows[self.left.nth(skipped)?].clone())
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.left.size_hint()
    }
}

impl<R: Clone> DoubleEndedIterator for RowsIter<R> {
    fn next_back(&mut self) -> Option<R> {
        Some(self.rows[self.left.next_back()?].clone())
    }
}

impl<R: Clone> ExactSizeIterator for RowsIter<R> {}
