//! One hook's connection to an async value whose key changes.
//!
//! - The hook is one reader of one value at a time, however often it runs.
//! - A result, good or bad, stays on show until the next one of that value lands.
//! - When the key changes, the last value is kept to show meanwhile. The last error is not.
//! - A logout drops both. The load that follows it waits for the render, which may have another key.

use std::{
    future::poll_fn,
    panic::Location,
    sync::{Arc, Weak},
    task::Poll,
};

use super::leaving::{hold_until_update_ends, keep_until_update_ends};
use crate::{
    BoxFuture, Computed, Scope, Subscription,
    graph::{self, Notification},
    loading::{Erased, Event, Loads, Outcome, RawValue, Wait, Waiters},
    platform::{Mutex, shareable},
    probe::{PROBES, Site},
};

/// A `LoadView` without its types.
#[derive(Clone)]
pub(super) enum View {
    /// `None` for a load that was cancelled.
    Result(Option<Outcome>),
    Waiting(Option<Erased>),
    NoKey,
}

pub(super) struct Reader {
    notify: Box<shareable!(Fn())>,
    /// Not held while a value is read or subscribed to, which takes the scope's lock.
    state: Mutex<State>,
    waiters: Waiters,
    /// That of the hook.
    site: Site,
}

/// Tells a reader of a change in one of its turns.
struct Notice {
    reader: Weak<Reader>,
    turn: u64,
    scope: Scope,
    site: Site,
}

impl Notification for Notice {
    fn deliver(&self) {
        if let Some(reader) = self.reader.upgrade().filter(|_| !self.scope.is_disposed()) {
            self.scope.in_context(|| reader.on_change(self.turn));
        }
    }

    fn origin(&self) -> &'static Location<'static> {
        self.site.place().unwrap_or(Location::caller())
    }
}

/// Whether a load is under way, and the error of a refresh that failed behind a value.
type Progress = (bool, Option<Option<Erased>>);

struct State {
    value: Option<RawValue>,
    subscriptions: Vec<Subscription>,
    /// Counts the times that `subscriptions` was emptied. Those that are gone may linger, and are ignored.
    turn: u64,
    /// Made when it is first asked for.
    progress: Option<Computed<Progress>>,
    is_parked: bool,
    last: View,
    /// The scope's, and the user's era when `last` was seen.
    era: Option<(Arc<Loads>, u64)>,
}

impl State {
    /// Gives what is to be dropped once the lock is.
    fn end_turn(&mut self) -> (Vec<Subscription>, Option<Computed<Progress>>) {
        self.turn += 1;
        (std::mem::take(&mut self.subscriptions), self.progress.take())
    }

    /// Whether the user has changed since `last` was seen.
    fn has_other_user(&self) -> bool {
        self.era.as_ref().is_some_and(|(loads, seen)| loads.era() != *seen)
    }

    fn forget_last_user(&mut self) {
        if let Some((loads, seen)) = &mut self.era
            && std::mem::replace(seen, loads.era()) != *seen
        {
            self.last = View::Waiting(None);
        }
    }
}

impl Reader {
    pub(super) fn new(notify: Box<shareable!(Fn())>) -> Arc<Self> {
        let state = Mutex::new(State {
            value: None,
            subscriptions: Vec::new(),
            turn: 0,
            progress: None,
            is_parked: false,
            last: View::NoKey,
            era: None,
        });
        Arc::new(Self { notify, state, waiters: Waiters::default(), site: Site::current() })
    }

    pub(super) fn follow(self: &Arc<Self>, value: Option<RawValue>) -> bool {
        let id = |value: &Option<RawValue>| value.as_ref().map(|value| value.node().id());
        let mut state = self.state.lock();
        let (is_same, was_parked) =
            (id(&state.value) == id(&value), std::mem::take(&mut state.is_parked));
        if is_same && !was_parked {
            return false;
        }
        drop(state);
        let loads = value.as_ref().and_then(|it| it.with_record(|it| it.definition.loads.clone()));
        let _old = self.last();
        let mut state = self.state.lock();
        state.forget_last_user();
        if !is_same {
            let scopes = state.era.as_ref().zip(loads.as_ref());
            let is_same_scope = scopes.is_some_and(|(old, new)| Arc::ptr_eq(&old.0, new));
            state.last = match std::mem::replace(&mut state.last, View::NoKey) {
                _ if value.is_none() => View::NoKey,
                View::Result(last) if is_same_scope => View::Waiting(last.and_then(Result::ok)),
                View::Waiting(last) if is_same_scope => View::Waiting(last),
                _ => View::Waiting(None),
            };
            state.era = loads.map(|loads| (loads.clone(), loads.era()));
        }
        let (old, _progress) = state.end_turn();
        let _old_value = std::mem::replace(&mut state.value, value.clone());
        drop(state);
        if let Some(value) = &value {
            if is_same {
                value.dispatch(Event::ExpectReader);
            }
            self.subscribe_to(value.node(), self.site);
        }
        old.into_iter().for_each(keep_until_update_ends);
        self.waiters.wake_all();
        !is_same
    }

    /// Hold it while replacing it, so that the app's value is not dropped under the lock.
    fn last(&self) -> View {
        self.state.lock().last.clone()
    }

