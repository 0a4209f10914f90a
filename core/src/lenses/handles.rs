//! Lenses: writable views of one part of a value.

use std::{fmt, sync::OnceLock};

use super::{
    KeyedCollection,
    path::{Access, Path, Segment},
};
use crate::{
    Computed, Settable, Signal, Subscribable, Value, WeakSource,
    graph::Handle,
    reactive::{Fallback, graph_handle, same_fallback},
};

/// Makes a lens to a field, or a field of a field, of a [`Signal`], [`Lens`] or [`OptionalLens`].
///
/// ```
/// use scopeloom::{Scope, lens};
///
/// #[derive(Clone, Default, PartialEq)]
/// struct Address { city: String }
/// #[derive(Clone, Default, PartialEq)]
/// struct User { address: Address }
///
/// let scope = Scope::new();
/// let user = scope.signal(User::default());
/// lens!(user => address.city).set("Oslo".to_owned());
/// assert_eq!(user.get().address.city, "Oslo");
/// ```
#[macro_export]
macro_rules! lens {
    ($source:expr => $($field:tt).+) => {
        $source.lens()$(.field(stringify!($field), |outer| &outer.$field, |outer| &mut outer.$field))+
    };
}

/// A writable view of one part of a signal's value.
///
/// A write changes the value in place, and reaches only those who read that part, something in it,
/// or something that it is in. A write from further out reaches it only if the part has changed.
///
/// ```
/// use scopeloom::{Scope, lens};
///
/// let scope = Scope::new();
/// let pair = scope.signal((1, 2));
/// let second = lens!(pair => 1);
/// second.update(|second| *second += 1);
/// assert_eq!(pair.get(), (1, 3));
/// ```
pub struct Lens<T: 'static> {
    view: View<T>,
    /// What it shows while the part is absent. See [`OptionalLens::or`].
    fallback: Option<T>,
}

/// A [`Lens`] to a part that may be absent: an `Option`'s content, or an item that was removed.
///
/// ```
/// use std::collections::HashMap;
/// use scopeloom::{Removed, Scope};
///
/// let scope = Scope::new();
/// let stock = scope.signal(HashMap::from([("tea", 3)]));
/// let tea = stock.lens().item("tea");
/// assert_eq!(tea.get(), Some(3));
///
/// stock.update(HashMap::clear);
/// assert_eq!(tea.get(), None);
/// assert_eq!(tea.set(4), Err(Removed));
/// ```
pub struct OptionalLens<T: 'static>(View<T>);

/// The error of a write through an [`OptionalLens`] whose part is absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Removed;

impl fmt::Display for Removed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the part that this lens points to is absent")
    }
}

impl std::error::Error for Removed {}

#[derive(Clone)]
struct View<T: 'static> {
    path: Path<T>,
    /// Changes when the part does. Made at the first read, since most lenses only lead to others.
    change: OnceLock<Computed<()>>,
}

impl<T: Value + PartialEq> View<T> {
    fn new(path: Path<T>) -> Self {
        Self { path, change: OnceLock::new() }
    }

    fn node(&self) -> &Handle {
        if let Some(change) = self.change.get() {
            return change.node();
        }
        let entry = self.path.root.graph().enter();
        entry.leave(self.change.get_or_init(|| self.path.place.detector(&self.path)).node())
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(Option<&T>) -> R) -> Option<R> {
        let entry = self.path.root.graph().enter();
        self.node().track()?;
        entry.leave(Some(self.path.read(f)))
    }

    fn holds(&self, value: &T) -> bool {
        self.path.read(|part| part == Some(value))
    }
}

struct Field<T, U> {
    name: &'static str,
    get: fn(&T) -> &U,
    get_mut: fn(&mut T) -> &mut U,
}

impl<T: Value, U: 'static> Segment<T, U> for Field<T, U> {
    fn get<'a>(&self, outer: &'a T) -> Option<&'a U> {
        Some((self.get)(outer))
    }

    fn change(&self, outer: &mut T, f: &mut dyn FnMut(&mut U)) {
        f((self.get_mut)(outer));
    }

    fn part_of<'a>(&self, outer: &'a mut T) -> Option<&'a mut U> {
        Some((self.get_mut)(outer))
    }

    fn retrace(&self, outer: WeakSource<Path<T>>) -> WeakSource<Path<U>> {
        let Self { name, get, get_mut } = *self;
        outer.map(move |outer| outer.then(name, Self { name, get, get_mut }))
    }
}

struct Content;

impl<U: Value> Segment<Option<U>, U> for Content {
    fn get<'a>(&self, outer: &'a Option<U>) -> Option<&'a U> {
        outer.as_ref()
    }

    fn change(&self, outer: &mut Option<U>, f: &mut dyn FnMut(&mut U)) {
        outer.iter_mut().for_each(f);
    }

    fn part_of<'a>(&self, outer: &'a mut Option<U>) -> Option<&'a mut U> {
        outer.as_mut()
    }

    fn retrace(&self, outer: WeakSource<Path<Option<U>>>) -> WeakSource<Path<U>> {
        outer.map(|outer| outer.then((), Self))
    }
}

