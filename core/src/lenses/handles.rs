//! The four kinds of lens: to a part that is always there or not, and that can be written or not.

use std::fmt;

use super::{
    KeyedCollection,
    root::Whole,
    step::Field,
    view::{Absent, View},
};
use crate::{
    Computed, ReadSignal, Settable, Signal, Store, Value, WeakSource,
    graph::Handle,
    reactive::{Fallback, Sharing, graph_handle},
};

/// Makes a lens to a field, or a field of a field, of a [`Signal`] or of another lens. It is for
/// a type that does not derive [`Fields`](crate::Fields).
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
    ($source:expr => $($field:tt).+) => {{
        #[allow(unused_imports)]
        use $crate::lenses::__private::{Direct as _, ThroughDeref as _};
        let lens = $source.lens().clone();
        $(
            let lens = (&$crate::lenses::__private::Outer(&lens)).outer();
            let lens = lens.field(stringify!($field), |outer| &outer.$field, |outer| &mut outer.$field);
        )+
        lens
    }};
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
#[derive(Clone)]
pub struct Lens<T: 'static>(pub(super) View<T>);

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
#[derive(Clone)]
pub struct OptionalLens<T: 'static>(pub(super) View<T>);

/// A [`Lens`] that cannot write, as one into a reducer store or a computed is.
///
/// ```
/// use scopeloom::Scope;
///
/// let scope = Scope::new();
/// let clicks = scope.store((0, 0), |(left, _), ()| *left += 1);
/// let left = clicks._0();
/// clicks.dispatch(());
/// assert_eq!(left.get(), 1);
/// ```
#[derive(Clone)]
pub struct ReadLens<T: 'static>(pub(super) View<T>);

/// An [`OptionalLens`] that cannot write.
///
/// ```
/// let scope = scopeloom::Scope::new();
/// let winner = scope.computed(|| Some("Ada"));
/// assert_eq!(winner.some().or("nobody").get(), "Ada");
/// ```
#[derive(Clone)]
pub struct OptionalReadLens<T: 'static>(pub(super) View<T>);

/// The error of a write through an [`OptionalLens`] whose part is absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Removed;

impl fmt::Display for Removed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the part that this lens points to is absent")
    }
}

impl std::error::Error for Removed {}

impl<T: Value + PartialEq> Signal<T> {
    /// A lens to the whole value, from which to go further in.
    pub fn lens(&self) -> Lens<T> {
        Lens(View::of(self, Absent::Never))
    }
}

impl<T: Value + PartialEq> ReadSignal<T> {
    /// A lens to the whole value, from which to go further in.
    pub fn lens(&self) -> ReadLens<T> {
        self.signal().lens().read_only()
    }
}

impl<S: Value + PartialEq, A> Store<S, A> {
    /// A lens to the whole state, from which to go further in. Only an action changes that state.
    pub fn lens(&self) -> ReadLens<S> {
        self.state.lens().read_only()
    }
}

impl<T: Value + PartialEq> Computed<T> {
    /// A lens to the whole value, from which to go further in.
    pub fn lens(&self) -> ReadLens<T> {
        ReadLens(View::of(self, Absent::Never))
    }
}

impl<T: Value + PartialEq> Lens<T> {
    /// Replaces the part. An equal value does nothing.
    #[track_caller]
    pub fn set(&self, value: T) {
        match self.0.root().graph().enter_or_queue() {
            Ok(_entry) => _ = self.0.set(value),
            Err(queue) => {
                let view = self.0.clone();
                queue.push(Box::new(move || _ = view.set(value)));
            }
        }
    }

    /// Changes the part in place, atomically.
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        self.0.update(change);
    }

    /// This lens, without its writes.
    pub fn read_only(&self) -> ReadLens<T> {
        ReadLens(self.0.clone())
    }
}

impl<T: Value + PartialEq> OptionalLens<T> {
    pub(crate) fn over(whole: &impl Whole<Value = T>) -> Self {
        Self(View::of(whole, Absent::Shown))
    }

    /// Replaces the part. An equal value does nothing.
    ///
    /// # Errors
    /// If the part is absent.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), Removed> {
        self.0.set(value).then_some(()).ok_or(Removed)
    }

    /// Changes the part in place, atomically.
    ///
    /// # Errors
    /// If the part is absent.
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) -> Result<(), Removed> {
        self.0.update(change).then_some(()).ok_or(Removed)
    }

    /// This lens, without its writes.
    pub fn read_only(&self) -> OptionalReadLens<T> {
        OptionalReadLens(self.0.clone())
    }
}

