//! A [`Binding`](super::Binding) without its type, so that it is compiled once.

use std::{
    any::Any,
    panic::Location,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering},
    },
};

use super::{
    foreign::Foreign,
    leaving::{keep_until_update_ends, must_leave_at_once},
};
use crate::{
    MaybeSendSync, Scope, Source, Subscription, Value, WeakSource,
    graph::{self, AnyShared, Change, Erased, Handle, Notification},
    platform::{Mutex, OnceLock, shareable},
    probe::Site,
    reactive::{AnyArc, AnySource, HAS_PLAIN_ATOMS, Sharing},
};

/// For an adapter whose own code is to be compiled once too. Its methods are those of `Binding`, and
/// panic if they are given another type than the source's.
pub struct AnyBinding {
    pub(super) source: Arc<dyn AnySource>,
    /// The source again, if it is a store of the app's own.
    foreign: Option<Arc<dyn Foreign>>,
    is_writable: bool,
    /// The provider's. It hears of conflicts, and on a server, of what was shown.
    pub(super) scope: Option<Scope>,
    on_refusal: Option<Box<shareable!(Fn() -> bool)>>,
    cache: Mutex<Option<Cached>>,
    /// Set once the source has shared its own value.
    whole: OnceLock<AnyShared>,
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

struct Cached {
    version: Version,
    value: Kept,
}

/// What a binding keeps of the value that it has given out.
enum Kept {
    Copy(AnyArc),
    /// A computed's own value.
    Weak(Weak<shareable!(Any)>),
    /// A signal's own value, which a write in place would have to clone if anything pointed to it.
    Nothing,
}

/// Tells whether a cached value is still the current one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    Revision(u64),
    /// For a source with no revision: until the next notice.
    Notices(usize),
}

/// The component's callback, and how often it has been called.
struct Subscriber<F: ?Sized = shareable!(Fn())> {
    count: AtomicUsize,
    has_left: AtomicBool,
    /// That of the source's node.
    scope: Option<Scope>,
    site: Site,
    callback: F,
}

impl<F: Fn() + ?Sized> Subscriber<F> {
    fn notify(&self) {
        if !self.has_left.load(Ordering::Acquire) {
            self.count.fetch_add(1, Ordering::AcqRel);
            (self.callback)();
        }
    }
}

impl<F: Fn() + MaybeSendSync> Notification for Subscriber<F> {
    fn deliver(&self) {
        if let Some(scope) = self.scope.as_ref().filter(|scope| !scope.is_disposed()) {
            scope.in_context(|| self.notify());
        }
    }

    fn origin(&self) -> &'static Location<'static> {
        self.site.place().unwrap_or(Location::caller())
    }
}

#[allow(missing_docs)]
impl AnyBinding {
    pub(super) fn new(
        source: Arc<dyn AnySource>,
        is_writable: bool,
        scope: Option<&Scope>,
    ) -> Self {
        Self {
            source,
            foreign: None,
            is_writable,
            scope: scope.map(Scope::lend),
            on_refusal: None,
            cache: Mutex::new(None),
            whole: OnceLock::new(),
            shown: AtomicU64::new(u64::MAX),
            subscribed: OnceLock::new(),
        }
    }

    /// For a server render: a binding to an atom that makes no signal until it needs one. `None` for any
    /// other source.
    pub fn plain(source: &impl Source, scope: &Scope) -> Option<Self> {
        let cell = HAS_PLAIN_ATOMS.then(|| source.__plain(scope, None))??;
        Some(Self::new(cell, true, Some(scope)))
    }

    pub(super) fn foreign(
        source: Arc<dyn Foreign>,
        is_writable: bool,
        scope: Option<&Scope>,
    ) -> Self {
        Self { foreign: Some(source.clone()), ..Self::new(source, is_writable, scope) }
    }

    /// A way to a writable binding that does not keep its source alive.
    pub(super) fn route(source: &dyn AnySource, scope: Option<&Scope>) -> Option<WeakSource<Self>> {
        let scope = scope.map(Scope::lend);
        Some(source.to_weak()?.map(move |source| Self::new(source, true, scope.as_ref())))
    }

    #[must_use]
    pub fn on_refusal(mut self, refused: impl Fn() -> bool + MaybeSendSync + 'static) -> Self {
        self.on_refusal = Some(Box::new(refused));
        self
    }