impl<T: Value + PartialEq> Signal<T> {
    /// A lens to the whole value, from which to go further in.
    pub fn lens(&self) -> Lens<T> {
        Lens { view: View::new(Path::root(self)), fallback: None }
    }
}

impl<T: Value + PartialEq> Lens<T> {
    /// A lens to a field; [`lens!`] writes this call for you. Lenses with the same `name` are taken
    /// to be of the same part, and those with different names not to overlap.
    pub fn field<U: Value + PartialEq>(
        &self,
        name: &'static str,
        get: fn(&T) -> &U,
        get_mut: fn(&mut T) -> &mut U,
    ) -> Lens<U> {
        let view = View::new(self.view.path.then(name, Field { name, get, get_mut }));
        Lens { view, fallback: self.fallback.as_ref().map(|outer| get(outer).clone()) }
    }

    /// Replaces the part. An equal value does nothing.
    #[track_caller]
    pub fn set(&self, value: T) {
        match self.view.path.root.graph().enter_or_queue() {
            Ok(_entry) => _ = self.view.path.set(value),
            Err(queue) => {
                let view = self.view.clone();
                queue.push(Box::new(move || _ = view.path.set(value)));
            }
        }
    }

    /// Changes the part in place, atomically.
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        self.view.path.update(change);
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        self.view.try_with(|part| part.or(self.fallback.as_ref()).map(f))?
    }
}

impl<T: Value + PartialEq> OptionalLens<T> {
    pub(crate) fn over(root: &Handle, access: std::sync::Arc<dyn Access<T>>) -> Self {
        Self(View::new(Path::over(root, access)))
    }

    /// A lens to a field, as [`Lens::field`].
    pub fn field<U: Value + PartialEq>(
        &self,
        name: &'static str,
        get: fn(&T) -> &U,
        get_mut: fn(&mut T) -> &mut U,
    ) -> OptionalLens<U> {
        OptionalLens(View::new(self.0.path.then(name, Field { name, get, get_mut })))
    }

    /// A lens that shows `fallback` while the part is absent, and ignores writes then. This is the
    /// form for two-way binding.
    pub fn or(&self, fallback: T) -> Lens<T> {
        Lens { view: self.0.clone(), fallback: Some(fallback) }
    }

    /// Replaces the part. An equal value does nothing.
    ///
    /// # Errors
    /// If the part is absent.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), Removed> {
        self.0.path.set(value).then_some(()).ok_or(Removed)
    }

    /// Changes the part in place, atomically.
    ///
    /// # Errors
    /// If the part is absent.
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) -> Result<(), Removed> {
        self.0.path.update(change).then_some(()).ok_or(Removed)
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&Option<T>) -> R) -> Option<R> {
        self.0.try_with(|part| part.cloned()).as_ref().map(f)
    }
}

/// Writes what the two kinds of lens share.
macro_rules! both {
    ($($lens:ident.$view:tt)*) => {$(
        impl<T: Value + PartialEq> $lens<T> {
            /// This lens, so that [`lens!`] can start from it.
            #[doc(hidden)]
            pub fn lens(&self) -> &Self {
                self
            }

            /// A lens to the item with `key`, wherever in the collection it moves.
            pub fn item(&self, key: T::Key) -> OptionalLens<T::Item>
            where
                T: KeyedCollection<Item: Value + PartialEq>,
            {
                OptionalLens(View::new(self.$view.path.item(key)))
            }

            fn node(&self) -> &Handle {
                self.$view.node()
            }
        }

        impl<T: Value + PartialEq> $lens<Option<T>> {
            /// A lens to the `Option`'s content.
            pub fn some(&self) -> OptionalLens<T> {
                OptionalLens(View::new(self.$view.path.then((), Content)))
            }
        }
    )*};
}
both!(Lens.view OptionalLens.0);

impl<T: Value> Clone for Lens<T> {
    fn clone(&self) -> Self {
        Self { view: self.view.clone(), fallback: self.fallback.clone() }
    }
}

impl<T: Value> Clone for OptionalLens<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

graph_handle!([T: Value + PartialEq] Lens<T> => T, {
    fn __fallback(&self) -> Option<&dyn Fallback> {
        self.fallback.as_ref().map(|fallback| fallback as _)
    }
}, equal: |left: &Self, right: &Self| same_fallback(left.__fallback(), right.__fallback()));

graph_handle!([T: Value + PartialEq] OptionalLens<T> => Option<T>);

impl<T: Value + PartialEq> Settable for Lens<T> {
    #[track_caller]
    fn set(&self, value: T) {
        Self::set(self, value);
    }

    #[track_caller]
    fn update(&self, change: impl FnOnce(&mut T)) {
        Self::update(self, change);
    }

    fn holds(&self, value: &T) -> bool {
        self.view.holds(value)
    }

    fn to_weak(&self) -> Option<WeakSource<Self>> {
        let fallback = self.fallback.clone();
        let lens = move |path| Self { view: View::new(path), fallback: fallback.clone() };
        Some(self.view.path.to_weak()?.map(lens))
    }
}
