//! How long data is kept and trusted, and how often it is tried again.

use std::time::Duration;

use super::{entry::Entry, recipe::MakeControl};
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
pub struct CacheDefaults(Wishes);

/// A policy with gaps.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Wishes {
    pub(super) stale_after: Option<Duration>,
    pub(super) keep_for: Option<Duration>,
    pub(super) keep_at_most: Option<usize>,
    pub(super) retries: Option<u32>,
    pub(super) refresh_on_focus: Option<bool>,
    pub(super) poll_every: Option<Duration>,
}

#[derive(Clone, Copy)]
pub(super) struct Policy {
    pub(super) stale_after: Duration,
    pub(super) keep_for: Duration,
    pub(super) keep_at_most: usize,
    pub(super) retries: u32,
    pub(super) refresh_on_focus: bool,
    pub(super) poll_every: Option<Duration>,
}

impl Wishes {
    pub(super) const NONE: Self = Self {
        stale_after: None,
        keep_for: None,
        keep_at_most: None,
        retries: None,
        refresh_on_focus: None,
        poll_every: None,
    };
}

impl Policy {
    /// `None` for a value that is not cached, by its own `wishes` or its scope's.
    pub(super) fn of(wishes: Option<Wishes>, scope: &Scope) -> Option<Self> {
        let defaults = scope.try_service().map(|CacheDefaults(wishes)| wishes);
        let (own, defaults) = (wishes.or(defaults)?, defaults.unwrap_or_default());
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

/// Writes the builder methods that definitions and `CacheDefaults` share. The type has `wishes`.
macro_rules! wish_methods {
    () => {
        $crate::data::policy::wish_methods! {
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
            self.wishes().$name = Some($name);
            self
        }
    )*};
}
pub(super) use wish_methods;

impl CacheDefaults {
    /// The usual ones.
    pub const fn new() -> Self {
        Self(Wishes::NONE)
    }

    const fn wishes(&mut self) -> &mut Wishes {
        &mut self.0
    }

    wish_methods!();
}

impl Scope {
    /// Has every `AsyncAtom` and `AsyncFamily` that this scope goes on to use
    /// [cached](crate::AsyncAtom::cached), with `defaults` where it has no option of its own. Forks inherit it.
    pub fn set_cache_defaults(&self, defaults: CacheDefaults) {
        self.provide(defaults);
        self.provide(MakeControl(Entry::control));
    }
}
