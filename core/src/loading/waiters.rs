//! Waiting for a condition.

use std::{
    future::poll_fn,
    sync::Arc,
    task::{Context, Poll, Wake, Waker},
};

use crate::platform::Mutex;

/// The futures to wake when something has changed. As a waker it wakes them all, so that one can stand for
/// them wherever they wait together.
#[derive(Default)]
pub(crate) struct Waiters(Mutex<List>);

#[derive(Default)]
struct List {
    /// By rising numbers. Places that are given up stay, empty, until they are half of all.
    wakers: Vec<(u64, Option<Waker>)>,
    empty: usize,
    last: u64,
}

/// A place among [`Waiters`], which is given up as it is dropped.
pub(crate) struct Ticket(Arc<Waiters>, u64);

impl List {
    fn push(&mut self, cx: &Context<'_>) -> u64 {
        self.last += 1;
        self.wakers.push((self.last, Some(cx.waker().clone())));
        self.last
    }
}

impl Waiters {
    /// For a few waiters that last. Others take a [`ticket`](Self::ticket).
    pub(crate) fn add(&self, cx: &Context<'_>) {
        let mut list = self.0.lock();
        if !list.wakers.iter().flat_map(|it| &it.1).any(|waker| waker.will_wake(cx.waker())) {
            list.push(cx);
        }
    }

    pub(crate) fn ticket(self: &Arc<Self>, cx: &Context<'_>) -> Ticket {
        Ticket(self.clone(), self.0.lock().push(cx))
    }

    pub(crate) fn wake_all(&self) {
        let mut list = self.0.lock();
        let wakers = std::mem::take(&mut list.wakers);
        list.empty = 0;
        drop(list);
        wakers.into_iter().filter_map(|(_, waker)| waker).for_each(Waker::wake);
    }

    pub(crate) async fn until(self: &Arc<Self>, holds: impl Fn() -> bool) {
        let mut ticket = None;
        poll_fn(|cx| {
            ticket = (!holds()).then(|| self.ticket(cx));
            // Again, since another thread may have made it so meanwhile.
            if ticket.is_none() || holds() { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}

impl Wake for Waiters {
    fn wake(self: Arc<Self>) {
        self.wake_all();
    }
}

impl Ticket {
    /// One waker for all who wait there.
    pub(crate) fn waker(&self) -> Waker {
        self.0.clone().into()
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut list = self.0.0.lock();
        let at = list.wakers.binary_search_by_key(&self.1, |(number, _)| *number);
        let waker = at.map(|at| list.wakers[at].1.take());
        list.empty += usize::from(waker.is_ok());
        if list.empty * 2 > list.wakers.len() {
            list.wakers.retain(|(_, waker)| waker.is_some());
            list.empty = 0;
        }
        drop((list, waker));
    }
}
