//! What a hub and its relay to Redis have in common: the news that waits to be sent, and how far the relay is.
//!
//! The relay works in rounds. Each sends what waits, and then reads what Redis has. This process's pages
//! hear its news only by that read, so no page is told of a change before other processes can know of it.
//! While Redis is away they are told at once, and again when it is back.
//!
//! A process that cannot reach Redis goes on serving its shared values, perhaps to a page that another
//! process has just told of a change. So it sends what it then learns late as a reminder to all pages.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use tokio::sync::{Notify, watch};

use super::{
    lock,
    log::{Log, News},
};

/// How much news of one origin may wait.
const MAX_WAITING: usize = 4096;
const MAX_WAITING_BYTES: usize = 4 << 20;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Origin {
    Here,
    /// Every process has heard it, and it only lacks a position.
    Elsewhere,
    /// It is in the log already. Pages are to hear it again, and no process drops a value for it.
    Reminder,
}

pub(super) struct Link {
    log: Arc<Log>,
    outbox: Mutex<Outbox>,
    has_work: Notify,
    /// It changes only under the lock of `outbox`.
    progress: watch::Sender<Progress>,
}

#[derive(Default)]
struct Outbox {
    /// Apart, so that a flood of others' news leaves room for this process's own.
    waiting: BTreeMap<Origin, Waiting>,
    sent: u64,
    rounds_begun: u64,
    /// The last round that a request has gone ahead without.
    skipped_round: u64,
}

#[derive(Default)]
struct Waiting {
    /// Each with the value of `sent` when it was last sent. It stays until Redis has it.
    news: BTreeMap<News, u64>,
    bytes: usize,
}

impl Waiting {
    fn has_room_for(&self, news: &News) -> bool {
        self.news.contains_key(news)
            || (self.news.len() < MAX_WAITING && self.bytes + news.bytes() <= MAX_WAITING_BYTES)
    }
}

impl Outbox {
    fn news(&self) -> impl Iterator<Item = (News, Origin)> {
        let all = self.waiting.iter();
        all.flat_map(|(origin, it)| it.news.keys().map(|news| (news.clone(), *origin)))
    }
}

#[derive(Default)]
struct Progress {
    /// The number of the last round that succeeded.
    round: u64,
    /// Redis has all that was sent up to this count.
    delivered: u64,
    is_away: bool,
}

pub(super) struct Round {
    pub(super) news: Vec<(News, Origin)>,
    number: u64,
    sent: u64,
}

impl Link {
    pub(super) fn new(log: Arc<Log>) -> Self {
        Self { log, outbox: Mutex::default(), has_work: Notify::new(), progress: <_>::default() }
    }

    pub(super) fn send(&self, mut news: News, origin: Origin) {
        let Outbox { waiting, sent, .. } = &mut *lock(&self.outbox);
        let waiting = waiting.entry(origin).or_default();
        let is_full = !waiting.has_room_for(&news);
        // Falling behind others' news is no reason to have every process drop its values.
        let stays_here = is_full && origin == Origin::Elsewhere;
        if stays_here || (self.progress.borrow().is_away && origin != Origin::Reminder) {
            self.log.add([news.clone()]);
        }
        if stays_here {
            return;
        }
        if is_full {
            (*waiting, news) = (Waiting::default(), News::All);
        }
        *sent += 1;
        let bytes = news.bytes();
        if waiting.news.insert(news, *sent).is_none() {
            waiting.bytes += bytes;
        }
        self.has_work.notify_one();
    }

    /// Call it before a request looks up a shared value. It notes if Redis was away for `catch_up`.
    pub(super) fn go_ahead(&self, catch_up: &CatchUp) {
        if self.progress.borrow().round < catch_up.round {
            let mut outbox = lock(&self.outbox);
            outbox.skipped_round = outbox.skipped_round.max(catch_up.round);
        }
    }

    /// Whether a request may have been served a value that the running round finds to be outdated.
    pub(super) fn is_late(&self) -> bool {
        let skipped = lock(&self.outbox).skipped_round;
        self.progress.borrow().round < skipped
    }

    /// Waits until Redis has all that has been sent so far.
    pub(super) async fn delivered(&self) {
        let sent = lock(&self.outbox).sent;
        _ = self.progress.subscribe().wait_for(|progress| progress.delivered >= sent).await;
    }

    /// Asks for a round that begins after this call. All who ask meanwhile share it.
    pub(super) fn catch_up(&self) -> CatchUp {
        let round = lock(&self.outbox).rounds_begun + 1;
        self.has_work.notify_one();
        CatchUp { progress: self.progress.subscribe(), round }
    }

    pub(super) async fn has_work(&self) {
        self.has_work.notified().await;
    }

    pub(super) fn begin_round(&self) -> Round {
        let mut outbox = lock(&self.outbox);
        outbox.rounds_begun += 1;
        Round { news: outbox.news().collect(), number: outbox.rounds_begun, sent: outbox.sent }
    }

    pub(super) fn complete(&self, round: &Round) {
        let mut outbox = lock(&self.outbox);
        for waiting in outbox.waiting.values_mut() {
            waiting.news.retain(|_, sent| *sent > round.sent);
            waiting.bytes = waiting.news.keys().map(News::bytes).sum();
        }
        let progress = Progress { round: round.number, delivered: round.sent, is_away: false };
        self.progress.send_replace(progress);
    }

    /// Has pages and requests stop waiting for Redis, until a round is complete.
    pub(super) fn mark_away(&self) {
        let outbox = lock(&self.outbox);
        if self.progress.send_if_modified(|it| !std::mem::replace(&mut it.is_away, true)) {
            self.log.add(outbox.news().map(|(news, _)| news));
        }
    }
}

/// Done once this process has heard all that Redis had when it was made, or Redis is away.
#[derive(Clone)]
pub(super) struct CatchUp {
    progress: watch::Receiver<Progress>,
    round: u64,
}

impl CatchUp {
    pub(super) fn is_done(&self) -> bool {
        self.progress.borrow().ends_wait_for(self.round)
    }

    pub(super) async fn wait(mut self) {
        _ = self.progress.wait_for(|progress| progress.ends_wait_for(self.round)).await;
    }
}

impl Progress {
    fn ends_wait_for(&self, round: u64) -> bool {
        self.round >= round || self.is_away
    }
}
