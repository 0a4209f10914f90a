//! The last announcements. Each listener has only a place in them, so a slow one costs no more.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::sync::watch;

const KEPT: usize = 1024;

#[derive(Clone)]
pub(super) enum News {
    Tag(Arc<str>),
    All,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Here,
    #[cfg_attr(not(feature = "redis"), allow(dead_code))]
    Elsewhere,
}

pub(super) struct Log(watch::Sender<State>);

struct State {
    entries: VecDeque<(Instant, News, Origin)>,
    /// How many have been dropped from the front.
    dropped: u64,
    /// What was announced before this is not known.
    known_from: Instant,
    streams_are_closed: bool,
    has_ended: bool,
}

impl State {
    fn end(&self) -> u64 {
        self.dropped + self.entries.len() as u64
    }
}

impl Log {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self(watch::Sender::new(State {
            entries: VecDeque::new(),
            dropped: 0,
            known_from: Instant::now(),
            streams_are_closed: false,
            has_ended: false,
        })))
    }

    pub(super) fn add(&self, news: News, origin: Origin) {
        self.0.send_modify(|state| {
            state.entries.push_back((Instant::now(), news, origin));
            if state.entries.len() > KEPT
                && let Some((time, ..)) = state.entries.pop_front()
            {
                (state.dropped, state.known_from) = (state.dropped + 1, time);
            }
        });
    }

    pub(super) fn close_streams(&self) {
        self.0.send_modify(|state| state.streams_are_closed = true);
    }

    pub(super) fn end(&self) {
        self.0.send_modify(|state| state.has_ended = true);
    }

    /// For a page, which has heard all up to `age` ago, or has had a gap of unknown length.
    pub(super) fn for_page(&self, age: Option<Duration>) -> Listener {
        let state = self.0.borrow();
        let since = age.and_then(|age| Instant::now().checked_sub(age));
        let next = since.filter(|since| *since > state.known_from).map(|since| {
            state.dropped + state.entries.partition_point(|entry| entry.0 < since) as u64
        });
        Listener { log: self.0.subscribe(), next, role: Role::Page }
    }

    /// For passing on what is announced here from now on.
    #[cfg(feature = "redis")]
    pub(super) fn for_relay(&self) -> Listener {
        Listener { log: self.0.subscribe(), next: Some(self.0.borrow().end()), role: Role::Relay }
    }

    #[cfg(feature = "redis")]
    pub(super) async fn ended(&self) {
        _ = self.0.subscribe().wait_for(|state| state.has_ended).await;
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Page,
    #[cfg_attr(not(feature = "redis"), allow(dead_code))]
    Relay,
}

pub(super) struct Listener {
    log: watch::Receiver<State>,
    /// The number of the first entry that it has not had. `None` if it may have missed some.
    next: Option<u64>,
    role: Role,
}

/// The tags that have changed, or `None` for all.
pub(super) type Changes = Option<BTreeSet<Arc<str>>>;

impl Listener {
    pub(super) fn is_up_to_date(&self) -> bool {
        self.next == Some(self.log.borrow().end())
    }

    /// Waits for news, and gives all that has come since the last call. `None` at the end.
    pub(super) async fn next(&mut self) -> Option<Changes> {
        let (next, is_page) = (self.next, self.role == Role::Page);
        let is_over = |state: &State| state.has_ended || (is_page && state.streams_are_closed);
        let state = self.log.wait_for(|state| is_over(state) || next != Some(state.end())).await;
        let state = state.ok().filter(|state| !is_over(state))?;
        self.next = Some(state.end());
        let Some(had) = next.and_then(|next| next.checked_sub(state.dropped)) else {
            return Some(None);
        };
        let entries = state.entries.range(had as usize..);
        let tag = |(_, news, _): &(_, News, _)| match news {
            News::Tag(tag) => Some(tag.clone()),
            News::All => None,
        };
        Some(entries.filter(|entry| is_page || entry.2 == Origin::Here).map(tag).collect())
    }
}

/// A list of tags, or `null`.
pub(super) fn to_json(changes: &Changes) -> serde_json::Value {
    changes.as_ref().map(|tags| tags.iter().map(|tag| &**tag).collect::<Vec<_>>()).into()
}
