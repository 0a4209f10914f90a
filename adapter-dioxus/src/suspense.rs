//! Async values under `SuspenseBoundary` and `ErrorBoundary`.

use std::{cell::Cell, fmt, rc::Rc};

use dioxus::{
    CapturedError,
    core::{RenderError, SuspendedFuture, Task, needs_update, spawn, use_hook},
};
use scopeloom::{
    AsyncValue, Source, Value,
    adapter::{hydrates, outcome},
};

use crate::{hooks::use_provided, transport::Resolved, use_readable};

/// An async value's result. With `?`, the component suspends until there is one, and a
/// [`LoadError`](scopeloom::LoadError) goes to the nearest `ErrorBoundary`. While the value reloads,
/// it gives the last one.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static NEWS: AsyncAtom<String, String> =
///     AsyncAtom::new(|_| Box::pin(async { Ok("All quiet".to_owned()) })).hydrate("news");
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
    let provided = use_provided();
    let (resolved, waiting) = use_hook(|| (Resolved::new(), Rc::new(Cell::new(None::<Task>))));
    let suspend = |until: &mut dyn FnMut() -> Task| {
        let task = waiting.get().unwrap_or_else(until);
        waiting.set(Some(task));
        Err(RenderError::Suspended(SuspendedFuture::new(task)))
    };
    if resolved.is_awaited() {
        // The streamed boundary replaces this component.
        return suspend(&mut || spawn(std::future::pending()));
    }
    let value = source.resolve_in(provided.as_ref().map(|provided| provided.provider.scope()));
    use_readable(value.clone()).bridge.track();
    if resolved.needs_key() && !hydrates(&value) {
        return Err(RenderError::Error(CapturedError::from_display(
            "`use_async` needs the value's result in the browser; add `.hydrate(key)` to its \
             definition, or read its state with `use_readable`",
        )));
    }
    let Some(result) = outcome(&value) else {
        return suspend(&mut || {
            let (ready, waiting) = (value.try_ready(), waiting.clone());
            spawn(async move {
                _ = ready.await;
                waiting.set(None);
                needs_update();
            })
        });
    };
    resolved.mark();
    Ok(result?)
}
