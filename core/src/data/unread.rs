//! The members that a family keeps while nobody reads them.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
    time::Duration,
};

use super::{client::Client, environment::millis, policy::Options};
use crate::{graph::Guarded, loading::Record};

pub(super) struct Unread {
    client: Arc<Client>,
    keep_for: u64,
    keep_at_most: usize,
    queue: Guarded<Queue>,
}

#[derive(Default)]
struct Queue {
    /// The longest unread first. A place stays, void, when its member is read or moves to the back.
    places: VecDeque<Place>,
    /// How many places are not void.
    count: usize,
    has_timer: bool,
}

struct Place {
    record: Weak<Record>,
    /// What the member's `place` is while this is it.
    number: u32,
    until: u64,
}

impl Place {
    fn holder(&self) -> Option<Arc<Record>> {
        self.record.upgrade().filter(|record| record.state.with(|state| state.place == self.number))
    }
}

impl Unread {
    pub(super) fn new(client: &Arc<Client>, options: &Options) -> Arc<Self> {
        let queue = Guarded::new(&client.scope().graph, Queue::default());
        let (keep_for, keep_at_most) = (millis(options.keep_for), options.keep_at_most);
        Arc::new(Self { client: client.clone(), keep_for, keep_at_most, queue })
    }

    /// Makes its place void, if it has one.
    fn vacate(&self, record: &Record) {
        let had_place = record.state.with(|state| {
            let had_place = state.place % 2;
            state.place = state.place.wrapping_add(had_place);
            had_place
        });
        self.queue.with(|queue| queue.count -= had_place as usize);
    }

    /// Keeps a member for its full time from now, or for as long as it is read.
    pub(super) fn keep(self: &Arc<Self>, record: &Arc<Record>) {
        self.vacate(record);
        let number = record.state.with(|state| {
            if state.query.is_read || state.is_removed {
                return None;
            }
            if state.kept.is_none() {
                state.kept = record.value();
            }
            state.place += 1;
            Some(state.place)
        });
        let Some(number) = number else { return };
        let until = self.client.clock.now().saturating_add(self.keep_for);
        let (needs_timer, is_full) = self.queue.with(|queue| {
            queue.places.push_back(Place { record: Arc::downgrade(record), number, until });
            queue.count += 1;
            if queue.places.len() > 2 * queue.count + 16 {
                queue.places.retain(|place| place.holder().is_some());
            }
            (!std::mem::replace(&mut queue.has_timer, true), queue.count > self.keep_at_most)
        });
        if is_full && let Some(oldest) = self.pop_if(|_| true) {
            self.release(&oldest);
        }
        if needs_timer {
            let this = self.clone();
            self.client.scope().spawn(async move {
                while let Some(wait) = this.client.scope().batch(|| this.release_expired()) {
                    this.client.clock.sleep(wait).await;
                }
            });
        }
    }

    /// Lets go of a member, which is freed unless something else holds it.
    pub(super) fn release(&self, record: &Record) {
        self.vacate(record);
        drop(record.state.with(|state| state.kept.take()));
    }

    /// The longest unread member, if `is_due` says so. The caller makes its place void.
    fn pop_if(&self, is_due: impl Fn(&Place) -> bool) -> Option<Arc<Record>> {
        self.queue.with(|queue| {
            while queue.places.front().is_some_and(&is_due) {
                if let Some(record) = queue.places.pop_front()?.holder() {
                    return Some(record);
                }
            }
            None
        })
    }

    /// Gives the time until the next one expires, or `None` if the timer is to end.
    fn release_expired(self: &Arc<Self>) -> Option<Duration> {
        let now = self.client.clock.now();
        for record in Vec::from_iter(std::iter::from_fn(|| self.pop_if(|first| first.until <= now)))
        {
            // A load under way gets to land first.
            let is_loading =
                self.keep_for > 0 && record.query(|query| query.current.fetch.is_some());
            if is_loading { self.keep(&record) } else { self.release(&record) }
        }
        self.queue.with(|queue| {
            let wait =
                queue.places.front().map(|it| Duration::from_millis(it.until.saturating_sub(now)));
            queue.has_timer = wait.is_some();
            queue.places.shrink_to(4 * queue.places.len());
            wait
        })
    }
}
