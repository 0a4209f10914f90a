//! Visitors, who send bursts of requests and then check their session against the answers.

use std::{
    cell::RefCell,
    collections::BTreeSet,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use futures::future::join_all;
use tokio::time::sleep;

use super::{
    World,
    faults::Storm,
    process::{Action, Job, Life, Reply},
};

/// The layer's timeout. By then, a commit that has been sent has been made or never will be.
const LEASE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Visitor {
    number: u32,
    cookie: RefCell<String>,
    /// Each write has an item of its own.
    last_item: u32,
    /// All that have been sent to this session, and those that it must have.
    tried: Vec<u32>,
    saved: BTreeSet<u32>,
    dead_ids: Vec<String>,
    /// Ids whose logout got no answer. Each must die, unless that process does.
    doomed_ids: Vec<(String, Life)>,
}

struct Outcome {
    job: Arc<Job>,
    life: Life,
    reply: Option<Reply>,
}

impl Outcome {
    fn status(&self) -> Option<u16> {
        self.reply.as_ref().map(|reply| reply.status)
    }

    fn item(&self) -> Option<u32> {
        match self.job.action {
            Action::Set(item) | Action::Push(item) | Action::SetAndSignIn(item) => Some(item),
            _ => None,
        }
    }

    fn is_logout(&self) -> bool {
        matches!(self.job.action, Action::LogOut | Action::Flush)
            && self.job.has_acted.load(Relaxed)
    }

    fn is_sign_in(&self) -> bool {
        matches!(self.job.action, Action::SetAndSignIn(_))
    }

    fn has_no_verdict(&self) -> bool {
        matches!(self.status(), None | Some(503))
    }

    /// Whether its commit may have been made, with only the answer lost.
    fn is_in_doubt(&self) -> bool {
        self.has_no_verdict() && self.job.has_returned.load(Relaxed) && !self.job.fails
    }
}

/// Whether `cookie` opens a session, and which items that has.
async fn read(world: &World, cookie: &str, items: &[u32]) -> (bool, BTreeSet<u32>) {
    let (reply, _) = world.insist(Action::Read(items.to_vec()), cookie).await;
    assert_eq!(reply.cookie, None, "a read has changed the cookie");
    serde_json::from_str(&reply.body).unwrap()
}

impl Visitor {
    pub(super) fn new(number: u32) -> Self {
        Self { number, last_item: number * 1000, ..Self::default() }
    }

    pub(super) async fn browse(&mut self, world: &World, storm: &Storm) {
        while storm.goes_on() {
            if self.saved.is_empty() {
                self.begin_session(world).await;
            }
            let id = self.cookie.borrow().clone();
            let jobs = Vec::from_iter((0..=world.chance.below(5)).map(|_| self.any_job(world)));
            let outcomes = join_all(jobs.into_iter().map(|job| self.send(world, job, &id))).await;
            check_statuses(&outcomes, storm);
            if outcomes.iter().any(|it| it.reply.is_none() && it.is_in_doubt()) {
                sleep(LEASE).await;
            }
            self.take_stock(world, id, &outcomes).await;
            if let Some(stolen) = self.dead_ids.last().filter(|_| world.chance.one_in(3)) {
                world.any_process().send(&Arc::new(Job::new(Action::Set(0))), stolen).await;
            }
            world.chance.pause(400).await;
        }
    }

    /// Alone, since two first writes at once make two sessions.
    async fn begin_session(&mut self, world: &World) {
        let (item, cookie) = (self.next_item(), self.cookie.take());
        let (reply, _) = world.insist(Action::Set(item), &cookie).await;
        self.cookie.replace(reply.cookie.unwrap_or(cookie));
        self.saved.insert(item);
    }

    fn next_item(&mut self) -> u32 {
        self.last_item += 1;
        self.tried.push(self.last_item);
        self.last_item
    }

    fn any_job(&mut self, world: &World) -> Job {
        let action = match world.chance.below(24) {
            0 => Action::LogOut,
            1 => Action::Flush,
            2..5 => Action::SetAndSignIn(self.next_item()),
            5..8 => Action::Nothing,
            8..14 => Action::Push(self.next_item()),
            _ => Action::Set(self.next_item()),
        };
        let patience = if world.chance.one_in(6) { world.chance.below(8) } else { usize::MAX };
        Job { fails: world.chance.one_in(6), patience, ..Job::new(action) }
    }

    async fn send(&self, world: &World, job: Job, id: &str) -> Outcome {
        world.chance.pause(150).await;
        let (job, process) = (Arc::new(job), world.any_process());
        // A task of its own, so that only its own wakes use up its patience.
        let (to, sent, id) = (process.clone(), job.clone(), id.to_owned());
        let reply = tokio::spawn(async move { to.send(&sent, &id).await }).await.unwrap();
        // Answers overtake each other.
        world.chance.pause(100).await;
        if let Some(cookie) = reply.as_ref().and_then(|reply| reply.cookie.clone()) {
            self.cookie.replace(cookie);
        }
        let outcome = Outcome { job, life: process.life.clone(), reply };
        let kind = match outcome.status() {
            Some(200) => "saved",
            Some(409) => "refused",
            Some(500) => "failed",
            Some(_) => "unavailable",
            None => "unanswered",
        };
        world.note(
            kind,
            format_args!(
                "visitor {}, process {}, {:?}",
                self.number, process.number, outcome.job.action
            ),
        );
        outcome
    }

    /// Checks what the requests that were sent with `id` have left.
    async fn take_stock(&mut self, world: &World, id: String, outcomes: &[Outcome]) {
        let has_logged_out =
            outcomes.iter().any(|it| it.is_logout() && matches!(it.status(), Some(200 | 500)));
        let has_signed_in = outcomes.iter().any(|it| it.is_sign_in() && it.status() == Some(200));
        if has_logged_out || has_signed_in {
            world.note(if has_logged_out { "logged out" } else { "signed in" }, self.number);
            assert!(!read(world, &id, &[]).await.0, "visitor {}'s old id still works", self.number);
            self.dead_ids.push(id.clone());
        }
        if let Some(owed) = outcomes.iter().find(|it| it.is_logout() && it.has_no_verdict()) {
            world.note("logout owed", self.number);
            self.doomed_ids.push((id, owed.life.clone()));
            return self.start_afresh();
        }
        let cookie = self.cookie.borrow().clone();
        let (has_session, found) = read(world, &cookie, &self.tried).await;
        if has_logged_out {
            assert!(found.is_empty(), "visitor {} has {found:?} after a logout", self.number);
            return self.saved.clear();
        }
        if !has_session
            && !has_signed_in
            && outcomes.iter().any(|it| it.is_sign_in() && it.is_in_doubt())
        {
            // The session has its new id, and the answer with that cookie never came.
            world.note("cookie lost", self.number);
            self.dead_ids.push(id);
            return self.start_afresh();
        }
        let is_saved = |it: &&Outcome| {
            it.status() == Some(200)
                || (it.is_in_doubt() && it.item().is_some_and(|item| found.contains(&item)))
        };
        self.saved.extend(outcomes.iter().filter(is_saved).filter_map(Outcome::item));
        assert_eq!(
            found, self.saved,
            "visitor {}'s session is not what the answers said",
            self.number
        );
    }

    fn start_afresh(&mut self) {
        (self.cookie, self.tried, self.saved) = Default::default();
    }

    /// In the calm after a storm.
    pub(super) async fn check(&mut self, world: &World) {
        let cookie = self.cookie.borrow().clone();
        let (_, found) = read(world, &cookie, &self.tried).await;
        assert_eq!(found, self.saved, "visitor {}'s session has changed by itself", self.number);
        let doomed = self.doomed_ids.drain(..).filter(|(_, life)| life.goes_on());
        self.dead_ids.extend(doomed.map(|(id, _)| id));
        for id in &self.dead_ids {
            assert!(!read(world, id, &[]).await.0, "an old id of visitor {} works", self.number);
        }
    }
}

/// An error needs a cause.
fn check_statuses(outcomes: &[Outcome], storm: &Storm) {
    let changes_id = |it: &Outcome| it.is_logout() || it.is_sign_in();
    let pushes = outcomes.iter().filter(|it| matches!(it.job.action, Action::Push(_))).count();
    for outcome in outcomes {
        let Some(reply) = &outcome.reply else { continue };
        let action = &outcome.job.action;
        let has_cause = match reply.status {
            200 => !outcome.job.fails,
            500 => outcome.job.fails,
            503 => storm.hits_store,
            _ if matches!(action, Action::Nothing) => false,
            _ => {
                outcomes.iter().any(changes_id) || (pushes > 1 && matches!(action, Action::Push(_)))
            }
        };
        assert!(has_cause, "{action:?} got {reply:?}");
    }
}
