//! Results without their types, and the few functions that know those.

use std::{
    any::{Any, TypeId},
    future::poll_fn,
    sync::Arc,
};

use serde::{Serialize, de::DeserializeOwned};

use super::state::AsyncState;
use crate::{
    BoxFuture, Error, Value,
    hydration::{from_json, to_readable_json},
    platform::{Used, shareable},
    probe::Probed,
};

/// Is set before any pause for a change of user, or hook for failures.
pub(crate) static USER_CHANGES: Used = Used::new();

/// For a load, an `AsyncState`: a value is kept as `Ready`, and an error as `Failed`. So a settled value
/// shows the very one that it has.
pub(crate) type Erased = Arc<shareable!(Any)>;

/// A loader's result.
pub(crate) type Outcome = Result<Erased, Erased>;

fn outcome<T: Value, E: Value>(result: Result<T, E>) -> Outcome {
    let is_ok = result.is_ok();
    let state = Arc::new(result.map_or_else(AsyncState::Failed, AsyncState::Ready));
    if is_ok { Ok(state) } else { Err(state) }
}

pub(crate) fn erase<T: Value, E: Value>(mut load: BoxFuture<Result<T, E>>) -> BoxFuture<Outcome> {
    Box::pin(poll_fn(move |cx| load.as_mut().poll(cx).map(outcome)))
}

impl<T: Value, E: Value> AsyncState<T, E> {
    pub(crate) fn of(erased: &dyn Any) -> &Self {
        erased.downcast_ref().unwrap_or_else(|| other_type())
    }

    /// The value in what `Types::copy` has made.
    pub(crate) fn value_in(erased: &mut dyn Any) -> &mut T {
        match erased.downcast_mut() {
            Some(Self::Ready(value)) => value,
            _ => other_type(),
        }
    }
}

#[cold]
fn other_type() -> ! {
    unreachable!("an async value has one type")
}

/// All that the machine needs of a value's types.
#[derive(Clone, Copy)]
pub(crate) struct Types {
    /// A clone of a value as `Ready`, or with `true` as `Pending`, where there may be none.
    pub(super) copy: fn(Option<&Erased>, bool) -> Erased,
    /// The app's own error in a state.
    pub(super) error_in: fn(&dyn Any) -> Option<&dyn Any>,
    pub(crate) probed: Probed<&'static ProbedTypes>,
}

impl Types {
    pub(crate) const fn of<T: Value, E: Value>() -> Self {
        Self {
            copy: |erased, is_pending| {
                let value = erased.and_then(|it| AsyncState::<T, E>::of(&**it).value().cloned());
                Arc::new(match value {
                    Some(value) if !is_pending => AsyncState::<T, E>::Ready(value),
                    value => AsyncState::Pending(value),
                })
            },
            error_in: |state| match USER_CHANGES.get() {
                true => Some(AsyncState::<T, E>::of(state).error()?),
                false => None,
            },
            probed: Probed::new(ProbedTypes::of::<T, E>()),
        }
    }

    /// A clone of `value` with `change` made.
    pub(super) fn changed(self, value: &Erased, change: &mut dyn FnMut(&mut dyn Any)) -> Erased {
        let mut copy = (self.copy)(Some(value), false);
        change(Arc::get_mut(&mut copy).expect("it has just been made"));
        copy
    }
}

/// A result's JSON.
#[derive(Clone, Copy)]
pub(crate) struct ResultCodec {
    pub(crate) encode: fn(&dyn Any) -> Result<String, Error>,
    pub(crate) decode: fn(&str) -> Result<Outcome, Error>,
}

impl ResultCodec {
    pub(crate) const fn of<T, E>() -> Self
    where
        T: Value + Serialize + DeserializeOwned,
        E: Value + Serialize + DeserializeOwned,
    {
        Self {
            encode: |erased| {
                crate::hydration::expect_encoding();
                let state = AsyncState::<T, E>::of(erased);
                let result = state.value().ok_or_else(|| state.error().expect("it is a result"));
                to_readable_json::<Result<T, E>>(&result)
            },
            decode: |text| from_json(text).map(outcome::<T, E>),
        }
    }
}

/// What an inspector needs of a value's types.
#[cfg_attr(not(feature = "probes"), allow(dead_code))]
pub(crate) struct ProbedTypes {
    pub(crate) name: fn() -> &'static str,
    pub(crate) value_in: fn(&dyn Any) -> Option<&dyn Any>,
    pub(crate) error_in: fn(&dyn Any) -> Option<&dyn Any>,
    pub(crate) error_type: fn() -> TypeId,
    /// The state that has a clone of this error.
    pub(crate) failed: fn(&dyn Any) -> Option<Erased>,
}

impl ProbedTypes {
    const fn of<T: Value, E: Value>() -> &'static Self {
        &Self {
            name: std::any::type_name::<T>,
            value_in: |state| Some(AsyncState::<T, E>::of(state).value()?),
            error_in: |state| Some(AsyncState::<T, E>::of(state).error()?),
            error_type: TypeId::of::<E>,
            failed: |it| Some(Arc::new(AsyncState::<T, E>::Failed(it.downcast_ref().cloned()?))),
        }
    }
}
