//! All that is known of an async value, beside its state.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use super::{
    erased::{Erased, Outcome},
    query::{Kind, Phase},
    record::{RawValue, Record},
    state::{AsyncState, LoadError},
    value::AsyncValue,
};
use crate::{
    Computed, Value,
    graph::{RawComputed, WeakHandle},
    reactive::Trigger,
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

/// All of a status but its value, without its types.
#[derive(Default)]
pub(crate) struct Progress {
    /// The inner one is `None` for a load that was cancelled.
    pub(crate) error: Option<Option<Erased>>,
    pub(crate) is_loading: bool,
    is_paused: bool,
    loaded_at: Option<u64>,
    failures: u32,
}

impl RawValue {
    /// Tracked. `None` once the scope is disposed.
    pub(crate) fn progress(&self) -> Option<Progress> {
        self.node().track()?;
        self.with_record(|record| {
            record.progress_trigger().track();
            if let Some((held, _)) = record.held().filter(|_| !record.scope().is_hydrating()) {
                let error = held.outcome().map(|error| error.and_then(Result::err));
                return Progress { is_loading: error.is_none(), error, ..Progress::default() };
            }
            let (page, own) = record.state.with(|state| {
                let page = state.page().map(|page| (page.shown.clone(), page.age));
                let slot = state.query.slot();
                let phase = slot.fetch.as_ref().map(|fetch| fetch.phase);
                let own = Progress {
                    error: slot
                        .failure
                        .as_ref()
                        .filter(|_| !slot.is_loading())
                        .map(|it| it.error.clone()),
                    is_loading: slot.is_loading(),
                    is_paused: phase.is_some_and(Phase::is_paused),
                    loaded_at: slot.data.as_ref().map(|data| data.age.landed),
                    failures: slot.failures,
                };
                (page, own)
            });
            let progress = match page.filter(|_| record.scope().is_hydrating()) {
                Some((shown, age)) => Progress {
                    error: (shown.kind == Kind::Failed).then(|| shown.answer.map(|it| it.state)),
                    is_loading: shown.kind == Kind::Pending,
                    is_paused: false,
                    loaded_at: Some(age.landed),
                    failures: (shown.kind == Kind::Failed).into(),
                },
                None => own,
            };
            let has_clock = record.definition.cache.is_some();
            Progress { loaded_at: progress.loaded_at.filter(|_| has_clock), ..progress }
        })
    }

    /// What a component should show, or `None` to suspend. Tracked. The inner one is `None` for a load that
    /// was cancelled.
    pub(crate) fn outcome(&self) -> Option<Option<Outcome>> {
        let outcome = |record: &Arc<Record>| {
            self.node().track()?;
            if let Some((held, _)) = record.held().filter(|_| !record.scope().hydrating()) {
                return held.outcome();
            }
            let (shown, scope) = (crate::graph::untracked(|| record.shown()), record.scope());
            record.state.with(|state| {
                let page =
                    state.page().and_then(|page| page.result.clone()).filter(|_| scope.hydrating());
                let slot = state.query.slot();
                let failure =
                    slot.failure.as_ref().filter(|it| it.is_from_page || !slot.is_loading());
                match (shown.kind, shown.answer.map(|it| it.state)) {
                    _ if page.is_some() => Some(page.map(|it| it.0)),
                    (Kind::Failed, error) => Some(error.map(Err)),
                    // A server render waits for the newest value; the browser shows the last meanwhile.
                    (kind, Some(value)) if kind == Kind::Ready || !scope.is_request() => {
                        Some(Some(Ok(value)))
                    }
                    _ => failure.map(|failure| failure.error.clone().map(Err)),
                }
            })
        };
        self.with_record(outcome).unwrap_or(Some(None))
    }
}

impl Record {
    fn progress_trigger(&self) -> Trigger {
        self.state.with(|state| {
            let status = &mut state.rare.get_or_insert_default().status;
            status.get_or_insert_with(|| (Trigger::new(self.scope()), None)).0.clone()
        })
    }
}

type WeakStatus<T, E> = WeakHandle<RawComputed<LoadStatus<T, E>>>;

impl<T: Value, E: Value> AsyncValue<T, E> {
    /// Its status, which is reactive.
    pub fn status(&self) -> Computed<LoadStatus<T, E>> {
        let (scope, this) = (self.raw.scope(), self.clone());
        let entry = scope.enter();
        let record = Record::of(self.raw.node());
        let existing = record.as_ref().and_then(|record| {
            record.progress_trigger();
            record.state.with(|state| {
                let known = state.rare.as_ref()?.status.as_ref()?.1.as_ref()?;
                known.downcast_ref::<WeakStatus<T, E>>()?.upgrade().map(Computed)
            })
        });
        entry.leave(existing.unwrap_or_else(|| {
            let status = scope.computed_with(move || this.current_status(), |_, _| false);
            let weak = Box::new(status.0.downgrade());
            let _old = record
                .map(|it| it.state.with(|it| it.rare.as_mut()?.status.as_mut()?.1.replace(weak)));
            status
        }))
    }

    fn current_status(&self) -> LoadStatus<T, E> {
        let value = self.with(|state| state.value().cloned());
        let Progress { error, is_loading, is_paused, loaded_at, failures } =
            self.raw.progress().unwrap_or_default();
        let loaded_at = loaded_at.filter(|_| value.is_some());
        LoadStatus {
            value,
            error: error.map(Self::error),
            is_loading,
            is_paused,
            loaded_at,
            failures,
        }
    }

    pub(crate) fn error(error: Option<Erased>) -> LoadError<E> {
        let error = error.and_then(|error| AsyncState::<T, E>::of(&*error).error().cloned());
        error.map_or(LoadError::Cancelled, LoadError::Failed)
    }
}
