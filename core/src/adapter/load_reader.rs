//! One hook's connection to an async value whose key changes.
//!
//! - The hook is one reader of one value at a time, however often it runs.
//! - A result, good or bad, stays on show until the next one of that value lands.
//! - When the key changes, the last value is kept to show meanwhile. The last error is not.
//! - A logout drops both. The load that follows it waits for the render, which may have another key.

use std::{
    any::Any,
    fmt,
    future::poll_fn,
    pin::pin,
    sync::{
        Arc, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    task::Poll,
};

use super::leaving::{hold_until_update_ends, keep_until_update_ends};
use crate::{
    AsyncValue, BoxFuture, Computed, LoadError, MaybeSendSync, Scope, Subscribable, Subscription,
    Value,
    definitions::{Identity, Reset},
    graph,
    loading::Waiters,
    platform::{Mutex, shareable},
    reactive::Listener,
};

/// What a [`LoadReader`] has to show.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoadView<T, E> {
    /// The newest result of the value that it follows.
    Result(Result<T, LoadError<E>>),
    /// That value has none yet. It holds what an earlier key had, if anything.
    Waiting(Option<T>),
    /// It follows no value.
    NoKey,
}

/// The core of an adapter's `use_load`. Clones are the same reader, which leaves with the last of them.
///
/// ```
/// use scopeloom::{AsyncFamily, Scope, adapter::{LoadReader, LoadView}};
///
/// static ROWS: AsyncFamily<u32, u32, ()> = AsyncFamily::load(|_, &page| async move { Ok(page * 10) });
///
/// let (scope, reader) = (Scope::new(), LoadReader::new(|| println!("rerender")));
/// reader.follow(Some(scope.resolve(ROWS.key(1))));
/// futures::executor::block_on(reader.wait());
/// assert_eq!(reader.view(), LoadView::Result(Ok(10)));
///
/// reader.follow(Some(scope.resolve(ROWS.key(2))));
/// assert_eq!(reader.view(), LoadView::Waiting(Some(10)));
/// ```
pub struct LoadReader<T: 'static, E: 'static>(pub(super) Arc<Reader<T, E>>);

pub(super) struct Reader<T: 'static, E: 'static> {
    notify: Box<shareable!(Fn())>,
    /// Not held while a value is read or subscribed to, which takes the scope's lock.
    state: Mutex<State<T, E>>,
    waiters: Waiters,
}

/// Whether a load is under way, and the error of a refresh that failed behind a value.
type Progress<E> = (bool, Option<LoadError<E>>);

struct State<T: 'static, E: 'static> {
    value: Option<AsyncValue<T, E>>,
    subscriptions: Vec<Subscription>,
    /// Counts the times that `subscriptions` was emptied. Those that are gone may linger, and are ignored.
    turn: u64,
    /// Made when it is first asked for.
    progress: Option<Computed<Progress<E>>>,
    is_parked: bool,
    /// Each load of this turn is held back.
    is_left_to_server: bool,
    last: LoadView<T, E>,
    /// The scope's, and their number when `last` was seen.
    logouts: Option<(Arc<Logouts>, u64)>,
}

#[derive(Default)]
struct Logouts(AtomicU64);

impl Logouts {
    fn of(scope: &Scope) -> (Arc<Self>, u64) {
        static LOGOUTS: Identity = Identity::new();
        let logouts = scope.instance(&LOGOUTS, || {
            let logouts = Arc::new(Self::default());
            scope.add_listener(logouts.clone());
            logouts
        });
        let count = logouts.0.load(Relaxed);
        (logouts, count)
    }
}

impl Listener for Logouts {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if Reset::is(event) {
            self.0.fetch_add(1, Relaxed);
        }
    }
}

impl<T, E> State<T, E> {
    /// Gives what is to be dropped once the lock is.
    fn end_turn(&mut self) -> (Vec<Subscription>, Option<Computed<Progress<E>>>) {
        (self.turn, self.is_left_to_server) = (self.turn + 1, false);
        (std::mem::take(&mut self.subscriptions), self.progress.take())
    }

