//! Keeping what the core tells of one scope.
//!
//! Whatever is under way has a [`Frame`] on a stack, with the event that is the cause of all inside it. Each node has
//! the event of its last change, which a rerun of its readers takes as its own cause. The library's own nodes, such as
//! a row's, make no events: they pass their cause on.
//!
//! | file | job |
//! |---|---|
//! | `nodes` | what the graph tells: nodes that come and go, change and run |
//! | `happenings`, `loads` | what the layers above tell |
//! | `timeline` | the last events |

mod happenings;
mod loads;
mod nodes;
mod timeline;

use std::{
    any::Any,
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard, OnceLock, Weak},
};

pub(crate) use nodes::{Direction, neighbours};
use rustc_hash::{FxHashMap, FxHashSet};
use scopeloom::{
    Scope,
    adapter::__private::{
        Site,
        probe::{Lookout, Provenance, Remove, RunEnd},
    },
};
use timeline::Timeline;

use crate::{
    catalog::Types,
    event::{Event, Facts, What},
    lock,
    problems::Problems,
    server::ServerLoad,
    subject::Subject,
    text::Place,
};

pub(crate) struct Recorder {
    this: Weak<Self>,
    pub(crate) lookout: Lookout,
    pub(crate) types: Arc<Types>,
    /// By the scope's clock, which in a browser comes a moment after the scope.
    began: OnceLock<u64>,
    state: Mutex<State>,
}

/// None of the app's code runs while it is locked, but for a key's destructor.
#[derive(Default)]
pub(crate) struct State {
    /// The app's own nodes, by their ids.
    pub(crate) entries: FxHashMap<usize, Entry>,
    /// Their ids, by their serial numbers.
    pub(crate) order: BTreeMap<u64, usize>,
    changes: FxHashMap<usize, Changes>,
    query_origins: FxHashSet<Place>,
    /// One for all the components whose hook is at one place.
    components: FxHashMap<Place, Arc<Subject>>,
    frames: Vec<Frame>,
    /// What is known of the nodes that are about to be made.
    announced: Vec<Announced>,
    pub(crate) timeline: Timeline,
    pub(crate) problems: Problems,
    /// The last ones, oldest first.
    pub(crate) runs: VecDeque<Run>,
    /// The first ones, as a server sends them.
    pub(crate) loads: Vec<ServerLoad>,
    pub(crate) is_sent: bool,
    /// The last that was given to an entry or an event.
    number: u64,
    /// Those that have yet to go to `tracing`.
    untraced: Vec<Event>,
}

pub(crate) struct Entry {
    pub(crate) serial: u64,
    pub(crate) subject: Arc<Subject>,
    pub(crate) type_name: &'static str,
    /// Its hydration key.
    pub(crate) key: Option<String>,
    pub(crate) from: Provenance,
    pub(crate) tags: Vec<String>,
    pub(crate) remove: Option<Remove>,
    /// It has not run since a user left, so what it has kept may be theirs.
    pub(crate) is_from_before_logout: bool,
    /// It is an atom, a store or a member of theirs, and no plain signal.
    is_atom: bool,
    /// It is a family's member, whose key has no text.
    has_unknown_key: bool,
    /// For a query: the line and the event that have asked for its next load.
    due: (Option<Place>, Option<Event>),
    /// For a query: its last load, with its place among those that a server sends.
    load: Option<(Event, usize)>,
}

#[derive(Default)]
struct Changes {
    last: Option<Event>,
    /// Why it must run, where no input says so.
    pending: Option<Event>,
}

#[derive(Clone, Default)]
struct Frame {
    cause: Option<Event>,
    /// The atom that is being written, and by what.
    write: Option<(usize, Provenance)>,
    /// The atom that has just been made.
    described: Option<usize>,
    is_hydration: bool,
    /// A user is leaving, and nothing of theirs may be recorded.
    is_quiet: bool,
    /// The line of the app that was under way as the innermost run began. It has not called what that run does.
    outer_site: Option<Place>,
}

struct Announced {
    origin: Place,
    /// For a member: its key, if that has a text.
    key: Option<Option<String>>,
    remove: Option<Remove>,
    tags: Vec<String>,
}

/// One run of a mutation.
pub(crate) struct Run {
    /// `None` once it is gone.
    id: Option<usize>,
    pub(crate) event: Event,
    pub(crate) input: Option<String>,
    pub(crate) queue: Option<String>,
    pub(crate) is_sent: bool,
    /// With the text of its answer or its error.
    pub(crate) end: Option<(RunEnd, Option<String>)>,
}

