//! The steps of one undo history, and how writes make them.

use std::{any::Any, collections::VecDeque, mem::take, ops::Range, sync::Arc};

use super::{
    chain::{Crossing, OtherUser, Writing},
    step::{Parts, Step},
    target::{AddListener, AnyTarget},
};
use crate::{
    Scope,
    definitions::{
        AtomCell, Extent, LoggedOut, Origin, Patched, Provisional, Renamed, Swapped, WillWrite,
    },
    graph::Handle,
    platform::{Finally, Mutex},
    reactive::{Trigger, Watcher},
};

pub(super) struct Timeline {
    target: AnyTarget,
    limit: usize,
    /// What can be undone or redone may have changed.
    changed: Trigger,
    /// Has the open step looked at when the batch ends.
    written: Trigger,
    steps: Mutex<Steps>,
}

#[derive(Default)]
pub(super) struct Steps {
    /// Each with the numbers of the writes that made it.
    past: VecDeque<(Step, Range<usize>)>,
    future: Vec<(Step, Range<usize>)>,
    /// The step that is being made: by the batch under way, or by a group.
    open: Option<Step>,
    open_writes: Range<usize>,
    pub(super) grouping: bool,
    /// The app's writes make no step.
    pub(super) paused: bool,
    /// An undo or a redo is being written. What middleware writes in answer makes no step either.
    travelling: bool,
    /// The value is a transition's for a moment.
    is_provisional: bool,
    /// Every step knows that a write which makes none has come since.
    are_disturbed: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Back,
    Forward,
}

impl Timeline {
    /// Begins to record. It stops when the watcher is dropped.
    pub(super) fn start(target: &AnyTarget, limit: usize) -> (Arc<Self>, Watcher) {
        let (changed, written) = (Trigger::new(&target.scope), Trigger::new(&target.scope));
        let timeline = Arc::new(Self {
            target: target.clone(),
            limit,
            changed,
            written,
            steps: Mutex::default(),
        });
        let (watched, told) = (timeline.clone(), timeline.clone());
        let watcher = Watcher::new(&target.scope.graph, move || {
            watched.written.track();
            if !watched.steps.lock().grouping {
                watched.close_step();
            }
        });
        target.send(&mut AddListener(Arc::new(move |event| told.on_event(event))));
        (timeline, watcher)
    }

    pub(super) fn scope(&self) -> &Scope {
        &self.target.scope
    }

    /// Whether the step that is being made has changed the value so far.
    fn has_open_step(&self, steps: &mut Steps) -> bool {
        // It cannot be compared with a value that is not the one which it has led to.
        let is_swapped = steps.is_provisional || self.scope().hydrating();
        steps.open.as_mut().is_some_and(|open| {
            is_swapped || self.target.signal().is_some_and(|it| open.is_change(&it))
        })
    }

    fn will_write(&self, &Writing { origin, extent, number }: &Writing) {
        // A write during hydration repeats the server's.
        let Some(signal) = self.target.signal().filter(|_| !self.scope().hydrating()) else {
            return;
        };
        let mut guard = self.steps.lock();
        let steps = &mut *guard;
        let first = if steps.open.is_some() { steps.open_writes.start } else { number };
        steps.open_writes = first..number + 1;
        match &mut steps.open {
            _ if steps.travelling && origin == Origin::Replay => {}
            Some(_) if extent == Extent::Part => {}
            Some(open) => open.make_whole(&signal),
            None if steps.paused || steps.travelling => {
                if !std::mem::replace(&mut steps.are_disturbed, true) {
                    for (step, _) in steps.past.iter_mut().chain(&mut steps.future) {
                        if let Step::Parts(parts) = step {
                            parts.is_disturbed = true;
                        }
                    }
                }
            }
            None if extent == Extent::Part => steps.open = Some(Step::Parts(Parts::default())),
            None => steps.open = signal.value().map(Step::Whole),
        }
        drop(guard);
        self.written.notify();
    }

