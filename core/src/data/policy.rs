//! How long data is kept and trusted, and how often it is tried again.

use std::time::Duration;

use crate::Scope;

/// What a scope's async values do where their definitions say nothing. See
/// [`Scope::set_cache_defaults`], and [`AsyncAtom::cached`](crate::AsyncAtom::cached) for the usual ones.
///
/// ```
/// use std::time::Duration;
/// use scopeloom::{Scope, data::CacheDefaults};
///
/// let scope = Scope::new();
/// scope.set_cache_defaults(CacheDefaults::new().stale_after(Duration::from_secs(60)).retries(1));
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct CacheDefaults(Overrides);

/// The options that have been given.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Overrides {
    pub(super) stale_after: Option<Duration>,
    pub(super) keep_for: Option<Duration>,
    pub(super) keep_at_most: Option<usize>,
    pub(super) retries: Option<u32>,
    pub(super) refresh_on_focus: Option<bool>,
    pub(super) poll_every: Option<Duration>,
}

/// Those, with the defaults filled in.
#[derive(Clone, Copy)]
pub(super) struct Options {
    pub(super) stale_after: Duration,
    pub(super) keep_for: Duration,
    pub(super) keep_at_most: usize,
    pub(super) retries: u32,
    pub(super) refresh_on_focus: bool,
    pub(super) poll_every: Option<Duration>,
}

impl Overrides {
    pub(super) const NONE: Self = Self {
        stale_after: None,
        keep_for: None,
        keep_at_most: None,
        retries: None,
        refresh_on_focus: None,
        poll_every: None,
    };
}

impl Options {
    /// `None` for a value that is not cached, by its own options or its scope's.
    pub(super) fn of(overrides: Option<Overrides>, scope: &Scope) -> Option<Self> {
        let defaults = scope.try_service().map(|CacheDefaults(overrides)| overrides);
        let (own, defaults) = (overrides.or(defaults)?, defaults.unwrap_or_default());
        Some(Self {
            stale_after: own.stale_after.or(defaults.stale_after).unwrap_or(Duration::ZERO),
            keep_for: own.keep_for.or(defaults.keep_for).unwrap_or(Duration::from_secs(5 * 60)),
            keep_at_most: own.keep_at_most.or(defaults.keep_at_most).unwrap_or(1000),
            retries: own.retries.or(defaults.retries).unwrap_or(3),
            refresh_on_focus: own.refresh_on_focus.or(defaults.refresh_on_focus).unwrap_or(true),
            poll_every: own.poll_every,
        })
    }
}

/// Writes the builder methods that definitions and `CacheDefaults` share. The type has `overrides`.
macro_rules! option_methods {
    () => {
        $crate::data::policy::option_methods! {
            /// Has data count as fresh for this long after it lands. Stale data is still shown, and is
            /// refreshed when it gets a reader, when the page is shown, and when the network is back.
            stale_after(Duration)
            /// Keeps a family's member for this long after its last reader has gone.
            keep_for(Duration)
            /// Keeps at most so many of a family's unread members. The longest unread goes first.
            keep_at_most(usize)
            /// Tries a failed load again so many times: after about 1, 2, 4 … seconds, and 30 at most.
            retries(u32)
            /// Whether stale data is refreshed when the page is shown again.
            refresh_on_focus(bool)
        }
    };
    ($($(#[$doc:meta])* $name:ident($type:ty))*) => {$(
        $(#[$doc])*
        #[must_use = "it gives the changed options"]
        pub const fn $name(mut self, $name: $type) -> Self {
            self.overrides().$name = Some($name);
            self
        }
    )*};
}
pub(super) use option_methods;

impl CacheDefaults {
    /// The usual ones.
    pub const fn new() -> Self {
        Self(Overrides::NONE)
    }

    const fn overrides(&mut self) -> &mut Overrides {
        &mut self.0
    }

    option_methods!();
}
