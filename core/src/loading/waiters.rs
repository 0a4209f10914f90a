//! Waiting for a condition.

use std::{
    future::poll_fn,
    task::{Context, Poll, Waker},
};

use crate::platform::Mutex;

/// The futures to wake when something has changed.
#[derive(Default)]
pub(crate) struct Waiters(Mutex<Vec<Waker>>);

impl Waiters {
    pub(crate) fn add(&self, cx: &Context<'_>) {
        let mut wakers = self.0.lock();
        if !wakers.iter().any(|waker| waker.will_wake(cx.waker())) {
            wakers.push(cx.waker().clone());
        }
    }

    pub(crate) fn wake_all(&self) {
        let wakers = std::mem::take(&mut *self.0.lock());
        wakers.into_iter().for_each(Waker::wake);
    }

    pub(crate) async fn until(&self, holds: impl Fn() -> bool) {
        poll_fn(|cx| {
            if !holds() {
                // Not `add`, which looks at every waker, since thousands of loads may wait for the network.
                let mut wakers = self.0.lock();
                if !wakers.last().is_some_and(|last| last.will_wake(cx.waker())) {
                    wakers.push(cx.waker().clone());
                }
            }
            // Again, since another thread may have made it so meanwhile.
            if holds() { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}
