//! The switch by which an inspector has a scope act as offline.

use std::{
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use super::environment::{Clock, Environment};
use crate::{
    BoxFuture, Scope, Subscription,
    graph::Extension,
    platform::{Mutex, shareable},
};

type Notify = shareable!(Fn());

#[derive(Default)]
pub(crate) struct Network {
    is_cut: AtomicBool,
    listeners: Mutex<Vec<Weak<Notify>>>,
}

#[derive(Default)]
struct Kept(Arc<Network>);

impl Extension for Kept {}

impl Network {
    pub(crate) fn of(scope: &Scope) -> Arc<Self> {
        scope.graph.extension::<Kept>().0.clone()
    }

    pub(crate) fn is_cut(&self) -> bool {
        self.is_cut.load(Relaxed)
    }

    pub(crate) fn set_cut(&self, is_cut: bool) {
        self.is_cut.store(is_cut, Relaxed);
        let listeners = self.listeners.lock().clone();
        listeners.iter().filter_map(Weak::upgrade).for_each(|notify| notify());
    }
}

/// The scope's own, behind the switch.
impl Environment for Clock {
    fn now(&self) -> Duration {
        self.own().now()
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<()> {
        self.own().sleep(duration)
    }

    fn is_visible(&self) -> bool {
        self.own().is_visible()
    }

    fn is_online(&self) -> bool {
        !self.network.get().is_some_and(|it| it.is_cut()) && self.own().is_online()
    }

    fn on_change(&self, notify: Arc<Notify>) -> Subscription {
        if let Some(network) = self.network.get() {
            let mut listeners = network.listeners.lock();
            listeners.retain(|listener| listener.strong_count() != 0);
            listeners.push(Arc::downgrade(&notify));
        }
        let own = self.own().on_change(notify.clone());
        Subscription::new(move || drop((own, notify)))
    }

    fn random(&self) -> f64 {
        self.own().random()
    }
}
