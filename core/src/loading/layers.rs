//! Optimistic changes, as layers over what has been loaded.
//!
//! What is shown is the server's newest value with each layer applied in turn. A confirmed layer counts
//! for as long as that value is from before the confirmation, so it goes in the very step in which the
//! fresh value comes.

use std::{any::Any, sync::Arc};

use super::{AsyncValue, control::Controlled, load::Load, purpose::Purpose};
use crate::{
    MaybeSendSync, Value,
    platform::{Mutex, shareable},
};

/// Behind a `dyn`, so that an app with no optimistic change links none of this.
pub(super) trait Overlay<T: 'static, E: 'static>: Any + MaybeSendSync {
    /// Says whether any layer has counted. `generation` and `purpose` are those of `value`. Tracked.
    fn apply(
        &self,
        load: &Load<T, E>,
        generation: u64,
        purpose: Option<u64>,
        value: &mut T,
    ) -> bool;
    fn clear(&self);
}

type Change<T> = Arc<shareable!(Fn(&mut T))>;

struct Layer<T> {
    change: Change<T>,
    /// It is for the inputs that the value had then.
    purpose: Arc<Purpose>,
    /// The first id that `purpose` has had.
    purpose_id: Option<u64>,
    /// The last generation that can lack the change. `None` while its mutation is pending.
    confirmed_after: Option<u64>,
}

/// The oldest first.
struct Layers<T>(Mutex<Vec<Layer<T>>>);

impl<T: Value, E: Value> Overlay<T, E> for Layers<T> {
    fn apply(
        &self,
        load: &Load<T, E>,
        generation: u64,
        purpose: Option<u64>,
        value: &mut T,
    ) -> bool {
        // A part of the page that hydrates must see what the server saw.
        if self.0.lock().is_empty() || load.scope.is_hydrating() {
            return false;
        }
        let mut layers = self.0.lock();
        layers.retain(|layer| layer.confirmed_after.is_none_or(|last| generation <= last));
        for layer in layers.iter_mut() {
            layer.purpose_id = layer.purpose_id.or_else(|| layer.purpose.id());
        }
        let fitting =
            layers.iter().filter(|layer| purpose.is_some() && layer.purpose_id == purpose);
        let changes: Vec<_> = fitting.map(|layer| layer.change.clone()).collect();
        drop(layers);
        changes.iter().for_each(|change| change(value));
        !changes.is_empty()
    }

    fn clear(&self) {
        let _layers = std::mem::take(&mut *self.0.lock());
    }
}

fn layers_of<T: Value, E: Value>(load: &Load<T, E>) -> &Layers<T> {
    let overlay: &dyn Any = &**load.overlay.get_or_init(|| Box::new(Layers(Mutex::default())));
    overlay.downcast_ref().expect("the one kind of overlay")
}

/// One layer, whatever its value's types. It keeps that value alive.
pub(crate) trait PendingLayer: MaybeSendSync {
    /// Notes that the server has made the change.
    fn confirm(&self);
    /// After `confirm`: has the value loaded afresh, unless it has been written meanwhile. That write
    /// then takes the layer's place.
    fn settle(&self);
    fn remove(&self);
    /// For a mutation that may or may not have reached the server.
    fn invalidate(&self);
}

struct LayerOf<T: 'static, E: 'static> {
    value: AsyncValue<T, E>,
    change: Change<T>,
    /// How many writes the value had had at the confirmation.
    writes: Mutex<u64>,
}

impl<T: Value, E: Value> LayerOf<T, E> {
    fn is(&self, layer: &Layer<T>) -> bool {
        Arc::ptr_eq(&layer.change, &self.change)
    }

    fn write_count(&self) -> u64 {
        self.value.with_load(|load| load.plan.lock().writes).unwrap_or(0)
    }
}

impl<T: Value, E: Value> PendingLayer for LayerOf<T, E> {
    fn confirm(&self) {
        *self.writes.lock() = self.write_count();
        self.value.with_load(|load| {
            let (generation, mut layers) = (load.plan.lock().generation, layers_of(load).0.lock());
            if let Some(own) = layers.iter_mut().find(|layer| self.is(layer)) {
                own.confirmed_after = Some(generation);
            }
        });
    }

    fn settle(&self) {
        if self.write_count() != *self.writes.lock() {
            return self.remove();
        }
        self.invalidate();
    }

    fn remove(&self) {
        self.value.with_load(|load| {
            layers_of(load).0.lock().retain(|layer| !self.is(layer));
            load.show_again();
        });
    }

    fn invalidate(&self) {
        // A load that is under way may or may not have the change.
        self.value.with_load(|load| load.start_over());
    }
}

impl<T: Value, E: Value> AsyncValue<T, E> {
    /// `None` once the scope is disposed.
    pub(crate) fn add_layer(&self, change: Change<T>) -> Option<Box<dyn PendingLayer>> {
        self.with_load(|load| {
            let purpose = load.current()?.prior.purpose.get()?.clone();
            let layer = Layer {
                change: change.clone(),
                purpose_id: purpose.id(),
                purpose,
                confirmed_after: None,
            };
            layers_of(load).0.lock().push(layer);
            load.show_again();
            Some(Box::new(LayerOf { value: self.clone(), change, writes: Mutex::new(0) }) as _)
        })?
    }
}
