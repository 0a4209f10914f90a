//! From any `Subscribable` to a `Stream`.

use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker},
};

use futures_core::Stream;

use crate::{Subscribable, Subscription, Value, platform::Mutex};

/// The stream that [`Subscribable::to_stream`] gives. It ends when the source's scope is disposed.
#[must_use = "a stream does nothing unless polled"]
pub struct ValueStream<T> {
    slot: Arc<Mutex<Slot<T>>>,
    _subscription: Subscription,
}

struct Slot<T> {
    latest: Option<T>,
    ended: bool,
    waker: Option<Waker>,
}

/// The source's end. The source drops it when it will never call again.
struct Sender<T>(Arc<Mutex<Slot<T>>>);

impl<T> Sender<T> {
    fn change<R>(&self, change: impl FnOnce(&mut Slot<T>) -> R) {
        let mut slot = self.0.lock();
        let (_old, waker) = (change(&mut slot), slot.waker.take());
        drop(slot);
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.change(|slot| slot.ended = true);
    }
}

impl<T: Value> ValueStream<T> {
    #[track_caller]
    pub(super) fn new(source: &(impl Subscribable<Value = T> + ?Sized)) -> Self {
        let slot = Arc::new(Mutex::new(Slot { latest: None, ended: false, waker: None }));
        let sender = Sender(slot.clone());
        let subscription = source.watch(move |value| {
            let value = value.clone();
            sender.change(|slot| slot.latest.replace(value));
        });
        Self { slot, _subscription: subscription }
    }
}

impl<T> Stream for ValueStream<T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let mut slot = self.slot.lock();
        if slot.latest.is_some() || slot.ended {
            return Poll::Ready(slot.latest.take());
        }
        slot.waker = Some(cx.waker().clone());
        Poll::Pending
    }
}

impl<T> fmt::Debug for ValueStream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ValueStream").finish_non_exhaustive()
    }
}