    fn on_event(&self, event: &mut dyn Any) {
        if let Some(WillWrite { wants_patch, .. }) = event.downcast_mut() {
            *wants_patch = !self.steps.lock().paused;
        } else if let Some(Patched(patch)) = event.downcast_mut() {
            if let Some(Step::Parts(parts)) = &mut self.steps.lock().open
                && !self.scope().hydrating()
            {
                *patch = patch.take().and_then(|patch| parts.add(patch));
            }
        } else if let Some(Renamed(Some(renaming))) = event.downcast_ref() {
            let steps = &mut *self.steps.lock();
            let makes_no_step = steps.paused && !steps.travelling;
            for (step, _) in steps.past.iter_mut().chain(&mut steps.future) {
                match step {
                    Step::Parts(parts) if makes_no_step => parts.renamings.push(renaming.clone()),
                    _ => {}
                }
            }
        } else if let Some(write) = event.downcast_ref::<Writing>() {
            match write.origin {
                Origin::Write | Origin::Replay => self.will_write(write),
                // Also if the value stays equal, since it may now be another user's.
                _ => self.clear(),
            }
        } else if let Some(&Provisional(is_provisional)) = event.downcast_ref() {
            self.steps.lock().is_provisional = is_provisional;
            if !is_provisional && self.steps.lock().open.is_some() {
                self.changed.notify();
            }
        } else if LoggedOut::is(event) || event.is::<OtherUser>() {
            self.between_steps(|steps| (steps.grouping, steps.paused) = (false, false));
        }
    }

    /// Ends the step that is being made, and records it if it has changed the value.
    fn close_step(&self) {
        let mut steps = self.steps.lock();
        let is_step = self.has_open_step(&mut steps);
        if let Some(mut step) = steps.open.take().filter(|_| is_step) {
            step.close();
            let writes = steps.open_writes.clone();
            steps.past.push_back((step, writes));
            steps.are_disturbed = false;
            let excess = steps.past.len().saturating_sub(self.limit);
            let _dropped =
                (steps.past.drain(..excess).collect::<Vec<_>>(), take(&mut steps.future));
            drop(steps);
            self.changed.notify();
        }
    }

    pub(super) fn between_steps(&self, change: fn(&mut Steps)) {
        self.close_step();
        change(&mut self.steps.lock());
    }

    pub(super) fn clear(&self) {
        let _dropped = {
            let steps = &mut *self.steps.lock();
            (take(&mut steps.past), take(&mut steps.future), steps.open.take())
        };
        self.changed.notify();
    }

    /// Whether there is a step in `direction`. It is tracked, and so is `signal`: a family would free a member
    /// that nothing else uses, with its history.
    pub(super) fn can_travel(&self, direction: Direction, signal: &Handle) -> bool {
        signal.track();
        self.changed.track();
        self.written.track();
        let mut steps = self.steps.lock();
        let has_step = match (self.has_open_step(&mut steps), direction) {
            (is_open, Direction::Back) => is_open || !steps.past.is_empty(),
            (is_open, Direction::Forward) => !is_open && !steps.future.is_empty(),
        };
        // Tracked, because the server had no history and hydration must see what it saw.
        has_step && self.limit > 0 && !self.scope().is_hydrating()
    }

    pub(super) fn travel(&self, direction: Direction) -> bool {
        self.close_step();
        let (is_back, mut steps) = (direction == Direction::Back, self.steps.lock());
        let Some(signal) = self.target.signal() else { return false };
        let step = if is_back { steps.past.pop_back() } else { steps.future.pop() };
        let Some((step, writes)) = step else { return false };
        let is_whole = matches!(step, Step::Whole(_));
        let mut step = Some(step);
        let was_travelling = std::mem::replace(&mut steps.travelling, true);
        drop(steps);
        let _arrive = Finally(|| {
            self.steps.lock().travelling = was_travelling;
            self.changed.notify();
        });
        let put = |step: Step, is_future| match (&mut *self.steps.lock(), is_future) {
            (steps, true) => steps.future.push((step, writes.clone())),
            (steps, false) => steps.past.push_back((step, writes.clone())),
        };
        // The step is on its other side before any middleware hears of the write.
        let cross = &mut || {
            let Some(mut step) = step.take() else { return false };
            let has_changed = match &mut step {
                Step::Whole(value) => signal
                    .value()
                    .is_some_and(|left| signal.set_directly(std::mem::replace(value, left))),
                Step::Parts(parts) => {
                    let renamings = parts.renamings.clone();
                    parts.cross(&mut |patch, is_disturbed| {
                        for renaming in &renamings {
                            signal.peek(&mut |whole| patch.follow(&**renaming, whole));
                        }
                        patch.swap(Swapped::Signal(&signal), is_disturbed)
                    });
                    true
                }
            };
            put(step, is_back);
            has_changed
        };
        self.target.send(&mut Crossing { writes: writes.clone(), is_back, is_whole });
        AtomCell::of(&signal, |cell| cell.write(&signal, Origin::Replay, Extent::Whole, cross));
        // A page that is hydrating may have refused the write.
        step.map(|step| put(step, !is_back)).is_none()
    }
}