/// Writes the ways further in, which every kind has.
macro_rules! steps {
    ($($lens:ident => $optional:ident)*) => {$(
        impl<T: Value + PartialEq> $lens<T> {
            /// This lens, so that [`lens!`] can start from it.
            #[doc(hidden)]
            pub fn lens(&self) -> &Self {
                self
            }

            /// A lens to a field; [`lens!`] writes this call for you. Lenses with the same `name` are
            /// taken to be of the same part, and those with different names not to overlap.
            pub fn field<U: Value + PartialEq>(
                &self,
                name: &'static str,
                get: fn(&T) -> &U,
                get_mut: fn(&mut T) -> &mut U,
            ) -> $lens<U> {
                $lens(self.0.field(name, Field::Always(get, get_mut)))
            }

            fn node(&self) -> &Handle {
                self.0.node()
            }
        }

        impl<T: KeyedCollection<Item: Value + PartialEq> + Value + PartialEq> $lens<T> {
            /// A lens to the item with `key`, wherever in the collection it moves.
            pub fn item(&self, key: T::Key) -> $optional<T::Item> {
                $optional(self.0.item(key))
            }
        }

        impl<T: Value + PartialEq> $lens<Option<T>> {
            /// A lens to the `Option`'s content.
            pub fn some(&self) -> $optional<T> {
                $optional(self.0.some())
            }
        }
    )*};
}

steps! {
    Lens => OptionalLens
    OptionalLens => OptionalLens
    ReadLens => OptionalReadLens
    OptionalReadLens => OptionalReadLens
}

/// Makes a handle of a lens or a row whose part is always there. `$view` is its way to its `View`.
macro_rules! present {
    ([$($generics:tt)*] $type:ty, $($view:tt).+) => {
        impl<$($generics)*> $type {
            #[track_caller]
            fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
                self.$($view).+.try_with(|part| part.map(f))?
            }
        }

        graph_handle!([$($generics)*] $type => T, {
            fn __fallback(&self) -> Option<&dyn Fallback> {
                self.$($view).+.fallback()
            }

            fn __share(&self) -> Option<Sharing<T>> {
                self.$($view).+.share().map(Sharing::Copy)
            }

            fn __lend(&self, f: &mut dyn FnMut(&T)) -> bool {
                self.$($view).+.lend(f)
            }
        }, equal: |left: &Self, right: &Self| left.$($view).+ == right.$($view).+);
    };
}
pub(super) use present;

present!([T: Value + PartialEq] Lens<T>, 0);
present!([T: Value + PartialEq] ReadLens<T>, 0);

macro_rules! optional {
    ($($lens:ident => $present:ident)*) => {$(
        impl<T: Value + PartialEq> $lens<T> {
            /// A lens that shows `fallback` while the part is absent, and ignores writes then. This is
            /// the form for two-way binding.
            pub fn or(&self, fallback: T) -> $present<T> {
                $present(self.0.or(fallback))
            }

            /// As [`with`](Self::with), which has to clone the part to put it in an `Option`. This
            /// clones nothing.
            #[track_caller]
            pub fn with_ref<R>(&self, f: impl FnOnce(Option<&T>) -> R) -> R {
                match self.0.try_with(f) {
                    Some(result) => result,
                    None => crate::reactive::disposed(),
                }
            }

            #[track_caller]
            fn try_with<R>(&self, f: impl FnOnce(&Option<T>) -> R) -> Option<R> {
                self.0.share_optional().as_deref().map(f)
            }
        }

        graph_handle!([T: Value + PartialEq] $lens<T> => Option<T>, {
            fn __share(&self) -> Option<Sharing<Option<T>>> {
                self.0.share_optional().map(Sharing::Copy)
            }
        }, equal: |left: &Self, right: &Self| left.0 == right.0);
    )*};
}
optional!(OptionalLens => Lens OptionalReadLens => ReadLens);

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
        self.0.holds(value)
    }

    fn to_weak(&self) -> Option<WeakSource<Self>> {
        Some(self.0.to_weak()?.map(Self))
    }
}
