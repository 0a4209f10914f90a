//! What an outbox shows.

use std::{fmt, sync::Arc};

/// How many of the present user's changes wait, and which were refused. It is empty on a server, and while a page
/// hydrates.
pub struct OutboxStatus<I, E> {
    pub(crate) waiting: usize,
    pub(crate) is_stalled: bool,
    pub(crate) refusals: Arc<Vec<Refusal<I, E>>>,
}

impl<I, E> OutboxStatus<I, E> {
    /// How many changes have yet to be answered. Ask before a logout, which discards them.
    pub fn waiting(&self) -> usize {
        self.waiting
    }

    /// Whether this tab cannot send the first of those just now: it is offline, its last try has failed, or a later
    /// version of the app has stored that change.
    pub fn is_stalled(&self) -> bool {
        self.is_stalled
    }

    /// The changes that will not be made, the oldest first. Each stays, in every tab and after a reload, until it is
    /// [dismissed](crate::Outbox::dismiss).
    pub fn refusals(&self) -> &[Refusal<I, E>] {
        &self.refusals
    }
}

/// A change that will not be made: the server has refused it or one that it needs, the app has given it up, or this
/// version cannot read it. Its optimistic update has been rolled back.
pub struct Refusal<I, E>(pub(crate) Arc<Refused<I, E>>);

pub(crate) struct Refused<I, E> {
    /// Its key in storage.
    pub(crate) key: String,
    pub(crate) change: Option<I>,
    pub(crate) error: Option<E>,
    pub(crate) json: String,
    /// It is not if storage was full.
    pub(crate) is_stored: bool,
}

impl<I, E> Refusal<I, E> {
    /// The change, unless it cannot be read.
    pub fn change(&self) -> Option<&I> {
        self.0.change.as_ref()
    }

    /// The server's error. There is none if the change was never refused by the server, or the error's type has changed since.
    pub fn error(&self) -> Option<&E> {
        self.0.error.as_ref()
    }

    /// The change as it was stored, so that the visitor can have even one back that cannot be read.
    pub fn json(&self) -> &str {
        &self.0.json
    }

    /// What tells it from the others, as for a keyed list.
    pub fn key(&self) -> &str {
        &self.0.key
    }
}

impl<I, E> Default for OutboxStatus<I, E> {
    fn default() -> Self {
        Self { waiting: 0, is_stalled: false, refusals: Arc::default() }
    }
}

impl<I, E> Clone for OutboxStatus<I, E> {
    fn clone(&self) -> Self {
        Self { refusals: self.refusals.clone(), ..*self }
    }
}

impl<I, E> PartialEq for OutboxStatus<I, E> {
    fn eq(&self, other: &Self) -> bool {
        let has_same_refusals =
            Arc::ptr_eq(&self.refusals, &other.refusals) || self.refusals == other.refusals;
        (self.waiting, self.is_stalled) == (other.waiting, other.is_stalled) && has_same_refusals
    }
}

impl<I: fmt::Debug, E: fmt::Debug> fmt::Debug for OutboxStatus<I, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut status = f.debug_struct("OutboxStatus");
        status.field("waiting", &self.waiting).field("is_stalled", &self.is_stalled);
        status.field("refusals", &self.refusals).finish()
    }
}

impl<I, E> Clone for Refusal<I, E> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<I, E> PartialEq for Refusal<I, E> {
    fn eq(&self, other: &Self) -> bool {
        self.0.key == other.0.key
    }
}

impl<I: fmt::Debug, E: fmt::Debug> fmt::Debug for Refusal<I, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Refusal")
            .field("change", &self.0.change)
            .field("error", &self.0.error)
            .finish_non_exhaustive()
    }
}
