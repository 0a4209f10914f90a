//! What the definition of an async value holds, and making a value from it. An `AsyncAtom` is a family
//! whose key is `()`.

use std::{
    any::{Any, type_name},
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash},
    panic::RefUnwindSafe,
    sync::Arc,
    time::Duration,
};

use super::{loops::Watched, policy::Wishes, shelf::Rules};
use crate::{
    AsyncValue, BoxFuture, MaybeSend, Scope, Value, WeakSource,
    definitions::Identity,
    graph,
    loading::{KeptValue, LoadKey, Prior, control::Control},
};

pub(super) type Loading<T, E> = BoxFuture<Result<T, E>>;

/// One call of a loader.
pub(super) struct Call<'a, K, T> {
    pub(super) scope: &'a Scope,
    pub(super) key: &'a K,
    pub(super) prior: &'a Arc<Prior<T>>,
    /// The definition's.
    pub(super) number: usize,
}

pub(super) type Load<K, T, E> = fn(&Recipe<K, T, E>, Call<'_, K, T>) -> Loading<T, E>;

/// A closure that a `static` can hold whatever its type, since it captures nothing.
pub trait StaticClosure: Copy + Send + Sync + RefUnwindSafe + 'static {}
impl<F: Copy + Send + Sync + RefUnwindSafe + 'static> StaticClosure for F {}

#[derive(Clone, Copy)]
pub(super) struct AnyClosure(&'static (dyn Any + Send + Sync + RefUnwindSafe));

impl AnyClosure {
    pub(super) const fn new(closure: impl StaticClosure) -> Self {
        Self(graph::promote(closure))
    }

    pub(super) fn get<F: StaticClosure>(self) -> F {
        *(self.0 as &dyn Any).downcast_ref().expect("the closure that it was made with")
    }
}

pub(super) enum Source<K, T, E> {
    Atom(fn(&Scope) -> Loading<T, E>),
    Family(fn(&Scope, &K) -> Loading<T, E>),
    /// With the function that knows its type.
    Closure(AnyClosure, Load<K, T, E>),
}

pub(super) enum Tags<K> {
    Fixed(&'static [&'static str]),
    ByKey(fn(&K) -> Vec<String>),
}

/// What a control is made from.
pub(super) struct Spec<'a> {
    pub(super) number: usize,
    pub(super) name: Option<&'a str>,
    /// Is called once for each definition and scope.
    pub(super) rules: &'a dyn Fn() -> Rules,
    pub(super) tags: Vec<String>,
    /// For a family's member: how to find it without keeping it alive.
    pub(super) member: Option<WeakSource<KeptValue>>,
}

/// As a service, it gives a control to the values whose definitions ask for none.
#[derive(Clone, Copy)]
pub(super) struct MakeControl(pub(super) fn(&Scope, Spec<'_>) -> Arc<dyn Control>);

type MakeRules<K, T, E> = fn(&Recipe<K, T, E>, &Scope) -> Rules;

/// Each option that brings code sets a pointer to that code, so an app links only what it uses.
pub(super) struct Recipe<K, T, E> {
    pub(super) source: Source<K, T, E>,
    pub(super) control: Option<(MakeControl, MakeRules<K, T, E>)>,
    /// `None` unless it is cached.
    pub(super) wishes: Option<Wishes>,
    pub(super) tags: Tags<K>,
    pub(super) retry_if: Option<fn(&E) -> bool>,
    pub(super) time_limit: Option<(Duration, fn() -> E)>,
    /// For how long, and the function that loads by way of the shared cache.
    pub(super) shared: Option<(Duration, Load<K, T, E>)>,
    #[cfg(feature = "persist")]
    pub(super) offline: Option<super::offline::Settings>,
    /// For a batched family: the error of a key that the answer lacks.
    pub(super) missing: Option<fn(&K) -> E>,
    pub(super) max_pages: usize,
}

macro_rules! copy {
    ($($name:ident<$($parameter:ident),*>)*) => {$(
        impl<$($parameter),*> Clone for $name<$($parameter),*> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($parameter),*> Copy for $name<$($parameter),*> {}
    )*};
}
copy!(Source<K, T, E> Tags<K> Recipe<K, T, E>);

impl<K: Value, T: Value, E: Value> Recipe<K, T, E> {
    pub(super) const fn new(source: Source<K, T, E>) -> Self {
        Self {
            source,
            control: None,
            wishes: None,
            tags: Tags::Fixed(&[]),
            retry_if: None,
            time_limit: None,
            shared: None,
            #[cfg(feature = "persist")]
            offline: None,
            missing: None,
            max_pages: usize::MAX,
        }
    }

    pub(super) fn closure<F: StaticClosure>(&self) -> F {
        let Source::Closure(closure, _) = self.source else {
            unreachable!("only a closure's `Load` asks")
        };
        closure.get()
    }

    /// Calls the app's loader.
    pub(super) fn load(&self, call: Call<'_, K, T>) -> Loading<T, E> {
        match self.source {
            Source::Atom(load) => load(call.scope),
            Source::Family(load) => load(call.scope, call.key),
            Source::Closure(_, load) => load(self, call),
        }
    }

    pub(super) fn tags_of(&self, key: &K) -> Vec<String> {
        match self.tags {
            Tags::Fixed(tags) => tags.iter().map(|tag| (*tag).to_owned()).collect(),
            Tags::ByKey(tags) => tags(key),
        }
    }

    /// The value keeps `membership` for as long as it lives.
    pub(super) fn make(
        self: Arc<Self>,
        scope: &Scope,
        identity: &Identity,
        key: K,
        hydrated: Option<LoadKey<T, E>>,
        find: &dyn Fn() -> Option<WeakSource<KeptValue>>,
        membership: impl MaybeSend + 'static,
    ) -> AsyncValue<T, E>
    where
        K: Hash,
    {
        let (number, origin) = (identity.number(), identity.origin);
        let make_control = self.control.map(|control| control.0).or_else(|| scope.try_service());
        let control = make_control.filter(|_| !scope.is_dry_run()).map(|MakeControl(make)| {
            let rules =
                &|| self.control.map_or_else(Rules::default, |(_, rules)| rules(&self, scope));
            let name = hydrated.as_ref().map(|key| key.name.as_str());
            make(scope, Spec { number, name, rules, tags: self.tags_of(&key), member: find() })
        });
        let watched = (cfg!(debug_assertions) && !scope.is_request()).then(|| {
            let id = (number, BuildHasherDefault::<DefaultHasher>::new().hash_one(&key));
            let name = hydrated.as_ref().map(|key| key.name.clone());
            Arc::new(Watched { origin, id, name, type_name: type_name::<T>() })
        });
        let load = move |scope: &Scope, prior: &Arc<Prior<T>>| {
            let _ = &membership;
            let call = Call { scope, key: &key, prior, number };
            let load = match self.shared {
                Some((_, load)) => load(&self, call),
                None => self.load(call),
            };
            match watched.clone().filter(|_| cfg!(debug_assertions)) {
                Some(watched) => watched.watch(scope, prior.run.clone(), load),
                None => load,
            }
        };
        AsyncValue::new(scope, origin, hydrated, Box::new(load), control)
    }
}
