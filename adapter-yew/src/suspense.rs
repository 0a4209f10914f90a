//! Async values under `Suspense`.

use scopeloom::{
    AsyncValue, LoadError, Source, Value,
    adapter::{Binding, hydrates, outcome},
};
use yew::{
    functional::{Hook, use_mut_ref},
    suspense::{Suspension, SuspensionResult},
};

use crate::{
    hooks::{always, binding, hook, provided},
    late::with_visitors_state,
};

/// An async value's result. With `?`, the component suspends until there is one. While the value
/// reloads, it gives the last one. Yew has no error boundary, so a failure is the inner `Err`.
///
/// Without a hydrate key the browser loads the value again before it hydrates the component.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// static NEWS: AsyncAtom<String, String> =
///     AsyncAtom::new(|_| Box::pin(async { Ok("All quiet".to_owned()) })).hydrate("news");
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
        binding::<_, ()>(ctx, provided.as_deref(), value.clone(), Binding::readable, always);
        let waiting = use_mut_ref(|| None::<(AsyncValue<T, E>, Suspension)>).run(ctx);
        let result = match provided {
            // The server's inputs would start yet another load, for a result that was not sent.
            Some(provided) if !hydrates(&value) => {
                with_visitors_state(&provided, || outcome(&value))
            }
            _ => outcome(&value),
        };
        result.ok_or_else(|| {
            let same = waiting
                .take()
                .filter(|(awaited, suspension)| *awaited == value && !suspension.resumed());
            let suspension = same.map_or_else(
                || {
                    let ready = value.try_ready();
                    Suspension::from_future(async { _ = ready.await })
                },
                |same| same.1,
            );
            waiting.replace(Some((value, suspension.clone())));
            suspension
        })
    })
}
