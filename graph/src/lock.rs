//! The lock of a graph. `waiting` keeps a thread that holds one from waiting for ever for another.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::platform::{
    THREADED,
    checked::{Condvar, Mutex, atomic::AtomicU8},
    unpoisoned,
};

const FREE: u8 = 0;
const HELD: u8 = 1;
/// Held, and a thread may be parked on it.
const WANTED: u8 = 2;

#[derive(Default)]
pub(crate) struct Lock {
    state: AtomicU8,
    parking: Mutex<()>,
    released: Condvar,
}

impl Lock {
    #[inline]
    pub(crate) fn try_acquire(&self) -> bool {
        !THREADED || self.state.compare_exchange(FREE, HELD, Acquire, Relaxed).is_ok()
    }

    /// Parks until the lock is acquired, or until `give_up` says so after an `interrupt`.
    #[cold]
    pub(crate) fn wait(&self, give_up: &dyn Fn() -> bool) -> bool {
        let mut parked = unpoisoned(self.parking.lock());
        while !give_up() {
            if self.state.swap(WANTED, Acquire) == FREE {
                return true;
            }
            parked = unpoisoned(self.released.wait(parked));
        }
        false
    }

    /// Has every parked thread ask its `give_up` again.
    pub(crate) fn interrupt(&self) {
        drop(self.parking.lock());
        self.released.notify_all();
    }

    #[inline]
    pub(crate) fn release(&self) {
        if THREADED && self.state.swap(FREE, Release) == WANTED {
            self.wake_one();
        }
    }

    #[cold]
    fn wake_one(&self) {
        drop(self.parking.lock());
        self.released.notify_one();
    }
}
