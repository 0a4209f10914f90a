//! One attempt of a cached value: waiting for the network, the time limit, and trying again.
//!
//! A retry is a new attempt, so that the loader's closure makes its future as always. The one that has
//! failed then never lands, and those who wait for the value go on waiting.

use std::{any::Any, future::poll_fn, sync::Arc, task::Poll, time::Duration};

use super::{
    entry::{Entry, Next},
    environment::millis,
};
use crate::loading::control::{Age, Run, Stage, Work};

const FIRST_DELAY: Duration = Duration::from_secs(1);
const LONGEST_DELAY: Duration = Duration::from_secs(30);

impl Entry {
    pub(super) async fn attempt(self: Arc<Self>, run: Arc<Run>, mut work: Box<dyn Work>) {
        let cache = self.cache();
        run.lock().stage = Stage::Loading;
        if self.policy().is_some() {
            cache.listen();
            self.pause_until(&run, || cache.is_online()).await;
        }
        // A shared value may have been loaded that much earlier.
        let earlier =
            if self.scope().is_request() { self.shelf.rules.shared_for } else { Duration::ZERO };
        let began = cache.environment.now().saturating_sub(millis(earlier));
        run.lock().began = Some(began);
        if !self.within_time_limit(&mut *work).await {
            return;
        }
        if work.error().is_some() {
            run.lock().failures += 1;
            if self.is_worth_retrying(&run, &*work) && self.retry(&run).await {
                return;
            }
        }

        let _entry = self.scope().enter();
        let mut progress = run.lock();
        if work.error().is_none() {
            progress.failures = 0;
            if !progress.pages.keeps_loaded {
                progress.age = Some(Age { began, landed: cache.environment.now() });
            }
        }
        drop(progress);
        work.land();
        if self.is_latest(&run) {
            self.note_news();
            if let Some(load) = self.load().filter(|_| run.get().is_outdated) {
                load.load_at_next_look();
            }
        }
    }

    fn is_latest(&self, run: &Arc<Run>) -> bool {
        self.load()
            .and_then(|load| load.latest_run())
            .is_some_and(|latest| Arc::ptr_eq(&latest, run))
    }

    fn show(&self, run: &Run, stage: Stage) {
        let _entry = self.scope().enter();
        run.lock().stage = stage;
        if let Some(load) = self.load() {
            load.show_progress();
        }
    }

    async fn pause_until(&self, run: &Run, can_go_on: impl Fn() -> bool) {
        if !can_go_on() {
            self.show(run, Stage::Paused);
            self.cache().waiters.until(can_go_on).await;
            self.show(run, Stage::Loading);
        }
    }

    /// False if the work has ended with no result.
    async fn within_time_limit(&self, work: &mut dyn Work) -> bool {
        let limit = self.shelf.rules.time_limit.as_ref();
        let mut limit = limit.map(|(limit, error)| (self.cache().environment.sleep(*limit), error));
        poll_fn(|cx| match (work.poll(cx), &mut limit) {
            (Poll::Pending, Some((timer, error))) => timer.as_mut().poll(cx).map(|()| {
                work.fail(error());
                true
            }),
            (outcome, _) => outcome,
        })
        .await
    }

    /// A server tries once, and leaves the retries to the browser.
    pub(super) fn retry_servers_failure(&self) {
        let retry_if = self.shelf.rules.retry_if.as_ref();
        let is_worth_it = |error: &dyn Any| retry_if.is_none_or(|is_worth_it| is_worth_it(error));
        if self.policy().is_some_and(|policy| policy.retries > 0)
            && self.load().is_some_and(|load| load.has_error(&is_worth_it))
        {
            self.state.lock().next.failures = 1;
            self.reload();
        }
    }

    /// A transition's preload is not, since a retry would be for the inputs that are shown.
    fn is_worth_retrying(&self, run: &Arc<Run>, work: &dyn Work) -> bool {
        let retry_if = self.shelf.rules.retry_if.as_ref();
        self.policy().is_some_and(|policy| run.get().failures <= policy.retries)
            && !self.state.lock().was_left
            && self.is_latest(run)
            && work
                .error()
                .is_some_and(|error| retry_if.is_none_or(|is_worth_it| is_worth_it(error)))
    }

    /// Waits, and starts the next attempt. False if there is no longer anybody to do so for.
    async fn retry(&self, run: &Arc<Run>) -> bool {
        let (cache, failures) = (self.cache(), run.get().failures);
        // An invalidation during the wait drops no load.
        {
            let mut progress = run.lock();
            let was_outdated = std::mem::take(&mut progress.is_outdated);
            (progress.began, progress.dropped) = (None, 0);
            progress.pages.keeps_loaded &= !was_outdated;
        }
        self.show(run, Stage::Loading);
        let delay = FIRST_DELAY * (1 << (failures - 1).min(8));
        let jitter = cache.jitter();
        let delay =
            Duration::from_millis((millis(delay.min(LONGEST_DELAY)) as f64 * jitter) as u64);
        cache.environment.sleep(delay.min(LONGEST_DELAY)).await;
        self.pause_until(run, || cache.is_online() && cache.is_visible()).await;

        let _entry = self.scope().enter();
        if self.state.lock().was_left || !self.is_latest(run) {
            return false;
        }
        // If an input has changed or it was invalidated meanwhile, that attempt is the next try.
        let current = self.load().and_then(|load| load.start_current());
        if current.is_some_and(|current| Arc::ptr_eq(&current, run)) {
            self.state.lock().next = Next { failures, pages: run.get().pages };
            self.reload();
        }
        true
    }
}
