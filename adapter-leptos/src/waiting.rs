//! Making the nearest `Suspense` wait.

use std::{
    pin::Pin,
    sync::Mutex,
    task::{Context, Poll},
};

use futures_util::future::abortable;
use leptos::{
    prelude::*,
    reactive::{
        computed::suspense::{LocalResourceNotifier, SuspenseContext},
        graph::{Observer, ReactiveNode},
    },
};
use scopeloom::{
    BoxFuture,
    adapter::{Portable, log_warning},
};

use crate::provided::spawn;

/// Has the nearest `Suspense`, if there is one, wait for a future. A reader that `may_run_again` stops
/// waiting when it does, since it may have moved on to another value.
pub(crate) fn suspend_until(ready: impl FnOnce() -> BoxFuture<()>, may_run_again: bool) {
    let Some(suspense) = use_context::<SuspenseContext>() else { return };
    let (task, ready) = (suspense.task_id(), ready());
    let observer = Observer::get().filter(|_| cfg!(not(target_arch = "wasm32")) && !may_run_again);
    let (wait, reader) = abortable(async move {
        let _task = task;
        ready.await;
        // Another thread may have landed the load, and have yet to tell its readers. A memo, as in `Show`, must know
        // before the `Suspense` renders.
        observer.iter().for_each(ReactiveNode::mark_dirty);
    });
    if may_run_again {
        on_cleanup(move || reader.abort());
    }
    spawn(Box::pin(async { _ = wait.await }));
}

/// On a server, for a read that has found no result yet.
#[track_caller]
pub(crate) fn warn_unless_under_suspense() {
    if with_context(|_: &SuspenseContext| ()).is_none() {
        log_warning(&format_args!(
            "the load that is read at {} is not waited for, so the page may fail to hydrate; read it \
             in a closure under `Suspense` or `Transition`, and not through a `Memo` made outside one",
            std::panic::Location::caller()
        ));
    }
}

/// On a server: has the nearest `Suspense` send its fallback, as for a `LocalResource`.
pub(crate) fn leave_to_browser() {
    if let Some(mut notifier) = use_context::<LocalResourceNotifier>() {
        notifier.notify();
    }
}

/// A future that is `Send` on wasm too, as Leptos asks.
pub(crate) struct Sendable<T>(Portable<Mutex<BoxFuture<T>>>);

impl<T> Sendable<T> {
    pub(crate) fn new(future: BoxFuture<T>) -> Self {
        Self(Portable(Mutex::new(future)))
    }
}

impl<T> Future for Sendable<T> {
    type Output = T;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        self.get_mut().0.0.get_mut().expect("never locked").as_mut().poll(cx)
    }
}
