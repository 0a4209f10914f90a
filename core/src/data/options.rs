//! The options that `AsyncAtom` and `AsyncFamily` share.

use std::{any::Any, hash::Hash, time::Duration};

use super::{
    async_atoms::{AsyncAtom, AsyncFamily},
    entry::Entry,
    policy::{Wishes, wish_methods},
    recipe::{MakeControl, Recipe, Tags},
    shelf::Rules,
};
use crate::{Scope, Value};

impl<K: Value, T: Value, E: Value> Recipe<K, T, E> {
    const fn add_control(&mut self) {
        self.control = Some((MakeControl(Entry::control), Self::rules));
    }

    pub(super) const fn wishes(&mut self) -> &mut Wishes {
        self.add_control();
        if self.wishes.is_none() {
            self.wishes = Some(Wishes::NONE);
        }
        self.wishes.as_mut().expect("it has just been set")
    }

    #[cfg_attr(not(feature = "persist"), allow(unused_variables))]
    fn rules(&self, scope: &Scope) -> Rules {
        Rules {
            wishes: self.wishes,
            retry_if: self.retry_if.map(|retry_if| {
                Box::new(move |error: &dyn Any| error.downcast_ref().is_some_and(retry_if)) as _
            }),
            time_limit: self.time_limit.map(|(limit, error)| {
                (limit, Box::new(move || Box::new(error()) as Box<dyn Any>) as _)
            }),
            shared_for: self.shared.map_or(Duration::ZERO, |(max_age, _)| max_age),
            #[cfg(feature = "persist")]
            offline: self.offline.map(|settings| settings.open(scope)),
            #[cfg(not(feature = "persist"))]
            offline: None,
        }
    }
}

macro_rules! options {
    ([$($generics:tt)*] $type:ty) => {
        impl<$($generics)*> $type {
            const fn wishes(&mut self) -> &mut Wishes {
                self.recipe.wishes()
            }

            /// Turns on caching, with its scope's [defaults](Scope::set_cache_defaults) or else the
            /// usual ones. Each other option of the cache does so too.
            ///
            /// - Data is [stale](Self::stale_after) at once, and a refresh that fails keeps it.
            /// - A family keeps up to 1,000 unread members, for five minutes each.
            /// - A failed load is tried again three times, while it is read, and not on a server.
            /// - A load waits while the browser is offline.
            /// - While it is not read, an invalidation or a changed input loads nothing.
            #[must_use]
            pub const fn cached(mut self) -> Self {
                self.wishes();
                self
            }

            wish_methods!();

            wish_methods! {
                /// Loads again this long after each load, while it is read and the page is visible.
                poll_every(Duration)
            }

            /// Says which errors are worth another try. Without it, all are.
            #[must_use]
            pub const fn retry_if(mut self, is_worth_it: fn(&E) -> bool) -> Self {
                self.recipe.retry_if = Some(is_worth_it);
                self.cached()
            }

            /// Drops a try that has taken longer than `limit`, and has it fail with `error`. It does
            /// not turn on caching.
            #[must_use]
            pub const fn time_limit(mut self, limit: Duration, error: fn() -> E) -> Self {
                self.recipe.time_limit = Some((limit, error));
                self.recipe.add_control();
                self
            }

            /// On a server with a `Hub`, from `scopeloom-tower`: has all requests share one value for
            /// up to `max_age`. The loader then runs in a fork of the template, and in no request's
            /// context, so that it cannot reach a visitor's data. An error is not kept. It turns on caching.
            #[must_use]
            pub const fn shared(mut self, max_age: Duration) -> Self {
                self.recipe.shared = Some((max_age, super::shared::load));
                self.cached()
            }

            /// Keeps the loaded values in `storage`, to show on a later visit, offline too, for up to
            /// `max_age`. A logout removes them. It turns on caching.
            ///
            /// # Panics
            /// If `hydrate` has not come first, which in a `static` is a compile error.
            #[cfg(feature = "persist")]
            #[must_use]
            pub const fn persist(
                mut self,
                max_age: Duration,
                storage: fn(&Scope) -> crate::persistence::Persist<super::SavedData>,
            ) -> Self {
                assert!(self.keyed.is_some(), "call `hydrate` before `persist`, to give the values a key");
                self.recipe.offline = Some(super::offline::Settings::new(max_age, storage));
                self.cached()
            }
        }
    };
}
options!([T: Value, E: Value] AsyncAtom<T, E>);
options!([K: Value + Eq + Hash, T: Value, E: Value] AsyncFamily<K, T, E>);

impl<T: Value, E: Value> AsyncAtom<T, E> {
    /// Has it [invalidated](Scope::invalidate_tag) by each of these tags. It turns on caching.
    #[must_use]
    pub const fn tags(mut self, tags: &'static [&'static str]) -> Self {
        self.recipe.tags = Tags::Fixed(tags);
        self.cached()
    }
}

impl<K: Value + Eq + Hash, T: Value, E: Value> AsyncFamily<K, T, E> {
    /// Has a member [invalidated](Scope::invalidate_tag) by each tag that `tags` gives for its key. It
    /// turns on caching.
    #[must_use]
    pub const fn tags(mut self, tags: fn(&K) -> Vec<String>) -> Self {
        self.recipe.tags = Tags::ByKey(tags);
        self.cached()
    }
}
