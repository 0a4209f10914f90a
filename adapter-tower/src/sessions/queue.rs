//! Taking turns for each session, within the process.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use tokio::sync::{self, OwnedMutexGuard};
use tower_sessions::session::Id;

use super::lock;

/// A queue for each session that has a request in one. Those in a queue share a `T`.
#[derive(Default)]
pub(super) struct Queues<T>(Arc<Mutex<HashMap<Id, Queue<T>>>>);

#[derive(Default)]
struct Queue<T> {
    length: usize,
    arrivals: u64,
    shared: Arc<sync::Mutex<T>>,
}

/// The head of a queue. The next in line goes on when this is dropped.
pub(super) struct Turn<T> {
    pub(super) shared: OwnedMutexGuard<T>,
    /// How many joined the queue earlier.
    pub(super) ticket: u64,
    place: Place<T>,
}

impl<T> Turn<T> {
    /// The ticket of the next to arrive. All who wait now have a lower one.
    pub(super) fn next_ticket(&self) -> u64 {
        lock(&self.place.0.0)[&self.place.1].arrivals
    }
}

/// Removes the queue as the last request leaves it, whether or not that one had its turn.
struct Place<T>(Queues<T>, Id);

impl<T: Default> Queues<T> {
    /// Waits for all who came earlier.
    pub(super) async fn turn(&self, session: Id) -> Turn<T> {
        let (shared, ticket) = {
            let mut queues = lock(&self.0);
            let queue = queues.entry(session).or_default();
            queue.length += 1;
            queue.arrivals += 1;
            (queue.shared.clone(), queue.arrivals - 1)
        };
        let place = Place(self.clone(), session);
        let turn = Turn { shared: shared.lock_owned().await, ticket, place };
        if ticket > 0 {
            // Tokio runs a task that has just been woken next, so a long queue would keep a worker from
            // its sockets.
            tokio::task::yield_now().await;
        }
        turn
    }
}

impl<T> Clone for Queues<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Drop for Place<T> {
    fn drop(&mut self) {
        let mut queues = lock(&self.0.0);
        let queue = queues.get_mut(&self.1).expect("it counts this place");
        queue.length -= 1;
        if queue.length == 0 {
            queues.remove(&self.1);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_queue_holds_up_only_its_own_session_and_is_freed_with_its_last_request() {
        let queues = Queues::<()>::default();
        let first = queues.turn(Id(1)).await;
        assert!(queues.turn(Id(1)).now_or_never().is_none());
        assert!(queues.turn(Id(2)).now_or_never().is_some());
        drop(first);
        assert!(lock(&queues.0).is_empty());
    }
}
