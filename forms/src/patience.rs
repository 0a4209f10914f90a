//! The limit on what a submit waits for.

use std::{future::poll_fn, task::Poll, time::Duration};

use scopeloom::{BoxFuture, Scope, adapter::with_environment};

const PATIENCE: Duration = Duration::from_secs(10);

/// What `work` gives, or `None` if that takes too long. The time counts from this call.
pub(crate) fn within_patience<T>(
    scope: &Scope,
    mut work: BoxFuture<T>,
) -> impl Future<Output = Option<T>> + use<T> {
    let mut limit = with_environment(scope, |clock| clock.sleep(PATIENCE));
    poll_fn(move |cx| match work.as_mut().poll(cx) {
        Poll::Ready(result) => Poll::Ready(Some(result)),
        Poll::Pending => limit.as_mut().poll(cx).map(|()| None),
    })
}
