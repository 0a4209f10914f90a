//! Waiting for one graph's lock while holding another's.
//!
//! Threads that do so may form a cycle, in which each waits for the next. The thread that would close
//! it picks one member whose wish can be served without the lock, and that member goes on:
//!
//! 1. One that only sets a value, drops a handle or disposes an effect leaves that in the graph's inbox.
//! 2. One that may only be reading visits the graph, if the holder's batch has written nothing there.
//!    The holder stays parked meanwhile, and `visit` keeps the other from writing under it.
//!
//! If there is no such member, the closing thread panics. So no thread sees half a batch, and none
//! changes a graph under another's batch.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use crate::{
    Graph,
    platform::{
        checked::{Mutex, atomic::AtomicBool},
        unpoisoned,
    },
};

/// What a thread wants a graph for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Intent {
    /// It is not known to write, so a visit may do.
    Read,
    /// It may read or write. A visit does for a batch that only reads, or only sets.
    Batch,
    /// Only the lock will do.
    Write,
    /// It has one piece of work, which can wait in the inbox.
    Queue,
}

/// A graph that a waiting thread has entered.
pub(crate) struct HeldGraph {
    pub(crate) address: usize,
    /// Whether the thread's open batch has written to it.
    pub(crate) has_writes: bool,
    /// Whether the thread is only visiting it.
    pub(crate) is_visit: bool,
}

struct Waiter {
    holds: Vec<HeldGraph>,
    wants: Arc<Graph>,
    intent: Intent,
    /// Set when it is picked to go on without the lock.
    picked: Arc<AtomicBool>,
}

// Only a thread that holds one graph and finds a second one taken comes here.
#[cfg(not(scopeloom_loom))]
static WAITERS: Mutex<Vec<Waiter>> = Mutex::new(Vec::new());
#[cfg(scopeloom_loom)]
loom::lazy_static! { static ref WAITERS: Mutex<Vec<Waiter>> = Mutex::new(Vec::new()); }

/// Gives true with the lock acquired, or false if the thread is to go on without it, as `intent` allows.
///
/// # Panics
/// If the wait would close a cycle that none of its members can leave.
#[cold]
#[track_caller]
pub(crate) fn wait_holding(holds: Vec<HeldGraph>, wants: &Arc<Graph>, intent: Intent) -> bool {
    let picked = Arc::new(AtomicBool::new(false));
    let mut waiters = unpoisoned(WAITERS.lock());
    waiters.push(Waiter { holds, wants: wants.clone(), intent, picked: picked.clone() });
    if let Some(cycle) = cycle_through_newest(&waiters) {
        let Some(index) = pick(&waiters, &cycle) else {
            let _newest = waiters.pop();
            drop(waiters);
            deadlock();
        };
        let waiter = waiters.remove(index);
        waiter.picked.store(true, Relaxed);
        waiter.wants.lock.interrupt();
    }
    drop(waiters);
    let acquired = wants.lock.wait(&|| picked.load(Relaxed));
    // For a picked thread, taking this mutex also orders its visit after all that the holder has done.
    unpoisoned(WAITERS.lock()).retain(|waiter| !Arc::ptr_eq(&waiter.picked, &picked));
    acquired
}

/// The waiter that is inside `graph`, and how. If the graph is being visited, that is the visiting one.
fn inside<'w>(waiters: &'w [Waiter], graph: &Arc<Graph>) -> Option<(usize, &'w HeldGraph)> {
    let address = Arc::as_ptr(graph).addr();
    waiters.iter().enumerate().rev().find_map(|(index, waiter)| {
        Some((index, waiter.holds.iter().find(|held| held.address == address)?))
    })
}

/// The members of the cycle that the newest waiter closes, if it does, beginning with that one.
fn cycle_through_newest(waiters: &[Waiter]) -> Option<Vec<usize>> {
    let mut cycle = vec![waiters.len() - 1];
    while cycle.len() <= waiters.len() {
        let (holder, _) = inside(waiters, &waiters[cycle[cycle.len() - 1]].wants)?;
        if holder == cycle[0] {
            return Some(cycle);
        }
        cycle.push(holder);
    }
    None
}

fn pick(waiters: &[Waiter], cycle: &[usize]) -> Option<usize> {
    // A visit rests on the rest of its cycle staying parked, so only the visiting thread may go on.
    let is_visiting = |index: &usize| waiters[*index].holds.iter().any(|held| held.is_visit);
    let visiting: Vec<_> = cycle.iter().copied().filter(is_visiting).collect();
    let candidates = match visiting.len() {
        0 => cycle,
        1 => &visiting,
        _ => return None,
    };
    let can_queue = |index: &&usize| waiters[**index].intent == Intent::Queue;
    let can_visit = |index: &&usize| {
        let Waiter { intent, wants, .. } = &waiters[**index];
        matches!(intent, Intent::Read | Intent::Batch)
            && inside(waiters, wants).is_some_and(|(_, held)| !held.has_writes)
    };
    candidates.iter().find(can_queue).or_else(|| candidates.iter().find(can_visit)).copied()
}

#[cold]
#[track_caller]
pub(crate) fn deadlock() -> ! {
    panic!(
        "deadlock: this thread is inside one scope and needs another, whose holder is waiting for the \
         first; inside a batch, effect or computed, write to another scope with `set` alone and read \
         it before writing to your own, or use it from a subscriber or after the batch"
    )
}
