//! Subscribers: a watcher in the graph takes the value, and a notification hands it over once the
//! lock is released. A component's needs no value and no watcher: see `Handle::subscribe`.

use std::{
    collections::VecDeque,
    panic::Location,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering},
    },
};

use crate::{
    MaybeSend, MaybeSendSync, Scope, Subscription, Value,
    graph::{self, EffectKind, Graph, Handle, Notification, RawEffect},
    platform::{Mutex, sendable},
};

/// An effect of the library's own. It runs before users' effects, also in a request scope, and
/// ends when this is dropped.
pub(crate) struct Watcher(RawEffect);

impl Watcher {
    #[track_caller]
    pub(crate) fn new(graph: &Arc<Graph>, run: impl FnMut() + MaybeSend + 'static) -> Self {
        Self(RawEffect::new(graph, Location::caller(), EffectKind::Watcher, run))
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.0.dispose();
    }
}

/// One subscription's call, and whether that is still wanted.
struct Subscriber<C: ?Sized> {
    scope: Scope,
    active: AtomicBool,
    origin: &'static Location<'static>,
    call: C,
}

/// What a subscriber does at a change.
trait Call: MaybeSendSync + 'static {
    /// Under the lock. False if no call is to follow.
    fn prepare(&self) -> bool {
        true
    }

    /// Makes the call that was prepared first, or with `None` forgets it.
    fn finish(&self, scope: Option<&Scope>);
}

struct Notice<F>(Mutex<F>);

impl<F: FnMut() + MaybeSend + 'static> Call for Notice<F> {
    fn finish(&self, scope: Option<&Scope>) {
        if let Some(scope) = scope {
            scope.in_context(|| (self.0.lock())());
        }
    }
}

struct WithValue<T, R, F> {
    read: Mutex<R>,
    /// One for each of its notifications that is queued.
    values: Mutex<VecDeque<T>>,
    callback: Mutex<F>,
}

impl<T: Value, R, F> Call for WithValue<T, R, F>
where
    R: Fn() -> Option<T> + MaybeSend + 'static,
    F: FnMut(T) + MaybeSend + 'static,
{
    fn prepare(&self) -> bool {
        let value = graph::untracked(&*self.read.lock());
        value.map(|value| self.values.lock().push_back(value)).is_some()
    }

    fn finish(&self, scope: Option<&Scope>) {
        let value = self.values.lock().pop_front();
        if let Some((scope, value)) = scope.zip(value) {
            scope.in_context(|| (self.callback.lock())(value));
        }
    }
}

impl<C: Call> Notification for Subscriber<C> {
    fn deliver(&self) {
        self.call.finish(self.active.load(Ordering::Acquire).then_some(&self.scope));
    }

    fn discard(&self) {
        self.call.finish(None);
    }

    fn origin(&self) -> &'static Location<'static> {
        self.origin
    }
}

/// Silences a subscriber when the scope's disposal drops its watcher.
struct SilenceOnDrop(Arc<Subscriber<dyn Call>>);

impl Drop for SilenceOnDrop {
    fn drop(&mut self) {
        self.0.active.store(false, Ordering::Release);
    }
}

/// A subscriber that its scope keeps, until it is ended.
pub(super) struct Listening {
    /// Weak, so that the scope's disposal frees the callback though the subscription is kept.
    subscriber: Weak<Subscriber<dyn Call>>,
    watcher: RawEffect,
    /// As a pointer, so that only an app with such subscribers links the code of effects.
    pub(super) end: fn(Self),
}

impl Listening {
    fn end(self) {
        drop(self.subscriber.upgrade().map(SilenceOnDrop));
        // One entry, so that the watcher is disposed and freed in one go.
        let graph = self.watcher.handle().graph().clone();
        let _entry = graph.enter_or_queue();
        self.watcher.dispose();
        drop(self.watcher);
    }
}

/// Calls `notice` after each change of `node`.
#[track_caller]
pub(crate) fn notify(node: &Handle, notice: impl FnMut() + MaybeSend + 'static) -> Subscription {
    subscribe(node, Notice(Mutex::new(notice)))
}

