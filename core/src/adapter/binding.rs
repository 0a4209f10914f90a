//! One component's connection to one source.

use std::{
    fmt,
    ops::{Deref, DerefMut},
    panic::Location,
    sync::{
        Arc, OnceLock, Weak,
        atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering},
    },
};

use super::leaving::{keep_until_update_ends, must_leave_at_once};
use crate::{
    Error, ErrorKind, MaybeSendSync, Scope, Settable, Subscribable, Subscription, Value,
    graph::Shared,
    platform::{Mutex, shareable},
    reactive::{Fallback, Sharing, reports::log_report, same_fallback},
};

/// A source of any type, as a component needs it: read and followed without clones, and
/// written so that the component is put right if the write is refused. Dropping it ends
/// the subscription. See [the module](super).
pub struct Binding<T> {
    source: Box<dyn AnySource<T>>,
    /// The provider's. It hears of conflicts, and on a server, of what was shown.
    scope: Option<Scope>,
    on_refusal: Option<Box<shareable!(Fn() -> bool)>>,
    cache: Mutex<Option<Cached<T>>>,
    /// Set once the source has shared its own value.
    whole: OnceLock<Shared<T>>,
    /// The revision that `with` has last told a server render of.
    shown: AtomicU64,
    subscribed: OnceLock<Subscribed>,
}

struct Subscribed {
    subscriber: Arc<Subscriber>,
    subscription: Mutex<Option<Subscription>>,
    leaves_at_once: bool,
}

impl Subscribed {
    fn end(&self) {
        self.subscriber.has_left.store(true, Ordering::Release);
        let subscription = self.subscription.lock().take();
        subscription.into_iter().filter(|_| !self.leaves_at_once).for_each(keep_until_update_ends);
    }
}

impl Drop for Subscribed {
    fn drop(&mut self) {
        self.end();
    }
}

struct Cached<T> {
    version: Version,
    value: Weak<T>,
    /// `None` for the source's own value, which a write in place would have to clone if it were held.
    _copy: Option<Arc<T>>,
}

impl<T> Cached<T> {
    fn copy(version: Version, value: Arc<T>) -> Self {
        Self { version, value: Arc::downgrade(&value), _copy: Some(value) }
    }
}

/// Tells whether a cached value is still the current one.
#[derive(Clone, Copy, PartialEq)]
enum Version {
    Revision(u64),
    /// For a source with no revision: until the next notice.
    Notices(usize),
}

/// The component's callback, and how often it has been called.
struct Subscriber<F: ?Sized = shareable!(Fn())> {
    count: AtomicUsize,
    has_left: AtomicBool,
    callback: F,
}

impl Subscriber {
    fn notify(&self) {
        if !self.has_left.load(Ordering::Acquire) {
            self.count.fetch_add(1, Ordering::AcqRel);
            (self.callback)();
        }
    }
}

/// A `Subscribable` of any type whose value is a `T`.
trait AnySource<T>: MaybeSendSync {
    fn get(&self) -> T;
    fn with(&self, f: &mut dyn FnMut(&T));
    fn share(&self) -> Option<Sharing<T>>;
    fn lend(&self, f: &mut dyn FnMut(&T)) -> bool;
    fn revision(&self) -> Option<u64>;
    fn identity(&self) -> Option<usize>;
    fn fallback(&self) -> Option<&dyn Fallback>;
    fn on_change(&self, subscriber: Arc<Subscriber>) -> Subscription;
    /// False if the write is known to change nothing.
    fn set(&self, value: T) -> bool;
    fn update(&self, change: &mut dyn FnMut(&mut T));
}

/// A source, and the functions that write it.
struct Typed<S: Subscribable> {
    source: S,
    set: fn(&S, S::Value) -> bool,
    update: fn(&S, Change<'_, S::Value>),
}

type Change<'a, T> = &'a mut dyn FnMut(&mut T);

impl<S: Subscribable + MaybeSendSync> AnySource<S::Value> for Typed<S> {
    fn get(&self) -> S::Value {
        self.source.get()
    }

    fn with(&self, f: &mut dyn FnMut(&S::Value)) {
        self.source.with(f);
    }

    fn share(&self) -> Option<Sharing<S::Value>> {
        self.source.__share()
    }

    fn lend(&self, f: &mut dyn FnMut(&S::Value)) -> bool {
        self.source.__lend(f)
    }

    fn revision(&self) -> Option<u64> {
        self.source.revision()
    }

    fn identity(&self) -> Option<usize> {
        self.source.identity()
    }

    fn fallback(&self) -> Option<&dyn Fallback> {
        self.source.__fallback()
    }

    fn on_change(&self, subscriber: Arc<Subscriber>) -> Subscription {
        self.source.on_change(move || subscriber.notify())
    }

    fn set(&self, value: S::Value) -> bool {
        (self.set)(&self.source, value)
    }

