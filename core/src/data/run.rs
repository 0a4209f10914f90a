//! Running a mutation, whatever its types.

use std::{
    any::Any,
    cell::Cell,
    future::poll_fn,
    panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::Duration,
};

use super::{
    client::Client,
    item_mutators::ItemMutators,
    layer::{Laid, Layer},
};
use crate::{
    BoxFuture, Computed, MaybeSendSync, Scope, Signal,
    definitions::Identity,
    graph,
    loading::{
        Cleared, Erased, Task, TaskKind, Ticket, USER_CHANGES, Waiters, is_in_change,
        outside_loaders,
    },
    platform::{Mutex, OnceLock},
    probe::{self, Happening, Probed, RunEnd},
    reactive::Listener,
};

/// The states that no answer is in.
#[derive(Clone, Copy)]
pub(super) enum Fixed {
    Idle,
    Pending,
    Late,
    Cancelled,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Answer {
    Done,
    Refused,
    /// The server may or may not have made the change.
    Unknown,
}

/// What a mutation's definition says. Each `Erased` is a `MutationState`.
pub(super) trait Steps: MaybeSendSync {
    fn state(&self, which: Fixed) -> Erased;
    fn lay(&self, layer: &mut Layer<'_>, input: &dyn Any);
    fn send(&self, scope: &Scope, input: &dyn Any) -> BoxFuture<(Erased, Answer)>;
    /// Calls `on_success` or `on_failure`, and gives the app's own error, if any.
    fn report<'a>(&self, scope: &Scope, input: &dyn Any, state: &'a dyn Any)
    -> Option<&'a dyn Any>;
    fn tags(&self, input: &dyn Any) -> Vec<String>;
    /// The app's own answer or error in a state, for an inspector.
    #[cfg(feature = "probes")]
    fn result_in<'a>(&self, state: &'a dyn Any) -> Option<&'a dyn Any>;
}

struct Plan {
    client: Arc<Client>,
    queues: Arc<Queues>,
    steps: Arc<dyn Steps>,
    queue: Option<&'static str>,
    time_limit: Option<Duration>,
    origin: Probed<&'static Location<'static>>,
}

