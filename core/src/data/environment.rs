//! Time, focus and the network.

use std::{
    hash::{BuildHasher, RandomState},
    sync::Arc,
    time::Duration,
};

use crate::{BoxFuture, MaybeSendSync, Scope, Subscription, platform::shareable};

/// What a scope knows of time, focus and the network.
///
/// In a browser the adapters supply the real one. Elsewhere it is the system's clock, always visible and
/// online. Tests use a [`VirtualEnvironment`](super::VirtualEnvironment), and a desktop app can give its
/// own to [`Scope::set_environment`].
///
/// WASI has no thread for timers, so there a sleep looks at the clock every millisecond, and the executor
/// is never idle meanwhile. If yours has timers, or polls for I/O only when idle, give it an environment.
pub trait Environment: MaybeSendSync + 'static {
    /// The time since 1970.
    fn now(&self) -> Duration;

    /// Ends once `duration` has passed. Even for zero, that is after the work that is now waiting to run.
    fn sleep(&self, duration: Duration) -> BoxFuture<()>;

    /// Whether the visitor can see the app.
    fn is_visible(&self) -> bool {
        true
    }

    /// Whether the network may be there.
    fn is_online(&self) -> bool {
        true
    }

    /// Calls `notify` when one of those two may have changed.
    fn on_change(&self, _notify: Arc<shareable!(Fn())>) -> Subscription {
        Subscription::new(|| {})
    }

    /// A number from 0 to 1, which spreads out retries.
    fn random(&self) -> f64 {
        f64::from(RandomState::new().hash_one(self.now()) as u16) / f64::from(u16::MAX)
    }
}

/// A scope's environment, with its times in milliseconds.
#[derive(Clone)]
pub(crate) struct Clock {
    given: Option<Arc<dyn Environment>>,
    #[cfg(feature = "probes")]
    pub(super) network: crate::probe::Probed<Arc<super::Network>>,
}

/// The service of `set_environment`.
#[derive(Clone)]
struct Given(Arc<dyn Environment>);

impl Scope {
    /// Gives the scope its [`Environment`], before it uses any async value. Forks inherit it.
    pub fn set_environment(&self, environment: impl Environment) {
        self.provide(Given(Arc::new(environment)));
    }
}

impl Clock {
    pub(crate) fn of(scope: &Scope) -> Self {
        Self {
            given: scope.try_service().map(|Given(environment)| environment),
            #[cfg(feature = "probes")]
            network: crate::probe::Probed::with(|| Some(super::Network::of(scope))),
        }
    }

    pub(crate) fn get(&self) -> &dyn Environment {
        #[cfg(feature = "probes")]
        if crate::probe::PROBES {
            return self;
        }
        self.own()
    }

    pub(super) fn own(&self) -> &dyn Environment {
        self.given.as_deref().unwrap_or_else(system::environment)
    }

    pub(super) fn is_known(&self) -> bool {
        self.given.is_some() || system::is_offered()
    }

    /// Milliseconds since 1970.
    pub(super) fn now(&self) -> u64 {
        millis(self.get().now())
    }

    pub(super) fn sleep(&self, duration: Duration) -> BoxFuture<()> {
        // A browser's timer takes no more.
        self.get().sleep(duration.min(Duration::from_millis(i32::MAX as u64)))
    }
}

pub(crate) fn millis(duration: Duration) -> u64 {
    duration.as_secs().saturating_mul(1000).saturating_add(duration.subsec_millis().into())
}

#[cfg(not(target_family = "wasm"))]
pub(crate) mod system {
    use std::time::{Duration, SystemTime};

    use super::{BoxFuture, Environment};

    struct System;

    impl Environment for System {
        fn now(&self) -> Duration {
            SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
        }

        fn sleep(&self, duration: Duration) -> BoxFuture<()> {
            // Other threads' turns end at no particular moment, so zero is a short while.
            Box::pin(futures_timer::Delay::new(duration.max(Duration::from_millis(2))))
        }
    }

