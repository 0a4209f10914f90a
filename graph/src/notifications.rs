//! The queue of subscriber calls: filled under the graph's lock, emptied with no lock held.

use std::{collections::VecDeque, sync::Arc};

use crate::{
    Panic, ThreadShare, catch,
    entry::thread_id,
    keep_first,
    limits::MAX_SUBSCRIBER_WRITES,
    platform::{Mutex, unpoisoned},
};

/// One call that is owed to a subscriber.
pub trait Notification: ThreadShare {
    /// Makes the call. No lock is held.
    fn deliver(&self);
    /// Forgets the call, after a runaway loop.
    fn discard(&self) {}
    /// Where the subscriber was made.
    fn origin(&self) -> &'static std::panic::Location<'static>;
}

#[derive(Default)]
pub(crate) struct NotificationQueue(Mutex<State>);

#[derive(Default)]
struct State {
    /// Each notification, and whether a subscriber's own write caused it.
    queue: VecDeque<(Arc<dyn Notification>, bool)>,
    /// The thread that is emptying the queue. Others leave their notifications to it, which keeps the order.
    deliverer: Option<usize>,
    /// Whether the call under way has posted.
    wrote_back: bool,
}

impl NotificationQueue {
    pub(crate) fn post(&self, notification: Arc<dyn Notification>) {
        let mut state = unpoisoned(self.0.lock());
        let is_write_back = state.deliverer == Some(thread_id());
        state.wrote_back |= is_write_back;
        state.queue.push_back((notification, is_write_back));
    }

    /// Makes every pending call, and keeps the first panic.
    pub(crate) fn deliver(&self, panic: &mut Option<Panic>) {
        let mut state = unpoisoned(self.0.lock());
        if state.deliverer.is_some() {
            return;
        }
        state.deliverer = Some(thread_id());
        let mut write_backs = 0;
        while let Some((notification, is_write_back)) = state.queue.pop_front() {
            state.wrote_back = false;
            drop(state);
            let outcome = catch(move || {
                if !is_write_back || write_backs < MAX_SUBSCRIBER_WRITES {
                    return notification.deliver();
                }
                notification.discard();
                assert!(
                    write_backs > MAX_SUBSCRIBER_WRITES,
                    "subscribers keep writing in answer to each other and never settle; one of \
                     them was made at {}",
                    notification.origin()
                );
            });
            if let Err(later) = outcome {
                keep_first(panic, later);
            }
            state = unpoisoned(self.0.lock());
            // The count also moves on at the limit, so that only one of the discarded calls panics.
            let counts = state.wrote_back || write_backs == MAX_SUBSCRIBER_WRITES;
            write_backs = if is_write_back { write_backs + u32::from(counts) } else { 0 };
        }
        state.deliverer = None;
    }
}
