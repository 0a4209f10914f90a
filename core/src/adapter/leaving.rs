//! A reader that leaves and comes back within one update has not left.
//!
//! Frameworks drop a closure's or a component's hooks before they make the next ones. To the cache that
//! would be the last reader leaving and a new one coming, which frees a member or refreshes it; and the
//! result of that load would run the closure again. So in a browser a reader's subscription is kept,
//! silent, until the update is over. A load that is held back for the update is let go after that, so it
//! is made only if it still has a reader.

pub(super) use platform::{hold_until_update_ends, keep_until_update_ends, offer};

use crate::{
    Scope,
    reactive::{Beneath, TRANSIENT_MEMBERS},
};

/// Whether a reader of what `read` reads must leave at once. A transient member is freed as soon as nothing
/// uses it, and the next component is to find it blank.
pub(super) fn must_leave_at_once(scope: &Scope, read: &mut dyn FnMut()) -> bool {
    let mut beneath = Beneath::default();
    if cfg!(target_family = "wasm") && TRANSIENT_MEMBERS.get() {
        scope.graph.leaves(read).iter().for_each(|leaf| leaf.send_event(&mut beneath));
    }
    beneath.has_transient_member && !beneath.has_load
}

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
mod platform {
    use std::cell::{Cell, RefCell};

    use crate::{Subscription, loading::LOADS};

    type AfterUpdate = fn(fn());

    thread_local! {
        static AFTER_UPDATE: Cell<Option<AfterUpdate>> = const { Cell::new(None) };
        /// The readers, and then the holds.
        static KEPT: RefCell<[Vec<Subscription>; 2]> = const { RefCell::new([Vec::new(), Vec::new()]) };
    }

    pub(crate) fn offer(after_update: AfterUpdate) {
        AFTER_UPDATE.set(Some(after_update));
    }

    pub(crate) fn keep_until_update_ends(subscription: Subscription) {
        keep(0, subscription);
    }

    pub(crate) fn hold_until_update_ends(hold: Subscription) {
        keep(1, hold);
    }

    fn keep(list: usize, subscription: Subscription) {
        if LOADS.get()
            && let Some(after_update) = AFTER_UPDATE.get()
        {
            let is_first = KEPT.with_borrow_mut(|kept| {
                kept[list].push(subscription);
                kept[0].len() + kept[1].len() == 1
            });
            if is_first {
                after_update(|| drop(KEPT.take()));
            }
        }
    }
}

/// Nothing tells when an update is over, and a server's render has none.
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
mod platform {
    pub(crate) fn offer(_: fn(fn())) {}

    pub(crate) fn keep_until_update_ends(_: crate::Subscription) {}

    pub(crate) fn hold_until_update_ends(_: crate::Subscription) {}
}
