//! What an inspector is told of a value, and the state that it can hold one in.

use super::{
    erased::Outcome,
    query::{self, Commands, Ending, Event, Kind, Shown},
    record::{Held, Record},
};
use crate::probe::{self, Happening, LoadStep, PROBES, Provenance, Span};

impl Held {
    pub(super) fn shown(self, id: u64) -> Shown {
        match self {
            Self::Failed(Some(state)) => {
                Shown { kind: Kind::Failed, answer: Some(query::Answer { state, id }), wait: 0 }
            }
            _ => Shown { kind: Kind::Pending, answer: None, wait: id },
        }
    }

    pub(super) fn outcome(self) -> Option<Option<Outcome>> {
        match self {
            Self::Loading => None,
            Self::Failed(error) => Some(error.map(Err)),
        }
    }
}

impl Record {
    pub(crate) fn id(&self) -> usize {
        self.node.get().map_or(0, |node| node.id())
    }

    /// With a number that tells this hold from all else that it has shown.
    #[inline(always)]
    pub(crate) fn held(&self) -> Option<(Held, u64)> {
        PROBES.then(|| self.state.with(|state| state.rare.as_ref()?.held.get().cloned()))?
    }

    /// Its data, with the layers that have been applied so far.
    #[cfg(feature = "probes")]
    pub(crate) fn shown_data(&self) -> Option<super::erased::Erased> {
        self.query(|query| {
            let (slot, data) = (&query.current, &query.current.data.as_ref()?.answer);
            let applied = slot.edits.as_ref().and_then(|edits| edits.applied.as_ref());
            Some(applied.map_or(data, |it| &it.0).state.clone())
        })
    }

    /// Whether it has yet to take an invalidation of its whole family.
    #[cfg(feature = "probes")]
    pub(crate) fn is_behind_its_family(&self) -> bool {
        let count = self.definition.invalidations.0.load(std::sync::atomic::Ordering::Relaxed);
        self.state.with(|state| state.invalidations != count)
    }

    #[cfg(feature = "probes")]
    pub(crate) fn hold_as(&self, held: Option<Held>) {
        let held = probe::Probed::with(|| Some((held?, self.definition.loads.number())));
        let _old = self
            .state
            .with(|it| std::mem::replace(&mut it.rare.get_or_insert_default().held, held));
        let _span = self.tell(LoadStep::Other);
        self.notify(&Commands::default());
    }

    #[inline(always)]
    pub(super) fn tell(&self, step: LoadStep) -> Span {
        probe::during(&self.scope().graph, || Happening::Load { node: self.id(), step })
    }

    /// What `event` comes to, if it has any effect. `None` where nothing listens.
    #[inline(always)]
    pub(super) fn step_of(&self, event: &Event) -> Option<LoadStep> {
        probe::is_probed(&self.scope().graph).then(|| self.foresee(event))
    }

    fn foresee(&self, event: &Event) -> LoadStep {
        match event {
            Event::Landed(id, _) if self.query(|it| it.slot_loading(*id).is_none()) => {
                LoadStep::Other
            }
            Event::Landed(_, Ending::Value(_)) => LoadStep::Loaded,
            Event::Landed(_, Ending::Error(..)) => LoadStep::Failed,
            Event::Invalidate(_) | Event::InvalidateQuietly(_) => LoadStep::Invalidated,
            // These invalidate it, unless the run's answer is written.
            Event::ConfirmLayer(_) | Event::Write { answer_of: Some(_), .. } => {
                LoadStep::Invalidated
            }
            Event::Refetch(cause) | Event::Revalidate(cause) | Event::Recover(cause, _) => {
                LoadStep::Due(*cause)
            }
            Event::Read { .. } => LoadStep::Due(query::Cause::Reader),
            Event::More(_) => LoadStep::Due(query::Cause::Page),
            Event::Offer(offer) => LoadStep::Took(match offer.provenance {
                query::Provenance::Page => Provenance::Page,
                query::Provenance::Snapshot => Provenance::Snapshot,
                query::Provenance::Storage => Provenance::Storage,
            }),
            _ => LoadStep::Other,
        }
    }

    /// Tells of the step that has just been made, as the cause of what its commands lead to.
    #[inline(always)]
    pub(super) fn tell_step(&self, foreseen: Option<LoadStep>, todo: &Commands) -> Span {
        foreseen.filter(|_| todo.notify).map_or_else(Span::default, |it| self.tell_made(it, todo))
    }

    fn tell_made(&self, foreseen: LoadStep, todo: &Commands) -> Span {
        let (cause, is_invalid) = self.query(|query| {
            let slot = query.slot();
            (slot.fetch.as_ref().map(|it| it.cause), slot.due == Some(query::Cause::Invalidation))
        });
        self.tell(match (foreseen, cause.filter(|_| todo.start)) {
            (_, Some(cause)) => {
                let (reads, parents) = (self.reads().unwrap_or_default(), self.parents());
                let inputs = reads.direct.iter().map(|input| input.id());
                let awaited = parents.iter().filter(|it| it.query(|it| it.slot().is_loading()));
                LoadStep::Began {
                    cause,
                    inputs: inputs.chain(parents.iter().map(|it| it.id())).collect(),
                    awaited: awaited.map(|it| it.id()).collect(),
                }
            }
            (LoadStep::Invalidated, _) if !is_invalid => LoadStep::Other,
            (step, _) => step,
        })
    }
}
