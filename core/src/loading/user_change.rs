//! What requests do around a change of user: they wait for it, and their failures may cause one.
//!
//! While a sign-in or a logout is under way, nobody knows whose cookie a request would go out with.

use std::{
    any::Any,
    cell::Cell,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    erased::USER_CHANGES,
    record::{Loads, Record},
};
use crate::platform::Finally;

thread_local! {
    static IS_IN_CHANGE: Cell<bool> = const { Cell::new(false) };
}

/// The event at the end of the last pause.
pub(crate) struct Resumed;

/// Whether this thread is polling a change of user. What that awaits must not wait for it in turn.
pub(crate) fn is_in_change() -> bool {
    USER_CHANGES.get() && IS_IN_CHANGE.get()
}

#[cfg_attr(not(feature = "storage-registry"), allow(dead_code))]
pub(crate) fn in_change<R>(poll: impl FnOnce() -> R) -> R {
    let outer = IS_IN_CHANGE.replace(true);
    let _restore = Finally(|| IS_IN_CHANGE.set(outer));
    poll()
}

impl Loads {
    pub(crate) fn is_paused(&self) -> bool {
        USER_CHANGES.get() && self.pauses.load(Relaxed) > 0
    }

    /// Has loads and runs wait until the result is dropped.
    #[cfg_attr(not(feature = "storage-registry"), allow(dead_code))]
    pub(crate) fn pause(self: Arc<Self>) -> impl Drop {
        USER_CHANGES.set();
        self.pauses.fetch_add(1, Relaxed);
        Finally(move || {
            let _entry = self.scope.enter();
            if self.pauses.fetch_sub(1, Relaxed) == 1 {
                self.shared.with(|shared| shared.unpaused.clear());
                self.all().iter().for_each(|record| record.wake_waiters());
                self.scope.broadcast(&mut Resumed);
            }
        })
    }

    /// Hands on the error of the request that was `sent` at this number.
    pub(crate) fn note_failure(&self, sent: u64, error: Option<&dyn Any>) {
        let hook = self.shared.with(|it| it.on_failure.clone().filter(|_| sent > it.user_since));
        if let Some((hook, error)) = hook.zip(error).filter(|_| !self.is_paused()) {
            self.scope.reporting_panics(|| hook(error));
        }
    }
}

impl Record {
    pub(super) fn is_paused(&self) -> bool {
        let loads = &self.definition.loads;
        loads.is_paused() && !loads.shared.with(|shared| shared.unpaused.contains(&self.serial))
    }

    pub(super) fn unpause(&self) {
        if self.is_paused() {
            self.definition.loads.shared.with(|shared| shared.unpaused.push(self.serial));
            self.wake_waiters();
        }
    }

    pub(super) fn wake_waiters(&self) {
        self.state.with(|state| state.waiters.clone()).iter().for_each(|it| it.wake_all());
    }
}
