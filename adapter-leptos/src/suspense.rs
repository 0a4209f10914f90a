//! Async values under `Suspense` and `ErrorBoundary`.

use std::{fmt, pin::Pin};

use leptos::prelude::*;
use scopeloom::{
    AsyncState, AsyncValue, LoadError, Source, Value,
    adapter::{LoadReader, LoadView, Portable, WriteLease, WriteTicket, hydrates, outcome},
};

use crate::{
    ReadHandle,
    earlier::CallSite,
    slot::Slot,
    transport, use_readable,
    waiting::{Sendable, leave_to_browser, suspend_until},
};

/// One async value, to read under `Suspense`. [`use_load`](crate::use_load) does the same, and also follows
/// a key that changes.
///
/// With a hydrate key the server waits for it and the browser takes the result. Without one the
/// server renders the fallback and the browser loads it, as for a `LocalResource`.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static NEWS: AsyncAtom<String, String> =
///     AsyncAtom::load(|_| async { Ok("All quiet".to_owned()) }).hydrate("news");
///
/// #[component]
/// fn News() -> impl IntoView {
///     let news = use_async(&NEWS);
///     let failed = move |errors: ArcRwSignal<Errors>| {
///         // In an island, Leptos does not clear an error that came from the server.
///         let retry = move |_| {
///             errors.set(Errors::default());
///             news.refresh();
///         };
///         view! { <button on:click=retry>"Retry"</button> }
///     };
///     view! {
///         <Suspense fallback=|| "Loading…">
///             <ErrorBoundary fallback=failed>{move || news.get()}</ErrorBoundary>
///         </Suspense>
///     }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_async<T: Value, E: Value>(
    source: impl Source<Handle = AsyncValue<T, E>>,
) -> AsyncHandle<T, E> {
    let _site = scopeloom::adapter::__private::called_here();
    let provided = transport::provider_for_hook();
    let value = source.resolve_in(provided.as_ref().map(|provided| provided.provider.scope()));
    let on_server = provided.is_some_and(|provided| provided.provider.is_server());
    let ticket = (!on_server).then(|| {
        let lease = WriteLease::refreshing(&value);
        let ticket = lease.ticket();
        on_cleanup(move || drop(lease));
        ticket
    });
    let site = CallSite::here().filter(|_| !on_server);
    AsyncHandle {
        ticket,
        inline: site.map(|site| Slot::new((site, memory_at(site, &value)))),
        state: use_readable(value.clone()),
        browser_only: on_server && !hydrates(&value) && transport::will_hydrate(),
        value: Slot::new(Portable(value)),
    }
}

/// Remembers the last value that one call of the hook has shown, through the runs of its closure.
type Memory<T, E> = Portable<LoadReader<T, E>>;

fn memory_at<T: Value, E: Value>(site: CallSite, value: &AsyncValue<T, E>) -> Memory<T, E> {
    let earlier = site.take::<Memory<T, E>>();
    // Now, so that it lets go of the last key even if this run never calls `get`.
    earlier.iter().for_each(|earlier| _ = earlier.0.follow(Some(value.clone())));
    let memory = earlier.unwrap_or_else(|| Portable(LoadReader::new(|| {})));
    let kept = memory.clone();
    on_cleanup(move || site.leave(Box::new(kept)));
    memory
}

/// What [`use_async`] gives: a `Copy` handle to `get` under `Suspense`, or to await in `Suspend`.
pub struct AsyncHandle<T: Value, E: Value> {
    value: Slot<Portable<AsyncValue<T, E>>>,
    state: ReadHandle<AsyncState<T, E>>,
    /// The browser would have no result to hydrate with, so the server must not render one.
    browser_only: bool,
    /// For a hook that is called in the closure that reads it: what that closure last showed.
    #[allow(clippy::type_complexity)]
    inline: Option<Slot<(CallSite, Memory<T, E>)>>,
    /// To refresh after the component has unmounted. `None` on a server.
    ticket: Option<WriteTicket<()>>,
}

impl<T: Value, E: Value> AsyncHandle<T, E> {
    /// The result, tracked. Until there is one it gives `None`, and the nearest `Suspense` waits.
    /// While it reloads it gives the last value. If the hook is called in the same closure of a view
    /// under a boundary, it gives the last key's value while another key loads, as a `Resource` does.
    pub fn get(&self) -> Option<Result<T, LoadError<E>>> {
        let (value, result) = self.look()?;
        let inline = self.inline.and_then(|inline| inline.get()).filter(|it| it.0.is_running());
        let view = inline.as_ref().map(|(_, Portable(reader))| {
            reader.follow(Some(value.clone()));
            reader.view()
        });
        result.or_else(|| {
            let ready = || {
                let ready = scopeloom::adapter::result(&value);
                Box::pin(async { _ = ready.await }) as _
            };
            suspend_until(ready, self.ticket.is_some());
            let LoadView::Waiting(Some(earlier)) = view? else { return None };
            inline?.0.shows_earlier_values().then_some(Ok(earlier))
        })
    }

    /// `None` if the result is not to be had here.
    #[allow(clippy::type_complexity)]
    fn look(&self) -> Option<(AsyncValue<T, E>, Option<Result<T, LoadError<E>>>)> {
        if self.browser_only {
            leave_to_browser();
            return None;
        }
        self.state.track();
        let Portable(value) = self.value.get()?;
        let result = outcome(&value);
        Some((value, result))
    }

    /// The state, for a view that shows a reload. Reading it does not suspend.
    pub fn state(&self) -> ReadHandle<AsyncState<T, E>> {
        self.state
    }

    /// Loads again. A task can call it after the component has unmounted.
    #[track_caller]
    pub fn refresh(&self) {
        let _site = scopeloom::adapter::__private::called_here();
        if let Some(Portable(value)) = self.value.get() {
            value.refresh();
        } else if let Some(refresher) = self.ticket.and_then(WriteTicket::redeem) {
            refresher.set(());
        }
    }
}

impl<T: Value, E: Value> IntoFuture for AsyncHandle<T, E> {
    type Output = Result<T, LoadError<E>>;
    type IntoFuture = Pin<Box<dyn Future<Output = Self::Output> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(Sendable::new(Box::pin(async move {
            match self.look() {
                Some((_, Some(result))) => result,
                Some((value, None)) => scopeloom::adapter::result(&value).await,
                None if self.browser_only => std::future::pending().await,
                None => Err(LoadError::Cancelled),
            }
        })))
    }
}

impl<T: Value, E: Value> Clone for AsyncHandle<T, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: Value, E: Value> Copy for AsyncHandle<T, E> {}

impl<T: Value, E: Value> fmt::Debug for AsyncHandle<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AsyncHandle").field(&self.state).finish()
    }
}
