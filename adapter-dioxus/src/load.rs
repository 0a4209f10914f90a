//! Loading by a key that changes.

use std::{fmt, rc::Rc};

use dioxus::{
    core::RenderError,
    prelude::{CopyValue, ReadableExt, use_hook},
};
use scopeloom::{
    LoadError, Value,
    adapter::{LoadSource, LoadView},
};

use crate::{
    hooks::use_provided,
    waiting::{Waiting, use_waiting},
};

/// Loads `source`, and follows when a later render passes another. It does not suspend, so a component's
/// loads run side by side: call all the hooks first, and then the handles' [`result`](LoadHandle::result)
/// with `?`. Given an `Option`, for a load that has no key yet, it gives an `Option`.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static TITLE: AsyncFamily<u32, String, String> =
///     AsyncFamily::load(|_, &id| async move { Ok(format!("Issue {id}")) }).hydrate("title");
///
/// #[component]
/// fn Title(id: u32) -> Element {
///     let title = use_load(TITLE.key(id));
///     match title.result()? {
///         Ok(title) => rsx! { h1 { "{title}" } },
///         Err(_) => rsx! { button { onclick: move |_| title.refresh(), "Try again" } },
///     }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_load<S: LoadSource>(source: S) -> S::Maybe<LoadHandle<S::Value, S::Error>> {
    let _site = scopeloom::adapter::__private::called_here();
    let provided = use_provided();
    let value = source.resolve_load(provided.as_ref().map(|provided| provided.scope()));
    let is_some = value.is_some();
    let waiting = use_waiting();
    waiting.follow(value);
    S::maybe(is_some, LoadHandle(use_hook(|| CopyValue::new(waiting))))
}

/// What [`use_load`] gives: a `Copy` handle that follows its hook. After its component has unmounted it is
/// empty, and does nothing.
pub struct LoadHandle<T: Value, E: Value>(CopyValue<Rc<Waiting<T, E>>>);

impl<T: Value, E: Value> LoadHandle<T, E> {
    /// This key's result, which stays while it is loaded again. Call it in the component that called the
    /// hook.
    ///
    /// # Errors
    /// Until there is one. With `?`, the component suspends.
    ///
    /// Also in a fullstack render, if the value has no hydrate key. Dioxus can neither leave a boundary for
    /// the browser to load, nor hydrate one without its data.
    pub fn result(&self) -> Result<Result<T, LoadError<E>>, RenderError> {
        self.result_or(|_| None)
    }

    /// As [`result`](Self::result), but it gives the last key's value until this key has a result. So a
    /// list keeps its rows, and the focus, while the next page loads.
    ///
    /// # Errors
    /// While there is neither. With `?`, the component suspends.
    pub fn latest(&self) -> Result<Result<T, LoadError<E>>, RenderError> {
        self.result_or(|earlier| earlier)
    }

    fn result_or(
        &self,
        meanwhile: fn(Option<T>) -> Option<T>,
    ) -> Result<Result<T, LoadError<E>>, RenderError> {
        let Some(waiting) = self.tracked() else { return Ok(Err(LoadError::Cancelled)) };
        waiting.check()?;
        match waiting.reader.view() {
            LoadView::Result(result) => Ok(result),
            LoadView::Waiting(earlier) => {
                meanwhile(earlier).map(Ok).ok_or_else(|| waiting.suspend())
            }
            _ => Ok(Err(LoadError::Cancelled)),
        }
    }

    /// Whether a load is under way, as behind a value that is being refreshed. Tracked. It is false on a
    /// server.
    pub fn is_loading(&self) -> bool {
        self.tracked().is_some_and(|waiting| waiting.reader.is_loading())
    }

    /// Why the newest refresh failed, if the value from before it is still shown. Tracked.
    pub fn refresh_error(&self) -> Option<LoadError<E>> {
        self.tracked()?.reader.refresh_error()
    }

    /// Loads the present key again, as to retry after a failure.
    #[track_caller]
    pub fn refresh(&self) {
        if let Some(value) = self.waiting().and_then(|waiting| waiting.reader.value()) {
            value.refresh();
        }
    }

    fn waiting(&self) -> Option<Rc<Waiting<T, E>>> {
        self.0.try_peek().ok().map(|waiting| waiting.clone())
    }

    fn tracked(&self) -> Option<Rc<Waiting<T, E>>> {
        self.waiting().inspect(|waiting| waiting.track())
    }
}

impl<T: Value, E: Value> Clone for LoadHandle<T, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: Value, E: Value> Copy for LoadHandle<T, E> {}

impl<T: Value, E: Value> PartialEq for LoadHandle<T, E> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T: Value, E: Value> fmt::Debug for LoadHandle<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoadHandle").finish_non_exhaustive()
    }
}
