//! One change that waits.

use std::{
    sync::Mutex,
    task::{Context, Poll, Waker},
};

use crate::lock;

/// How a change has ended: made, with the answer if this tab has it, or else not.
pub(crate) type Outcome<T> = Result<Option<T>, ()>;

pub(crate) struct Entry<I, T> {
    /// Its key in storage.
    pub(crate) key: String,
    /// `None` if a later version has stored it. Only a tab of that version can send it.
    pub(crate) change: Option<I>,
    /// With those who wait for it.
    outcome: Mutex<(Option<Outcome<T>>, Vec<Waker>)>,
}

impl<I, T> Entry<I, T> {
    pub(crate) fn new(key: &str, change: Option<I>) -> Self {
        Self { key: key.to_owned(), change, outcome: Mutex::new((None, Vec::new())) }
    }

    pub(crate) fn end(&self, outcome: Outcome<T>) {
        let (_, wakers) = std::mem::replace(&mut *lock(&self.outcome), (Some(outcome), Vec::new()));
        wakers.into_iter().for_each(Waker::wake);
    }

    pub(crate) fn is_rolled_back(&self) -> bool {
        matches!(lock(&self.outcome).0, Some(Err(())))
    }

    /// Only the first to ask gets the answer, so that `on_success` is called once.
    pub(crate) fn poll_outcome(&self, cx: &Context<'_>) -> Poll<Outcome<T>> {
        match &mut *lock(&self.outcome) {
            (Some(outcome), _) => Poll::Ready(outcome.as_mut().map(Option::take).map_err(drop)),
            (None, wakers) => {
                if !wakers.iter().any(|waker| waker.will_wake(cx.waker())) {
                    wakers.push(cx.waker().clone());
                }
                Poll::Pending
            }
        }
    }
}
