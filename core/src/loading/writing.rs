//! Changing what has been loaded: writes, invalidation and layers.

use std::{
    any::Any,
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::Arc,
};

use super::{
    erased::Erased,
    query::{Answer, Event, Layer},
    record::{Change, Definition, RawValue, Record},
};
use crate::{graph, probe::LoadStep, reactive::when_unlocked};

impl Definition {
    /// Notes a change to the member with this name, or with `None` to all, for the values that the page, a
    /// snapshot or a storage may have for those that are not in memory.
    pub(crate) fn note_absent(&self, name: Option<&str>, change: Change) {
        let Some(family) = self.family_name else { return };
        graph::detached(|| {
            self.loads.follow_user();
            self.cache.iter().for_each(|cache| cache.note_absent(name, change));
        });
        // A cache has noted the time, which it compares with each later result's.
        if !self.policy.is_cached && name.is_none_or(|name| !self.loads.scope.has_unspent(name)) {
            self.loads.scope.distrust_later_members(family);
        }
        match name {
            // A cached member shows the page's result until it has been refetched.
            _ if self.policy.is_cached && change == Change::Invalidated => {}
            Some(name) => self.loads.scope.discard_received(name),
            None => self.loads.scope.discard_received_members(family),
        }
    }
}

impl RawValue {
    /// Runs `f` on its record, untracked, once that is known to be the present user's.
    pub(crate) fn change<R>(&self, f: impl FnOnce(&Arc<Record>) -> R) -> Option<R> {
        self.with_record(|record| {
            graph::detached(|| {
                record.definition.loads.follow_user();
                f(record)
            })
        })
    }

    pub(crate) fn dispatch(&self, event: Event) {
        self.change(|record| record.dispatch(event));
    }

    pub(crate) fn invalidate(&self) {
        self.change(|record| record.dispatch(Event::Invalidate(record.now())));
    }

    pub(super) fn set(&self, value: Erased) {
        self.change(|record| {
            record.sync();
            let _span = record.tell(LoadStep::Written);
            record.write(Some(value), true);
        });
    }

    /// `change` is given the data and a copy, and says whether it has changed the copy. False if there is none.
    pub(super) fn update(&self, change: &mut dyn FnMut(&dyn Any, &mut dyn Any) -> bool) -> bool {
        let update = |record: &Arc<Record>| {
            record.sync();
            let definition = &record.definition;
            let data = record
                .query(|it| Some(it.current.own_data(&definition.policy)?.answer.state.clone()));
            let mut has_changed = true;
            let value = data.map(|old| {
                definition.types.changed(&old, &mut |new| has_changed = change(&*old, new))
            });
            let has_data = value.is_some();
            if has_changed {
                let _span = record.tell(LoadStep::Written);
                record.write(value, false);
            }
            has_data
        };
        self.change(update) == Some(true)
    }

    pub(crate) fn add_layer(&self, layer: &Arc<Layer>) {
        self.change(|record| {
            // The layer is for the inputs as they are now.
            if record.state.with(|state| state.has_called) {
                record.sync();
            }
            record.dispatch(Event::AddLayer(layer.clone()));
        });
    }

    /// Has what depends on it run again, and so move to its successor.
    pub(crate) fn leave_family(&self) {
        self.change(|record| {
            record.state.with(|state| state.is_removed = true);
            record.dispatch(Event::Removed);
            self.node().touch();
        });
    }
}

impl Record {
    pub(super) fn write(self: &Arc<Self>, value: Option<Erased>, is_whole: bool) {
        self.hide_writes();
        let answer_of = self.definition.loads.shared.with(|shared| shared.answering);
        self.dispatch(Event::Write { value, is_whole, answer_of });
        self.scope().note_state_change();
    }

    /// The data with all its layers. Only those that are new since the last call are applied.
    pub(super) fn apply_layers(self: &Arc<Self>) -> Option<Answer> {
        loop {
            let (base, done, count) = self.query(|query| {
                let (data, edits) =
                    query.current.data.as_ref().zip(query.current.edits.as_ref())?;
                let (base, done) = edits.applied.clone().unwrap_or((data.answer.clone(), 0));
                Some((base, done, edits.layers.len()))
            })?;
            if done == count {
                return Some(base);
            }
            if let Some(value) = self.with_layers(&base.state, done..count) {
                self.dispatch(Event::Applied { value, count, is_folded: false });
                return self.query(|it| Some(it.current.edits.as_ref()?.applied.clone()?.0));
            }
        }
    }

    pub(super) fn fold_layers(self: &Arc<Self>) {
        let (data, count) = self.query(|it| {
            (it.current.data.as_ref().map(|it| it.answer.clone()), it.current.foldable())
        });
        let data = data.filter(|_| count > 0);
        if let Some(value) = data.and_then(|data| self.with_layers(&data.state, 0..count)) {
            self.dispatch(Event::Applied { value, count, is_folded: true });
        }
    }

    /// `None` if a layer has panicked. That one is taken off this value, and the panic goes on once the
    /// batch is over, so that it stops nothing else.
    fn with_layers(self: &Arc<Self>, base: &Erased, which: Range<usize>) -> Option<Erased> {
        let layers: Vec<_> = self.query(|query| {
            let layers =
                query.current.edits.iter().flat_map(|edits| edits.layers.range(which.clone()));
            layers.map(|(layer, _)| layer.clone()).collect()
        });
        let mut last = layers.first()?.id;
        let applied = catch_unwind(AssertUnwindSafe(|| {
            self.definition.types.changed(base, &mut |value| {
                for layer in &layers {
                    last = layer.id;
                    (layer.change)(value);
                }
            })
        }));
        let go_on = |panic| {
            when_unlocked(&self.scope().graph, move || resume_unwind(panic));
            self.dispatch(Event::RemoveLayer(last));
        };
        applied.map_err(go_on).ok()
    }
}
