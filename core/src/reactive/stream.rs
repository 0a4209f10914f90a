//! From a `Stream` to a readable, and from any `Subscribable` to a `Stream`.

use std::{
    fmt,
    future::poll_fn,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker},
};

use futures_core::Stream;

use crate::{
    MaybeSend, MaybeSendSync, ReadSignal, Scope, Setter, Subscribable, Subscription, Value,
    loading::Role, platform::Mutex,
};

/// How many ready items are taken in one go, so that an endless stream cannot hold the thread.
const ITEMS_PER_POLL: usize = 64;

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
        waker.into_iter().for_each(Waker::wake);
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

impl Scope {
    /// Makes a [readable](Self::readable) that holds a stream's latest item. The stream is polled,
    /// on the scope's [spawner](Self::set_spawner), only while the readable is observed or read.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let (prices, feed) = futures::channel::mpsc::unbounded();
    /// let price = scope.readable_from_stream(0, feed);
    /// prices.unbounded_send(42).unwrap();
    /// assert_eq!(price.get(), 42);
    /// ```
    #[track_caller]
    pub fn readable_from_stream<T: PartialEq + MaybeSendSync + 'static>(
        &self,
        initial: T,
        stream: impl Stream<Item = T> + MaybeSend + 'static,
    ) -> ReadSignal<T> {
        let (scope, stream) = (self.lend(), Arc::new(Mutex::new(Some(Box::pin(stream)))));
        self.readable(initial, move |setter: Setter<T>| {
            let (stream, locked) = (stream.clone(), scope.lend());
            let pump = poll_fn(move |cx| {
                for _ in 0..ITEMS_PER_POLL {
                    // Under the lock, so that an item is not taken and then lost to a stop.
                    let _entry = locked.enter();
                    if !setter.is_live() {
                        return Poll::Ready(());
                    }
                    let polled = stream.lock().as_mut().map(|stream| stream.as_mut().poll_next(cx));
                    match polled {
                        Some(Poll::Pending) => return Poll::Pending,
                        Some(Poll::Ready(Some(item))) => setter.set(item),
                        _ => {
                            let _ended = stream.lock().take();
                            return Poll::Ready(());
                        }
                    }
                }
                cx.waker().wake_by_ref();
                Poll::Pending
            });
            let task = scope.run_now(Role::Background, Box::pin(pump));
            move || task.cancel()
        })
    }
}
