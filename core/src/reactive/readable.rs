//! Signals that are fed by something which runs only while they are observed.

use std::{
    any::Any,
    cell::{Cell, RefCell},
    fmt,
    panic::Location,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use super::{Watcher, weak};
use crate::{
    Job, MaybeSend, MaybeSendSync, ReadSignal, Scope, Signal,
    graph::{Behavior, Label, RawSignal},
};

/// Writes the value of a [readable](Scope::readable), from any thread. Once the run that it was
/// given to has been stopped it does nothing, so a late timer cannot overwrite a newer value.
pub struct Setter<T: 'static> {
    signal: Signal<T>,
    live: Arc<AtomicBool>,
    /// Made where `T` is known to be `Send`.
    set_later: fn(Self, T) -> crate::Job,
}

impl<T> Setter<T> {
    pub(crate) fn is_live(&self) -> bool {
        self.live.load(Ordering::Relaxed)
    }

    /// Replaces the value.
    #[track_caller]
    pub fn set(&self, value: T) {
        match self.signal.node().graph().enter_or_queue() {
            Ok(_entry) if self.is_live() => self.signal.set(value),
            Ok(_) => {}
            Err(queue) => queue.push((self.set_later)(self.clone(), value)),
        }
    }

    /// Changes the value in place.
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        let _entry = self.signal.node().graph().enter_to_write();
        if self.is_live() {
            self.signal.update(change);
        }
    }
}

impl<T> Clone for Setter<T> {
    fn clone(&self) -> Self {
        Self { signal: self.signal.clone(), live: self.live.clone(), set_later: self.set_later }
    }
}

impl<T> fmt::Debug for Setter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Setter").finish_non_exhaustive()
    }
}

/// Silences a setter when dropped.
struct SetterGuard(Arc<AtomicBool>);

impl Drop for SetterGuard {
    fn drop(&mut self) {
        self.0.store(false, Ordering::Relaxed);
    }
}

/// Calls `start` with a new setter. The job silences that setter, then calls what `start` returned.
fn begin<T: MaybeSendSync, C: FnOnce() + MaybeSend + 'static>(
    signal: Signal<T>,
    start: impl FnOnce(Setter<T>) -> C,
) -> Job {
    let guard = SetterGuard(Arc::new(AtomicBool::new(true)));
    let cleanup = start(Setter {
        signal,
        live: guard.0.clone(),
        set_later: |setter, value| Box::new(move || setter.set(value)),
    });
    Box::new(move || {
        drop(guard);
        cleanup();
    })
}

struct LazySource<F> {
    start: RefCell<F>,
    stop: Cell<Option<Job>>,
    origin: &'static Location<'static>,
}

impl<T, F, C> Behavior<T> for LazySource<F>
where
    T: PartialEq + MaybeSendSync + 'static,
    F: FnMut(Setter<T>) -> C + MaybeSend + 'static,
    C: FnOnce() + MaybeSend + 'static,
{
    fn same(&self, old: &T, new: &T) -> bool {
        old == new
    }

    fn label(&self) -> Label {
        Label { name: None, origin: self.origin }
    }

    fn on_event(&self, _: &RawSignal<T>, event: &mut dyn Any) {
        weak::answer_for_plain_signal(event);
    }

    fn start_source(&self, signal: RawSignal<T>, _observed: bool) -> bool {
        self.stop.set(Some(begin(Signal(signal), &mut *self.start.borrow_mut())));
        true
    }

    fn stop_source(&self) {
        if let Some(stop) = self.stop.take() {
            stop();
        }
    }
}

impl Scope {
    /// Makes a value that `start` feeds. `start` runs, untracked, when the first observer arrives,
    /// and the closure that it returns runs when the last one leaves. A lone `get` starts it, reads
    /// it and stops it. In a request scope it never starts.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let status = scope.readable("offline", |set| {
    ///     set.set("online");
    ///     || println!("closing the connection")
    /// });
    /// assert_eq!(status.get(), "online");
    /// ```
    #[track_caller]
    pub fn readable<T, C>(
        &self,
        initial: T,
        start: impl FnMut(Setter<T>) -> C + MaybeSend + 'static,
    ) -> ReadSignal<T>
    where
        T: PartialEq + MaybeSendSync + 'static,
        C: FnOnce() + MaybeSend + 'static,
    {
        self.writable(initial, start).read_only()
    }

    /// As [`readable`](Self::readable), but others can write it too.
    #[track_caller]
    pub fn writable<T, C>(
        &self,
        initial: T,
        start: impl FnMut(Setter<T>) -> C + MaybeSend + 'static,
    ) -> Signal<T>
    where
        T: PartialEq + MaybeSendSync + 'static,
        C: FnOnce() + MaybeSend + 'static,
    {
        let source =
            LazySource { start: start.into(), stop: Cell::new(None), origin: Location::caller() };
        Signal(RawSignal::new::<_, true>(&self.graph, initial, source))
    }

    /// Makes a derived value that sets itself, at once or later. While it is observed, `run` runs
    /// again whenever what it read changes; the closure that it returns runs in between.
    ///
    /// ```
    /// use std::time::Duration;
    /// use futures::StreamExt;
    /// use scopeloom::Subscribable;
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let scope = scopeloom::Scope::new();
    /// let text = scope.signal("");
    /// let typed = text.clone();
    /// let debounced = scope.deferred("", move |set| {
    ///     let text = typed.get();
    ///     let timer = tokio::spawn(async move {
    ///         tokio::time::sleep(Duration::from_millis(20)).await;
    ///         set.set(text);
    ///     });
    ///     move || timer.abort()
    /// });
    ///
    /// let mut values = debounced.to_stream();
    /// assert_eq!(values.next().await, Some(""));
    /// text.set("t");
    /// text.set("tea");
    /// assert_eq!(values.next().await, Some("tea"));
    /// # }
    /// ```
    #[track_caller]
    pub fn deferred<T, C>(
        &self,
        initial: T,
        run: impl FnMut(Setter<T>) -> C + MaybeSend + 'static,
    ) -> ReadSignal<T>
    where
        T: PartialEq + MaybeSendSync + 'static,
        C: FnOnce() + MaybeSend + 'static,
    {
        let run = Arc::new(crate::platform::Mutex::new(run));
        self.readable(initial, move |setter: Setter<T>| {
            let (run, graph) = (run.clone(), setter.signal.node().graph().clone());
            let watcher = Watcher::new(&graph, move || {
                let stop = begin(setter.signal.clone(), &mut *run.lock());
                setter.signal.node().graph().on_cleanup(stop);
            });
            move || drop(watcher)
        })
    }
}
