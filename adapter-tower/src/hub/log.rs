//! The last announcements. Each listener has only a place in them, so a slow one costs no more.
//!
//! A [`Position`] names an entry. Positions are looked up and never ordered, so one from another log, or
//! from before a restart, is simply not found, and that is a gap. With Redis they are the ids of a Redis
//! Stream, and so the same in every process. An entry that only this process has then has no position.

use std::{
    collections::{BTreeSet, VecDeque},
    fmt,
    hash::{BuildHasher, RandomState},
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::sync::watch;

pub(super) const KEPT: usize = 1024;
const KEPT_BYTES: usize = 4 << 20;
/// A batch ends with the tag that takes it past this.
const BATCH_BYTES: usize = 16 << 10;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum News {
    Tag(Arc<str>),
    All,
    /// Only makes a new position.
    #[cfg_attr(not(feature = "redis"), allow(dead_code))]
    Nothing,
}

impl News {
    pub(super) fn bytes(&self) -> usize {
        if let Self::Tag(tag) = self { tag.len() } else { 0 }
    }
}

/// The tags that have changed, or `None` for all.
pub(super) struct Changes(pub(super) Option<BTreeSet<Arc<str>>>);

impl Changes {
    pub(super) fn of<'a>(news: impl IntoIterator<Item = &'a News>) -> Self {
        let tags = news.into_iter().filter_map(|news| match news {
            News::Tag(tag) => Some(Some(tag.clone())),
            News::All => Some(None),
            News::Nothing => None,
        });
        Self(tags.collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.as_ref().is_some_and(BTreeSet::is_empty)
    }

    /// A list of tags, or `null`.
    pub(super) fn to_json(&self) -> serde_json::Value {
        self.0.as_ref().map(|tags| tags.iter().map(|tag| &**tag).collect::<Vec<_>>()).into()
    }
}

/// The two numbers of a Redis Stream's id, or else a log's random number and a count.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Position(u64, u64);

impl Position {
    /// No log has it, so it leads to a gap.
    pub(super) const UNKNOWN: Self = Self(0, 0);

    pub(super) fn parse(text: &str) -> Option<Self> {
        let (first, second) = text.split_once('-')?;
        Some(Self(first.parse().ok()?, second.parse().ok()?))
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.0, self.1)
    }
}

pub(super) struct Log(watch::Sender<State>);

struct Entry {
    time: Instant,
    news: News,
    position: Option<Position>,
}

/// Entries are numbered from 0, counting those that have been dropped.
struct State {
    entries: VecDeque<Entry>,
    bytes: usize,
    /// How many have been dropped from the front.
    dropped: u64,
    /// What was announced before this time, or this position, is not known.
    known_from: (Instant, Option<Position>),
    latest: Position,
    has_redis_positions: bool,
    /// When the streams were closed, and the number of the first entry that they need not send.
    closed: Option<(Instant, u64)>,
}

impl State {
    fn end(&self) -> u64 {
        self.dropped + self.entries.len() as u64
    }

    fn push(&mut self, news: News, position: Option<Position>) {
        self.bytes += news.bytes();
        self.latest = position.unwrap_or(self.latest);
        self.entries.push_back(Entry { time: Instant::now(), news, position });
        while (self.entries.len() > KEPT || self.bytes > KEPT_BYTES)
            && let Some(oldest) = self.entries.pop_front()
        {
            self.bytes -= oldest.news.bytes();
            self.dropped += 1;
            self.known_from = (oldest.time, oldest.position);
        }
    }

    /// The number of the entry that follows `start`, if the log has all since then.
    fn find(&self, start: Start) -> Option<u64> {
        let had = match start {
            Start::After(position) if self.known_from.1 == Some(position) => 0,
            Start::After(position) => {
                self.entries.iter().rposition(|entry| entry.position == Some(position))? + 1
            }
            Start::Ago(age) => {
                let since = Instant::now().checked_sub(age).filter(|it| *it > self.known_from.0)?;
                self.entries.partition_point(|entry| entry.time < since)
            }
            Start::Unknown => return None,
        };
        Some(self.dropped + had as u64)
    }
}

