//! Keeping one stream open, and noticing when it is lost or refused.
//!
//! ```text
//! paused --visible and online--> open --ended, refused or silent--> waiting --a delay--> open
//! ```
//!
//! A page that is hidden or goes offline is paused, from either state. Each move begins a new *phase*, and
//! a timer acts only in the phase that set it. No app code runs while the state is locked.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use scopeloom::{
    Error, ErrorKind, Scope, Subscription, WeakScope,
    adapter::{from_json, invalidate_announced, with_environment},
};

use super::{cursor::Cursor, notice::Loss, now};
use crate::{
    browser::events::{Answer, EventStream, Probe, StreamEvent},
    lock,
};

/// A hub sends something at once, and then at least every ten seconds. In milliseconds.
const LONGEST_SILENCE: u64 = 25_000;

pub(super) struct Connection {
    scope: WeakScope,
    url: String,
    cursor: Arc<Mutex<Cursor>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    stream: Option<EventStream>,
    phase: u64,
    /// When the stream was opened or last had an event.
    heard_at: u64,
    /// The stream's events have no ids. Such a hub sends its heartbeats as comments, which no script sees.
    has_no_heartbeat: bool,
    /// Since the last event.
    failures: u32,
    /// Since the last event, a refusal has been reported.
    has_reported: bool,
    probe: Option<Probe>,
    loss: Option<Loss>,
    following: Option<Subscription>,
}

type Step = fn(&Arc<Connection>, &Scope);

impl Connection {
    pub(super) fn start(scope: &Scope, url: String, cursor: Arc<Mutex<Cursor>>) -> Arc<Self> {
        let this =
            Arc::new(Self { scope: scope.downgrade(), url, cursor, state: Mutex::default() });
        this.follow_environment(scope);
        // The browser's environment comes with the first provider, which also runs the scope's tasks.
        let subscribe = this.calling(|this, scope| {
            let follow = Arc::new(this.calling(Self::follow_environment));
            let following = with_environment(scope, |environment| environment.on_change(follow));
            lock(&this.state).following = Some(following);
            if lock(&this.state).failures == 0 {
                this.follow_environment(scope);
            }
        });
        scope.spawn(async move { subscribe() });
        this
    }

    fn calling(self: &Arc<Self>, step: Step) -> impl Fn() + use<> {
        let this = Arc::downgrade(self);
        move || this.upgrade().iter().for_each(|this| this.in_scope(|scope| step(this, scope)))
    }

    fn in_scope(&self, f: impl FnOnce(&Scope)) {
        if let Some(scope) = self.scope.upgrade().filter(|scope| !scope.is_disposed()) {
            f(&scope);
        }
    }

    /// Takes `step` in so many milliseconds, unless another phase has begun.
    fn after(self: &Arc<Self>, scope: &Scope, delay: u64, step: Step) {
        let (this, phase) = (Arc::downgrade(self), lock(&self.state).phase);
        let timer = with_environment(scope, |it| it.sleep(Duration::from_millis(delay)));
        scope.spawn(async move {
            timer.await;
            if let Some(this) = this.upgrade().filter(|this| lock(&this.state).phase == phase) {
                this.in_scope(|scope| step(&this, scope));
            }
        });
    }

    fn close(&self) {
        let mut state = lock(&self.state);
        (state.stream, state.phase) = (None, state.phase + 1);
    }

    fn follow_environment(self: &Arc<Self>, scope: &Scope) {
        let (is_visible, is_online) =
            with_environment(scope, |it| (it.is_visible(), it.is_online()));
        if !is_visible || !is_online {
            self.close();
        } else if lock(&self.state).stream.is_none() {
            self.open(scope);
        }
        if !is_online {
            self.give_notice(scope);
        }
    }