    /// Whether there has been a logout since `last` was seen.
    fn has_logged_out(&self) -> bool {
        self.logouts.as_ref().is_some_and(|(logouts, seen)| logouts.0.load(Relaxed) != *seen)
    }

    fn forget_last_user(&mut self) {
        if let Some((logouts, seen)) = &mut self.logouts
            && std::mem::replace(seen, logouts.0.load(Relaxed)) != *seen
        {
            self.last = LoadView::Waiting(None);
        }
    }
}

impl<T: Value, E: Value> LoadReader<T, E> {
    /// One that follows nothing yet. It calls `notify`, on any thread, whenever the component should read
    /// again.
    pub fn new(notify: impl Fn() + MaybeSendSync + 'static) -> Self {
        let state = Mutex::new(State {
            value: None,
            subscriptions: Vec::new(),
            turn: 0,
            progress: None,
            is_parked: false,
            is_left_to_server: false,
            last: LoadView::NoKey,
            logouts: None,
        });
        Self(Arc::new(Reader { notify: Box::new(notify), state, waiters: Waiters::default() }))
    }

    /// Makes it a reader of `value`, and of no other. Call it each time that the hook runs. True if that
    /// is another value than before.
    pub fn follow(&self, value: Option<AsyncValue<T, E>>) -> bool {
        let mut state = self.0.state.lock();
        let (is_same, was_parked) = (state.value == value, std::mem::take(&mut state.is_parked));
        if is_same && !was_parked {
            return false;
        }
        drop(state);
        let logouts = value.as_ref().map(|value| Logouts::of(&value.scope()));
        let mut state = self.0.state.lock();
        state.forget_last_user();
        if !is_same {
            let scopes = state.logouts.as_ref().zip(logouts.as_ref());
            let is_same_scope = scopes.is_some_and(|(old, new)| Arc::ptr_eq(&old.0, &new.0));
            state.last = match std::mem::replace(&mut state.last, LoadView::NoKey) {
                _ if value.is_none() => LoadView::NoKey,
                LoadView::Result(last) if is_same_scope => LoadView::Waiting(last.ok()),
                LoadView::Waiting(last) if is_same_scope => LoadView::Waiting(last),
                _ => LoadView::Waiting(None),
            };
            state.logouts = logouts;
        }
        let (old, _progress) = state.end_turn();
        let _old_value = std::mem::replace(&mut state.value, value.clone());
        drop(state);
        if let Some(value) = &value {
            if is_same {
                value.expect_reader_back();
            }
            self.subscribe_to(value);
        }
        old.into_iter().for_each(keep_until_update_ends);
        self.0.waiters.wake_all();
        !is_same
    }

    fn subscribe_to(&self, source: &impl Subscribable) {
        let (reader, turn) = (Arc::downgrade(&self.0), self.0.state.lock().turn);
        let subscription = source.on_change(move || {
            reader.upgrade().iter().for_each(|reader| reader.on_change(turn));
        });
        self.0.state.lock().subscriptions.push(subscription);
    }

    /// The value that it follows.
    pub fn value(&self) -> Option<AsyncValue<T, E>> {
        self.0.state.lock().value.clone()
    }

    /// What to show now.
    pub fn view(&self) -> LoadView<T, E> {
        let Some(value) = self.value() else { return LoadView::NoKey };
        let outcome = graph::untracked(|| value.outcome());
        if value.scope().is_request() {
            // A server render waits for the newest result.
            return outcome.map_or(LoadView::Waiting(None), LoadView::Result);
        }
        let mut state = self.0.state.lock();
        state.forget_last_user();
        if let Some(result) = outcome {
            state.last = LoadView::Result(result);
        }
        state.last.clone()
    }

    /// Ends once the value that it follows by then has a result, or the reader has left. It drives the
    /// load where no spawner does, and keeps no value alive.
    pub fn wait(&self) -> BoxFuture<()> {
        let reader = Arc::downgrade(&self.0);
        Box::pin(poll_fn(move |cx| {
            let Some(reader) = Weak::upgrade(&reader) else { return Poll::Ready(()) };
            reader.waiters.add(cx);
            let state = reader.state.lock();
            let value = state.value.clone().filter(|_| !state.is_parked);
            drop(state);
            match value.filter(|value| graph::untracked(|| value.outcome()).is_none()) {
                Some(value) => pin!(value.try_ready()).poll(cx).map(drop),
                None => Poll::Ready(()),
            }
        }))
    }