/// Up to where a page has heard all.
#[derive(Clone, Copy)]
pub(super) enum Start {
    After(Position),
    Ago(Duration),
    Unknown,
}

impl Log {
    pub(super) fn new() -> Arc<Self> {
        let start = Position(RandomState::new().hash_one(std::process::id()), 0);
        Arc::new(Self(watch::Sender::new(State {
            entries: VecDeque::new(),
            bytes: 0,
            dropped: 0,
            known_from: (Instant::now(), Some(start)),
            latest: start,
            has_redis_positions: false,
            closed: None,
        })))
    }

    /// Adds what Redis has given no position.
    pub(super) fn add(&self, news: impl IntoIterator<Item = News>) {
        self.0.send_modify(|state| {
            for news in news {
                let Position(log, count) = state.latest;
                state.push(news, (!state.has_redis_positions).then(|| Position(log, count + 1)));
            }
        });
    }

    #[cfg(feature = "redis")]
    pub(super) fn add_from_redis(&self, entries: impl IntoIterator<Item = (Position, News)>) {
        self.0.send_modify(|state| {
            state.has_redis_positions = true;
            entries.into_iter().for_each(|(position, news)| state.push(news, Some(position)));
        });
    }

    pub(super) fn position(&self) -> Position {
        self.0.borrow().latest
    }

    pub(super) fn close(&self) {
        self.0.send_modify(|state| _ = state.closed.get_or_insert((Instant::now(), state.end())));
    }

    pub(super) fn listen(&self, start: Start) -> Listener {
        let mut listener = Listener { log: self.0.subscribe(), next: None, greeting: None };
        listener.seek(start);
        listener
    }
}

pub(super) struct Listener {
    log: watch::Receiver<State>,
    /// The number of the first entry that it has not had. `None` if it may have missed some.
    next: Option<u64>,
    /// The position for a first, empty batch, which tells a page that it has missed nothing.
    greeting: Option<Position>,
}

pub(super) struct Batch {
    pub(super) changes: Changes,
    /// The last position that it covers.
    pub(super) position: Option<Position>,
    /// How many entries it covers.
    pub(super) count: usize,
}

impl Listener {
    pub(super) fn seek(&mut self, start: Start) {
        let state = self.log.borrow();
        self.next = state.find(start);
        self.greeting = (self.next == Some(state.end())).then_some(state.latest);
    }

    pub(super) fn has_gap(&self) -> bool {
        self.next.is_none()
    }

    /// Waits for news. `None` once the log is closed, and all from before that has been given.
    pub(super) async fn next(&mut self) -> Option<Batch> {
        if let position @ Some(_) = self.greeting.take() {
            return Some(Batch { changes: Changes::of([]), position, count: 0 });
        }
        let next = self.next;
        let state = self.log.wait_for(|state| state.closed.is_some() || next != Some(state.end()));
        let state = state.await.ok()?;
        if state.closed.is_some_and(|(_, end)| next.is_none_or(|next| next >= end)) {
            return None;
        }
        let Some(had) = next.and_then(|next| next.checked_sub(state.dropped)) else {
            self.next = Some(state.end());
            return Some(Batch { changes: Changes(None), position: Some(state.latest), count: 0 });
        };
        let mut bytes = 0;
        let fits = |entry: &&Entry| {
            let before = bytes;
            bytes += entry.news.bytes();
            before < BATCH_BYTES
        };
        let entries: Vec<_> = state.entries.range(had as usize..).take_while(fits).collect();
        self.next = Some(state.dropped + had + entries.len() as u64);
        Some(Batch {
            changes: Changes::of(entries.iter().map(|entry| &entry.news)),
            position: entries.iter().rev().find_map(|entry| entry.position),
            count: entries.len(),
        })
    }

    /// Waits until the log is closed, and says when that was.
    pub(super) async fn closed(&mut self) -> Instant {
        let state = self.log.wait_for(|state| state.closed.is_some()).await;
        state.ok().and_then(|state| state.closed).map_or_else(Instant::now, |(time, _)| time)
    }
}
