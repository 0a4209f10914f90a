//! One load of a value with options: waiting for the network, the time limit, and trying again.

use std::{future::poll_fn, sync::Arc, task::Poll, time::Duration};

use super::{client::Client, environment::millis, recipe::Errors};
use crate::loading::{Ending, Outcome, Phase, Work};

const FIRST_DELAY: Duration = Duration::from_secs(1);
const LONGEST_DELAY: Duration = Duration::from_secs(30);

pub(super) struct Supervisor {
    pub(super) client: Arc<Client>,
    pub(super) errors: Arc<dyn Errors>,
    pub(super) time_limit: Option<Duration>,
    pub(super) waits_for_network: bool,
}

impl Supervisor {
    pub(super) async fn run(&self, mut work: Work) {
        let client = &self.client;
        let held = &mut work;
        poll_fn(move |cx| held.poll_released(cx)).await;
        if self.waits_for_network {
            client.listen();
            if !client.is_online() {
                work.attempt.enter_phase(Phase::Paused);
                client.waiters.until(|| client.is_online()).await;
            }
        }
        work.attempt.enter_phase(Phase::Running);
        match self.within_time_limit(&mut work).await {
            Some(Ok(value)) => work.land(Ending::Value(value)),
            Some(Err(error)) => {
                work.land(Ending::Error(error.clone(), self.errors.verdict(&*error)));
                if let Some(failures) = work.attempt.failures() {
                    Box::pin(self.back_off(&mut work, failures)).await;
                    work.attempt.end_backoff(error);
                }
            }
            None => work.land(Ending::Cancelled),
        }
        work.is_over = true;
    }

    async fn within_time_limit(&self, work: &mut Work) -> Option<Outcome> {
        let mut timer = None;
        poll_fn(|cx| {
            let polled = work.poll(self.client.scope(), cx);
            let Some(limit) = self.time_limit.filter(|_| polled.is_pending()) else {
                return polled;
            };
            let request = work.attempt.requests();
            timer.take_if(|(timed, _)| *timed != request);
            let (_, timer) = timer.get_or_insert_with(|| (request, self.client.clock.sleep(limit)));
            std::task::ready!(timer.as_mut().poll(cx));
            Poll::Ready(self.errors.late().map(Err))
        })
        .await
    }

    async fn back_off(&self, work: &mut Work, failures: u32) {
        let client = &self.client;
        let delay = (FIRST_DELAY * (1 << (failures.max(1) - 1).min(8))).min(LONGEST_DELAY);
        let delay = Duration::from_millis((millis(delay) as f64 * client.jitter()) as u64);
        client.clock.sleep(delay.min(LONGEST_DELAY)).await;
        let can_go_on = || client.is_online() && client.is_visible();
        if !can_go_on() {
            work.attempt.enter_phase(Phase::BackingOff { is_paused: true });
            client.waiters.until(can_go_on).await;
        }
    }
}
