//! Async values under `Suspense`.

use scopeloom::{AsyncValue, LoadError, Source, Value, adapter::outcome};
use yew::{functional::Hook, suspense::SuspensionResult};

use crate::{
    hooks::{hook, provided},
    waiting::Waiting,
};

/// An async value's result. With `?`, the component suspends until there is one. While the value
/// reloads, it gives the last one. Yew has no error boundary, so a failure is the inner `Err`.
///
/// [`use_load`](crate::use_load) does the same, and can also load side by side, keep the last key's value
/// and try again.
///
/// Without a hydrate key the browser loads the value again before it hydrates the component.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// static NEWS: AsyncAtom<String, String> =
///     AsyncAtom::load(|_| async { Ok("All quiet".to_owned()) }).hydrate("news");
///
/// #[component]
/// fn News() -> HtmlResult {
///     Ok(match use_async(&NEWS)? {
///         Ok(news) => html! { <p>{ news }</p> },
///         Err(error) => html! { <p class="error">{ error.to_string() }</p> },
///     })
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_async<T: Value, E: Value>(
    source: impl Source<Handle = AsyncValue<T, E>>,
) -> impl Hook<Output = SuspensionResult<Result<T, LoadError<E>>>> {
    hook(move |ctx| {
        let provided = provided(ctx);
        let value = source.resolve_in(provided.as_ref().map(|provided| provided.provider.scope()));
        let (waiting, result) =
            Waiting::follow(ctx, provided.as_ref(), Some(value.clone()), |_| outcome(&value));
        result.ok_or_else(|| waiting.suspend())
    })
}