/// Calls `callback` with what `read` gives after each change of `node`.
#[track_caller]
pub(crate) fn listen<T: Value>(
    node: &Handle,
    read: impl Fn() -> Option<T> + MaybeSend + 'static,
    callback: impl FnMut(T) + MaybeSend + 'static,
) -> Subscription {
    let (read, callback) = (Mutex::new(read), Mutex::new(callback));
    subscribe(node, WithValue { read, values: Mutex::default(), callback })
}

#[track_caller]
fn subscribe(node: &Handle, call: impl Call) -> Subscription {
    let (scope, origin) = (Scope::lent(node.graph()), Location::caller());
    let subscriber = Arc::new(Subscriber { scope, active: AtomicBool::new(true), origin, call });
    let (weak, kept) = (Arc::downgrade(&subscriber), SilenceOnDrop(subscriber.clone()));
    start_watcher(node, kept, subscriber, weak)
}

/// `notification` and `weak` are the subscriber again.
fn start_watcher(
    node: &Handle,
    subscriber: SilenceOnDrop,
    notification: Arc<dyn Notification>,
    weak: Weak<Subscriber<dyn Call>>,
) -> Subscription {
    let (source, origin, mut first) = (node.clone(), notification.origin(), true);
    let watcher = RawEffect::new(node.graph(), origin, EffectKind::Watcher, move || {
        let is_change = source.track().is_some() && !std::mem::take(&mut first);
        if is_change && subscriber.0.call.prepare() {
            source.graph().enter().post(notification.clone());
        }
    });
    Subscription::kept_by_scope(Listening { subscriber: weak, watcher, end: Listening::end })
}

/// Has `job` called once no lock is held.
#[track_caller]
pub(crate) fn when_unlocked(graph: &Arc<Graph>, job: impl FnOnce() + MaybeSend + 'static) {
    struct Once(Mutex<Option<crate::Job>>, &'static Location<'static>);
    impl Notification for Once {
        fn deliver(&self) {
            let job = self.0.lock().take();
            if let Some(job) = job {
                job();
            }
        }

        fn origin(&self) -> &'static Location<'static> {
            self.1
        }
    }
    graph.enter().post(Arc::new(Once(Mutex::new(Some(Box::new(job))), Location::caller())));
}

/// Calls `callback` with the value that `start` gives, then with each one sent to `start`'s relay.
/// Values that come while it is running, as when it writes to its own source, wait their turn.
#[track_caller]
pub(crate) fn watch<T: Value, F: FnMut(&T) + MaybeSend + 'static>(
    callback: F,
    start: impl FnOnce(Box<sendable!(FnMut(&T))>) -> (Subscription, T),
) -> Subscription {
    /// The callback is `None` while somebody is calling it.
    type Shared<T, F> = Mutex<(Option<F>, VecDeque<T>)>;

    /// Puts the callback back if it panics.
    struct Calling<'a, T, F>(&'a Shared<T, F>, Option<F>);
    impl<T, F> Drop for Calling<'_, T, F> {
        fn drop(&mut self) {
            if let Some(callback) = self.1.take() {
                self.0.lock().0 = Some(callback);
            }
        }
    }

    fn call<T, F: FnMut(&T)>(shared: &Shared<T, F>, callback: F, first: &T) {
        let mut calling = Calling(shared, Some(callback));
        let mut waiting: Option<T> = None;
        while let Some(callback) = &mut calling.1 {
            callback(waiting.as_ref().unwrap_or(first));
            drop(waiting.take());
            let mut state = shared.lock();
            waiting = state.1.pop_front();
            if waiting.is_none() {
                state.0 = calling.1.take();
            }
        }
    }

    let shared = Arc::new(Shared::<T, F>::new((None, VecDeque::new())));
    let relayed = shared.clone();
    let (subscription, value) = start(Box::new(move |value| {
        let mut state = relayed.lock();
        match state.0.take() {
            Some(callback) => {
                drop(state);
                call(&relayed, callback, value);
            }
            None => state.1.push_back(value.clone()),
        }
    }));
    graph::detached(|| call(&shared, callback, &value));
    // Dropped here, since if its destructor panicked during the return, the subscription would leak.
    drop(value);
    subscription
}
