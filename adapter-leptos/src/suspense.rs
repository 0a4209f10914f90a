//! Async values under `Suspense` and `ErrorBoundary`.

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::future::abortable;
use leptos::{
    prelude::*,
    reactive::computed::suspense::{LocalResourceNotifier, SuspenseContext},
};
use scopeloom::{
    AsyncState, AsyncValue, BoxFuture, LoadError, Source, Value,
    adapter::{Portable, WriteLease, WriteTicket, hydrates, outcome},
};

use crate::{ReadHandle, provided::spawn, slot::Slot, transport, use_readable};

/// An async value, to read under `Suspense` as a `Resource` is.
///
/// With a hydrate key the server waits for it and the browser takes the result. Without one the
/// server renders the fallback and the browser loads it, as for a `LocalResource`.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static NEWS: AsyncAtom<String, String> =
///     AsyncAtom::new(|_| Box::pin(async { Ok("All quiet".to_owned()) })).hydrate("news");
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
    let provided = transport::provider_for_hook();
    let value = source.resolve_in(provided.as_ref().map(|provided| provided.provider.scope()));
    let on_server = provided.is_some_and(|provided| provided.provider.is_server());
    let ticket = (!on_server).then(|| {
        let lease = WriteLease::refreshing(&value);
        let ticket = lease.ticket();
        on_cleanup(move || drop(lease));
        ticket
    });
    AsyncHandle {
        ticket,
        state: use_readable(value.clone()),
        browser_only: on_server && !hydrates(&value) && transport::will_hydrate(),
        value: Slot::new(Portable(value)),
    }
}

/// What [`use_async`] gives: a `Copy` handle to `get` under `Suspense`, or to await in `Suspend`.
pub struct AsyncHandle<T: Value, E: Value> {
    value: Slot<Portable<AsyncValue<T, E>>>,
    state: ReadHandle<AsyncState<T, E>>,
    /// The browser would have no result to hydrate with, so the server must not render one.
    browser_only: bool,
    /// To refresh after the component has unmounted. `None` on a server.
    ticket: Option<WriteTicket<()>>,
}

impl<T: Value, E: Value> AsyncHandle<T, E> {
    /// The result, tracked. Until there is one it gives `None`, and the nearest `Suspense` waits.
    /// While it reloads it gives the last value.
    pub fn get(&self) -> Option<Result<T, LoadError<E>>> {
        let (value, result) = self.look()?;
        if result.is_none()
            && let Some(suspense) = use_context::<SuspenseContext>()
        {
            let (task, ready) = (suspense.task_id(), value.try_ready());
            let (wait, reader) = abortable(async move {
                let _task = task;
                _ = ready.await;
            });
            // A reader that runs again may have moved on to another value.
            if self.ticket.is_some() {
                on_cleanup(move || reader.abort());
            }
            spawn(Box::pin(async { _ = wait.await }));
        }
        result
    }

    /// `None` if the result is not to be had here.
    #[allow(clippy::type_complexity)]
    fn look(&self) -> Option<(AsyncValue<T, E>, Option<Result<T, LoadError<E>>>)> {
        if self.browser_only {
            use_context::<LocalResourceNotifier>()?.notify();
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
    pub fn refresh(&self) {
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
        Box::pin(Sendable(Portable(std::sync::Mutex::new(Box::pin(async move {
            match self.look() {
                Some((_, Some(result))) => result,
                Some((value, None)) => value.try_ready().await,
                None if self.browser_only => std::future::pending().await,
                None => Err(LoadError::Cancelled),
            }
        })))))
    }
}

/// A future that is `Send` on wasm too, as Leptos asks.
struct Sendable<T>(Portable<std::sync::Mutex<BoxFuture<T>>>);

impl<T> Future for Sendable<T> {
    type Output = T;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        self.get_mut().0.0.get_mut().expect("never locked").as_mut().poll(cx)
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