/// The end of each queue's last run.
#[derive(Default)]
struct Queues(Mutex<Vec<(&'static str, Arc<End>)>>);

impl Listener for Queues {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if event.is::<Cleared>() {
            self.0.lock().clear();
        }
    }
}

/// Where a run's result goes.
#[derive(Default)]
struct End {
    /// `None` if it was cancelled.
    state: OnceLock<Option<Erased>>,
    waiters: Arc<Waiters>,
    /// The run that is next in its queue.
    next: Arc<Waiters>,
    /// A change of user awaits the run, which so does not wait for that.
    is_unpaused: AtomicBool,
}

impl End {
    /// Tells its run from the others that are under way.
    fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    #[inline(always)]
    fn tell_dropped(&self, scope: &Scope) {
        let (end, result) = (RunEnd::Dropped, None);
        probe::tell(&scope.graph, || Happening::RunEnds { id: self.id(), end, result });
    }
}

thread_local! {
    /// The era that has begun with the change of user which the running future has just awaited.
    pub(super) static ERA_OF_CHANGE: Cell<Option<u64>> = const { Cell::new(None) };
}

/// A state, with the run and the user's era that it is of.
struct Shown {
    state: Erased,
    /// It is pending, or has failed.
    is_news: bool,
    era: u64,
    run: u64,
}

pub(super) struct RawMutator {
    plan: Arc<Plan>,
    pub(super) state: Computed<Erased>,
    /// Its own, and then those of the mutators that it was made from.
    shown: Vec<Signal<Shown>>,
    pub(super) items: ItemMutators,
}

impl RawMutator {
    pub(super) fn new(
        scope: &Scope,
        steps: Arc<dyn Steps>,
        queue: Option<&'static str>,
        time_limit: Option<Duration>,
        origin: Probed<&'static Location<'static>>,
    ) -> Arc<Self> {
        static QUEUES: Identity = Identity::new();
        let queues = scope.instance(&QUEUES, || {
            let queues = Arc::new(Queues::default());
            scope.add_listener(queues.clone());
            queues
        });
        let client = Client::of(scope);
        #[cfg(feature = "persist")]
        super::user::watch(&client.loads);
        Self::with_own_state(
            Arc::new(Plan { client, queues, steps, queue, time_limit, origin }),
            &[],
        )
    }

    fn with_own_state(plan: Arc<Plan>, outer: &[Signal<Shown>]) -> Arc<Self> {
        // Now, so that the first run knows of a network that has gone meanwhile.
        plan.client.listen();
        let (scope, idle) = (plan.client.scope(), plan.steps.state(Fixed::Idle));
        let own = Shown { state: idle.clone(), is_news: false, era: 0, run: 0 };
        let own = scope.signal_with(own, |_, _| false);
        let (shown, loads) = (own.clone(), plan.client.loads.clone());
        // No answer is shown to the next user.
        let state = move || {
            loads.new_era.track();
            shown.with(|it| if it.era == loads.era() { &it.state } else { &idle }.clone())
        };
        let state = scope.computed_with(state, |_, _| false);
        let shown = [own].into_iter().chain(outer.iter().cloned()).collect();
        Arc::new(Self { plan, state, shown, items: ItemMutators::default() })
    }

    pub(super) fn separate(&self) -> Arc<Self> {
        Self::with_own_state(self.plan.clone(), &self.shown)
    }

    /// Whether an item's mutator is held or depended on, or has something to show.
    pub(super) fn is_needed(self: &Arc<Self>) -> bool {
        let has_news = |shown: &Shown| shown.is_news && shown.era == self.plan.client.loads.era();
        let is_held = Arc::strong_count(self) > 1 || self.state.node().is_shared();
        is_held || self.shown[0].0.try_peek(has_news) == Some(true)
    }

    pub(super) fn reset(&self) {
        let idle = self.plan.steps.state(Fixed::Idle);
        self.shown[0].update(|it| (it.state, it.is_news, it.run) = (idle, false, it.run + 1));
    }

    /// `None` once the scope is disposed.
    pub(super) fn run(&self, input: Erased) -> Option<RawRun> {
        let Plan { client, queues, steps, queue, .. } = &*self.plan;
        let (scope, end) = (client.scope(), Arc::<End>::default());
        let entry = scope.enter();
        if !entry.is_open() {
            return None;
        }
        let _span = probe::during(&scope.graph, || {
            let origin = self.plan.origin.get().copied().unwrap_or(Location::caller());
            Happening::Run { id: end.id(), origin, input: &*input, queue: *queue }
        });
        let mut layer = Layer { scope, changes: Vec::new() };
        let laid = catch_unwind(AssertUnwindSafe(|| {
            graph::detached(|| {
                client.loads.follow_user();
                steps.lay(&mut layer, &*input);
            });
        }));
        if let Err(panic) = laid {
            layer.changes.iter().for_each(Laid::remove);
            end.tell_dropped(scope);
            resume_unwind(panic);
        }
        let (era, pending) = (client.loads.era(), steps.state(Fixed::Pending));
        let (plan, layer) = (self.plan.clone(), layer.changes);
        let mut run = Run { plan, input, era, sent: 0, shown: Vec::new(), layer, end: end.clone() };
        for signal in &self.shown {
            signal.update(|shown| {
                *shown = Shown { state: pending.clone(), is_news: true, era, run: shown.run + 1 };
                run.shown.push((signal.clone(), shown.run));
            });
        }
        let earlier = queue.and_then(|name| {
            let mut queues = queues.0.lock();
            let earlier =
                queues.iter().position(|it| it.0 == name).map(|at| queues.swap_remove(at).1);
            queues.push((name, end.clone()));
            earlier
        });
        scope.start_task(&Task::new(scope, TaskKind::Load, Box::pin(run.send_in_turn(earlier))));
        entry.leave(Some(RawRun { scope: scope.lend(), end, ticket: None }))
    }
}

struct Run {
    plan: Arc<Plan>,
    input: Erased,
    era: u64,
    /// Its place in the order of sending.
    sent: u64,
    /// The states that show it, each with its number there.
    shown: Vec<(Signal<Shown>, u64)>,
    layer: Vec<Laid>,
    end: Arc<End>,
}

impl Run {
    fn is_current(&self) -> bool {
        self.plan.client.loads.era() == self.era
    }

    async fn send_in_turn(mut self, earlier: Option<Arc<End>>) {
        let plan = self.plan.clone();
        let Plan { client, steps, time_limit, .. } = &*plan;
        let (scope, mut tickets) = (client.scope(), None);
        poll_fn(|cx| {
            // The client's waiters are woken by the network and by another user.
            let waiters = earlier.as_ref().map(|earlier| earlier.next.ticket(cx));
            let has_turn = earlier.as_ref().is_none_or(|earlier| earlier.state.get().is_some());
            client.listen();
            tickets = Some((waiters, client.waiters.ticket(cx)));
            let is_paused = client.loads.is_paused() && !self.end.is_unpaused.load(Relaxed);
            if (has_turn && client.is_online() && !is_paused) || !self.is_current() {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
        drop((tickets, earlier));

        let sent = catch_unwind(AssertUnwindSafe(|| {
            outside_loaders(scope, || {
                self.sent = client.loads.number();
                let _span = probe::during(&scope.graph, || Happening::RunIsSent(self.end.id()));
                self.layer.iter().for_each(|laid| laid.note_sent(self.sent));
                let (steps_of_run, input) = (steps.clone(), self.input.clone());
                let tags = Arc::new(move || steps_of_run.tags(&*input));
                client.state.with(|state| state.sent.insert(self.sent, tags));
                self.is_current().then(|| steps.send(scope, &*self.input))
            })
        }));
        let Some(mut sent) = sent.unwrap_or_else(|panic| self.give_up(panic)).flatten() else {
            return;
        };
        let mut limit = time_limit.map(|limit| client.clock.sleep(limit));
        let (state, answer) = poll_fn(|cx| {
            let poll = || match (sent.as_mut().poll(cx), &mut limit) {
                (Poll::Pending, Some(timer)) => {
                    timer.as_mut().poll(cx).map(|()| (steps.state(Fixed::Late), Answer::Unknown))
                }
                (polled, _) => polled,
            };
            ERA_OF_CHANGE.set(None);
            let polled =
                catch_unwind(AssertUnwindSafe(poll)).unwrap_or_else(|panic| self.give_up(panic));
            // A run that has changed the user goes on for the new one.
            self.era = ERA_OF_CHANGE.take().unwrap_or(self.era);
            polled
        })
        .await;
        scope.hydrated_unless(|| false).await;
        self.finish(state, answer);
    }

    fn give_up(&self, panic: Box<dyn Any + Send>) -> ! {
        self.finish(self.plan.steps.state(Fixed::Cancelled), Answer::Unknown);
        resume_unwind(panic)
    }

    fn show(&self, state: &Erased, answer: Answer, era: u64) {
        for (signal, number) in &self.shown {
            if signal.0.try_peek(|shown| shown.run == *number) == Some(true) {
                signal.update(|it| {
                    (it.state, it.is_news, it.era) = (state.clone(), answer != Answer::Done, era)
                });
            }
        }
    }

    fn finish(&self, state: Erased, answer: Answer) {
        let Plan { client, steps, .. } = &*self.plan;
        let (scope, loads) = (client.scope(), &client.loads);
        let entry = scope.enter();
        _ = self.end.state.set(Some(state.clone()));
        if !self.is_current() || !entry.is_open() {
            return;
        }
        #[cfg(feature = "probes")]
        let _span = probe::during(&scope.graph, || Happening::RunEnds {
            id: self.end.id(),
            end: match answer {
                Answer::Done => RunEnd::Succeeded,
                Answer::Refused => RunEnd::Failed,
                Answer::Unknown => RunEnd::Unknown,
            },
            result: steps.result_in(&*state),
        });
        self.show(&state, answer, self.era);
        graph::detached(|| {
            if answer != Answer::Done {
                self.layer.iter().for_each(Laid::remove);
            }
            let answering = (answer == Answer::Done).then_some(self.sent);
            let (outer, logouts) = loads
                .shared
                .with(|it| (std::mem::replace(&mut it.answering, answering), it.logouts));
            let reported =
                catch_unwind(AssertUnwindSafe(|| steps.report(scope, &*self.input, &*state)));
            let has_logged_out = loads.shared.with(|it| {
                it.answering = outer;
                it.logouts != logouts
            });
            loads.follow_user();
            match (answer, loads.era()) {
                // It has changed the user, who is shown how that went.
                (_, era) if era != self.era && !has_logged_out => self.show(&state, answer, era),
                (Answer::Done, _) if self.is_current() => self.layer.iter().for_each(Laid::confirm),
                (Answer::Unknown, _) => self.layer.iter().for_each(Laid::invalidate),
                _ => {}
            }
            if answer != Answer::Refused {
                steps.tags(&*self.input).iter().for_each(|tag| scope.invalidate_tag(tag));
            }
            let error = reported.unwrap_or_else(|panic| resume_unwind(panic));
            if USER_CHANGES.get() {
                loads.note_failure(self.sent, error);
            }
        });
    }
}

/// However a run ends, nobody is left waiting for it.
impl Drop for Run {
    fn drop(&mut self) {
        _ = self.end.state.set(None);
        self.end.tell_dropped(self.plan.client.scope());
        let _tags = self.plan.client.state.with(|state| state.sent.remove(&self.sent));
        if !self.is_current() {
            // A value that says who the user is outlasts a change of user, with its layers.
            self.layer.iter().for_each(Laid::remove);
        }
        self.layer.iter().for_each(Laid::close);
        self.end.waiters.wake_all();
        self.end.next.wake_all();
    }
}

/// A wait for one run.
pub(super) struct RawRun {
    scope: Scope,
    end: Arc<End>,
    ticket: Option<Ticket>,
}

impl RawRun {
    pub(super) fn has_ended(&self) -> bool {
        self.end.state.get().is_some()
    }

    /// Gives its last state, or `None` if it was cancelled.
    pub(super) fn poll(&mut self, cx: &Context<'_>) -> Poll<Option<Erased>> {
        if is_in_change() && !self.end.is_unpaused.swap(true, Relaxed) {
            Client::of(&self.scope).waiters.wake_all();
        }
        let waker = self.ticket.insert(self.end.waiters.ticket(cx)).waker();
        self.scope.drive(&Context::from_waker(&waker));
        // Under the lock, so that the run's changes have been made by then.
        let _entry = self.scope.enter();
        self.end.state.get().cloned().map_or(Poll::Pending, Poll::Ready)
    }
}
