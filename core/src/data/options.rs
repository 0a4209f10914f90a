//! The options that `AsyncAtom` and `AsyncFamily` share.

use std::{hash::Hash, time::Duration};

use super::{
    async_atoms::{AsyncAtom, AsyncFamily},
    cache::DefinitionCache,
    policy::{CacheDefaults, Overrides, option_methods},
    recipe::{AddCache, Settings, Tags},
};
use crate::{Scope, Value};

impl Settings {
    const fn add_cache(&mut self) {
        self.add_cache = Some(AddCache(DefinitionCache::add_to));
    }

    const fn overrides(&mut self) -> &mut Overrides {
        self.add_cache();
        if self.overrides.is_none() {
            self.overrides = Some(Overrides::NONE);
        }
        self.overrides.as_mut().expect("it has just been set")
    }
}

impl Scope {
    /// Has every `AsyncAtom` and `AsyncFamily` that this scope goes on to use
    /// [cached](crate::AsyncAtom::cached), with `defaults` where it has no option of its own. Forks inherit it.
    pub fn set_cache_defaults(&self, defaults: CacheDefaults) {
        self.provide(defaults);
        self.provide(AddCache(DefinitionCache::add_to));
    }
}

macro_rules! options {
    ([$($generics:tt)*] $type:ty) => {
        impl<$($generics)*> $type {
            const fn overrides(&mut self) -> &mut Overrides {
                self.recipe.settings.overrides()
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
                self.overrides();
                self
            }

            option_methods!();

            option_methods! {
                /// Loads again this long after each load, while it is read and the page is visible.
                poll_every(Duration)
            }

            /// Says which errors are worth another try. Without it, all are.
            #[must_use]
            pub const fn retry_if(mut self, is_worth_it: fn(&E) -> bool) -> Self {
                self.recipe.retry_if = Some(is_worth_it);
                self.cached()
            }

            /// Says which errors mean that the value is gone or no longer the visitor's to see, as a 403 or
            /// a 404 does. Such an error is not tried again, and drops the value and its stored copy. Any
            /// other leaves the value on show.
            #[must_use]
            pub const fn drop_value_if(mut self, is_gone: fn(&E) -> bool) -> Self {
                self.recipe.drop_value_if = Some(is_gone);
                self.cached()
            }

            /// Drops a try that has taken longer than `limit`, and has it fail with `error`. For a list,
            /// the limit is for each page. It does not turn on caching.
            #[must_use]
            pub const fn time_limit(mut self, limit: Duration, error: fn() -> E) -> Self {
                (self.recipe.settings.time_limit, self.recipe.late) = (Some(limit), Some(error));
                self.recipe.settings.add_cache();
                self
            }

            /// On a server with a `Hub`, from `scopeloom-tower`: has all requests share one value for
            /// up to `max_age`. The loader then runs in a fork of the template, and in no request's
            /// context, so that it cannot reach a visitor's data. An error is not kept. It turns on caching.
            #[must_use]
            pub const fn shared(mut self, max_age: Duration) -> Self {
                self.recipe.settings.shared_for = max_age;
                self.recipe.shared = Some(super::shared::load);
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
                assert!(self.recipe.settings.codec.is_some(), "call `hydrate` before `persist`, to give the values a key");
                self.recipe.settings.storage = Some(super::stored::settings(max_age, storage));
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
