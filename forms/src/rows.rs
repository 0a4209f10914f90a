//! A list in a form. A row's text, faults and all else go by its key, and so follow it as it moves.

use std::{fmt, marker::PhantomData};

use scopeloom::{DerivedFamily, Scope, lenses::FieldPath};
use serde::Serialize;

use crate::{
    field::{Field, source},
    instance::{Instance, number},
    names::{inner_name, order_of, row_keys, row_name},
    texts::{Texts, texts_of},
};

/// A list of `U` in a form. Reading it, as by `use_readable(&rows)`, gives its [`RowsState`].
///
/// ```
/// use scopeloom::{Fields, Scope};
/// use scopeloom_forms::Form;
///
/// #[derive(Clone, Default, PartialEq, Fields, serde::Serialize, serde::Deserialize)]
/// struct Order { items: Vec<Item> }
///
/// #[derive(Clone, Default, PartialEq, Fields, serde::Serialize, serde::Deserialize)]
/// struct Item { name: String }
///
/// static ORDER: Form<Order> = Form::new("order", |_| {});
///
/// let (scope, items) = (Scope::new(), ORDER.rows(|it| it.items()));
/// items.push(&scope, &Item { name: "tea".to_owned() });
/// let milk = items.push(&scope, &Item::default());
/// milk.field(|it| it.name()).input(&scope, "milk");
/// milk.move_to(&scope, 0);
/// assert_eq!(items.row(&scope.get(&items).keys()[0]), milk);
/// assert_eq!(ORDER.value(&scope).unwrap().items[0].name, "milk");
/// ```
pub struct FormRows<U> {
    list: Field,
    row: PhantomData<fn() -> U>,
}

/// One row of [`FormRows`], to pass as a prop.
pub struct FormRow<U> {
    list: Field,
    key: String,
    row: PhantomData<fn() -> U>,
}

/// What [`FormRows`] shows. Typing in a row does not change it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RowsState {
    keys: Vec<String>,
    error: Option<String>,
}

impl RowsState {
    /// Each row's key, in order, for [`FormRows::row`] and for the framework's own keyed list.
    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// The message that is on show for the list as a whole.
    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }
}

static LISTS: DerivedFamily<Field, RowsState> =
    DerivedFamily::new(|scope, Field { form, name }| {
        let (Some(this), order) = (Instance::of(scope, form), row_name(name, "")) else {
            return RowsState::default();
        };
        let view = this.read(scope, &this.waker(scope, &order));
        let edit = view.state.edits.get(&order);
        if edit.is_some_and(|it| it.from != view.beneath(&order)) && !scope.is_request() {
            this.soon(scope, |data, scope, id| data.adopt_twins(scope, id));
        }
        RowsState {
            keys: row_keys(&view.text(&order)).map(str::to_owned).collect(),
            error: view.state.faults.get(name).map(|fault| fault.message.clone()),
        }
    });

source!([U] FormRows<U> => RowsState, |rows| LISTS.key(rows.list.clone()));

/// Changes the order of a list's keys.
fn reorder(scope: &Scope, list: &Field, change: &mut dyn FnMut(&Instance, &mut Vec<String>)) {
    Instance::change(scope, &list.form, |this| {
        let order = row_name(&list.name, "");
        let mut keys = Vec::from_iter(row_keys(&this.view(scope).text(&order)).map(str::to_owned));
        change(this, &mut keys);
        this.hold_rows(scope, &list.name);
        this.input(scope, &order, order_of(keys.iter().map(String::as_str)));
        this.drop_idle_edits(scope);
    });
}

/// Gives the new row's key. `texts` is given the row's name, and the form's `row_key`.
fn insert(
    scope: &Scope,
    list: &Field,
    index: usize,
    texts: &dyn Fn(&str, &str) -> Texts,
) -> String {
    let mut key = String::new();
    reorder(scope, list, &mut |this, keys| {
        // No key of loaded data has a `~`. A draft may have used the number.
        while key.is_empty() || keys.contains(&key) {
            key = format!("~{}", number(scope));
        }
        for (name, (text, _)) in texts(&row_name(&list.name, &key), this.plan.row_key).iter() {
            this.put(scope, name, text.clone());
        }
        keys.insert(index.min(keys.len()), key.clone());
    });
    key
}

impl<U> FormRows<U> {
    pub(crate) fn of(list: Field) -> Self {
        Self { list, row: PhantomData }
    }

    /// An `id` for the element around the rows. A failed submit gives the focus to its first control.
    pub fn id(&self) -> String {
        self.list.id()
    }

    /// The row that has one of [`RowsState::keys`].
    pub fn row(&self, key: &str) -> FormRow<U> {
        FormRow { list: self.list.clone(), key: key.to_owned(), row: PhantomData }
    }

    /// Adds a row at the end, with the texts of `value`.
    pub fn push(&self, scope: &Scope, value: &U) -> FormRow<U>
    where
        U: Serialize,
    {
        self.insert(scope, usize::MAX, value)
    }

    /// Adds one at `index`, or at the end if there are fewer.
    pub fn insert(&self, scope: &Scope, index: usize, value: &U) -> FormRow<U>
    where
        U: Serialize,
    {
        self.row(&insert(scope, &self.list, index, &|name, row_key| texts_of(value, name, row_key)))
    }
}

impl<U> FormRow<U> {
    /// Its key, which stays as it moves.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// One of its fields. If the row is itself a text or a number, give `|it| it`.
    pub fn field<V>(&self, field: impl FnOnce(FieldPath<U>) -> FieldPath<V>) -> Field {
        self.field_named(&field(FieldPath::root()).to_string())
    }

    /// A field by the name that serde has for it in the row, for one with `#[serde(rename = "…")]`.
    pub fn field_named(&self, name: &str) -> Field {
        let name = inner_name(&row_name(&self.list.name, &self.key), name);
        Field { form: self.list.form.clone(), name: name.into() }
    }

    /// A list in it.
    pub fn rows<V>(&self, list: impl FnOnce(FieldPath<U>) -> FieldPath<Vec<V>>) -> FormRows<V> {
        FormRows::of(self.field(list))
    }

    /// Moves it to `index`, or to the end if there are fewer.
    pub fn move_to(&self, scope: &Scope, index: usize) {
        reorder(scope, &self.list, &mut |_, keys| {
            if let Some(at) = keys.iter().position(|key| *key == self.key) {
                let key = keys.remove(at);
                keys.insert(index.min(keys.len()), key);
            }
        });
    }

    /// Removes it, with its text and its faults.
    pub fn remove(&self, scope: &Scope) {
        scope.batch(|| {
            reorder(scope, &self.list, &mut |_, keys| keys.retain(|key| *key != self.key));
            self.field(|row| row).discard(scope);
        });
    }
}

/// A derive would ask the same of `U`.
macro_rules! for_any_row {
    ($($type:ident { $($part:ident),* })*) => {$(
        impl<U> Clone for $type<U> {
            fn clone(&self) -> Self {
                Self { $($part: self.$part.clone(),)* row: PhantomData }
            }
        }

        impl<U> PartialEq for $type<U> {
            fn eq(&self, other: &Self) -> bool {
                $(self.$part == other.$part)&&*
            }
        }

        impl<U> Eq for $type<U> {}

        impl<U> fmt::Debug for $type<U> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($type))$(.field(stringify!($part), &self.$part))*.finish_non_exhaustive()
            }
        }
    )*};
}

for_any_row!(FormRows { list } FormRow { list, key });
