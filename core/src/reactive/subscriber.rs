//! Subscribers: a watcher in the graph takes the value, and a notification hands it over once the
//! lock is released.

use std::{
    collections::VecDeque,
    panic::Location,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use crate::{
    MaybeSend, Scope, Subscription, Value,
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

    /// Subscribes to changes without their values.
    #[track_caller]
    pub(crate) fn notify(node: &Handle, mut notice: Box<sendable!(FnMut())>) -> Subscription {
        listen(node, || Some(()), move |()| notice())
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.0.dispose();
    }
}

struct Subscriber<T, F> {
    scope: Scope,
    active: AtomicBool,
    /// One value for each of its notifications that is queued.
    values: Mutex<VecDeque<T>>,
    callback: Mutex<F>,
    origin: &'static Location<'static>,
}

impl<T: Value, F: FnMut(T) + MaybeSend> Notification for Subscriber<T, F> {
    fn deliver(&self) {
        let value = self.values.lock().pop_front();
        if let Some(value) = value
            && self.active.load(Ordering::Acquire)
        {
            self.scope.in_context(|| (self.callback.lock())(value));
        }
    }

    fn discard(&self) {
        let _value = self.values.lock().pop_front();
    }

    fn origin(&self) -> &'static Location<'static> {
        self.origin
    }
}

/// Silences a subscriber when the scope's disposal drops its watcher.
struct SilenceOnDrop<T, F>(Arc<Subscriber<T, F>>);

impl<T, F> Drop for SilenceOnDrop<T, F> {
    fn drop(&mut self) {
        self.0.silence();
    }
}

impl<T, F> Subscriber<T, F> {
    fn silence(&self) {
        self.active.store(false, Ordering::Release);
    }
}

/// Calls `callback` with what `read` gives after each change of `node`.
#[track_caller]
pub(crate) fn listen<T: Value>(
    node: &Handle,
    read: impl Fn() -> Option<T> + MaybeSend + 'static,
    callback: impl FnMut(T) + MaybeSend + 'static,
) -> Subscription {
    let subscriber = Arc::new(Subscriber {
        scope: Scope::lent(node.graph()),
        active: AtomicBool::new(true),
        values: Mutex::new(VecDeque::new()),
        callback: Mutex::new(callback),
        origin: Location::caller(),
    });
    // Weak, so that the scope's disposal frees the callback though the subscription is kept.
    let weak = Arc::downgrade(&subscriber);
    let (source, subscriber) = (node.clone(), SilenceOnDrop(subscriber));
    let mut first = true;
    let effect = RawEffect::new(node.graph(), Location::caller(), EffectKind::Watcher, move || {
        let (subscriber, first) = (&subscriber, std::mem::take(&mut first));
        if source.track().is_some()
            && !first
            && let Some(value) = graph::untracked(&read)
        {
            subscriber.0.values.lock().push_back(value);
            source.graph().enter().post(subscriber.0.clone());
        }
    });
    Subscription::kept_by_scope(Box::new(move || {
        if let Some(subscriber) = weak.upgrade() {
            subscriber.silence();
        }
        effect.dispose();
    }))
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