    fn update(&self, change: &mut dyn FnMut(&mut S::Value)) {
        (self.update)(&self.source, change);
    }
}

impl<T: Value> Binding<T> {
    /// Binds a source for reading. `scope` is the provider's, if there is one.
    pub fn readable<S>(source: S, scope: Option<&Scope>) -> Self
    where
        S: Subscribable<Value = T> + MaybeSendSync + 'static,
    {
        fn refuse() -> ! {
            panic!("this binding cannot write; make it with `Binding::writable`")
        }
        Self::new(Box::new(Typed { source, set: |_, _| refuse(), update: |_, _| refuse() }), scope)
    }

    /// Binds a source for reading and writing.
    pub fn writable<S>(source: S, scope: Option<&Scope>) -> Self
    where
        S: Settable<Value = T> + MaybeSendSync + 'static,
    {
        let set = |source: &S, value| {
            let differs = !source.holds(&value);
            source.set(value);
            differs
        };
        Self::new(
            Box::new(Typed { source, set, update: |source, change| source.update(change) }),
            scope,
        )
    }

    fn new(source: Box<dyn AnySource<T>>, scope: Option<&Scope>) -> Self {
        Self {
            source,
            scope: scope.map(Scope::lend),
            on_refusal: None,
            cache: Mutex::new(None),
            whole: OnceLock::new(),
            shown: AtomicU64::new(u64::MAX),
            subscribed: OnceLock::new(),
        }
    }

    /// Has `refused` decide whether the subscriber is notified of a write that middleware refused, or
    /// changed back to the current value.
    ///
    /// Without this it always is, so that an input which shows the refused text is put right. But an
    /// effect that depends on the source and makes such a write would then run without end.
    #[must_use]
    pub fn on_refusal(mut self, refused: impl Fn() -> bool + MaybeSendSync + 'static) -> Self {
        self.on_refusal = Some(Box::new(refused));
        self
    }

    /// Calls `notify`, on any thread, whenever the component should read again. Subscribe before
    /// the first read, so that a lazy source starts once. A second call does nothing.
    pub fn subscribe(&self, notify: impl Fn() + MaybeSendSync + 'static) {
        // Not `get_or_init`, in which a thread that holds the scope could wait for one that wants it.
        if self.subscribed.get().is_none() {
            let (count, has_left) = Default::default();
            let subscriber: Arc<Subscriber> =
                Arc::new(Subscriber { count, has_left, callback: notify });
            let subscription = Mutex::new(Some(self.source.on_change(subscriber.clone())));
            let read = &mut || _ = self.source.revision();
            let leaves_at_once = self.scope.as_ref().is_some_and(|it| must_leave_at_once(it, read));
            _ = self.subscribed.set(Subscribed { subscriber, subscription, leaves_at_once });
        }
    }

    /// Ends the subscription of a binding that handles may keep beyond their component's life. No more
    /// notices come, but in a browser the source keeps its reader [until the update is
    /// over](super::offer_after_update). So it is when the binding is dropped.
    pub fn unsubscribe(&self) {
        self.subscribed.get().into_iter().for_each(Subscribed::end);
    }

    /// Whether `source` is known to be the one that this is bound to.
    pub fn is_bound_to(&self, source: &impl Subscribable) -> bool {
        source.identity().is_some_and(|identity| Some(identity) == self.source.identity())
            && same_fallback(source.__fallback(), self.source.fallback())
    }

    /// The value that [`read`](Self::read) gave last, if it is still kept.
    pub fn last_read(&self) -> Option<Arc<T>> {
        self.cache.lock().as_ref()?.value.upgrade()
    }

    /// `None` if a change could go unseen.
    fn version(&self) -> Option<Version> {
        self.source.revision().map(Version::Revision).or_else(|| {
            let Subscribed { subscriber, subscription, .. } = self.subscribed.get()?;
            let count = subscriber.count.load(Ordering::Acquire);
            subscription.lock().is_some().then_some(Version::Notices(count))
        })
    }

    /// The current value, which all the readers of a source share. For a part of a value, that takes one
    /// clone for each change. A whole value is cloned only by a change in place while this is held.
    /// After the scope's disposal it is the last value.
    pub fn read(&self) -> Arc<T> {
        let version = self.version();
        if let Some(cached) = &*self.cache.lock() {
            let disposed = matches!(cached.version, Version::Revision(_))
                && !matches!(version, Some(Version::Revision(_)));
            if (disposed || Some(cached.version) == version)
                && let Some(value) = cached.value.upgrade()
            {
                return value;
            }
        }
        // If another thread writes meanwhile, the version is the older and the next read misses.
        let mut copy = None;
        self.show(&mut || match self.source.share() {
            Some(Sharing::Whole(whole)) => _ = self.whole.set(whole),
            Some(Sharing::Copy(shared)) => copy = Some(shared),
            None if self.whole.get().is_some() => {}
            None => copy = Some(Arc::new(self.source.get())),
        });
        let value =
            copy.clone().or_else(|| Some(self.whole.get()?.get())).expect("it has been read");
        let cached = |version| Cached { version, value: Arc::downgrade(&value), _copy: copy };
        let _old = std::mem::replace(&mut *self.cache.lock(), version.map(cached));
        value
    }

