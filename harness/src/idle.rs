//! The check that a page which is left alone sends no request.
//!
//! Requests that nobody asked for come from a timer, or from the answer to the last request. Timers are
//! run ahead on a virtual clock. Answers come from a real server, so they are waited for in real time.

use std::{
    thread,
    time::{Duration, Instant},
};

use crate::{Page, page::Driver};

/// How long a page is left alone, on its own clock.
const IDLE: Duration = Duration::from_secs(5);
/// How long a page is given to act on an answer.
const REACTION: Duration = Duration::from_millis(50);
/// How long an answer is waited for.
const ANSWER: Duration = Duration::from_secs(2);
/// How many times in a row the last step of a test may lead to further requests, as a save leads to a refetch.
const FOLLOW_UPS: usize = 5;

impl Page {
    /// Asserts that the page sends no request in the next five seconds, which pass on a virtual clock.
    /// Earlier requests do not count, and are left for [`requests`](Self::requests).
    #[track_caller]
    pub fn stays_idle(&mut self) {
        self.socket().catch_up();
        let before = self.socket().traffic.sent.len();
        self.let_answers_arrive();
        // A page that is already known to fail is spared a flood.
        if self.socket().traffic.sent.len() == before {
            self.socket().fast_forward(IDLE);
            self.socket().catch_up();
        }
        let sent = self.socket().traffic.sent[before..].to_vec();
        assert!(
            sent.is_empty(),
            "the page at {} was left alone, and sent {} requests, beginning with {:#?}; \
             if it is right to, call `may_keep_requesting`",
            self.eval("location.href"),
            sent.len(),
            &sent[..sent.len().min(10)]
        );
    }

    /// Excuses a page that rightly polls or retries from staying idle as it is dropped.
    pub fn may_keep_requesting(&mut self, reason: &str) {
        assert!(!reason.is_empty(), "say why the page may keep sending requests");
        eprintln!("the page need not stay idle, because {reason}");
        self.is_restless = true;
    }

    /// Closes the tab, which dropping it does not.
    pub fn close(mut self) {
        self.is_restless = true;
        self.send("Page.close", serde_json::json!({}));
    }

    /// Waits until the requests so far, and the few that they lead to, have been answered and acted on.
    pub fn settle(&mut self) {
        self.socket().catch_up();
        for _ in 0..FOLLOW_UPS {
            if self.let_answers_arrive() {
                break;
            }
        }
    }

    /// Waits until the requests have their answers and the page has acted on them, or until it sends
    /// another. True if it sent none.
    fn let_answers_arrive(&mut self) -> bool {
        let (before, start) = (self.socket().traffic.sent.len(), Instant::now());
        while self.socket().traffic.awaits_an_answer() && self.socket().traffic.sent.len() == before
        {
            if start.elapsed() > ANSWER {
                self.socket().traffic.give_up_on_answers();
            }
            thread::sleep(REACTION / 10);
            self.socket().catch_up();
        }
        thread::sleep(REACTION);
        self.socket().catch_up();
        self.socket().traffic.sent.len() == before
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        if thread::panicking() || self.is_restless || matches!(self.driver, Driver::Firefox(_)) {
            return;
        }
        self.settle();
        self.stays_idle();
    }
}