impl Recorder {
    /// The scope's own, which is made if it has none.
    pub(crate) fn of(scope: &Scope, types: Arc<Types>) -> Arc<Self> {
        let lookout = Lookout::new(scope);
        let (began, state) = Default::default();
        let new = Arc::new_cyclic(|this| Self { this: this.clone(), lookout, types, began, state });
        new.lookout.attach(new.clone());
        let own = |observer: &dyn Any| observer.downcast_ref::<Self>()?.this.upgrade();
        new.lookout.observer().and_then(|observer| own(&*observer)).unwrap_or(new)
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// In milliseconds since it first heard of anything.
    pub(crate) fn now(&self) -> u64 {
        let now = self.lookout.now();
        if now == 0 { 0 } else { now.saturating_sub(*self.began.get_or_init(|| now)) }
    }

    /// Changes the state, and then hands the new events to `tracing`, whose subscriber is the app's code.
    fn record<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        let mut state = self.state();
        let result = change(&mut state);
        let events = std::mem::take(&mut state.untraced);
        drop(state);
        for event in events {
            tracing::debug!(
                target: "scopeloom::inspector",
                kind = ?event.kind(),
                subject = event.subject(),
                reason = event.reason().map(tracing::field::debug),
                place = event.place().map(tracing::field::display),
                cause = event.cause().map(tracing::field::display),
                "{event}"
            );
        }
        result
    }

    /// Runs what a button of the panel does, with that as its cause.
    pub(crate) fn press(&self, act: impl FnOnce(&Lookout)) {
        struct Pop<'a>(&'a Recorder);
        impl Drop for Pop<'_> {
            fn drop(&mut self) {
                self.0.state().frames.pop();
            }
        }
        self.lookout.locked(|| {
            let (now, mut state) = (self.now(), self.state());
            let button = state.event(now, What::Button, None, None, None);
            state.push(Some(button));
            drop(state);
            let _pop = Pop(self);
            act(&self.lookout);
        });
    }
}

impl State {
    fn frame(&self) -> Frame {
        self.frames.last().cloned().unwrap_or_default()
    }

    fn cause(&self) -> Option<Event> {
        self.frames.last()?.cause.clone()
    }

    fn is_quiet(&self) -> bool {
        self.frames.last().is_some_and(|frame| frame.is_quiet)
    }

    /// Opens a frame, in which `cause` takes the place of the present one if it is given.
    fn push(&mut self, cause: Option<Event>) -> &mut Frame {
        let outer = self.frame();
        let cause = cause.filter(|_| !outer.is_quiet).or(outer.cause);
        self.frames.push_mut(Frame {
            cause,
            write: None,
            described: None,
            is_hydration: false,
            ..outer
        })
    }

    /// The line of the app that has called for what is happening.
    fn site(&self) -> Option<Place> {
        let outer = self.frames.last().and_then(|frame| frame.outer_site);
        Site::current().place().filter(|site| outer.is_none_or(|outer| !std::ptr::eq(outer, *site)))
    }

    fn last_change(&self, node: usize) -> Option<Event> {
        self.changes.get(&node)?.last.clone()
    }

    fn set_last_change(&mut self, node: usize, event: Option<Event>) {
        self.changes.entry(node).or_default().last = event;
    }

    /// A number that changes with the node's value.
    pub(crate) fn change_number(&self, node: usize) -> u64 {
        self.last_change(node).map_or(0, |event| event.0.number)
    }

    fn next_number(&mut self) -> u64 {
        self.number += 1;
        self.number
    }

    /// Makes an event that is only a cause. While a user leaves, that stands in for it.
    fn event(
        &mut self,
        at: u64,
        what: What,
        subject: Option<Arc<Subject>>,
        place: Option<Place>,
        cause: Option<Event>,
    ) -> Event {
        let number = self.next_number();
        let leaving = self.is_quiet().then(|| self.cause()).flatten();
        leaving.unwrap_or_else(|| Event::new(Facts { number, at, what, subject, place, cause }))
    }

    /// Makes one for the timeline, of what the present line or frame does.
    fn happened(&mut self, at: u64, what: What, subject: Option<Arc<Subject>>) -> Event {
        let event = self.event(at, what, subject, self.site(), self.cause());
        self.add(event)
    }

    fn add(&mut self, event: Event) -> Event {
        if !self.is_quiet() {
            self.timeline.push(event.clone());
            if tracing::enabled!(target: "scopeloom::inspector", tracing::Level::DEBUG) {
                self.untraced.push(event.clone());
            }
        }
        event
    }
}
