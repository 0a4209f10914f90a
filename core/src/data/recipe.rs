//! What the definition of an async value holds. An `AsyncAtom` is a family whose key is `()`.

use std::{any::Any, panic::RefUnwindSafe, sync::Arc, time::Duration};

use super::{client::Offers, policy::Overrides};
use crate::{
    AsyncState, BoxFuture, MaybeSendSync, Scope, Value, graph,
    loading::{
        Attempt, Change, Commands, Definition, Erased, Outcome, Record, ResultCodec, Types,
        Verdict, erase,
    },
};

pub(super) type Loading<T, E> = BoxFuture<Result<T, E>>;

/// One call of a loader.
pub(super) struct Call<'a, K> {
    pub(super) scope: &'a Scope,
    pub(super) key: &'a K,
    pub(super) attempt: &'a Attempt,
    /// Tells the definition from others.
    pub(super) number: usize,
}

pub(super) type Load<K, T, E> = fn(&Recipe<K, T, E>, Call<'_, K>) -> BoxFuture<Outcome>;

/// A closure that a `static` can hold whatever its type, since it captures nothing.
#[diagnostic::on_unimplemented(
    message = "this closure must capture nothing: read state with `scope.get(&ATOM)`, and a client with `scope.service()`"
)]
pub trait StaticClosure: Copy + Send + Sync + RefUnwindSafe + 'static {}
#[diagnostic::do_not_recommend]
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

/// Gives a definition what its options ask for. As a service, it does so for those that have none.
#[derive(Clone, Copy)]
pub(super) struct AddCache(pub(super) fn(&mut Definition, &Settings, Arc<dyn Errors>, Shape));

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Atom,
    Family,
}

/// The options that have no type of the app's. Each that brings code sets a pointer to that code, so an app
/// links only what it uses.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub(super) types: Types,
    pub(super) codec: Option<ResultCodec>,
    pub(super) add_cache: Option<AddCache>,
    /// `None` unless it is cached.
    pub(super) overrides: Option<Overrides>,
    pub(super) time_limit: Option<Duration>,
    pub(super) shared_for: Duration,
    #[cfg(feature = "persist")]
    pub(super) storage: Option<StorageSettings>,
}

#[cfg(feature = "persist")]
#[derive(Clone, Copy)]
pub(super) struct StorageSettings {
    pub(super) max_age: Duration,
    pub(super) persist: fn(&Scope) -> crate::persistence::Persist<super::saved_data::SavedData>,
    pub(super) open: fn(Self, &Scope) -> Arc<dyn Storage>,
}

/// Where a definition's values are kept between visits.
pub(super) trait Storage: Offers {
    /// Saves, invalidates or removes the copy of `record`, as `todo` says.
    fn follow(&self, record: &Arc<Record>, todo: &Commands);
    /// With no name, the change is to all its values.
    fn note(&self, name: Option<&str>, change: Change, time: u64);
    fn is_per_user(&self) -> bool;
}

pub(super) struct Recipe<K, T, E> {
    pub(super) settings: Settings,
    pub(super) source: Source<K, T, E>,
    pub(super) tags: Tags<K>,
    pub(super) retry_if: Option<fn(&E) -> bool>,
    pub(super) drop_value_if: Option<fn(&E) -> bool>,
    /// The error of the time limit.
    pub(super) late: Option<fn() -> E>,
    /// The function that loads by way of the shared cache.
    pub(super) shared: Option<Load<K, T, E>>,
    /// For a batched family: the error of a key that the answer lacks.
    pub(super) missing: Option<fn(&K) -> E>,
    pub(super) max_pages: usize,
}

/// What a definition says of its errors.
pub(super) trait Errors: MaybeSendSync {
    fn verdict(&self, error: &dyn Any) -> Verdict;
    fn late(&self) -> Option<Erased>;
}

pub(super) trait Loads<K>: Errors {
    fn load(&self, call: Call<'_, K>) -> BoxFuture<Outcome>;
}

/// A recipe without the types of its value and its error.
pub(super) struct AnyRecipe<K> {
    pub(super) settings: Settings,
    pub(super) tags: Tags<K>,
    pub(super) typed: Arc<dyn Loads<K>>,
    /// That of its value, in a debug build.
    pub(super) type_name: &'static str,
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

impl<K> Tags<K> {
    pub(super) fn of(&self, key: &K) -> Vec<String> {
        match self {
            Self::Fixed(tags) => tags.iter().map(|tag| (*tag).to_owned()).collect(),
            Self::ByKey(tags) => tags(key),
        }
    }
}

impl<K: Value, T: Value, E: Value> Recipe<K, T, E> {
    pub(super) const fn new(source: Source<K, T, E>) -> Self {
        let settings = Settings {
            types: Types::of::<T, E>(),
            codec: None,
            add_cache: None,
            overrides: None,
            time_limit: None,
            shared_for: Duration::ZERO,
            #[cfg(feature = "persist")]
            storage: None,
        };
        Self {
            settings,
            source,
            tags: Tags::Fixed(&[]),
            retry_if: None,
            drop_value_if: None,
            late: None,
            shared: None,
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
    pub(super) fn call(&self, call: Call<'_, K>) -> BoxFuture<Outcome> {
        erase(match self.source {
            Source::Atom(load) => load(call.scope),
            Source::Family(load) => load(call.scope, call.key),
            Source::Closure(_, load) => return load(self, call),
        })
    }

    pub(super) fn erased(&self) -> AnyRecipe<K> {
        let type_name = if cfg!(debug_assertions) { std::any::type_name::<T>() } else { "" };
        AnyRecipe { settings: self.settings, tags: self.tags, typed: Arc::new(*self), type_name }
    }
}

impl<K: Value, T: Value, E: Value> Errors for Recipe<K, T, E> {
    fn verdict(&self, error: &dyn Any) -> Verdict {
        let passes =
            |test: Option<fn(&E) -> bool>| Some(test?(AsyncState::<T, E>::of(error).error()?));
        match () {
            () if passes(self.drop_value_if) == Some(true) => Verdict::DropsData,
            () if passes(self.retry_if) == Some(false) => Verdict::Final,
            () => Verdict::Retry,
        }
    }

    fn late(&self) -> Option<Erased> {
        Some(Arc::new(AsyncState::<T, E>::Failed(self.late?())))
    }
}

impl<K: Value, T: Value, E: Value> Loads<K> for Recipe<K, T, E> {
    fn load(&self, call: Call<'_, K>) -> BoxFuture<Outcome> {
        self.shared.unwrap_or(Self::call)(self, call)
    }
}