    fn subscribe_to(self: &Arc<Self>, node: &graph::Handle, site: Site) {
        let (reader, turn) = (Arc::downgrade(self), self.state.lock().turn);
        let notice = Notice { reader, turn, scope: Scope::lent(node.graph()), site };
        let _site = site.enter();
        let subscription = Subscription::on_node(node.subscribe(Arc::new(notice)));
        self.state.lock().subscriptions.push(subscription);
    }

    pub(super) fn value(&self) -> Option<RawValue> {
        self.state.lock().value.clone()
    }

    pub(super) fn view(&self) -> View {
        let Some(value) = self.value() else { return View::NoKey };
        // So that no other thread changes the user between the outcome and the era.
        let _entry = value.node().graph().enter();
        let outcome = graph::untracked(|| value.outcome());
        let is_held = PROBES && value.with_record(|it| it.held().is_some()) == Some(true);
        if value.scope().is_request() || is_held {
            // A server render waits for the newest result, and an inspector's hold hides the last.
            return outcome.map_or(View::Waiting(None), View::Result);
        }
        let _old = self.last();
        let mut state = self.state.lock();
        state.forget_last_user();
        if let Some(result) = outcome {
            state.last = View::Result(result);
        }
        state.last.clone()
    }

    pub(super) fn wait(self: &Arc<Self>) -> BoxFuture<()> {
        let (reader, mut wait) = (Arc::downgrade(self), Wait::default());
        Box::pin(poll_fn(move |cx| {
            let Some(reader) = Weak::upgrade(&reader) else { return Poll::Ready(()) };
            reader.waiters.add(cx);
            let state = reader.state.lock();
            let value = state.value.clone().filter(|_| !state.is_parked);
            drop(state);
            match value.filter(|value| graph::untracked(|| value.outcome()).is_none()) {
                Some(value) => wait.poll(&value, cx).map(drop),
                None => Poll::Ready(()),
            }
        }))
    }

    pub(super) fn progress(self: &Arc<Self>) -> Progress {
        let state = self.state.lock();
        let (value, known) = (state.value.clone(), state.progress.clone());
        drop(state);
        let progress = known.or_else(|| {
            let value = value.filter(|value| !value.scope().is_request())?;
            let progress = graph::detached(|| progress_of(value));
            // With no site, since to an inspector the hook is one reader.
            self.subscribe_to(progress.node(), Site::default());
            self.state.lock().progress = Some(progress.clone());
            Some(progress)
        });
        progress.and_then(|it| graph::untracked(|| it.try_get().ok())).unwrap_or((false, None))
    }

    pub(super) fn leave_load_to_server(&self) {
        let hold = self.value().and_then(|value| value.hold());
        self.state.lock().subscriptions.extend(hold);
    }

    fn on_change(&self, turn: u64) {
        let state = self.state.lock();
        let Some(value) = state.value.clone().filter(|_| state.turn == turn) else { return };
        let (is_parked, has_other_user) = (state.is_parked, state.has_other_user());
        drop(state);
        if !is_parked {
            // The key may have been made from the last user's data.
            let hold = has_other_user.then(|| value.hold()).flatten();
            hold.into_iter().for_each(hold_until_update_ends);
            self.waiters.wake_all();
            (self.notify)();
        } else if value.with_record(|it| it.query(|query| query.slot().is_loading())) == Some(true)
        {
            self.let_go();
        }
    }

    /// At once, so that a member which nothing else holds is freed before it makes its request.
    fn let_go(&self) {
        let mut state = self.state.lock();
        let _ended = (state.end_turn(), state.value.take());
        drop(state);
    }

    /// For a hook that a render has not reached, and whose key may be out of date. Until the next `follow`
    /// it causes no load, and if the key is the same by then, it has not left.
    pub(super) fn park(&self) {
        let mut state = self.state.lock();
        let was_parked = std::mem::replace(&mut state.is_parked, true);
        let (value, has_other_user) = (state.value.clone(), state.has_other_user());
        drop(state);
        match value.filter(|_| !was_parked) {
            Some(value) if value.with_record(|it| it.definition.policy.is_cached) == Some(true) => {
                let (subscriptions, _progress) = self.state.lock().end_turn();
                subscriptions.into_iter().for_each(keep_until_update_ends);
            }
            Some(_) if has_other_user => self.let_go(),
            // One that is not cached loads for whoever holds it, so `on_change` has to let go of that.
            _ => {}
        }
        self.waiters.wake_all();
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let (subscriptions, _progress) = self.state.lock().end_turn();
        subscriptions.into_iter().for_each(keep_until_update_ends);
        self.waiters.wake_all();
    }
}

fn progress_of(value: RawValue) -> Computed<Progress> {
    let (scope, lent) = (value.scope(), value.scope());
    let progress = move || match (!lent.is_hydrating()).then(|| value.progress()).flatten() {
        Some(it) => {
            (it.is_loading, it.error.filter(|_| matches!(value.outcome(), Some(Some(Ok(_))))))
        }
        None => (false, None),
    };
    scope.computed_with(progress, |old: &Progress, new| {
        old.0 == new.0 && old.1.is_none() && new.1.is_none()
    })
}
