//! One scope's loaded list, which is edited through lenses, beside its model.

use std::sync::Arc;

use fastrand::Rng;
use futures::channel::oneshot;
use scopeloom::{AsyncAtom, AsyncValue, Effect, Scope};

use super::{
    app::Outside,
    list_model::{Change, Item, Model, default_items},
};
use crate::support::{Count, Log};

static LOADED: AsyncAtom<Vec<Item>, ()> = AsyncAtom::load(|scope| {
    let (outside, landings) = (scope.service::<Arc<Outside>>(), scope.service::<Count>());
    async move {
        let (gate, opened) = oneshot::channel();
        outside.gates.lock().unwrap().push(gate);
        _ = opened.await;
        landings.bump();
        Ok(default_items())
    }
});

pub struct LoadedList {
    value: AsyncValue<Vec<Item>, ()>,
    landings: Count,
    /// `None` until it has landed.
    model: Option<Model>,
    /// What an effect has seen of the rows.
    shown: (Log<Vec<Item>>, Effect),
}

impl LoadedList {
    pub fn new(scope: &Scope) -> Self {
        let (landings, shown) = (Count::default(), Log::new());
        scope.provide(landings.clone());
        let value = scope.resolve(&LOADED);
        let effect = scope.effect(with!(value, shown => move || {
            shown.push(value.rows().get().iter().map(|row| row.get()).collect());
        }));
        Self { value, landings, model: None, shown: (shown, effect) }
    }

    pub fn log_out(&mut self) {
        self.model = None;
    }

    pub fn write(&mut self, rng: &mut Rng) {
        let (list, new) = (&self.value, Item { id: rng.u32(3..), votes: rng.u32(..3) });
        let Some(model) = &mut self.model else { return assert!(list.push(new).is_err()) };
        let (length, at) = (model.items.len(), rng.usize(..model.items.len().max(1)));
        match (rng.u8(..6), model.items.get(at).copied()) {
            (0, _) => list.refresh(),
            (1, Some(item)) => {
                model.write(Change::Remove(vec![item.id]));
                assert_eq!(list.remove(&item.id), Ok(Some(item)));
            }
            (2, _) => {
                model.write(Change::Order(model.items.iter().rev().map(|item| item.id).collect()));
                list.reverse().unwrap();
            }
            (3, Some(item)) => {
                model.write(Change::Votes(item.id, new.votes));
                list.item(item.id).update(|item| item.votes = new.votes).unwrap();
            }
            (4, Some(item)) => {
                let row = list.rows().get()[at].clone();
                model.write(Change::Key(item.id, new.id));
                row.id().set(new.id);
                model.write(Change::Votes(new.id, new.votes));
                row.votes().set(new.votes);
            }
            _ => {
                model.write(Change::Insert(vec![(length, new)]));
                list.push(new).unwrap();
            }
        }
    }

    pub fn check_at_rest(&mut self) {
        if self.landings.take() > 0 {
            self.model = Some(Model::new(default_items()));
        }
        let items = self.model.as_ref().map(|model| model.items.clone());
        assert_eq!(self.value.get().value(), items.as_ref());
        let items = items.unwrap_or_default();
        assert_eq!(self.value.length().get(), items.len());
        assert_eq!(self.shown.0.take().pop().as_ref(), Some(&items), "the effect over loaded rows");
        self.shown.0.push(items);
    }
}
