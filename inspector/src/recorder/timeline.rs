//! The last events.

use std::collections::VecDeque;

use crate::event::{Event, What};

const KEPT: usize = 1000;

/// Writes and reruns are kept apart from the rest, so that a flood of them pushes out no load.
#[derive(Default)]
pub(crate) struct Timeline([VecDeque<Event>; 2]);

impl Timeline {
    pub(super) fn push(&mut self, event: Event) {
        let list =
            &mut self.0[usize::from(matches!(event.0.what, What::Write(_) | What::Rerun(_)))];
        if list.len() == KEPT {
            list.pop_front();
        }
        list.push_back(event);
    }

    pub(crate) fn newest_first(&self) -> impl Iterator<Item = &Event> {
        let [mut one, mut other] = self.0.each_ref().map(|list| list.iter().rev().peekable());
        std::iter::from_fn(move || {
            let number = |next: Option<&&Event>| next.map(|event| event.0.number);
            if number(one.peek()) > number(other.peek()) { one.next() } else { other.next() }
        })
    }

    pub(crate) fn all(&self) -> Vec<Event> {
        let mut all = Vec::from_iter(self.newest_first().cloned());
        all.reverse();
        all
    }
}
