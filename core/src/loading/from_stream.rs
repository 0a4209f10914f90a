//! From a `Stream` to a readable.

use std::{future::poll_fn, sync::Arc, task::Poll};

use futures_core::Stream;

use super::TaskKind;
use crate::{MaybeSend, MaybeSendSync, ReadSignal, Scope, Setter, platform::Mutex};

/// How many ready items are taken in one go, so that an endless stream cannot hold the thread.
const ITEMS_PER_POLL: usize = 64;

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
            let task = scope.run_now(TaskKind::Background, Box::pin(pump));
            move || task.cancel()
        })
    }
}