    /// Whether a load is under way. It is false on a server and while the page hydrates, so that the two
    /// agree.
    pub fn is_loading(&self) -> bool {
        self.progress().0
    }

    /// Why the newest refresh failed, if the value from before it is still shown.
    pub fn refresh_error(&self) -> Option<LoadError<E>> {
        self.progress().1
    }

    fn progress(&self) -> Progress<E> {
        let state = self.0.state.lock();
        let (value, known) = (state.value.clone(), state.progress.clone());
        drop(state);
        let progress = known.or_else(|| {
            let value = value.filter(|value| !value.scope().is_request())?;
            let progress = graph::detached(|| progress_of(&value));
            self.subscribe_to(&progress);
            self.0.state.lock().progress = Some(progress.clone());
            Some(progress)
        });
        progress.and_then(|it| graph::untracked(|| it.try_get().ok())).unwrap_or((false, None))
    }

    /// Keeps the load that has just been started, and any that replaces it, from making its request, since
    /// a server is about to stream the result. That ends when the reader moves on or leaves.
    pub fn leave_load_to_server(&self) {
        self.0.state.lock().is_left_to_server = true;
        self.value().iter().for_each(|value| self.0.hold_for_this_turn(value));
    }
}

fn progress_of<T: Value, E: Value>(value: &AsyncValue<T, E>) -> Computed<Progress<E>> {
    let (scope, status) = (value.scope(), value.status());
    let progress = move || match scope.is_hydrating() {
        true => (false, None),
        false => status.with(|it| (it.is_loading(), it.value().and(it.error()).cloned())),
    };
    let same =
        |old: &Progress<E>, new: &Progress<E>| old.0 == new.0 && old.1.is_none() && new.1.is_none();
    value.scope().computed_with(progress, same)
}

impl<T: Value, E: Value> Reader<T, E> {
    fn on_change(&self, turn: u64) {
        let state = self.state.lock();
        let Some(value) = state.value.clone().filter(|_| state.turn == turn) else { return };
        let (is_parked, has_logged_out) = (state.is_parked, state.has_logged_out());
        let is_left_to_server = state.is_left_to_server;
        drop(state);
        if is_left_to_server {
            // A dependent load begins anew as the result that it waits for is streamed in.
            self.hold_for_this_turn(&value);
        }
        if !is_parked {
            // The key may have been made from the last user's data.
            let hold = has_logged_out.then(|| value.hold_load()).flatten();
            hold.into_iter().for_each(hold_until_update_ends);
            self.waiters.wake_all();
            (self.notify)();
        } else if value.try_get().is_ok_and(|state| state.is_pending()) {
            self.let_go();
        }
    }

    fn hold_for_this_turn(&self, value: &AsyncValue<T, E>) {
        let hold = graph::untracked(|| value.hold_load());
        self.state.lock().subscriptions.extend(hold);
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
        let (value, has_logged_out) = (state.value.clone(), state.has_logged_out());
        drop(state);
        match value.filter(|_| !was_parked) {
            Some(value) if value.is_cached() => {
                let (subscriptions, _progress) = self.state.lock().end_turn();
                subscriptions.into_iter().for_each(keep_until_update_ends);
            }
            Some(_) if has_logged_out => self.let_go(),
            // One that is not cached loads for whoever holds it, so `on_change` has to let go of that.
            _ => {}
        }
        self.waiters.wake_all();
    }
}

impl<T, E> Drop for Reader<T, E> {
    fn drop(&mut self) {
        let (subscriptions, _progress) = self.state.lock().end_turn();
        subscriptions.into_iter().for_each(keep_until_update_ends);
        self.waiters.wake_all();
    }
}

impl<T, E> Clone for LoadReader<T, E> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T, E> PartialEq for LoadReader<T, E> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T, E> fmt::Debug for LoadReader<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoadReader").finish_non_exhaustive()
    }
}
