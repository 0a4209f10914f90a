//! A bounded memory of when things happened to names.

use std::collections::VecDeque;

/// How many names are told apart.
const MOST: usize = 64;

/// The time of the last event for each name, by its hash. An event that no longer fits counts for all names,
/// so none is ever missed.
#[derive(Default)]
pub(super) struct Marks {
    recent: VecDeque<(u64, u64)>,
    all: Option<u64>,
}

impl Marks {
    /// With no name, it is for all.
    pub(super) fn set(&mut self, name: Option<u64>, time: u64) {
        let Some(name) = name else { return self.all = self.all.max(Some(time)) };
        let earlier = self.recent.iter().position(|mark| mark.0 == name);
        let earlier = earlier.and_then(|at| self.recent.remove(at));
        self.recent.push_back((name, earlier.map_or(time, |mark| mark.1.max(time))));
        if self.recent.len() > MOST {
            self.all = self.all.max(self.recent.pop_front().map(|mark| mark.1));
        }
    }

    pub(super) fn get(&self, name: u64) -> Option<u64> {
        self.all.max(self.recent.iter().find(|mark| mark.0 == name).map(|mark| mark.1))
    }
}
