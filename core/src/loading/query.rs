//! The state of one async value, the events that change it, and what it shows. Nothing here knows a scope.
//!
//! Times are milliseconds since 1970. A value that is not cached has no clock, and all its times are zero.

use std::{
    any::Any,
    collections::VecDeque,
    sync::{Arc, atomic::AtomicU64},
};

use super::erased::{Erased, Outcome};
use crate::platform::shareable;
pub(crate) use crate::probe::Cause;

#[derive(Clone, Copy, Default)]
pub(crate) struct Policy {
    /// It keeps its data through an error, and loads only when it is looked at.
    pub(crate) is_cached: bool,
    /// How long data is fresh. `None` where nothing is refetched for its age: with no cache, or on a server.
    pub(crate) stale_after: Option<u64>,
    pub(crate) retries: u32,
    pub(crate) refetches_on_focus: bool,
    /// How much older than its request a result may be, as one that requests share is.
    pub(crate) head_start: u64,
}

/// A value or an error, with a number that no other in the scope has.
#[derive(Clone)]
pub(crate) struct Answer {
    pub(crate) state: Erased,
    pub(crate) id: u64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Age {
    /// When the load began, or the data was `set`. It orders data.
    pub(crate) began: u64,
    /// Staleness counts from here.
    pub(crate) landed: u64,
}

pub(crate) struct Data {
    pub(crate) answer: Answer,
    pub(crate) age: Age,
    /// If it is from elsewhere: when its load began, by that clock.
    pub(super) began_there: Option<u64>,
    /// A patch, a run or one more page has changed it here.
    pub(super) is_changed: bool,
    pub(crate) is_invalid: bool,
}

pub(crate) struct Failure {
    /// `None` if the load has panicked or been cancelled.
    pub(crate) error: Option<Erased>,
    pub(super) id: u64,
    pub(super) at: u64,
    /// A server rendered it, so it stays on show while the browser tries again.
    pub(super) is_from_page: bool,
    pub(super) drops_data: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    /// Its future has not been polled, so it has asked for nothing.
    Starting,
    /// Until the network is back.
    Paused,
    Running,
    /// It has failed, and waits to try again.
    BackingOff {
        is_paused: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum End {
    Back,
    Front,
}

/// A load that is under way.
pub(crate) struct Fetch {
    pub(crate) id: u64,
    pub(crate) cause: Cause,
    pub(crate) phase: Phase,
    /// When it began to run, and the number of that step.
    pub(super) began: u64,
    pub(super) sent: u64,
    /// It adds one page to the data, and refreshes nothing.
    pub(crate) is_page: bool,
    /// For each `End`: whether it has added the page that was asked for.
    pub(crate) added: [bool; 2],
    /// The id of the data that it has added that to.
    pub(super) base: u64,
    /// How many it has begun after its first.
    pub(super) requests: u32,
}

pub(crate) type AnyChange = Box<shareable!(Fn(&mut dyn Any))>;

/// One optimistic change.
pub(crate) struct Layer {
    /// Later layers have higher ones.
    pub(crate) id: u64,
    pub(crate) change: AnyChange,
    /// Its run's place in the order of sending, or zero before that.
    pub(crate) sent: AtomicU64,
}

/// What mutations have done to a slot.
#[derive(Default)]
pub(super) struct Edits {
    /// The oldest first, each with the number of its confirmation.
    pub(super) layers: VecDeque<(Arc<Layer>, Option<u64>)>,
    /// The data with so many of those applied.
    pub(super) applied: Option<(Answer, usize)>,
    /// The `sent` of the latest run that has succeeded, and of the last whose answer was written.
    pub(super) answered: u64,
    pub(super) written_by: u64,
}

/// All that is known for one set of inputs.
#[derive(Default)]
pub(crate) struct Slot {
    pub(super) id: u64,
    pub(crate) data: Option<Data>,
    pub(crate) failure: Option<Box<Failure>>,
    pub(crate) fetch: Option<Box<Fetch>>,
    /// Why the next look is to start a load.
    pub(super) due: Option<Cause>,
    /// For each `End`: whether one more page is asked for.
    pub(crate) wanted: [bool; 2],
    /// A parent that it has a result of is loading.
    pub(super) is_undecided: bool,
    /// How many loads in a row have failed, and how many have been dropped.
    pub(crate) failures: u32,
    pub(super) drops: u8,
    /// What is older than this is refused.
    pub(super) written_at: Option<u64>,
    /// What is older than this is shown, and refetched.
    pub(crate) invalid_at: Option<u64>,
    pub(super) edits: Option<Box<Edits>>,
}

#[derive(Default)]
pub(crate) struct Query {
    pub(crate) current: Slot,
    /// For the inputs that a transition holds back.
    pub(super) next: Option<Box<Slot>>,
    /// During a preview: `next` stands in for `current`.
    pub(super) is_previewed: bool,
    /// The data of earlier inputs.
    pub(super) previous: Option<Answer>,
    pub(crate) is_read: bool,
    /// A transition waits for it, as a reader would.
    pub(super) is_awaited: bool,
    /// Nobody reads it any more, so its load is not retried.
    pub(super) was_left: bool,
    /// A reader that comes before this second counts as one that never left.
    pub(super) expects_reader_until: u32,
    /// Counts what makes it differ from its first result.
    pub(super) changes: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Provenance {
    Page,
    Snapshot,
    Storage,
}

/// A result from elsewhere, for the inputs that the value has.
pub(crate) struct Offer {
    pub(crate) outcome: Outcome,
    pub(crate) id: u64,
    pub(crate) provenance: Provenance,
    /// By the clock there.
    pub(crate) age: Age,
    /// By the clock here.
    pub(crate) arrived: u64,
    pub(crate) is_invalid: bool,
    /// For an error.
    pub(crate) verdict: Verdict,
}

/// What the app makes of an error.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Retry,
    Final,
    DropsData,
}

pub(crate) enum Ending {
    Value(Erased),
    Error(Erased, Verdict),
    Cancelled,
}

pub(crate) enum Event {
    /// The value is used. A load that is due starts, under this id.
    Look(u64),
    Read {
        is_hydrating: bool,
    },
    Unread {
        /// Its load is only for that reader: it has been held back, or the member has been removed.
        ends_load: bool,
    },
    /// Has the next reader refetch nothing.
    ExpectReader,
    /// Has the load be tried only once, unless it gets a reader.
    Unwanted,

    /// The inputs are different.
    Inputs,
    Undecided {
        current: bool,
        next: bool,
    },
    /// All is forgotten.
    Clear,
    /// Loads again in any case.
    Refetch(Cause),
    /// Loads again if it is stale, and no load is under way.
    Revalidate(Cause),
    /// Loads again if it has failed, at least so long ago.
    Recover(Cause, u64),
    /// What was loaded before this time is invalid.
    Invalidate(u64),
    /// As `Invalidate`, for a caller that sees to storage itself, once for many values.
    InvalidateQuietly(u64),
    /// Its family has let go of it.
    Removed,
    /// Tells a new value what happened to its key before it was made.
    Recall {
        written_at: Option<u64>,
        invalid_at: Option<u64>,
    },
    More(End),

    /// These have the id of their load, and do nothing once that has been dropped.
    Progress(u64, Phase),
    Requests(u64),
    AddsPage(u64, End),
    /// It is to replace all the pages after all.
    Widens(u64),
    Landed(u64, Ending),
    /// Its wait is over. The error stands if nobody wants another try.
    BackedOff(u64, Erased),

    Offer(Offer),
    /// The page's result is not for it.
    LeavePage,
    /// What it has from the page has turned out to be for its inputs.
    Store,
    /// What the page has shown is good only until the first load ends.
    ShowMeanwhile(Answer),
    /// `value` is `None` for a patch that has found no data. `answer_of` is the `sent` of the run whose
    /// answer this is.
    Write {
        value: Option<Erased>,
        is_whole: bool,
        answer_of: Option<u64>,
    },
    AddLayer(Arc<Layer>),
    RemoveLayer(u64),
    ConfirmLayer(Arc<Layer>),
    /// The data with so many layers applied: to show, or since they are confirmed, for good.
    Applied {
        value: Erased,
        count: usize,
        is_folded: bool,
    },

    /// A transition waits for it. With `Some`, that is for `next`, which may have to be made anew.
    Await {
        next_is_new: Option<bool>,
    },
    DropNext,
    RollBack,
    /// The transition is over. If `next` stands in, it takes over.
    Release,
}

/// What is to be done after a step, beside cancelling the loads that are gone.
#[derive(Clone, Copy, Default)]
pub(crate) struct Commands {
    /// What it shows may have changed.
    pub(super) notify: bool,
    /// Call the loader for the load that `Look` has begun.
    pub(super) start: bool,
    /// Look at it now, though it may have no reader.
    pub(super) look: bool,
    /// Fold the confirmed layers in.
    pub(super) fold: bool,
    /// The cache is to keep it for its full time from now.
    pub(crate) keep: bool,
    /// The cache is to let go of it.
    pub(crate) release: bool,
    /// It has got its first reader, or lost its last.
    pub(crate) readers_changed: bool,
    /// A load has ended, or something has taken its place. Polls and expiry count from now.
    pub(crate) settled: bool,
    pub(crate) store: bool,
    pub(crate) invalidate_stored: bool,
    pub(crate) remove_stored: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Pending,
    Ready,
    Failed,
}

/// A state. Equal keys mean equal states.
#[derive(Clone)]
pub(super) struct Shown {
    pub(super) kind: Kind,
    pub(super) answer: Option<Answer>,
    /// Tells one wait from another.
    pub(super) wait: u64,
}

impl Phase {
    pub(crate) fn is_paused(self) -> bool {
        matches!(self, Self::Paused | Self::BackingOff { is_paused: true })
    }
}

impl Event {
    pub(super) fn may_drop_data(&self) -> bool {
        !matches!(
            self,
            Self::Look(_) | Self::Read { .. } | Self::Unread { .. } | Self::Progress(..)
        ) && !matches!(self, Self::Revalidate(_) | Self::Invalidate(_) | Self::InvalidateQuietly(_))
    }
}

impl Commands {
    pub(super) fn concerns_cache(&self) -> bool {
        self.release
            | self.keep
            | self.readers_changed
            | self.settled
            | self.store
            | self.invalidate_stored
            | self.remove_stored
    }
}

impl Shown {
    pub(super) fn key(&self) -> u64 {
        let parts = [self.kind as u64, self.answer.as_ref().map_or(0, |it| it.id), self.wait];
        parts.into_iter().fold(0, mix)
    }
}

/// `hash` is zero or a result of this. Two small numbers would collide with two others.
pub(super) fn mix(hash: u64, next: u64) -> u64 {
    ((hash ^ next).wrapping_add(1)).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(32)
}

impl Slot {
    pub(crate) fn is_loading(&self) -> bool {
        self.fetch.is_some() || self.due.is_some() || self.is_undecided
    }

    pub(super) fn has_layers(&self) -> bool {
        self.data.is_some() && self.edits.as_ref().is_some_and(|edits| !edits.layers.is_empty())
    }

    #[cfg(feature = "probes")]
    pub(crate) fn pending_layers(&self) -> usize {
        self.edits.iter().flat_map(|edits| &edits.layers).filter(|layer| layer.1.is_none()).count()
    }

    /// The data that a write would change.
    pub(crate) fn own_data(&self, policy: &Policy) -> Option<&Data> {
        self.data.as_ref().filter(|_| policy.is_cached || self.failure.is_none())
    }

    /// When it was last known to change.
    pub(crate) fn changed_at(&self) -> Option<u64> {
        self.written_at.max(self.data.as_ref().map(|data| data.age.began))
    }
}

impl Query {
    /// The one that is shown.
    pub(crate) fn slot(&self) -> &Slot {
        self.next.as_deref().filter(|_| self.is_previewed).unwrap_or(&self.current)
    }

    pub(crate) fn slot_loading(&self, fetch: u64) -> Option<&Slot> {
        let slots = [Some(&self.current), self.next.as_deref()];
        slots
            .into_iter()
            .flatten()
            .find(|slot| slot.fetch.as_ref().is_some_and(|it| it.id == fetch))
    }

    /// Whether a look could start a load.
    pub(super) fn may_start(&self) -> bool {
        self.slot().due.is_some() || self.slot().wanted != [false; 2]
    }

    /// The app's values that `event` may make it drop.
    pub(super) fn values(&self, event: &Event) -> [Option<Erased>; 7] {
        let state = |answer: &Answer| answer.state.clone();
        let data = |slot: &Slot| slot.data.as_ref().map(|it| state(&it.answer));
        let error = |slot: &Slot| slot.failure.as_ref().and_then(|it| it.error.clone());
        let (current, next) = (&self.current, self.next.as_deref());
        let applied = current.edits.as_ref().and_then(|it| Some(state(&it.applied.as_ref()?.0)));
        let brought = match event {
            Event::Write { value, .. } => value.clone(),
            Event::Offer(Offer { outcome: Ok(value) | Err(value), .. }) => Some(value.clone()),
            _ => None,
        };
        let previous = self.previous.as_ref().map(state);
        let (next_data, next_error) = (next.and_then(data), next.and_then(error));
        [data(current), error(current), next_data, next_error, applied, previous, brought]
    }

    /// What it shows, beneath its layers.
    pub(super) fn view(&self, policy: &Policy) -> Shown {
        let slot = self.slot();
        let (data, failure) = (slot.data.as_ref().map(|it| &it.answer), slot.failure.as_deref());
        let settled = |kind, answer| Shown { kind, answer: Some(answer), wait: 0 };
        match (data, failure) {
            _ if slot.is_loading() => {
                let earlier = self.current.data.as_ref().map(|it| &it.answer);
                let earlier = earlier.or(self.previous.as_ref());
                Shown { kind: Kind::Pending, answer: data.or(earlier).cloned(), wait: slot.id }
            }
            (Some(data), Some(Failure { error: Some(_), .. })) if policy.is_cached => {
                settled(Kind::Ready, data.clone())
            }
            (_, Some(Failure { error: Some(error), id, .. })) => {
                settled(Kind::Failed, Answer { state: error.clone(), id: *id })
            }
            (Some(data), None) => settled(Kind::Ready, data.clone()),
            (_, failure) => Shown {
                kind: Kind::Pending,
                answer: data.cloned(),
                wait: failure.map_or(slot.id, |it| it.id),
            },
        }
    }
}
