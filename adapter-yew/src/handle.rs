//! The handles that function components hold: the value as of their render.

use std::{fmt, ops::Deref, panic::AssertUnwindSafe, sync::Arc};

use scopeloom::{
    MaybeSendSync, Value,
    adapter::{Binding, Portable},
};

/// A value as of this render, to dereference. Cheap to clone and to compare, so it suits props and
/// dependencies. See [`use_readable`](crate::use_readable).
pub struct ReadHandle<T> {
    value: Arc<T>,
    /// `None` for a selector on a server, whose closure could not go with the handle to another thread.
    origin: Option<AssertUnwindSafe<Portable<Arc<dyn Origin<T>>>>>,
}

/// Where a handle's value came from.
pub(crate) trait Origin<T>: MaybeSendSync {
    /// `None` if its scope is gone.
    fn current(&self) -> Option<Arc<T>>;
}

impl<T: Value> Origin<T> for Binding<T> {
    fn current(&self) -> Option<Arc<T>> {
        Some(self.read())
    }
}

/// A [`ReadHandle`] that can also write. See [`use_writable`](crate::use_writable).
pub struct WriteHandle<T> {
    value: Arc<T>,
    binding: Arc<Binding<T>>,
}

impl<T> ReadHandle<T> {
    pub(crate) fn new(value: Arc<T>, origin: Option<Arc<dyn Origin<T>>>) -> Self {
        Self { value, origin: origin.map(|origin| AssertUnwindSafe(Portable(origin))) }
    }

    pub(crate) fn of(binding: Arc<Binding<T>>) -> Self
    where
        T: Value,
    {
        Self::new(binding.read(), Some(binding))
    }

    /// A handle with the value as it is now, for a callback or a task that has kept this one.
    ///
    /// ```
    /// use scopeloom_yew::prelude::*;
    /// use yew::prelude::*;
    ///
    /// static DRAFT: Atom<String> = Atom::new(String::new);
    ///
    /// #[component]
    /// fn Send() -> Html {
    ///     let draft = use_readable(&DRAFT);
    ///     let onclick = use_callback((), move |_, ()| println!("sending {}", draft.get_current()));
    ///     html! { <button {onclick}>{ "Send" }</button> }
    /// }
    /// ```
    #[must_use]
    pub fn get_current(&self) -> Self {
        let origin = self.origin.as_ref().map(|origin| origin.0.0.clone());
        let current = origin.as_ref().and_then(|origin| origin.current());
        Self::new(current.unwrap_or_else(|| self.value.clone()), origin)
    }
}

impl<T: Value> WriteHandle<T> {
    pub(crate) fn of(binding: Arc<Binding<T>>) -> Self {
        Self { value: binding.read(), binding }
    }

    /// As [`ReadHandle::get_current`].
    #[must_use]
    pub fn get_current(&self) -> Self {
        Self::of(self.binding.clone())
    }

    /// Replaces the value. This handle keeps showing its render's.
    #[track_caller]
    pub fn set(&self, value: T) {
        self.binding.set(value);
    }

    /// Changes the current value, which may be newer than this render's, in place.
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        self.binding.update(change);
    }
}

impl<T> Clone for ReadHandle<T> {
    fn clone(&self) -> Self {
        Self::new(self.value.clone(), self.origin.as_ref().map(|origin| origin.0.0.clone()))
    }
}

impl<T> Clone for WriteHandle<T> {
    fn clone(&self) -> Self {
        Self { value: self.value.clone(), binding: self.binding.clone() }
    }
}

impl<T> Deref for ReadHandle<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> Deref for WriteHandle<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: PartialEq> PartialEq for ReadHandle<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.value, &other.value) || self.value == other.value
    }
}

/// Unequal after a refused write too, so that a child with an input rerenders and is put right.
impl<T> PartialEq for WriteHandle<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.binding, &other.binding) && Arc::ptr_eq(&self.value, &other.value)
    }
}

macro_rules! formats {
    ($($handle:ident: $format:ident),*) => {$(
        impl<T: fmt::$format> fmt::$format for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }
    )*};
}
formats!(ReadHandle: Debug, ReadHandle: Display, WriteHandle: Debug, WriteHandle: Display);
