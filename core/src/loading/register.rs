//! All of a scope's async values, whatever their types, and what a transition asks of each.

use std::{
    collections::BTreeMap,
    sync::{Arc, Weak},
};

use super::load::{Ahead, Load, Shared};
use crate::{
    MaybeSendSync, Scope, Value,
    definitions::{Identity, Stateful, Visit},
    graph::Handle,
    platform::{Mutex, shareable},
    snapshot::Encoder,
};

/// How a load that a transition started stands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    Loading,
    Failed,
    Done,
}

/// The stages of a transition's look ahead. Each is done to all loads before the next begins,
/// because bringing one load up to date can rerun another.
#[derive(Clone, Copy)]
pub(super) enum Move {
    /// Before the writes: note the current attempt.
    Remember,
    /// Reuse the attempt that was started ahead, if its inputs still hold.
    Expect,
    /// After the writes: start the attempt that they lead to.
    LookAhead,
    /// Before the writes are taken back: arrange to return to the remembered attempt.
    TurnBack,
    Pull,
    /// Let the next change start a new attempt as usual.
    Finish,
    Forget,
}

pub(super) trait AnyLoad: MaybeSendSync {
    fn make(&self, step: Move);
    /// Tracks what the attempt that was started ahead depends on, and its outcome.
    fn follow(&self) -> Standing;
    fn encode(&self, encoder: &mut Encoder);
    /// Names its key, without a member's part, if one of its inputs has been written.
    fn list_written(&self, keys: &mut dyn FnMut(&str));
    fn reset(&self);
}

impl<T: Value, E: Value> AnyLoad for Load<T, E> {
    fn make(&self, step: Move) {
        let plan = |reuse| {
            let _old = std::mem::replace(&mut self.plan.lock().reuse, reuse);
        };
        match step {
            Move::Remember => *self.behind.lock() = self.current(),
            Move::Expect => {
                let holds = |(source, version): &(Handle, u64)| source.version() == *version;
                let ahead =
                    self.ahead.lock().take().filter(|ahead| ahead.sources.iter().all(holds));
                plan(ahead.as_ref().map(|ahead| ahead.attempt.clone()));
                *self.ahead.lock() = ahead;
            }
            Move::LookAhead => {
                let mut sources = Vec::new();
                let read = || self.attempt.try_with(Arc::clone);
                let attempt = self.scope.enter().sources(read, |source| sources.push((source, 0)));
                let behind = self.behind.lock().clone();
                let before = self.ahead.lock().take().map(|ahead| ahead.attempt);
                let is = |a: &Option<Shared<T, E>>, b: &Shared<T, E>| {
                    a.as_ref().is_some_and(|a| Arc::ptr_eq(a, b))
                };
                // A value that was first used ahead has the same attempt there and back.
                if let Some(attempt) = attempt
                    && (!is(&behind, &attempt) || is(&before, &attempt))
                {
                    attempt.task.as_ref().inspect(|task| self.scope.start(task));
                    *self.ahead.lock() = Some(Ahead { attempt, sources });
                }
            }
            Move::TurnBack => plan(self.behind.lock().take()),
            Move::Pull => drop(self.current()),
            Move::Finish => plan(None),
            Move::Forget => {
                let _ahead = self.ahead.lock().take();
            }
        }
    }

    fn follow(&self) -> Standing {
        let Some(mut ahead) = self.ahead.lock().take() else { return Standing::Done };
        for (source, version) in &mut ahead.sources {
            *version = source.track().unwrap_or_default();
        }
        let standing = ahead.attempt.outcome.try_with(|outcome| match outcome {
            None => Standing::Loading,
            Some(Err(_)) => Standing::Failed,
            Some(Ok(_)) => Standing::Done,
        });
        *self.ahead.lock() = Some(ahead);
        standing.unwrap_or(Standing::Done)
    }

    fn encode(&self, encoder: &mut Encoder) {
        if let Some(((key, codec), attempt)) = self.key.as_ref().zip(self.current()) {
            let text = attempt.outcome.0.try_peek(|outcome| outcome.as_ref().map(codec.encode));
            encoder.put(key, self.origin, text.flatten());
        }
    }

    fn list_written(&self, keys: &mut dyn FnMut(&str)) {
        if let Some((key, _)) = self.key.as_ref().filter(|_| self.has_written_inputs()) {
            keys(key.split('[').next().unwrap_or(key));
        }
    }

    fn reset(&self) {
        self.restart(false);
    }
}

#[derive(Default)]
struct Register {
    list: BTreeMap<u64, Weak<dyn AnyLoad>>,
    serial: u64,
    /// While a transition is under way: what it has made, which nothing else may be using yet.
    nursery: Option<Vec<Arc<shareable!(std::any::Any)>>>,
}

/// All of one scope's async values.
#[derive(Default)]
pub(super) struct Loads(Mutex<Register>);

impl Loads {
    pub(super) fn next_serial(&self) -> u64 {
        let mut register = self.0.lock();
        register.serial += 1;
        register.serial
    }

    pub(super) fn remove(&self, serial: u64) {
        self.0.lock().list.remove(&serial);
    }

    pub(super) fn add(&self, serial: u64, load: Arc<dyn AnyLoad>) {
        self.0.lock().list.insert(serial, Arc::downgrade(&load));
    }

    pub(super) fn all(&self) -> Vec<Arc<dyn AnyLoad>> {
        self.0.lock().list.values().filter_map(Weak::upgrade).collect()
    }

    /// Keeps `value` if new values are being collected.
    pub(super) fn nurse(&self, value: &impl Value) {
        if let Some(nursery) = &mut self.0.lock().nursery {
            nursery.push(Arc::new(value.clone()));
        }
    }

    /// Runs `f`, and gives the async values that were made meanwhile.
    pub(super) fn collect_new(&self, f: impl FnOnce()) -> Vec<Arc<shareable!(std::any::Any)>> {
        struct Stop<'a>(&'a Loads);
        impl Drop for Stop<'_> {
            fn drop(&mut self) {
                let _nursery = self.0.0.lock().nursery.take();
            }
        }
        self.0.lock().nursery = Some(Vec::new());
        let _stop = Stop(self);
        f();
        self.0.lock().nursery.take().unwrap_or_default()
    }
}

impl Stateful for Loads {
    fn visit(&self, _: &Scope, visit: &mut Visit<'_>) {
        match visit {
            Visit::Encode(encoder) => self.all().iter().for_each(|load| load.encode(encoder)),
            Visit::ListWritten(keys) => self.all().iter().for_each(|load| load.list_written(keys)),
            Visit::Reset => self.all().iter().for_each(|load| load.reset()),
            _ => {}
        }
    }
}

impl Scope {
    pub(super) fn loads(&self) -> Arc<Loads> {
        static LOADS: Identity = Identity::new();
        self.instance(&LOADS, || {
            let loads = Arc::new(Loads::default());
            self.enrol(loads.clone());
            loads
        })
    }
}
