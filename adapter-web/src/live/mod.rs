//! Invalidating what the server announces.

use std::{
    sync::{Arc, Mutex, Weak},
    time::Duration,
};

use scopeloom::{
    Derived, Error, ErrorKind, Scope, Scoped, Signal, WeakScope, adapter::invalidate_announced,
};

use crate::{
    browser::{
        self, Listening,
        events::{self, EventStream},
    },
    lock,
};

/// How long a message may have been on its way, in milliseconds.
const IN_TRANSIT: u64 = 250;

static LOGOUTS: Scoped<Signal<u32>> = Scoped::new(|scope| {
    let count = scope.signal(0);
    let counted = count.clone();
    scope.on_logout(move || counted.update(|count| *count += 1));
    count
});

/// How many of the scope's connections are lost.
static LOST: Scoped<Signal<u32>> = Scoped::new(|scope| scope.signal(0));

/// Whether a connection of [`live_updates`] has failed twice in a row, and has not been made again. One
/// failure is not enough, since proxies end idle streams. On a server it is `false`.
///
/// ```
/// assert!(!scopeloom::Scope::new().get(&scopeloom_web::IS_DISCONNECTED));
/// ```
pub static IS_DISCONNECTED: Derived<bool> = Derived::new(|scope| scope.get(&LOST) > 0);

/// Counts in [`LOST`] until it is dropped.
struct Loss(WeakScope);

impl Loss {
    fn new(scope: &Scope) -> Self {
        scope.resolve(&LOST).update(|lost| *lost += 1);
        Self(scope.downgrade())
    }
}

impl Drop for Loss {
    fn drop(&mut self) {
        if let Some(scope) = self.0.upgrade() {
            scope.resolve(&LOST).update(|lost| *lost -= 1);
        }
    }
}

/// Has `scope` invalidate the tags that the server announces at `url`, where a `Hub` of `scopeloom-tower`
/// answers. It ends with the effect or group that it is called in, or else with the scope. Outside a
/// browser it does nothing.
///
/// It connects again by itself, and after such a gap all is invalidated. A hidden page gives up its
/// connection, since a browser allows a site only six over HTTP/1, and catches up when it is shown.
///
/// The server decides what a visitor may hear as the page connects. A logout connects anew. For a sign-in
/// to do so, call it in an effect that reads the user:
///
/// ```
/// use scopeloom::{Atom, Scope};
///
/// static USER: Atom<Option<String>> = Atom::new(|| None);
///
/// fn listen(scope: &Scope) {
///     scope.effect_with(|scope| {
///         scope.get(&USER);
///         scopeloom_web::live_updates(scope, "/live");
///     });
/// }
/// ```
pub fn live_updates(scope: &Scope, url: &str) {
    let Some(page_time) = events::page_time().filter(|_| !scope.is_request()) else { return };
    let url = format!("{url}{}", if url.contains('?') { '&' } else { '?' });
    scope.effect_with(move |scope| {
        scope.get(&LOGOUTS);
        let state = State { heard_until: Some(page_time), ..State::default() };
        let live =
            Arc::new(Live { scope: scope.downgrade(), url: url.clone(), state: Mutex::new(state) });
        let listening = events::on_presence(live.calling(Live::follow_presence));
        live.follow_presence();
        scope.on_cleanup(move || drop((live, listening)));
    });
}

struct Live {
    scope: WeakScope,
    /// Ready for one more parameter.
    url: String,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    stream: Option<EventStream>,
    /// The stream has had a message, and so all that it had missed.
    is_connected: bool,
    /// While it is not connected: the time up to which it has heard all. `None` after a gap.
    heard_until: Option<u64>,
    failures: u32,
    retry: Option<Listening>,
    loss: Option<Loss>,
}

impl Live {
    fn calling(self: &Arc<Self>, method: fn(&Arc<Self>)) -> impl Fn() + Clone + 'static {
        let live = Arc::downgrade(self);
        move || live.upgrade().iter().for_each(method)
    }

    fn follow_presence(self: &Arc<Self>) {
        let mut state = lock(&self.state);
        state.retry = None;
        if browser::is_hidden() {
            state.stream = None;
            if std::mem::take(&mut state.is_connected) {
                state.heard_until = Some(browser::now().saturating_sub(IN_TRANSIT));
            }
        } else if state.stream.is_none() {
            let age = state.heard_until.and_then(|time| browser::now().checked_sub(time));
            let url =
                format!("{}age={}", self.url, age.map(|age| age.to_string()).unwrap_or_default());
            let live: Weak<Self> = Arc::downgrade(self);
            state.stream =
                EventStream::open(&url, move |message| match (live.upgrade(), message) {
                    (Some(live), Some(message)) => live.receive(&message),
                    (Some(live), None) => live.retry_later(),
                    (None, _) => {}
                });
            if state.stream.is_none()
                && let Some(scope) = self.scope.upgrade()
            {
                drop(state);
                scope.report(Error::new(
                    ErrorKind::Connection,
                    format!("live updates cannot connect to `{url}`"),
                ));
            }
        }
    }

    fn receive(&self, message: &str) {
        let mut state = lock(&self.state);
        (state.is_connected, state.failures) = (true, 0);
        let loss = state.loss.take();
        drop(state);
        drop(loss);
        let Some(scope) = self.scope.upgrade() else { return };
        match serde_json::from_str::<Vec<String>>(message) {
            Ok(tags) => {
                scope.batch(|| tags.iter().for_each(|tag| invalidate_announced(&scope, tag)))
            }
            Err(_) => scope.invalidate_all(),
        }
    }

    /// The browser's own retries end at an error status, such as a proxy's while the server restarts.
    fn retry_later(self: &Arc<Self>) {
        let mut state = lock(&self.state);
        let longest = 500 << state.failures.min(5);
        let delay = Duration::from_millis(longest / 2 + browser::random() % (longest / 2));
        let retry = browser::after(delay, self.calling(Self::follow_presence));
        let (failures, loss) = (state.failures + 1, state.loss.take());
        *state = State { failures, retry, loss, ..State::default() };
        drop(state);
        if let (2, Some(scope)) = (failures, self.scope.upgrade()) {
            let loss = Loss::new(&scope);
            lock(&self.state).loss = Some(loss);
        }
    }
}