    #[track_caller]
    pub fn subscribe(&self, notify: impl Fn() + MaybeSendSync + 'static) {
        let _site = crate::probe::called_here();
        // Not `get_or_init`, in which a thread that holds the scope could wait for one that wants it.
        if self.subscribed.get().is_none() {
            let (count, has_left) = Default::default();
            let scope = self.source.node().map(|node| Scope::lent(node.graph()));
            let subscriber = Arc::new(Subscriber {
                count,
                has_left,
                scope,
                site: Site::current(),
                callback: notify,
            });
            self.start(subscriber.clone(), subscriber);
        }
    }

    /// `notification` is the subscriber again.
    fn start(&self, subscriber: Arc<Subscriber>, notification: Arc<dyn Notification>) {
        let subscription = match &self.foreign {
            Some(store) => {
                let subscriber = subscriber.clone();
                Some(store.on_change(Box::new(move || subscriber.notify())))
            }
            None => {
                self.source.node().map(|node| Subscription::on_node(node.subscribe(notification)))
            }
        };
        let read = &mut || _ = self.revision();
        let leaves_at_once = self.scope.as_ref().is_some_and(|it| must_leave_at_once(it, read));
        let subscription = Mutex::new(subscription);
        _ = self.subscribed.set(Subscribed { subscriber, subscription, leaves_at_once });
    }

    pub fn unsubscribe(&self) {
        self.subscribed.get().into_iter().for_each(Subscribed::end);
    }

    pub(super) fn identity(&self) -> Option<usize> {
        self.foreign
            .as_ref()
            .map_or_else(|| Some(self.source.node()?.id()), |store| store.identity())
    }

    fn revision(&self) -> Option<u64> {
        self.foreign.as_ref().map_or_else(|| self.source.node()?.track(), |store| store.revision())
    }

    pub(super) fn last_read(&self) -> Option<AnyArc> {
        self.cached(
            &|then| Some(then) == self.source.node().map(|it| Version::Revision(it.version())),
            true,
        )
    }

    /// The value that was given out last, if its version `is_current`, or with `is_any_wanted` if it is kept.
    fn cached(&self, is_current: &dyn Fn(Version) -> bool, is_any_wanted: bool) -> Option<AnyArc> {
        let (version, kept) = self.cache.lock().as_ref().map(|cached| match &cached.value {
            Kept::Copy(copy) => (cached.version, Some(Some(copy.clone()))),
            Kept::Weak(weak) => (cached.version, Some(weak.upgrade())),
            Kept::Nothing => (cached.version, None),
        })?;
        match kept {
            Some(kept) => kept.filter(|_| is_any_wanted || is_current(version)),
            None => is_current(version).then(|| self.whole_value())?,
        }
    }

    fn whole_value(&self) -> Option<AnyArc> {
        Some(self.whole.get()?.get().into_arc())
    }

    /// `None` if a change could go unseen.
    pub(super) fn version(&self) -> Option<Version> {
        self.revision().map(Version::Revision).or_else(|| {
            let Subscribed { subscriber, subscription, .. } = self.subscribed.get()?;
            let count = subscriber.count.load(Ordering::Acquire);
            subscription.lock().is_some().then_some(Version::Notices(count))
        })
    }

