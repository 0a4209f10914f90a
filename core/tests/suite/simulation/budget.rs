//! Invariant 4: each cause pays for one load of a value, and a request that nothing has paid for fails.

use std::collections::BTreeMap;

use super::{
    app::{KEEP_FOR, MAX_PAGES, POLL_EVERY, RETRIES},
    facts::{Event, Facts, Id, Kind, Phase, Sighting},
};

/// A list loads its pages, and one more if that was asked for meanwhile.
fn requests_per_load(id: Id) -> usize {
    if id.0 == Kind::Feed { MAX_PAGES + 1 } else { 1 }
}

#[derive(Default)]
struct Account {
    /// Requests that may yet be made. They lapse when the value is seen at rest.
    credit: usize,
    /// As `credit`, for causes whose moment is unknown. These do not lapse.
    spare: usize,
    retries_left: u32,
    /// Until then, a use or a focus is no cause.
    fresh_until: u64,
    is_at_rest: bool,
    has_failed: bool,
    polled_at: u64,
    last_answer: Option<Facts>,
}

#[derive(Default)]
pub struct Budget {
    accounts: BTreeMap<Id, Account>,
    /// A value then has a load for the old inputs and one for the new.
    pub in_transition: bool,
}

impl Budget {
    fn of(&mut self, id: Id) -> &mut Account {
        self.accounts.entry(id).or_default()
    }

    fn pay(&mut self, id: Id) {
        let loads = 1 + usize::from(self.in_transition);
        let account = self.of(id);
        account.credit += requests_per_load(id) * loads;
        (account.fresh_until, account.is_at_rest) = (0, false);
    }

    fn pay_with_retries(&mut self, id: Id) {
        self.pay(id);
        let tries = id.0.stale_after().is_some() && id.0.parent().is_none();
        self.of(id).retries_left += if tries { RETRIES << u8::from(self.in_transition) } else { 0 };
    }

    /// A reason to load `id` again, whether it is fresh or not.
    pub fn cause(&mut self, id: Id) {
        self.pay_with_retries(id);
        id.0.parent().into_iter().for_each(|parent| self.want(parent, u64::MAX));
    }

    /// A use, a first reader, a focus or a reconnection: a cause unless the value is known to be fresh.
    pub fn want(&mut self, id: Id, now: u64) {
        if self.of(id).fresh_until <= now {
            self.pay_with_retries(id);
        }
        id.0.parent().into_iter().for_each(|parent| self.want(parent, now));
    }

    /// A write drops a load that is under way, and changes the input of those that await the value.
    pub fn write(&mut self, id: Id, loads_again: bool) {
        if self.in_transition || (loads_again && !self.of(id).is_at_rest) {
            self.cause(id);
        }
        id.children().for_each(|child| self.pay(child));
    }

    pub fn one_more_page(&mut self, id: Id) {
        let account = self.of(id);
        account.retries_left += RETRIES;
        account.credit += 1;
        (account.fresh_until, account.is_at_rest) = (0, false);
    }

    /// Data from elsewhere may be from before an invalidation, and is then loaded again.
    pub fn offer(&mut self, id: Id) {
        self.of(id).spare += requests_per_load(id);
        self.of(id).retries_left += RETRIES;
        id.children().for_each(|child| self.of(child).spare += 1);
    }

    pub fn lose_reader(&mut self, id: Id, now: u64) {
        let is_kept = id.0.stale_after().is_some() && id.0 != Kind::Author;
        let account = self.of(id);
        account.fresh_until = account.fresh_until.min(if is_kept { now + KEEP_FOR } else { 0 });
        account.is_at_rest = false;
    }

    /// Takes note of a value that has a reader, between two steps.
    pub fn rest(&mut self, id: Id, seen: &Sighting, skew: u64) {
        let is_busy = seen.is_loading || seen.phase == Phase::Pending || self.in_transition;
        let account = self.of(id);
        account.is_at_rest = !is_busy && !seen.has_error;
        account.fresh_until = 0;
        if account.is_at_rest {
            account.credit = 0;
            account.retries_left = account.spare as u32 * RETRIES;
            let read_at = seen.docs.iter().map(|doc| doc.read_at).min().unwrap_or(0);
            account.fresh_until = match id.0.stale_after() {
                None => u64::MAX - 1,
                // One more page leaves the list as old as pages that it may have dropped.
                Some(_) if id.0 == Kind::Feed => 0,
                Some(time) => (read_at + time).saturating_sub(skew),
            };
        }
    }

    pub fn on_event(&mut self, event: &Event, now: u64, may_poll: bool) {
        match *event {
            Event::Asked(id) => {
                let in_transition = self.in_transition;
                let account = self.of(id);
                account.is_at_rest = false;
                let is_due = now >= account.polled_at + POLL_EVERY;
                if account.credit > 0 {
                    account.credit -= 1;
                } else if id.0 == Kind::Ticker && may_poll && is_due {
                    account.polled_at = now;
                    account.retries_left += RETRIES;
                    account.credit += usize::from(in_transition);
                } else {
                    require!(
                        EveryRequestHasACause,
                        account.spare > 0,
                        "a request has none: {id:?}"
                    );
                    account.spare -= 1;
                }
            }
            Event::Answered(ref answer) => {
                let id = answer.id;
                let last = self.of(id).last_answer.replace(answer.clone());
                if id.0 != Kind::Ticker || last.as_ref() != Some(answer) {
                    id.children().for_each(|child| self.pay(child));
                }
            }
            Event::LoadFailed(id) => {
                self.of(id).last_answer = None;
                // After a panic, an error gives the parent's old data back.
                for child in id.children() {
                    std::mem::take(&mut self.of(child).has_failed).then(|| self.pay(child));
                }
                if let Some(left) = self.of(id).retries_left.checked_sub(1) {
                    self.of(id).retries_left = left;
                    self.pay(id);
                }
            }
            Event::Shown(id, ref seen) => self.of(id).has_failed |= seen.has_error,
            _ => {}
        }
    }

    /// The next answer may differ from the value's data, though it equals the last.
    pub fn forget_answer(&mut self, id: Id) {
        self.of(id).last_answer = None;
    }
}