    fn open(self: &Arc<Self>, scope: &Scope) {
        let (this, time) = (Arc::downgrade(self), now(scope));
        let address = lock(&self.cursor).address(&self.url, time);
        let stream = EventStream::open(&address, move |event| {
            if let Some(this) = this.upgrade() {
                this.in_scope(|scope| this.on_event(scope, event));
            }
        });
        if stream.is_none() {
            let message = format!("live updates cannot connect to `{}`", self.url);
            return scope.report(Error::new(ErrorKind::Connection, message));
        }
        let mut state = lock(&self.state);
        (state.stream, state.phase, state.heard_at) = (stream, state.phase + 1, time);
        state.has_no_heartbeat = false;
        drop(state);
        self.after(scope, LONGEST_SILENCE, Self::check_silence);
    }

    fn on_event(self: &Arc<Self>, scope: &Scope, event: StreamEvent) {
        match event {
            StreamEvent::Message { data, id } => self.receive(scope, &data, id),
            StreamEvent::Ended => self.retry_later(scope),
            StreamEvent::Refused => {
                self.ask_why(scope);
                self.retry_later(scope);
            }
        }
    }

    fn receive(&self, scope: &Scope, data: &str, id: String) {
        let (time, mut state) = (now(scope), lock(&self.state));
        let silence = time.saturating_sub(std::mem::replace(&mut state.heard_at, time));
        (state.failures, state.has_reported, state.probe) = (0, false, None);
        state.has_no_heartbeat = id.is_empty();
        let loss = state.loss.take();
        drop(state);
        let has_gap = lock(&self.cursor).advance(id, silence);
        scope.batch(|| {
            drop(loss);
            match from_json::<Vec<String>>(data) {
                Ok(tags) if !has_gap => {
                    tags.iter().for_each(|tag| invalidate_announced(scope, tag))
                }
                _ => scope.invalidate_all(),
            }
        });
    }

    /// A proxy that buffers, or a network that has gone, leaves a stream open and silent.
    fn check_silence(self: &Arc<Self>, scope: &Scope) {
        let State { heard_at, has_no_heartbeat, .. } = *lock(&self.state);
        let silence = now(scope).saturating_sub(heard_at);
        if silence < LONGEST_SILENCE {
            self.after(scope, LONGEST_SILENCE - silence, Self::check_silence);
        } else if !has_no_heartbeat {
            self.retry_later(scope);
            self.give_notice(scope);
        }
    }

    /// The browser's own retries end at an error status, such as a proxy's while the server restarts.
    fn retry_later(self: &Arc<Self>, scope: &Scope) {
        self.close();
        let mut state = lock(&self.state);
        let (shortest, has_failed_before) = (250 << state.failures.min(5), state.failures > 0);
        state.failures = state.failures.saturating_add(1);
        drop(state);
        let jitter = with_environment(scope, |it| it.random()) * shortest as f64;
        self.after(scope, shortest + jitter as u64, Self::follow_environment);
        if has_failed_before {
            self.give_notice(scope);
        }
    }

    fn give_notice(&self, scope: &Scope) {
        if lock(&self.state).loss.is_none() {
            scope.batch(|| {
                let loss = Loss::new(scope);
                lock(&self.state).loss = Some(loss);
            });
        }
    }

    fn ask_why(self: &Arc<Self>, scope: &Scope) {
        let (this, address) =
            (Arc::downgrade(self), lock(&self.cursor).address(&self.url, now(scope)));
        let mut state = lock(&self.state);
        if !state.has_reported && state.probe.is_none() {
            state.probe = Probe::send(&address, move |answer| {
                this.upgrade().inspect(|this| this.on_answer(answer));
            });
        }
    }

    fn on_answer(&self, answer: Option<Answer>) {
        let is_awaited = lock(&self.state).probe.take().is_some();
        let Some(Answer { status, content_type }) = answer.filter(|_| is_awaited) else { return };
        let cause = match status {
            // A server that restarts or is busy is only a lost connection.
            408 | 429 | 502..=504 => return,
            200 if content_type.starts_with("text/event-stream") => return,
            200 => format!("`{content_type}`"),
            _ => format!("the status {status}"),
        };
        lock(&self.state).has_reported = true;
        let message = format!("live updates got {cause} from `{}`, and no event stream", self.url);
        self.in_scope(|scope| scope.report(Error::new(ErrorKind::Connection, message)));
    }
}
