//! The four kinds of lens: to a part that is always there or not, and that can be written or not.

use std::{any::Any, fmt, marker::PhantomData, sync::Arc};

use super::{
    keyed::KeyedCollection,
    keys::{KeyOf, collection, same},
    path::Field,
    tree::Loaded,
    view::{self, View},
};
use crate::{
    Computed, ReadSignal, Settable, Signal, Store, Value, WeakSource,
    graph::{AnyNode, AnyValue, Erased, Handle},
    reactive::{AnyArc, AnySource, Fallback, disposed, graph_handle},
};

/// A lens holds values of its type, as far as auto traits go.
type Holds<T> = PhantomData<(Arc<T>, fn(T) -> T)>;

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
pub struct Lens<T: 'static>(pub(crate) View, Holds<T>);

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
pub struct OptionalLens<T: 'static>(pub(crate) View, Holds<T>);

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
pub struct ReadLens<T: 'static>(pub(crate) View, Holds<T>);

/// An [`OptionalLens`] that cannot write.
///
/// ```
/// let scope = scopeloom::Scope::new();
/// let winner = scope.computed(|| Some("Ada"));
/// assert_eq!(winner.some().or("nobody").get(), "Ada");
/// ```
#[derive(Clone)]
pub struct OptionalReadLens<T: 'static>(pub(crate) View, Holds<T>);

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
        Lens::of(view::whole(&self.0.erased(), same::<T>))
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
        ReadLens::of(view::whole(&self.0.erased(), same::<T>))
    }
}

#[track_caller]
fn update<T: 'static>(view: &View, change: impl FnOnce(&mut T)) -> bool {
    let mut change = Some(change);
    view.change(&mut |part| change.take().map_or((), |change| change(part.typed_mut())))
}

impl<T: Value + PartialEq> Lens<T> {
    /// Replaces the part. An equal value does nothing.
    #[track_caller]
    pub fn set(&self, value: T) {
        self.0.replace_or_queue(Erased::new(value));
    }

    /// Changes the part in place, atomically.
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        update(&self.0, change);
    }

    /// This lens, without its writes.
    pub fn read_only(&self) -> ReadLens<T> {
        ReadLens::of(self.0.clone())
    }
}

impl<T: Value + PartialEq> OptionalLens<T> {
    pub(crate) fn over(root: &AnyNode, loaded: &dyn Fn() -> Box<dyn Loaded>) -> Self {
        Self::of(view::loaded(root, same::<T>, loaded))
    }

    /// Replaces the part. An equal value does nothing.
    ///
    /// # Errors
    /// If the part is absent.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), Removed> {
        self.0.replace(Erased::new(value)).then_some(()).ok_or(Removed)
    }

    /// Changes the part in place, atomically.
    ///
    /// # Errors
    /// If the part is absent.
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) -> Result<(), Removed> {
        update(&self.0, change).then_some(()).ok_or(Removed)
    }

    /// This lens, without its writes.
    pub fn read_only(&self) -> OptionalReadLens<T> {
        OptionalReadLens::of(self.0.clone())
    }
}

/// Writes the ways further in, which every kind has.
macro_rules! steps {
    ($($lens:ident => $optional:ident)*) => {$(
        impl<T> $lens<T> {
            pub(super) fn of(view: View) -> Self {
                Self(view, PhantomData)
            }
        }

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
                $lens::of(self.0.field(&Field::always(name, get, get_mut)))
            }

            fn node(&self) -> &Handle {
                self.0.detector()
            }
        }

        impl<T: KeyedCollection<Item: Value + PartialEq> + Value + PartialEq> $lens<T> {
            /// A lens to the item with `key`, wherever in the collection it moves.
            pub fn item(&self, key: T::Key) -> $optional<T::Item> {
                $optional::of(self.0.item(collection::<T>(), &(Arc::new(KeyOf(key)) as _)))
            }
        }

        impl<T: Value + PartialEq> $lens<Option<T>> {
            /// A lens to the `Option`'s content.
            pub fn some(&self) -> $optional<T> {
                $optional::of(self.0.field(&Field::some::<T>()))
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
                let (mut f, mut result) = (Some(f), None);
                self.$($view).+.try_with(&mut |part| result = f.take().map(|f| f(part.typed())));
                result
            }
        }

        graph_handle!([$($generics)*] $type => T, source: |this| this.$($view).+.clone(), {
            fn __fallback(&self) -> Option<&dyn Fallback> {
                self.$($view).+.fallback()
            }
        }, equal: |left: &Self, right: &Self| Arc::ptr_eq(&left.$($view).+, &right.$($view).+) || left.$($view).+ == right.$($view).+);
    };
}
pub(super) use present;

present!([T: Value + PartialEq] Lens<T>, 0);
present!([T: Value + PartialEq] ReadLens<T>, 0);

/// An optional lens, and the ways into and out of the `Option` that it reads as.
struct Optional {
    view: View,
    wrap: fn(Option<&dyn AnyValue>) -> Erased,
    content: fn(&dyn AnyValue) -> Option<&dyn AnyValue>,
}

impl Optional {
    fn of<T: Value>(view: &View) -> Self {
        Self {
            view: view.clone(),
            wrap: |part| Erased::new(part.map(|part| part.typed::<T>().clone())),
            content: |copy| Some(copy.typed::<Option<T>>().as_ref()?),
        }
    }

    #[track_caller]
    fn share_optional(&self) -> Option<Erased> {
        self.view.share_optional(self.wrap, self.content)
    }
}

impl AnySource for Optional {
    fn node(&self) -> Option<&Handle> {
        self.view.node()
    }

    fn with(&self, f: &mut dyn FnMut(&dyn Any)) {
        f(&*self.copy());
    }

    fn copy(&self) -> AnyArc {
        self.share_optional().unwrap_or_else(|| disposed()).into_arc()
    }

    fn fallback(&self) -> Option<&dyn Fallback> {
        self.view.fallback()
    }
}

macro_rules! optional {
    ($($lens:ident => $present:ident)*) => {$(
        impl<T: Value + PartialEq> $lens<T> {
            /// A lens that shows `fallback` while the part is absent, and ignores writes then. This is
            /// the form for two-way binding.
            pub fn or(&self, fallback: T) -> $present<T> {
                $present::of(self.0.or(Erased::new(fallback)))
            }

            /// As [`with`](Self::with), which has to clone the part to put it in an `Option`. This
            /// clones nothing.
            #[track_caller]
            pub fn with_ref<R>(&self, f: impl FnOnce(Option<&T>) -> R) -> R {
                let (mut f, mut result) = (Some(f), None);
                let lend = &mut |part: &dyn AnyValue| result = f.take().map(|f| f(Some(part.typed())));
                self.0.try_with(lend).unwrap_or_else(|| disposed());
                result.or_else(|| f.map(|f| f(None))).expect("`f` has been called once")
            }

            #[track_caller]
            fn try_with<R>(&self, f: impl FnOnce(&Option<T>) -> R) -> Option<R> {
                Some(f(Optional::of::<T>(&self.0).share_optional()?.typed()))
            }
        }

        graph_handle!([T: Value + PartialEq] $lens<T> => Option<T>, source: |this| Arc::new(Optional::of::<T>(&this.0)), {
            fn __fallback(&self) -> Option<&dyn Fallback> {
                self.0.fallback()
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
        Some(self.0.downgrade()?.map(Self::of))
    }
}
