//! All of a scope's async values, whatever their types, and what a transition asks of each.

use std::{
    any::Any,
    collections::BTreeMap,
    sync::{Arc, Weak},
};

use super::{
    attempt::SharedAttempt,
    control::Notice,
    load::{Inputs, Load},
};
use crate::{
    MaybeSendSync, Scope, Value,
    definitions::{Identity, Reset},
    hydration::{Encode, HydrationEvent, ListWritten},
    platform::{Mutex, shareable},
    reactive::Listener,
};

/// An attempt that a transition has started for the values that it holds back.
pub(super) struct Preload<T: 'static, E: 'static> {
    attempt: SharedAttempt<T, E>,
    /// With their versions once the preview had been rolled back.
    inputs: Inputs,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PreloadStatus {
    Loading,
    Failed,
    /// It has landed, or there is none.
    Done,
}

/// A load of any types. The methods up to `discard_preload` are the steps of a transition, in order.
pub(super) trait AnyLoad: MaybeSendSync {
    /// Whether to leave it out of all the steps.
    fn is_dormant(&self) -> bool;
    /// Before a preview: notes the current attempt.
    fn remember_attempt(&self);
    /// Before the held writes are made: has the next run give the preload, if its inputs are unchanged.
    fn plan_preload(&self);
    /// Brings the attempt up to date.
    fn update(&self);
    /// During a preview: starts the attempt that the held writes lead to, and keeps it as the preload.
    fn start_preload(&self);
    /// Before the rollback: has the next run give the remembered attempt.
    fn plan_remembered(&self);
    /// Lets the next change of an input start a new attempt, as usual.
    fn clear_plan(&self);
    fn discard_preload(&self);

    /// Tracks the preload's inputs, and notes their versions.
    fn track_preload_inputs(&self);
    /// Tracked.
    fn preload_status(&self) -> PreloadStatus;
    fn on_event(&self, event: &mut dyn Any);
}

impl<T: Value, E: Value> Load<T, E> {
    fn plan_for_transition(&self, attempt: Option<SharedAttempt<T, E>>) {
        let _old = std::mem::replace(&mut self.plan.lock().for_transition, attempt);
    }
}

impl<T: Value, E: Value> AnyLoad for Load<T, E> {
    fn is_dormant(&self) -> bool {
        self.control.as_ref().is_some_and(|control| control.is_dormant())
            && self.preload.lock().is_none()
            && self.before_preview.lock().is_none()
            && self.plan.lock().for_transition.is_none()
    }

    fn remember_attempt(&self) {
        *self.before_preview.lock() = self.current();
    }

    fn plan_preload(&self) {
        let preload = self.preload.lock().take().filter(|preload| preload.inputs.are_unchanged());
        self.plan_for_transition(preload.as_ref().map(|preload| preload.attempt.clone()));
        *self.preload.lock() = preload;
    }

    fn update(&self) {
        self.current();
    }

    fn start_preload(&self) {
        let inputs = self.inputs();
        let Some(attempt) = self.current() else { return };
        let remembered = self.before_preview.lock().clone();
        let earlier_preload = self.preload.lock().take().map(|preload| preload.attempt);
        let is_current = |other: &Option<SharedAttempt<T, E>>| {
            other.as_ref().is_some_and(|other| Arc::ptr_eq(other, &attempt))
        };
        // An attempt that the writes left alone is no preload. But a load that an earlier preview
        // created has no other attempt than its preload, so that one is still to be waited for.
        if !is_current(&remembered) || is_current(&earlier_preload) {
            self.start(&attempt);
            self.tell(Notice::Preloaded);
            *self.preload.lock() = Some(Preload { attempt, inputs });
        }
    }

    fn plan_remembered(&self) {
        self.plan_for_transition(self.before_preview.lock().take());
    }

    fn clear_plan(&self) {
        self.plan_for_transition(None);
    }

    fn discard_preload(&self) {
        let _preload = self.preload.lock().take();
    }

