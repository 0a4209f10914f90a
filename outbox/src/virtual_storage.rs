//! A browser's storage and locks, for a test.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    future::poll_fn,
    sync::{Arc, Mutex, Weak},
    task::{Poll, Waker},
};

use scopeloom::{BoxFuture, Error, ErrorKind, Scope, Subscription, WeakScope};

use crate::{
    lock,
    storage::{Installed, Listener, Shared},
};

/// What the tabs of one browser share, for a test with no browser. Each scope that it is installed in is a tab, and
/// one that is disposed has been closed. Clones are handles to the same one.
///
/// A tab hears of another's writes as its own futures run.
///
/// ```
/// use scopeloom::{Scope, data::VirtualEnvironment};
/// use scopeloom_outbox::{Outbox, VirtualStorage};
///
/// static LIKES: Outbox<u32, (), u16> = Outbox::new("likes", |outbox| {
///     outbox.send(|_, _id, _key| async { Err(503) }, |&status| status >= 500);
/// });
///
/// let storage = VirtualStorage::new();
/// let open = || {
///     let tab = Scope::new();
///     VirtualEnvironment::install(&tab);
///     storage.install(&tab);
///     tab
/// };
/// LIKES.add(&open(), 7)?;
/// assert_eq!(LIKES.waiting(&open()), [7]);
/// # Ok::<(), scopeloom::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct VirtualStorage(Arc<Mutex<World>>);

#[derive(Default)]
struct World {
    texts: BTreeMap<String, String>,
    is_full: bool,
    tabs: usize,
    listeners: Vec<(usize, WeakScope, Weak<dyn Listener>)>,
    held: BTreeSet<String>,
    /// Those who wait for any lock.
    bidders: Vec<Waker>,
}

impl VirtualStorage {
    /// Makes an empty one.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes `scope` one of its tabs. Call it before the scope uses an [`Outbox`](crate::Outbox).
    pub fn install(&self, scope: &Scope) {
        let mut world = lock(&self.0);
        world.tabs += 1;
        let tab = Tab { world: self.0.clone(), number: world.tabs, scope: scope.downgrade() };
        drop(world);
        Installed(Arc::new(tab)).install(scope);
    }

    /// Each key and its text.
    pub fn entries(&self) -> Vec<(String, String)> {
        lock(&self.0).texts.clone().into_iter().collect()
    }

    /// Stores text as an earlier visit would have. No tab is told.
    pub fn insert(&self, key: &str, text: &str) {
        lock(&self.0).texts.insert(key.to_owned(), text.to_owned());
    }

    /// While it is full, only a removal succeeds.
    pub fn set_full(&self, is_full: bool) {
        lock(&self.0).is_full = is_full;
    }
}

impl fmt::Debug for VirtualStorage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VirtualStorage")
            .field("keys", &lock(&self.0).texts.len())
            .finish_non_exhaustive()
    }
}

struct Tab {
    world: Arc<Mutex<World>>,
    number: usize,
    scope: WeakScope,
}

impl Shared for Tab {
    fn keys(&self) -> Result<Vec<String>, Error> {
        Ok(lock(&self.world).texts.keys().cloned().collect())
    }

    fn get(&self, key: &str) -> Result<Option<String>, Error> {
        Ok(lock(&self.world).texts.get(key).cloned())
    }

    fn set(&self, key: &str, text: Option<&str>) -> Result<(), Error> {
        let mut world = lock(&self.world);
        match text {
            Some(_) if world.is_full => {
                return Err(Error::new(ErrorKind::Storage, "the storage is full"));
            }
            Some(text) => world.texts.insert(key.to_owned(), text.to_owned()),
            None => world.texts.remove(key),
        };
        world.listeners.retain(|(_, _, listener)| listener.strong_count() > 0);
        let others =
            Vec::from_iter(world.listeners.iter().filter(|it| it.0 != self.number).cloned());
        drop(world);
        for (scope, listener) in others.into_iter().filter_map(|it| Some((it.1.upgrade()?, it.2))) {
            let key = key.to_owned();
            scope.spawn(async move {
                listener.upgrade().iter().for_each(|listener| listener(Some(&key)))
            });
        }
        Ok(())
    }

    fn listen(&self, listener: Arc<dyn Listener>) -> Subscription {
        lock(&self.world).listeners.push((
            self.number,
            self.scope.clone(),
            Arc::downgrade(&listener),
        ));
        Subscription::new(move || drop(listener))
    }

    fn lock(&self, name: &str) -> BoxFuture<Subscription> {
        let (shared, name) = (self.world.clone(), name.to_owned());
        Box::pin(poll_fn(move |cx| {
            let mut world = lock(&shared);
            if !world.held.insert(name.clone()) {
                if !world.bidders.iter().any(|bidder| bidder.will_wake(cx.waker())) {
                    world.bidders.push(cx.waker().clone());
                }
                return Poll::Pending;
            }
            let (shared, name) = (shared.clone(), name.clone());
            Poll::Ready(Subscription::new(move || {
                lock(&shared).held.remove(&name);
                let bidders = std::mem::take(&mut lock(&shared).bidders);
                bidders.into_iter().for_each(Waker::wake);
            }))
        }))
    }
}
