//! Async values under `SuspenseBoundary` and `ErrorBoundary`.

use std::fmt;

use dioxus::core::RenderError;
use scopeloom::{
    AsyncValue, Source, Value,
    adapter::{is_unused, outcome},
};

use crate::{hooks::use_provided, status, waiting::use_waiting};

/// An async value's result. With `?`, the component suspends until there is one, and a
/// [`LoadError`](scopeloom::LoadError) goes to the nearest `ErrorBoundary`, with the HTTP status of a
/// server function's error. While the value reloads, it gives the last one.
///
/// [`use_load`](crate::use_load) gives you the error to show instead, and can also load side by side, keep
/// the last key's value and try again.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static NEWS: AsyncAtom<String, String> =
///     AsyncAtom::load(|_| async { Ok("All quiet".to_owned()) }).hydrate("news");
///
/// fn News() -> Element {
///     let news = use_async(&NEWS)?;
///     rsx! { "{news}" }
/// }
///
/// fn Page() -> Element {
///     rsx! { SuspenseBoundary { fallback: |_| rsx! { "Loading…" }, News {} } }
/// }
/// ```
///
/// # Errors
/// As above; and in a fullstack render, if the value has no hydrate key. Dioxus can neither leave a
/// boundary for the browser to load, nor hydrate one without its data.
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_async<T, E>(source: impl Source<Handle = AsyncValue<T, E>>) -> Result<T, RenderError>
where
    T: Value,
    E: Value + fmt::Debug + fmt::Display + Send + Sync,
{
    let _site = scopeloom::adapter::__private::called_here();
    let provided = use_provided();
    let (scope, waiting) = (provided.as_ref().map(|provided| provided.scope()), use_waiting());
    // A streamed failure comes as Dioxus's own error. An `AsyncAtom` that had been used would then load.
    if waiting.awaits_with_no_value(scope.is_some_and(|scope| is_unused(scope, &source))) {
        waiting.follow(None);
        return Err(waiting.suspend());
    }
    let value = source.resolve_in(scope);
    waiting.follow(Some(value.clone()));
    waiting.check()?;
    let result = outcome(&value).ok_or_else(|| waiting.suspend())?;
    result.map_err(|error| RenderError::Error(status::capture(error)))
}
