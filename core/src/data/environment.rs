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
pub(super) struct Clock(Option<Arc<dyn Environment>>);

impl Scope {
    /// Gives the scope its [`Environment`], before it uses any async value. Forks inherit it.
    pub fn set_environment(&self, environment: impl Environment) {
        self.provide(Clock(Some(Arc::new(environment))));
    }
}

impl Clock {
    pub(super) fn of(scope: &Scope) -> Self {
        scope.try_service().unwrap_or(Self(None))
    }

    pub(super) fn get(&self) -> &dyn Environment {
        self.0.as_deref().unwrap_or_else(system::environment)
    }

    pub(super) fn is_known(&self) -> bool {
        self.0.is_some() || system::is_offered()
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

pub(super) fn millis(duration: Duration) -> u64 {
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
    use std::{cell::Cell, time::Duration};

    use super::{BoxFuture, Environment};

    thread_local! {
        /// A static and not a service, since the optimiser drops one that is never read. So an app with
        /// no cached value links none of the browser's environment.
        static OFFERED: Cell<Option<&'static dyn Environment>> = const { Cell::new(None) };
    }

    /// Until there is a provider, nothing runs a scope's futures either.
    struct NotYetOffered;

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
    }

    pub(super) fn environment<'a>() -> &'a dyn Environment {
        OFFERED.get().unwrap_or(&NotYetOffered)
    }

    pub(super) fn is_offered() -> bool {
        OFFERED.get().is_some()
    }

    pub(crate) fn offer(environment: &'static dyn Environment) {
        OFFERED.set(Some(environment));
    }
}
