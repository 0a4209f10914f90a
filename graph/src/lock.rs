//! The lock of a graph, which cannot deadlock with another graph's.
//!
//! An effect may use a second scope, so two threads can each hold one lock and want the other. The
//! thread that would close such a cycle borrows the lock instead: its holder is parked, and stays
//! parked until the borrower is done, so to that graph the borrower looks like a re-entrant call.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::platform::{
    THREADED,
    checked::{Condvar, Mutex, atomic::AtomicU8},
    unpoisoned,
};

const FREE: u8 = 0;
const HELD: u8 = 1;
const WANTED: u8 = 2;

#[derive(Default)]
pub(crate) struct Lock {
    state: AtomicU8,
    parking: Mutex<()>,
    released: Condvar,
}

/// A thread that waits for one lock while it holds others, each named by its address.
struct Waiter {
    holds: Vec<usize>,
    wants: usize,
}

// Only a thread that holds one scope and finds a second one taken comes here.
#[cfg(not(scopeloom_loom))]
static WAITERS: Mutex<Vec<Waiter>> = Mutex::new(Vec::new());
#[cfg(scopeloom_loom)]
loom::lazy_static! { static ref WAITERS: Mutex<Vec<Waiter>> = Mutex::new(Vec::new()); }

impl Lock {
    pub(crate) fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    #[inline]
    pub(crate) fn try_acquire(&self) -> bool {
        !THREADED || self.state.compare_exchange(FREE, HELD, Acquire, Relaxed).is_ok()
    }

    #[cold]
    pub(crate) fn wait(&self) {
        let mut parked = unpoisoned(self.parking.lock());
        while self.state.swap(WANTED, Acquire) != FREE {
            parked = unpoisoned(self.released.wait(parked));
        }
    }

    /// Waits for the lock, unless that would never end. False means that it is only borrowed.
    #[cold]
    pub(crate) fn wait_holding(&self, holds: Vec<usize>) -> bool {
        let me = holds.as_ptr().addr();
        {
            let mut waiters = unpoisoned(WAITERS.lock());
            let mut wanted = self.address();
            // A lock that is lent is listed twice; the borrower came later.
            for _ in 0..waiters.len() {
                let Some(holder) = waiters.iter().rfind(|w| w.holds.contains(&wanted)) else {
                    break;
                };
                wanted = holder.wants;
                if holds.contains(&wanted) {
                    return false;
                }
            }
            waiters.push(Waiter { holds, wants: self.address() });
        }
        self.wait();
        unpoisoned(WAITERS.lock()).retain(|waiter| waiter.holds.as_ptr().addr() != me);
        true
    }

    #[inline]
    pub(crate) fn release(&self) {
        if THREADED && self.state.swap(FREE, Release) == WANTED {
            self.wake();
        }
    }

    #[cold]
    fn wake(&self) {
        drop(self.parking.lock());
        self.released.notify_one();
    }
}
