//! All that is known of an async value, beside its state.

use std::time::{Duration, SystemTime};

use super::{AsyncValue, LoadError, control::Stage};
use crate::{
    Computed, Value,
    graph::{RawComputed, WeakHandle},
};

/// Where an async value stands. Unlike an [`AsyncState`](crate::AsyncState), it can have a value and an
/// error at once, as after a refresh has failed.
///
/// ```
/// use scopeloom::{AsyncAtom, Scope};
///
/// static NEWS: AsyncAtom<&str, ()> = AsyncAtom::load(|_| async { Ok("All quiet") }).cached();
///
/// let scope = Scope::new();
/// assert!(scope.get(NEWS.status()).is_loading());
/// futures::executor::block_on(scope.settled());
/// let status = scope.get(NEWS.status());
/// assert!(status.value().is_some() && status.loaded_at().is_some());
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LoadStatus<T, E> {
    value: Option<T>,
    error: Option<LoadError<E>>,
    is_loading: bool,
    is_paused: bool,
    loaded_at: Option<u64>,
    failures: u32,
}

impl<T, E> LoadStatus<T, E> {
    /// The value that is shown: the last good one, with any optimistic changes.
    pub fn value(&self) -> Option<&T> {
        self.value.as_ref()
    }

    /// Why the newest load gave no value, once it has stopped trying.
    pub fn error(&self) -> Option<&LoadError<E>> {
        self.error.as_ref()
    }

    /// Whether a load is under way, paused, or waiting to try again.
    pub fn is_loading(&self) -> bool {
        self.is_loading
    }

    /// Whether that load waits for the network, or a retry for the page to be visible.
    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    /// When the value landed. It is known only for one that is [cached](crate::AsyncAtom::cached).
    pub fn loaded_at(&self) -> Option<SystemTime> {
        SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(self.loaded_at?))
    }

    /// How often the newest load has failed so far.
    pub fn failures(&self) -> u32 {
        self.failures
    }
}

type WeakStatus<T, E> = WeakHandle<RawComputed<LoadStatus<T, E>>>;

impl<T: Value, E: Value> AsyncValue<T, E> {
    /// Its status, which is reactive.
    pub fn status(&self) -> Computed<LoadStatus<T, E>> {
        let (scope, this) = (self.scope(), self.clone());
        let entry = scope.enter();
        let existing = self.with_load(|load| {
            load.status.lock().as_ref()?.downcast_ref::<WeakStatus<T, E>>()?.upgrade().map(Computed)
        });
        entry.leave(existing.flatten().unwrap_or_else(|| {
            let status = scope.computed_with(move || this.current_status(), |_, _| false);
            let _old =
                self.with_load(|load| load.status.lock().replace(Box::new(status.0.downgrade())));
            status
        }))
    }

    fn current_status(&self) -> LoadStatus<T, E> {
        let value = self.with(|state| state.value().cloned());
        let load = self.with_load(Clone::clone).expect("the state has just been read");
        let attempt = load.attempt.get();
        let error = attempt.outcome.with(|outcome| outcome.as_ref()?.as_ref().err().cloned());
        let mut run = attempt.run().get();
        if attempt.hides_result(&load.scope) {
            run.stage = Stage::Loading;
        }
        LoadStatus {
            loaded_at: run.age.map(|age| age.landed).filter(|_| value.is_some()),
            value,
            error: match run.stage {
                Stage::Failed => error.map(LoadError::Failed),
                Stage::Abandoned => Some(LoadError::Cancelled),
                _ => None,
            },
            is_loading: !run.stage.has_ended(),
            is_paused: run.stage == Stage::Paused,
            failures: run.failures.max(u32::from(run.stage == Stage::Failed)),
        }
    }
}
