//! Values that all of a server's requests share. The cache itself is outside the core.

use std::{
    any::Any,
    fmt,
    hash::{Hash, Hasher},
    sync::Arc,
    time::Duration,
};

use super::recipe::{Call, Recipe};
use crate::{
    AsyncState, BoxFuture, Error, MaybeSendSync, Scope, Value, graph,
    hydration::will_encode,
    loading::{Attempt, Outcome, ResultCodec, abandon_load},
    platform::sendable,
};

/// A cache for the values that say [`shared`](crate::AsyncAtom::shared).
pub trait SharedCache: MaybeSendSync + 'static {
    /// The result for `load`'s key: one that is kept, one that is on its way, or else its own. `None` if
    /// the loader has panicked.
    fn get(&self, load: SharedLoad) -> BoxFuture<Option<SharedResult>>;
}

#[derive(Clone)]
struct Service(Arc<dyn SharedCache>);

/// Has a request's scope, or the requests that are forked from a template, load shared values by way of
/// `cache`.
pub fn provide_shared_cache(scope: &Scope, cache: impl SharedCache) {
    scope.provide(Service(Arc::new(cache)));
}

/// One shared value that a request wants.
pub struct SharedLoad {
    key: SharedKey,
    max_age: Duration,
    time_limit: Option<Duration>,
    tags: Vec<String>,
    start: Start,
}

type Start = Box<sendable!(FnOnce(&Scope) -> BoxFuture<SharedResult>)>;

impl SharedLoad {
    /// What tells it from every other definition and member.
    pub fn key(&self) -> &SharedKey {
        &self.key
    }

    /// How long its result may be used.
    pub fn max_age(&self) -> Duration {
        self.max_age
    }

    /// How long a request waits for it, if its definition says.
    pub fn time_limit(&self) -> Option<Duration> {
        self.time_limit
    }

    /// Its tags.
    pub fn tags(&self) -> &[String] {
        &self.tags
    }

    /// Calls its loader. `scope` must be no visitor's.
    pub fn start(self, scope: &Scope) -> BoxFuture<SharedResult> {
        (self.start)(scope)
    }
}

/// A loader's result, whatever its types.
#[derive(Clone)]
pub struct SharedResult {
    outcome: Outcome,
    value_in: fn(&dyn Any) -> Option<&dyn Any>,
    codec: Option<ResultCodec>,
}

impl SharedResult {
    /// Whether it is a value, and so worth keeping.
    pub fn is_ok(&self) -> bool {
        self.outcome.is_ok()
    }

    /// The value that the loader gave. `None` for an error.
    pub fn value(&self) -> Option<&dyn Any> {
        (self.value_in)(&**self.outcome.as_ref().ok()?)
    }

    /// Encodes the result as a page would hold it. `None` if its definition has no `hydrate` key.
    pub fn to_json(&self) -> Option<Result<String, Error>> {
        let (Ok(state) | Err(state)) = &self.outcome;
        will_encode();
        Some((self.codec?.encode)(&**state))
    }
}

fn value_in<T: Value, E: Value>(state: &dyn Any) -> Option<&dyn Any> {
    Some(AsyncState::<T, E>::of(state).value()?)
}

/// A definition, and a member's key.
#[derive(Clone)]
pub struct SharedKey(usize, Arc<dyn AnyKey>);

trait AnyKey: Any + MaybeSendSync {
    fn equals(&self, other: &dyn Any) -> bool;
    fn feed(&self, state: &mut dyn Hasher);
}

impl<K: Value + Eq + Hash> AnyKey for K {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }

    fn feed(&self, mut state: &mut dyn Hasher) {
        self.hash(&mut state);
    }
}

impl PartialEq for SharedKey {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0 && (*self.1).equals(&*other.1)
    }
}

impl Eq for SharedKey {}

impl Hash for SharedKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
        (*self.1).feed(state);
    }
}

macro_rules! opaque_debug {
    ($($name:ident)*) => {$(
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}
opaque_debug!(SharedLoad SharedResult SharedKey);

pub(super) fn load<K: Value + Eq + Hash, T: Value, E: Value>(
    recipe: &Recipe<K, T, E>,
    call: Call<'_, K>,
) -> BoxFuture<Outcome> {
    let Some(Service(cache)) = call.scope.try_service().filter(|_| call.scope.is_request()) else {
        return recipe.call(call);
    };
    let (recipe, key, number) = (*recipe, call.key.clone(), call.number);
    let load = SharedLoad {
        key: SharedKey(number, Arc::new(key.clone())),
        max_age: recipe.settings.shared_for,
        time_limit: recipe.settings.time_limit,
        tags: recipe.tags.of(&key),
        start: Box::new(move |scope| {
            let call = Call { scope, key: &key, attempt: &Attempt::default(), number };
            let outcome = graph::detached(|| recipe.call(call));
            let codec = recipe.settings.codec;
            Box::pin(async move {
                SharedResult { outcome: outcome.await, value_in: value_in::<T, E>, codec }
            })
        }),
    };
    Box::pin(async move {
        match cache.get(load).await {
            Some(result) => result.outcome,
            None => std::future::poll_fn(|_| abandon_load()).await,
        }
    })
}