    pub(super) fn environment<'a>() -> &'a dyn Environment {
        &System
    }

    pub(super) fn is_offered() -> bool {
        true
    }

    pub(crate) fn offer(_: &'static dyn Environment) {}
}

#[cfg(target_family = "wasm")]
pub(crate) mod system {
    use std::cell::Cell;

    use super::Environment;
    #[cfg(not(target_os = "wasi"))]
    use super::{BoxFuture, Duration};

    thread_local! {
        /// A static and not a service, since the optimiser drops one that is never read. So an app with
        /// no cached value links none of the browser's environment.
        static OFFERED: Cell<Option<&'static dyn Environment>> = const { Cell::new(None) };
    }

    #[cfg(target_os = "wasi")]
    use super::wasi::System as NotYetOffered;

    /// Until there is a provider, nothing runs a scope's futures either.
    #[cfg(not(target_os = "wasi"))]
    struct NotYetOffered;

    #[cfg(not(target_os = "wasi"))]
    impl Environment for NotYetOffered {
        fn now(&self) -> Duration {
            Duration::ZERO
        }

        fn sleep(&self, duration: Duration) -> BoxFuture<()> {
            Box::pin(async move {
                let message = "this scope has no clock; put it under a `ScopeProvider`, or call `set_environment`";
                OFFERED.get().expect(message).sleep(duration).await;
            })
        }

        /// The usual one would link a second hasher.
        fn random(&self) -> f64 {
            0.5
        }
    }

    pub(super) fn environment<'a>() -> &'a dyn Environment {
        OFFERED.get().unwrap_or(&NotYetOffered)
    }

    pub(super) fn is_offered() -> bool {
        cfg!(target_os = "wasi") || OFFERED.get().is_some()
    }

    pub(crate) fn offer(environment: &'static dyn Environment) {
        OFFERED.set(Some(environment));
    }
}

#[cfg(any(target_os = "wasi", all(test, not(target_family = "wasm"))))]
mod wasi {
    use std::{
        cell::Cell,
        future::poll_fn,
        task::Poll,
        time::{Duration, Instant, SystemTime},
    };

    use super::{BoxFuture, Environment};

    /// The longest that the only thread is blocked. To block for a whole sleep would stop the very load
    /// that a time limit is for.
    const PAUSE: Duration = Duration::from_millis(1);

    thread_local!(static PAUSES: Cell<u64> = const { Cell::new(0) });

    pub(super) struct System;

    impl Environment for System {
        fn now(&self) -> Duration {
            SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
        }

        fn sleep(&self, duration: Duration) -> BoxFuture<()> {
            let (began, mut pauses_seen) = (Instant::now(), None);
            Box::pin(poll_fn(move |cx| {
                let left = duration.saturating_sub(began.elapsed());
                // Not at the first poll, so that waiting work runs first.
                if left.is_zero() && pauses_seen.is_some() {
                    return Poll::Ready(());
                }
                // Only if no other sleep has paused meanwhile, so that many hold up work no more than one.
                if pauses_seen == Some(PAUSES.get()) {
                    std::thread::sleep(left.min(PAUSE));
                    PAUSES.set(PAUSES.get() + 1);
                }
                pauses_seen = Some(PAUSES.get());
                cx.waker().wake_by_ref();
                Poll::Pending
            }))
        }
    }

    #[cfg(test)]
    mod tests {
        use futures::{FutureExt, executor::block_on};

        use super::*;

        #[test]
        fn a_sleep_with_no_timer_thread_lets_other_work_run_and_then_ends() {
            assert!(System.now() > Duration::from_secs(1_700_000_000));
            assert_eq!(System.sleep(Duration::ZERO).now_or_never(), None);
            let mut long: Vec<_> = (0..100).map(|_| System.sleep(Duration::MAX)).collect();
            for _turn in 0..3 {
                assert!(long.iter_mut().all(|sleep| sleep.now_or_never().is_none()));
            }
            assert!(PAUSES.get() < 3);
            block_on(System.sleep(3 * PAUSE));
        }
    }
}
