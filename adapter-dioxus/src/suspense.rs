//! Async values under `SuspenseBoundary` and `ErrorBoundary`.

use std::{cell::RefCell, fmt, rc::Rc};

use dioxus::{
    CapturedError,
    core::{RenderError, SuspendedFuture, Task, needs_update, spawn, use_hook},
};
use scopeloom::{
    AsyncValue, Source, Value,
    adapter::{hydrates, outcome},
};

use crate::{hooks::use_provided, status, transport::ResultEntry, use_readable};

/// An async value's result. With `?`, the component suspends until there is one, and a
/// [`LoadError`](scopeloom::LoadError) goes to the nearest `ErrorBoundary`, with the HTTP status of a
/// server function's error. While the value reloads, it gives the last one.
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
    let (entry, waiting) = use_hook(|| (ResultEntry::new(), Waiting::<T, E>::default()));
    if entry.is_awaited() {
        // The streamed boundary replaces this component.
        return Err(suspend(&waiting, None, || spawn(std::future::pending())));
    }
    let value = source.resolve_in(provided.as_ref().map(|provided| provided.scope()));
    use_readable(value.clone()).bridge.track();
    // The boundary would go on waiting for a value that this component no longer shows.
    let outdated = waiting.borrow_mut().take_if(|(awaited, _)| awaited.as_ref() != Some(&value));
    if let Some((_, task)) = outdated {
        task.cancel();
    }
    if entry.needs_key() && !hydrates(&value) {
        return Err(RenderError::Error(CapturedError::from_display(
            "`use_async` needs the value's result in the browser; add `.hydrate(key)` to its \
             definition, or read its state with `use_readable`",
        )));
    }
    let Some(result) = outcome(&value) else {
        let wait = || {
            let (ready, waiting) = (value.try_ready(), waiting.clone());
            spawn(async move {
                _ = ready.await;
                waiting.take();
                needs_update();
            })
        };
        return Err(suspend(&waiting, Some(value.clone()), wait));
    };
    entry.mark_ready();
    result.map_err(|error| RenderError::Error(status::capture(error)))
}

/// The value that a component is suspended on, and the task that waits for it.
type Waiting<T, E> = Rc<RefCell<Option<(Option<AsyncValue<T, E>>, Task)>>>;

fn suspend<T, E>(
    waiting: &Waiting<T, E>,
    value: Option<AsyncValue<T, E>>,
    wait: impl FnOnce() -> Task,
) -> RenderError {
    let (_, task) = *waiting.borrow_mut().get_or_insert_with(|| (value, wait()));
    RenderError::Suspended(SuspendedFuture::new(task))
}