    fn track_preload_inputs(&self) {
        let Some(mut preload) = self.preload.lock().take() else { return };
        for (input, version) in &mut preload.inputs.0 {
            *version = input.track().unwrap_or_default();
        }
        *self.preload.lock() = Some(preload);
    }

    fn preload_status(&self) -> PreloadStatus {
        let attempt = self.preload.lock().as_ref().map(|preload| preload.attempt.clone());
        let status = |outcome: &Option<Result<T, E>>| match outcome {
            None => PreloadStatus::Loading,
            Some(Err(_)) => PreloadStatus::Failed,
            Some(Ok(_)) => PreloadStatus::Done,
        };
        attempt.and_then(|attempt| attempt.outcome.try_with(status)).unwrap_or(PreloadStatus::Done)
    }

    fn on_event(&self, event: &mut dyn Any) {
        if let Some(control) = &self.control {
            control.clone().on_event(event);
        }
        if let Some(step) = event.downcast_ref::<HydrationEvent>() {
            return self.on_hydration_step(*step);
        }
        if event.is::<Reset>() {
            if let Some(overlay) = self.overlay.get() {
                overlay.clear();
            }
            return self.restart_afresh();
        }
        let Some(key) = &self.key else { return };
        if let Some(encode) = Encode::of(event)
            && let Some(attempt) = self.current()
        {
            let text = attempt.outcome.0.try_peek(|outcome| outcome.as_ref().map(key.codec.encode));
            encode.put(&key.name, self.origin, text.flatten());
            if self.plan.lock().shown.is_only_pending() {
                encode.shown_pending.push(key.name.clone());
            }
        } else if let Some(ListWritten(keys)) = event.downcast_mut()
            && self.has_written_inputs()
        {
            keys.insert(key.name.split('[').next().unwrap_or_default().to_owned());
        }
    }
}

/// Keeps an async value of any types alive.
pub(crate) type KeptValue = Arc<shareable!(Any)>;

#[derive(Default)]
struct Contents {
    /// In creation order.
    loads: BTreeMap<u64, Weak<dyn AnyLoad>>,
    last_serial: u64,
    /// Set during `collect_new`.
    collected: Option<Vec<KeptValue>>,
}

/// All of one scope's async values.
#[derive(Default)]
pub(super) struct Registry(Mutex<Contents>);

impl Registry {
    pub(super) fn next_serial(&self) -> u64 {
        let mut contents = self.0.lock();
        contents.last_serial += 1;
        contents.last_serial
    }

    pub(super) fn add(&self, serial: u64, load: Arc<dyn AnyLoad>) {
        self.0.lock().loads.insert(serial, Arc::downgrade(&load));
    }

    pub(super) fn remove(&self, serial: u64) {
        self.0.lock().loads.remove(&serial);
    }

    pub(super) fn all(&self) -> Vec<Arc<dyn AnyLoad>> {
        self.0.lock().loads.values().filter_map(Weak::upgrade).collect()
    }

    /// Tells `collect_new` of a new value.
    pub(super) fn note_new(&self, value: &impl Value) {
        if let Some(collected) = &mut self.0.lock().collected {
            collected.push(Arc::new(value.clone()));
        }
    }

    /// Runs `f`, and gives the async values that were made meanwhile, which nothing else may hold.
    pub(super) fn collect_new(&self, f: impl FnOnce()) -> Vec<KeptValue> {
        struct StopOnDrop<'a>(&'a Registry);
        impl Drop for StopOnDrop<'_> {
            fn drop(&mut self) {
                let _collected = self.0.0.lock().collected.take();
            }
        }
        self.0.lock().collected = Some(Vec::new());
        let _stop = StopOnDrop(self);
        f();
        self.0.lock().collected.take().unwrap_or_default()
    }
}

impl Listener for Registry {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        self.all().iter().for_each(|load| load.on_event(event));
    }
}

impl Scope {
    pub(super) fn load_registry(&self) -> Arc<Registry> {
        static REGISTRY: Identity = Identity::new();
        self.instance(&REGISTRY, || {
            let registry = Arc::new(Registry::default());
            self.add_listener(registry.clone());
            registry
        })
    }
}
