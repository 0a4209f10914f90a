//! An environment in which time passes only when a test says so.

use std::{
    collections::{BTreeMap, VecDeque},
    fmt,
    future::poll_fn,
    sync::{Arc, Weak},
    task::{Context, Poll, Wake, Waker},
    time::Duration,
};

use super::Environment;
use crate::{
    BoxFuture, Scope, Subscription,
    platform::{Mutex, shareable},
};

/// A clock, focus and network that a test controls. It also runs the scope's futures, on the thread that
/// calls it. Retries have no jitter. Clones are handles to the same one.
///
/// ```
/// use std::time::Duration;
/// use scopeloom::{AsyncAtom, Scope, data::VirtualEnvironment};
///
/// static DOWN: AsyncAtom<(), &str> = AsyncAtom::load(|_| async { Err("down") }).cached();
///
/// let scope = Scope::new();
/// let time = VirtualEnvironment::install(&scope);
/// scope.get(&DOWN);
/// time.advance(Duration::from_secs(6));
/// assert_eq!(scope.get(DOWN.status()).failures(), 3);
/// time.advance(Duration::from_secs(1));
/// assert_eq!(scope.get(&DOWN).error(), Some(&"down"));
/// ```
#[derive(Clone)]
pub struct VirtualEnvironment(Arc<Mutex<World>>);

#[derive(Default)]
struct World {
    now: Duration,
    is_hidden: bool,
    is_offline: bool,
    last_number: u64,
    /// Each with its waker, once it has been polled.
    timers: BTreeMap<(Duration, u64), Option<Waker>>,
    /// Each keeps one waker, or whatever it waits on would collect a new one at each poll.
    futures: BTreeMap<u64, (BoxFuture<()>, Waker)>,
    woken: Arc<Mutex<VecDeque<u64>>>,
    listeners: BTreeMap<u64, Arc<shareable!(Fn())>>,
}

impl World {
    fn number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }
}

struct WakeNumber(Weak<Mutex<VecDeque<u64>>>, u64);

impl Wake for WakeNumber {
    fn wake(self: Arc<Self>) {
        if let Some(woken) = self.0.upgrade() {
            woken.lock().push_back(self.1);
        }
    }
}

impl VirtualEnvironment {
    /// Makes one, and gives it to `scope` as its environment and its spawner. Forks share it.
    pub fn install(scope: &Scope) -> Self {
        let now = Duration::from_secs(1_800_000_000);
        let this = Self(Arc::new(Mutex::new(World { now, ..World::default() })));
        let world = this.0.clone();
        scope.set_environment(this.clone());
        scope.set_spawner(move |future| {
            let mut world = world.lock();
            let number = world.number();
            let waker = Waker::from(Arc::new(WakeNumber(Arc::downgrade(&world.woken), number)));
            world.futures.insert(number, (future, waker));
            world.woken.lock().push_back(number);
        });
        this
    }

    /// Runs all that can go on with no time passing.
    pub fn run(&self) {
        self.advance(Duration::ZERO);
    }

    /// Lets `duration` pass, and runs what comes due, each at its own time.
    pub fn advance(&self, duration: Duration) {
        let end = self.now() + duration;
        loop {
            self.poll_woken();
            let mut world = self.0.lock();
            let Some(timer) = world.timers.first_entry().filter(|timer| timer.key().0 <= end)
            else {
                return world.now = end;
            };
            let ((due, _), waker) = timer.remove_entry();
            world.now = due;
            drop(world);
            waker.into_iter().for_each(Waker::wake);
        }
    }

    /// Shows or hides the app, and runs what follows.
    pub fn set_visible(&self, is_visible: bool) {
        self.0.lock().is_hidden = !is_visible;
        self.announce();
    }

    /// Connects or cuts the network, and runs what follows.
    pub fn set_online(&self, is_online: bool) {
        self.0.lock().is_offline = !is_online;
        self.announce();
    }

    fn announce(&self) {
        let listeners: Vec<_> = self.0.lock().listeners.values().cloned().collect();
        listeners.iter().for_each(|notify| notify());
        self.run();
    }

    fn poll_woken(&self) {
        let woken = self.0.lock().woken.clone();
        while let Some(number) = { woken.lock().pop_front() } {
            let Some((mut future, waker)) = self.0.lock().futures.remove(&number) else { continue };
            if future.as_mut().poll(&mut Context::from_waker(&waker)).is_pending() {
                self.0.lock().futures.insert(number, (future, waker));
            }
        }
    }

    /// A subscription that makes `change`, unless this is gone by then.
    fn undoing(&self, change: impl FnOnce(&mut World) + Send + 'static) -> Subscription {
        let world = Arc::downgrade(&self.0);
        Subscription::new(move || {
            if let Some(world) = world.upgrade() {
                change(&mut world.lock());
            }
        })
    }
}

impl Environment for VirtualEnvironment {
    fn now(&self) -> Duration {
        self.0.lock().now
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<()> {
        let mut world = self.0.lock();
        let key = (world.now + duration, world.number());
        world.timers.insert(key, None);
        let (world, cancel) =
            (Arc::downgrade(&self.0), self.undoing(move |world| _ = world.timers.remove(&key)));
        Box::pin(poll_fn(move |cx| {
            let _ = &cancel;
            let Some(world) = world.upgrade() else { return Poll::Pending };
            let Some(waker) =
                world.lock().timers.get_mut(&key).map(|waker| waker.replace(cx.waker().clone()))
            else {
                return Poll::Ready(());
            };
            drop(waker);
            Poll::Pending
        }))
    }

    fn is_visible(&self) -> bool {
        !self.0.lock().is_hidden
    }

    fn is_online(&self) -> bool {
        !self.0.lock().is_offline
    }

    fn on_change(&self, notify: Arc<shareable!(Fn())>) -> Subscription {
        let mut world = self.0.lock();
        let number = world.number();
        world.listeners.insert(number, notify);
        self.undoing(move |world| _ = world.listeners.remove(&number))
    }

    fn random(&self) -> f64 {
        0.5
    }
}

impl fmt::Debug for VirtualEnvironment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VirtualEnvironment").field("now", &self.now()).finish_non_exhaustive()
    }
}