    /// Lends the current value to `f`, and clones nothing unless `f` writes to the same state. The scope
    /// may be locked meanwhile.
    pub fn with<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        let (mut f, mut result) = (Some(f), None);
        self.lend(&mut |value| result = f.take().map(|f| f(value)));
        result.expect("`lend` calls its closure")
    }

    fn lend(&self, f: &mut dyn FnMut(&T)) {
        if let Some(whole) = self.whole.get() {
            let (revision, value) = whole.read();
            self.note_shown(revision);
            return f(&value);
        }
        if self.scope.as_ref().is_some_and(Scope::is_rendering) {
            self.note_shown(self.source.revision());
        }
        if !self.source.lend(f) {
            f(&self.read());
        }
    }

    /// It is apart from the lending, since what the borrower goes on to read may not be shown.
    fn note_shown(&self, revision: Option<u64>) {
        if let Some(revision) = revision.filter(|now| *now != self.shown.load(Ordering::Relaxed)) {
            self.shown.store(revision, Ordering::Relaxed);
            self.show(&mut || _ = self.source.revision());
        }
    }

    /// Lends the current value to `f` without cloning it, for a selector. The scope may be locked
    /// meanwhile.
    pub fn select<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        let (mut f, mut result) = (Some(f), None);
        self.show(&mut || self.source.with(&mut |value| result = f.take().map(|f| f(value))));
        result.expect("`with` calls its closure")
    }

    fn show(&self, read: &mut dyn FnMut()) {
        match &self.scope {
            Some(scope) => scope.show(read),
            None => read(),
        }
    }

    /// Replaces the value.
    ///
    /// # Panics
    /// If the binding is not [`writable`](Self::writable).
    pub fn set(&self, value: T) {
        self.write(|| self.source.set(value));
    }

    /// Changes the value.
    ///
    /// # Panics
    /// If the binding is not [`writable`](Self::writable).
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        let mut change = Some(change);
        self.write(|| {
            self.source.update(&mut |value| change.take().map_or((), |change| change(value)));
            true
        });
    }

    /// A clone of the value to change and then [`commit`](Self::commit), for a write guard.
    #[track_caller]
    pub fn draft(&self) -> Draft<T> {
        let (version, value) = crate::graph::untracked(|| (self.version(), self.read()));
        Draft { value: Arc::unwrap_or_clone(value), version, origin: Location::caller() }
    }

    /// Sets the draft. If the value has changed since the draft was made, the draft still wins, and
    /// the value that it replaces is [reported](Scope::on_error) as a [conflict](ErrorKind::Conflict).
    ///
    /// # Panics
    /// If the binding is not [`writable`](Self::writable).
    pub fn commit(&self, draft: Draft<T>) {
        let Draft { value, version, origin } = draft;
        let changed = |now| match (version, now) {
            (Some(Version::Revision(then)), Some(Version::Revision(now))) => then != now,
            (Some(Version::Notices(then)), Some(Version::Notices(now))) => then != now,
            _ => false,
        };
        let lost = crate::graph::untracked(|| changed(self.version()).then(|| self.source.get()));
        self.set(value);
        if let Some(lost) = lost {
            let message = format!(
                "the `write()` guard from {origin} replaced a change that was made while it was \
                 held; drop the guard before an `await` or another write, or use `update`"
            );
            let error = Error::new(ErrorKind::Conflict, message).with_lost_value(lost);
            match &self.scope {
                Some(scope) => scope.report(error),
                None => log_report(&error),
            }
        }
    }

    fn write(&self, write: impl FnOnce() -> bool) {
        let revision = || crate::graph::untracked(|| self.source.revision());
        let Some(Subscribed { subscriber, subscription, .. }) = self.subscribed.get() else {
            write();
            return;
        };
        let before = (revision(), subscriber.count.load(Ordering::Acquire));
        // No notice will come for a refused write, but an input may be showing it.
        if write()
            && subscription.lock().is_some()
            && before == (revision(), subscriber.count.load(Ordering::Acquire))
            && self.on_refusal.as_ref().is_none_or(|refused| refused())
        {
            // A new clone, so that a framework which compares handles by address sees a change.
            if let Some(revision) = before.0 {
                let copy = Arc::new(crate::graph::untracked(|| self.source.get()));
                let _old =
                    self.cache.lock().replace(Cached::copy(Version::Revision(revision), copy));
            }
            subscriber.notify();
        }
    }
}

impl<T> fmt::Debug for Binding<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Binding").finish_non_exhaustive()
    }
}

/// A clone of a binding's value, to dereference and change. See [`Binding::draft`].
pub struct Draft<T> {
    value: T,
    /// That of the value which it was cloned from.
    version: Option<Version>,
    origin: &'static Location<'static>,
}

impl<T> Deref for Draft<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Draft<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

impl<T> fmt::Debug for Draft<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft").finish_non_exhaustive()
    }
}
