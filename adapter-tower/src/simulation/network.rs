//! Chance, and the lines between a process and its services.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{sync::watch, time::sleep};

#[derive(Clone)]
pub(super) struct Chance(Arc<Mutex<fastrand::Rng>>);

impl Chance {
    pub(super) fn new(seed: u64) -> Self {
        Self(Arc::new(Mutex::new(fastrand::Rng::with_seed(seed))))
    }

    pub(super) fn below(&self, limit: usize) -> usize {
        self.0.lock().unwrap().usize(..limit)
    }

    pub(super) fn one_in(&self, count: usize) -> bool {
        self.below(count) == 0
    }

    /// Waits for less than so many milliseconds.
    pub(super) async fn pause(&self, millis: usize) {
        sleep(Duration::from_millis(self.below(millis) as u64)).await;
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Condition {
    Good,
    /// Some messages take longer than a timeout.
    Slow,
    /// What is sent arrives once it thaws.
    Frozen,
}

#[derive(Clone)]
pub(super) struct Line {
    chance: Chance,
    condition: watch::Sender<Condition>,
}

impl Line {
    pub(super) fn new(chance: &Chance) -> Self {
        Self { chance: chance.clone(), condition: watch::Sender::new(Condition::Good) }
    }

    pub(super) fn set(&self, condition: Condition) {
        self.condition.send_replace(condition);
    }

    /// Takes as long as one message does, in either direction.
    pub(super) async fn cross(&self) {
        let is_slow = *self.condition.borrow() == Condition::Slow;
        let longest = if is_slow { [100, 100, 600, 4000][self.chance.below(4)] } else { 20 };
        self.chance.pause(longest).await;
        // Not by waiting for a change, since Tokio wakes such waiters in an order that no seed decides.
        while *self.condition.borrow() == Condition::Frozen {
            sleep(Duration::from_millis(50)).await;
        }
    }
}
