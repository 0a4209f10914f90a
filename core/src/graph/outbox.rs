//! The queue of subscriber calls: filled under the graph's lock, emptied with no lock held.

use std::{collections::VecDeque, sync::Arc};

use super::{Panic, catch, discard, thread};
use crate::{
    MaybeSendSync,
    limits::MAX_SUBSCRIBER_WRITES,
    platform::{checked::Mutex, unpoisoned},
};

/// One call that is owed to a subscriber.
pub(crate) trait Letter: MaybeSendSync {
    fn deliver(&self);
    /// Forgets the call, after a runaway loop.
    fn discard(&self) {}
    /// Where the subscriber was made.
    fn origin(&self) -> &'static std::panic::Location<'static>;
}

#[derive(Default)]
pub(super) struct Outbox(Mutex<State>);

#[derive(Default)]
struct State {
    /// Each letter, and whether a subscriber's own write caused it.
    queue: VecDeque<(Arc<dyn Letter>, bool)>,
    /// The thread that is emptying the queue. Others leave their letters to it, which keeps the order.
    courier: Option<usize>,
    /// Whether the call under way has posted.
    echoed: bool,
}

impl Outbox {
    pub(super) fn post(&self, letter: Arc<dyn Letter>) {
        let mut state = unpoisoned(self.0.lock());
        let echo = state.courier == Some(thread::id());
        state.echoed |= echo;
        state.queue.push_back((letter, echo));
    }

    /// Makes every pending call, and keeps the first panic.
    pub(super) fn deliver(&self, panic: &mut Option<Panic>) {
        let mut state = unpoisoned(self.0.lock());
        if state.courier.is_some() {
            return;
        }
        state.courier = Some(thread::id());
        let mut echoes = 0;
        while let Some((letter, echo)) = state.queue.pop_front() {
            state.echoed = false;
            drop(state);
            let outcome = catch(move || {
                if !echo || echoes < MAX_SUBSCRIBER_WRITES {
                    return letter.deliver();
                }
                letter.discard();
                assert!(
                    echoes > MAX_SUBSCRIBER_WRITES,
                    "subscribers keep writing in answer to each other and never settle; one of \
                     them was made at {}",
                    letter.origin()
                );
            });
            match outcome {
                Err(later) if panic.is_some() => discard(later),
                Err(first) => *panic = Some(first),
                Ok(()) => {}
            }
            state = unpoisoned(self.0.lock());
            let counts = state.echoed || echoes == MAX_SUBSCRIBER_WRITES;
            echoes = if echo { echoes + u32::from(counts) } else { 0 };
        }
        state.courier = None;
    }
}