    pub fn read<T: 'static>(&self) -> Arc<T> {
        typed(self.read_any())
    }

    /// Equal numbers mean equal values. `None` if a change could go unseen.
    pub fn changes(&self) -> Option<u64> {
        Some(match self.version()? {
            Version::Revision(revision) => revision,
            Version::Notices(count) => count as u64,
        })
    }

    pub(super) fn read_any(&self) -> AnyArc {
        let version = self.version();
        let is_disposed = |then| {
            matches!(then, Version::Revision(_)) && !matches!(version, Some(Version::Revision(_)))
        };
        if let Some(value) = self.cached(&|then| Some(then) == version || is_disposed(then), false)
        {
            return value;
        }
        // If another thread writes meanwhile, the version is the older and the next read misses.
        let mut copy = None;
        self.show(&mut || match self.source.share() {
            Some(Sharing::Whole(whole)) => _ = self.whole.set(whole),
            Some(Sharing::Copy(shared)) => copy = Some(shared),
            None if self.whole.get().is_some() => {}
            None => copy = Some(self.source.copy()),
        });
        let value = copy.clone().or_else(|| self.whole_value()).expect("it has been read");
        let kept = match copy {
            Some(copy) => Kept::Copy(copy),
            None if self.source.node().is_some_and(Handle::is_computed) => {
                Kept::Weak(Arc::downgrade(&value))
            }
            None => Kept::Nothing,
        };
        let cached = |version| Cached { version, value: kept };
        let _old = std::mem::replace(&mut *self.cache.lock(), version.map(cached));
        value
    }

    pub fn with<T: 'static, R>(&self, f: impl FnOnce(&T) -> R) -> R {
        let (mut f, mut result) = (Some(f), None);
        self.lend(&mut |value| result = f.take().map(|f| f(graph::cast(value))));
        result.unwrap_or_else(|| not_lent())
    }

    fn lend(&self, f: &mut dyn FnMut(&dyn Any)) {
        if let Some(whole) = self.whole.get() {
            let (revision, value) = whole.read();
            if self.is_rendering() {
                self.note_shown(revision);
            }
            return f(&*value);
        }
        if HAS_PLAIN_ATOMS && let Some(value) = self.source.show_untracked() {
            return f(&*value);
        }
        if self.is_rendering() {
            self.note_shown(self.revision());
        }
        if self.source.lend(f) {
            return;
        }
        if let Some(store) = &self.foreign {
            return f(&*store.read_through(self));
        }
        match self.source.share() {
            Some(Sharing::Whole(whole)) => f(&*self.whole.get_or_init(|| whole).get()),
            Some(Sharing::Copy(copy)) => f(&*copy),
            None => f(&*self.source.copy()),
        }
    }

    #[inline(always)]
    fn is_rendering(&self) -> bool {
        matches!(&self.scope, Some(scope) if scope.is_rendering())
    }

    /// It is apart from the lending, since what the borrower goes on to read may not be shown.
    fn note_shown(&self, revision: Option<u64>) {
        if let Some(revision) = revision.filter(|now| *now != self.shown.load(Ordering::Relaxed)) {
            self.shown.store(revision, Ordering::Relaxed);
            self.show(&mut || _ = self.revision());
        }
    }

    pub fn select<T: 'static, R>(&self, f: impl FnOnce(&T) -> R) -> R {
        let (mut f, mut result) = (Some(f), None);
        self.show(&mut || {
            self.source.with(&mut |value| result = f.take().map(|f| f(graph::cast(value))))
        });
        result.unwrap_or_else(|| not_lent())
    }

    fn show(&self, read: &mut dyn FnMut()) {
        match &self.scope {
            Some(scope) => scope.show(read),
            None => read(),
        }
    }

    #[track_caller]
    pub fn set<T: Value>(&self, value: T) {
        let _site = crate::probe::called_here();
        self.set_any(Erased::new(value));
    }

    fn set_any(&self, value: Erased) {
        let mut value = Some(value);
        self.write(&mut || value.take().is_some_and(|value| self.source.set(value)));
    }

    #[track_caller]
    pub fn update<T: 'static>(&self, change: impl FnOnce(&mut T)) {
        let _site = crate::probe::called_here();
        let mut change = Some(change);
        self.update_any(&mut |value| change.take().map_or((), |change| change(value.typed_mut())));
    }

    fn update_any(&self, change: Change<'_>) {
        self.write(&mut || {
            self.source.update(change);
            true
        });
    }

    /// `write` says whether it may change the value.
    fn write(&self, write: &mut dyn FnMut() -> bool) {
        assert!(self.is_writable, "this binding cannot write; make it with `Binding::writable`");
        let revision = || graph::untracked(|| self.revision());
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
                let value = Kept::Copy(graph::untracked(|| self.source.copy()));
                let cached = Cached { version: Version::Revision(revision), value };
                let _old = self.cache.lock().replace(cached);
            }
            subscriber.notify();
        }
    }
}

pub(super) fn typed<T: 'static>(value: AnyArc) -> Arc<T> {
    graph::downcast(value).unwrap_or_else(|| not_lent())
}

#[cold]
fn not_lent() -> ! {
    unreachable!("a source lends a value of its type")
}
