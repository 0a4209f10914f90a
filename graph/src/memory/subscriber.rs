//! A subscriber: a link on its node's list, with no node of its own at the other end.

use std::{cell::Cell, ops::Deref, ptr::NonNull, sync::Arc};

use super::{Link, LinkData};
use crate::{Notification, effects::Reruns};

#[repr(C)]
pub(crate) struct SubscriberData {
    link: LinkData,
    /// When it was made.
    pub(crate) order: u64,
    pub(crate) reruns: Reruns,
    /// `None` once it has ended.
    pub(crate) notification: Cell<Option<Arc<dyn Notification>>>,
    pub(crate) is_queued: Cell<bool>,
    /// Its handle, and each place on the queue that it has, until the check of that is over.
    holders: Cell<u8>,
}

#[derive(Clone, Copy)]
pub(crate) struct Subscriber(NonNull<SubscriberData>);

impl Subscriber {
    /// It has one holder.
    pub(crate) fn new(link: LinkData, order: u64, notification: Arc<dyn Notification>) -> Self {
        let (notification, holders) = (Cell::new(Some(notification)), Cell::new(1));
        let (reruns, is_queued) = Default::default();
        let data = SubscriberData { link, order, reruns, notification, is_queued, holders };
        Self(Box::leak(Box::new(data)).into())
    }

    /// `link` must lead to the herald, as only a subscriber's does.
    pub(crate) fn of(link: Link) -> Self {
        debug_assert!(Some(link.sub) == link.dep.graph.herald.get());
        Self(link.0.cast())
    }

    pub(crate) fn link(self) -> Link {
        Link(self.0.cast())
    }

    pub(crate) fn hold(self) {
        self.holders.set(self.holders.get() + 1);
    }

    /// The last holder frees it. By then its handle has taken it off its node's list.
    pub(crate) fn release(self) {
        if self.holders.replace(self.holders.get() - 1) == 1 {
            // SAFETY: it came from `Box::leak`, and by rule 5 nothing refers to it.
            drop(unsafe { Box::from_raw(self.0.as_ptr()) });
        }
    }
}

impl Deref for Subscriber {
    type Target = SubscriberData;

    fn deref(&self) -> &SubscriberData {
        // SAFETY: rule 5 keeps it allocated, and `repr(C)` makes its link's address its own.
        unsafe { self.0.as_ref() }
    }
}
