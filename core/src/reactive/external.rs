//! State that stays in an outside system, which only says when it has changed.

use std::{
    cell::{Cell, RefCell},
    fmt,
    panic::Location,
    sync::Arc,
};

use super::graph_handle;
use crate::{
    Job, MaybeSend, MaybeSendSync, Scope, Subscribable,
    graph::{self, Behavior, Handle, Label, RawSignal},
    platform::shareable,
};

/// Makes a getter of your own reactive: call [`track`](Self::track) in it.
///
/// ```
/// use std::sync::{Arc, Mutex};
/// use scopeloom::{Notifier, Scope};
///
/// #[derive(Default)]
/// struct Window { width: u32, on_resize: Option<Notifier> }
///
/// let scope = Scope::new();
/// let window = Arc::new(Mutex::new(Window::default()));
/// let tracker = scope.tracker({
///     let window = window.clone();
///     move |notifier| {
///         window.lock().unwrap().on_resize = Some(notifier);
///         let window = window.clone();
///         move || window.lock().unwrap().on_resize = None
///     }
/// });
/// let width = scope.computed({
///     let window = window.clone();
///     move || {
///         tracker.track();
///         window.lock().unwrap().width
///     }
/// });
///
/// assert_eq!(width.get(), 0);
/// window.lock().unwrap().width = 800; // nobody observes, so nobody listens
/// assert_eq!(width.get(), 800);
/// ```
#[derive(Clone)]
pub struct Tracker(RawSignal<()>);

impl Tracker {
    /// Makes the running computed or effect depend on the outside system.
    #[track_caller]
    pub fn track(&self) {
        self.0.handle().track();
    }
}

/// Tells a [`Tracker`]'s observers that the outside system has changed.
#[derive(Clone)]
pub struct Notifier(RawSignal<()>);

impl Notifier {
    /// Call it from any thread. Observers read the outside system before this returns, so release
    /// any lock that their getter takes first.
    pub fn notify(&self) {
        // A tracker's behaviour finds no two values the same.
        self.0.set(());
    }
}

/// The behaviour of a tracker.
struct ExternalSource {
    start: RefCell<Box<crate::platform::sendable!(FnMut(Notifier) -> Job)>>,
    stop: Cell<Option<Job>>,
    origin: &'static Location<'static>,
}

impl Behavior<()> for ExternalSource {
    fn same(&self, (): &(), (): &()) -> bool {
        false
    }

    fn label(&self) -> Label {
        Label { name: Some("external"), origin: self.origin }
    }

    fn start_source(&self, signal: RawSignal<()>, observed: bool) -> bool {
        if observed {
            self.stop.set(Some(self.start.borrow_mut()(Notifier(signal))));
        }
        observed
    }

    fn stop_source(&self) {
        if let Some(stop) = self.stop.take() {
            stop();
        }
    }

    fn is_opaque(&self) -> bool {
        true
    }
}

/// A value that lives in an outside system, and is read from there each time.
///
/// ```
/// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
/// use scopeloom::{External, Scope, Scoped};
///
/// static LEVEL: AtomicU32 = AtomicU32::new(80);
/// static BATTERY: Scoped<External<u32>> = Scoped::new(|scope| {
///     scope.external(|| LEVEL.load(Relaxed), |_notifier| || { /* stop listening */ })
/// });
///
/// assert_eq!(Scope::for_request().get(&BATTERY), 80);
/// ```
pub struct External<T: 'static> {
    tracker: Tracker,
    get: Arc<shareable!(Fn() -> T)>,
}

impl<T> External<T> {
    fn node(&self) -> &Handle {
        self.tracker.0.handle()
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        self.node().track()?;
        Some(f(&graph::untracked(&*self.get)))
    }
}

impl<T> Clone for External<T> {
    fn clone(&self) -> Self {
        Self { tracker: self.tracker.clone(), get: self.get.clone() }
    }
}

graph_handle!([T] External<T> => T);

impl Scope {
    /// Makes a [`Tracker`]. `start` runs, untracked, when the first observer arrives, and the
    /// closure that it returns runs when the last one leaves. A read with no observer starts
    /// nothing, and neither does a request scope.
    #[track_caller]
    pub fn tracker<C: FnOnce() + MaybeSend + 'static>(
        &self,
        mut start: impl FnMut(Notifier) -> C + MaybeSend + 'static,
    ) -> Tracker {
        let source = ExternalSource {
            start: RefCell::new(Box::new(move |notifier| Box::new(start(notifier)))),
            stop: Cell::new(None),
            origin: Location::caller(),
        };
        Tracker(RawSignal::new::<_, true>(&self.graph, (), source))
    }

    /// Makes an [`External`]: a [`tracker`](Self::tracker) together with its getter.
    #[track_caller]
    pub fn external<T, C: FnOnce() + MaybeSend + 'static>(
        &self,
        get: impl Fn() -> T + MaybeSendSync + 'static,
        start: impl FnMut(Notifier) -> C + MaybeSend + 'static,
    ) -> External<T> {
        External { tracker: self.tracker(start), get: Arc::new(get) }
    }

    /// Makes any [`Subscribable`] trackable in this scope: a store from another library, or a
    /// handle of another scope. It is subscribed to only while the mirror is observed.
    ///
    /// ```
    /// use scopeloom::Scope;
    ///
    /// let (app, widget) = (Scope::new(), Scope::new());
    /// let count = app.signal(1);
    /// let double = widget.mirror(count.clone()).map(|count| count * 2);
    /// count.set(2);
    /// assert_eq!(double.get(), 4);
    /// ```
    #[track_caller]
    pub fn mirror<S: Subscribable + MaybeSendSync + 'static>(
        &self,
        source: S,
    ) -> External<S::Value> {
        let source = Arc::new(source);
        let reads = graph::RelayReads::default();
        let get = {
            let (source, reads) = (source.clone(), reads.clone());
            move || {
                let value = graph::retrying(|| source.get());
                reads.note();
                value
            }
        };
        self.external(get, move |notifier| {
            let subscribe = || {
                let notifier = notifier.clone();
                source.on_change(move || notifier.notify())
            };
            let subscription =
                graph::retrying(|| reads.relaying_to(notifier.0.handle(), subscribe));
            move || drop(subscription)
        })
    }
}

impl fmt::Debug for Tracker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracker").finish_non_exhaustive()
    }
}

impl fmt::Debug for Notifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Notifier").finish_non_exhaustive()
    }
}
