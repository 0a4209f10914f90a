//! Loading by a key that changes.

use std::{fmt, rc::Rc};

use scopeloom::{
    LoadError, Value,
    adapter::{LoadReader, LoadSource, LoadView},
};
use yew::{functional::Hook, suspense::SuspensionResult};

use crate::{
    hooks::{hook, provided},
    waiting::Waiting,
};

/// Loads `source`, and follows when a later render passes another. It does not suspend, so a component's
/// loads run side by side: call all the hooks first, and then the handles' [`result`](LoadHandle::result)
/// with `?`. Given an `Option`, for a load that has no key yet, it gives an `Option`.
///
/// Without a hydrate key the browser loads the value again before it hydrates the component.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// static TITLE: AsyncFamily<u32, String, String> =
///     AsyncFamily::load(|_, &id| async move { Ok(format!("Issue {id}")) }).hydrate("title");
///
/// #[derive(Properties, PartialEq)]
/// struct Props {
///     id: u32,
/// }
///
/// #[component]
/// fn Title(props: &Props) -> HtmlResult {
///     let title = use_load(TITLE.key(props.id));
///     Ok(match title.result()? {
///         Ok(title) => html! { <h1>{ title }</h1> },
///         Err(_) => html! { <button onclick={move |_| title.refresh()}>{ "Try again" }</button> },
///     })
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_load<S: LoadSource>(
    source: S,
) -> impl Hook<Output = S::Maybe<LoadHandle<S::Value, S::Error>>> {
    hook(move |ctx| {
        let provided = provided(ctx);
        let value = source.resolve_load(provided.as_ref().map(|it| it.provider.scope()));
        let is_some = value.is_some();
        let look = |reader: &LoadReader<_, _>| Seen {
            view: reader.view(),
            is_loading: reader.is_loading(),
            refresh_error: reader.refresh_error(),
        };
        let (waiting, seen) = Waiting::follow(ctx, provided.as_ref(), value, look);
        S::maybe(is_some, LoadHandle { waiting, seen: Rc::new(seen) })
    })
}

struct Seen<T, E> {
    view: LoadView<T, E>,
    is_loading: bool,
    refresh_error: Option<LoadError<E>>,
}

/// What [`use_load`] gives: the load as of this render. It is cheap to clone.
#[derive(Clone)]
pub struct LoadHandle<T: Value, E: Value> {
    waiting: Rc<Waiting<T, E>>,
    seen: Rc<Seen<T, E>>,
}

impl<T: Value, E: Value> LoadHandle<T, E> {
    /// This key's result, which stays while it is loaded again.
    ///
    /// # Errors
    /// Until there is one. With `?`, the component suspends.
    pub fn result(&self) -> SuspensionResult<Result<T, LoadError<E>>> {
        match &self.seen.view {
            LoadView::Result(result) => Ok(result.clone()),
            _ => Err(self.waiting.suspend()),
        }
    }

    /// As [`result`](Self::result), but it gives the last key's value until this key has a result. So a
    /// list keeps its rows while the next page loads.
    ///
    /// # Errors
    /// While there is neither. With `?`, the component suspends.
    pub fn latest(&self) -> SuspensionResult<Result<T, LoadError<E>>> {
        match &self.seen.view {
            LoadView::Waiting(Some(earlier)) => Ok(Ok(earlier.clone())),
            _ => self.result(),
        }
    }

    /// Whether a load is under way, as behind a value that is being refreshed. It is false on a server.
    pub fn is_loading(&self) -> bool {
        self.seen.is_loading
    }

    /// Why the newest refresh failed, if the value from before it is still shown.
    pub fn refresh_error(&self) -> Option<LoadError<E>> {
        self.seen.refresh_error.clone()
    }

    /// Loads the hook's present key again, as to retry after a failure. After the component has unmounted
    /// it does nothing.
    #[track_caller]
    pub fn refresh(&self) {
        if let Some(value) = self.waiting.reader.value() {
            value.refresh();
        }
    }
}

/// Handles are equal if they are from one render of one hook.
impl<T: Value, E: Value> PartialEq for LoadHandle<T, E> {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.seen, &other.seen)
    }
}

impl<T: Value, E: Value> fmt::Debug for LoadHandle<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoadHandle").finish_non_exhaustive()
    }
}
