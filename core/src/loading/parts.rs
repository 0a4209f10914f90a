//! Loaded data, as lenses and bindings see it.

use std::{any::Any, sync::Arc};

use super::{
    erased::Erased,
    record::{RawValue, Record, View},
    state::AsyncState,
};
use crate::{
    Value,
    graph::{AnyValue, Change, Handle},
    lenses::Loaded,
    platform::Finally,
    probe::LoadStep,
    reactive::{AnyArc, AnySource, disposed},
};

impl RawValue {
    pub(super) fn source(&self) -> Arc<dyn AnySource> {
        Arc::new(self.clone())
    }
}

impl AnySource for RawValue {
    fn node(&self) -> Option<&Handle> {
        Some(Self::node(self))
    }

    fn with(&self, f: &mut dyn FnMut(&dyn Any)) {
        self.0.try_read(|view| f(&*view.state)).unwrap_or_else(|| disposed());
    }

    fn copy(&self) -> AnyArc {
        self.state().unwrap_or_else(|| disposed())
    }
}

/// An async value, and the ways from its state to its data.
pub(super) struct Data {
    value: RawValue,
    get: fn(&dyn Any) -> Option<&dyn AnyValue>,
    get_mut: fn(&mut dyn Any) -> &mut dyn AnyValue,
    same: fn(&dyn Any, &dyn Any) -> bool,
}

impl Data {
    pub(super) fn of<T: Value + PartialEq, E: Value>(value: &RawValue) -> Box<dyn Loaded> {
        Box::new(Self {
            value: value.clone(),
            get: |state| Some(AsyncState::<T, E>::of(state).value()?),
            get_mut: |state| AsyncState::<T, E>::value_in(state),
            same: |old, new| {
                AsyncState::<T, E>::of(old).value() == AsyncState::<T, E>::of(new).value()
            },
        })
    }
}

/// Puts `state` in place of the data's, and gives that.
fn exchange_data(record: &Record, state: Erased) -> Option<Erased> {
    record.state.with(|it| {
        Some(std::mem::replace(&mut it.query.current.data.as_mut()?.answer.state, state))
    })
}

impl Loaded for Data {
    fn data<'a>(&self, shown: &'a dyn AnyValue) -> Option<&'a dyn AnyValue> {
        (self.get)(&*shown.typed::<View>().state)
    }

    fn shows_own_data(&self) -> bool {
        let shows_own = |record: &Arc<Record>| {
            record.sync();
            self.value.node().track();
            let (loads, policy) = (&record.definition.loads, &record.definition.policy);
            let own =
                record.query(|query| Some(query.current.own_data(policy)?.answer.state.clone()));
            let is_shown =
                own.and_then(|own| self.value.0.try_peek(|view| Arc::ptr_eq(&view.state, &own)));
            // A mutation's answer may yet be refused, and a write during hydration does not show.
            is_shown == Some(true)
                && loads.shared.with(|shared| shared.answering.is_none())
                && !record.scope().hydrating()
        };
        self.value.change(shows_own) == Some(true)
    }

    fn write_in_place(&self, change: Change<'_>) {
        self.value.change(|record| {
            let _span = record.tell(LoadStep::Written);
            let _written = Finally(|| {
                let state = self.value.0.try_peek(|view| view.state.clone());
                state.iter().for_each(|state| drop(exchange_data(record, state.clone())));
                record.write(state, false);
            });
            self.value.0.erased().update_unseen(&mut |shown| {
                let state = &mut shown.typed_mut::<View>().state;
                drop(exchange_data(record, Arc::new(())));
                // Where a reader holds the data, that one must stay as it is.
                if Arc::get_mut(state).is_none() {
                    *state = (record.definition.types.copy)(Some(state), false);
                }
                change((self.get_mut)(Arc::get_mut(state).expect("nothing else has it")));
            });
        });
    }

    fn write_clone(&self, change: Change<'_>) {
        self.value.update(&mut |old, new| {
            change((self.get_mut)(new));
            !(self.same)(old, new)
        });
    }
}
