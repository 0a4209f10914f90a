//! Subscribers that only want to hear of a change, as components do. Each is an entry on its node's list.
//!
//! All of a graph's have links to one node, the *herald*: an effect that never runs. A mark that reaches the
//! herald queues the subscriber whose link it came by. So marking treats them as it does any other link.

use std::{cell::Cell, panic::Location, sync::Arc};

#[cfg(feature = "probes")]
use crate::Sight;
use crate::{
    Graph, Handle, Lifecycle, Notification, catch,
    effects::{EffectKind, EffectState},
    frame::Frame,
    handles::prepare,
    limits::MAX_RERUNS,
    memory::{Link, LinkData, Subscriber, SubscriberData, new_effect},
    platform::used::{COMPUTEDS, SUBSCRIBERS},
    probe::if_probed,
    refresh::never_settles,
    state::{RELAY, RUNNING},
};

/// Keeps a subscriber on its node's list, and so keeps that node alive and observed.
pub struct RawSubscriber {
    subscriber: Subscriber,
    herald: Handle,
}

impl Handle {
    /// Has `notification` delivered after each change of this node, which is brought up to date now and
    /// after each write. `None` if the graph is being disposed, or has been.
    ///
    /// # Panics
    /// For an effect, which has no value.
    #[track_caller]
    pub fn subscribe(&self, notification: Arc<dyn Notification>) -> Option<RawSubscriber> {
        SUBSCRIBERS.set();
        let (graph, dep) = (self.graph(), self.node());
        let entry = graph.enter();
        assert!(!dep.is(crate::state::EFFECT), "an effect cannot be read");
        if !entry.is_open() {
            return None;
        }
        graph.expire_idle_reads();
        if dep.has_formula() && !dep.is(RUNNING) {
            // Before those beneath it, as for any other reader.
            graph.tell_formula(dep, true);
        }
        let herald = graph.herald();
        let link = LinkData::new(dep, herald.node(), None, notification.origin());
        let subscriber = Subscriber::new(link, graph.tick(), notification);
        let kept = RawSubscriber { subscriber, herald };
        graph.attach(subscriber.link());
        Frame { in_computed: false, ..Frame::blank() }.run(|| prepare(dep));
        subscriber.link().version.set(dep.version.get());
        entry.leave(Some(kept))
    }
}

impl SubscriberData {
    /// `None` once it has ended.
    pub(crate) fn notification(&self) -> Option<Arc<dyn Notification>> {
        let notification = self.notification.take();
        self.notification.set(notification.clone());
        notification
    }
}

impl Graph {
    fn herald(self: &Arc<Self>) -> Handle {
        // An effect is freed only once it is disposed, which for this one is with the graph.
        self.herald.get().map(Handle::new).unwrap_or_else(|| {
            let state = EffectState::new(EffectKind::Group, 0);
            let herald = new_effect(self, Location::caller(), state, || {});
            herald.node().raise(RELAY);
            self.herald.set(Some(herald.node()));
            herald
        })
    }

    #[inline(never)]
    pub(crate) fn enqueue_subscriber(&self, link: Link) {
        let subscriber = Subscriber::of(link);
        if !subscriber.is_queued.replace(true) {
            subscriber.hold();
            self.subscribers.push(subscriber.order, subscriber);
            self.work.set(true);
        }
    }

    /// Checks those that are queued now, oldest first.
    #[inline(never)]
    pub(crate) fn check_subscribers(&self) {
        let count = self.subscribers.begin_round();
        for index in 0..count {
            let subscriber = self.subscribers.get(index);
            subscriber.is_queued.set(false);
            if self.lifecycle.get() == Lifecycle::Open {
                self.check(subscriber);
            }
            if self.stashing.get() {
                self.end_batch();
            }
        }
        (0..count).for_each(|index| self.subscribers.get(index).release());
        self.subscribers.end_round(count);
    }

    fn check(&self, subscriber: Subscriber) {
        let (Some(notification), link) = (subscriber.notification(), subscriber.link()) else {
            return;
        };
        let reruns = subscriber.reruns.count(self.subscribers.epoch.get());
        if COMPUTEDS.get() && reruns >= MAX_RERUNS {
            self.give_up_refresh(link.dep);
            if reruns == MAX_RERUNS {
                self.record_panic(never_settles("subscriber", notification.origin()));
            }
        } else if self.inputs_changed(link.sub, Some(link)) {
            let outcome = catch(|| prepare(link.dep));
            link.version.set(link.dep.version.get());
            match outcome {
                Ok(true) => {
                    if_probed!(self, |probe| probe.notified(Sight::of(link.dep), link.read_at));
                    return self.send(notification);
                }
                Ok(false) => {}
                Err(panic) => self.record_panic(panic),
            }
        }
        // A computed may have ended the subscription, so that this is the last of its callback.
        let mut notification = Some(notification);
        self.catching(&mut || drop(notification.take()));
    }

    /// Runs the computeds that the queued subscribers are about to check.
    pub(crate) fn refresh_subscribed(&self) {
        for index in 0..self.subscribers.len() {
            let subscriber = self.subscribers.get(index);
            if subscriber.is_queued.get() && subscriber.notification().is_some() {
                self.inputs_changed(subscriber.link().sub, Some(subscriber.link()));
            }
        }
    }
}

impl Drop for RawSubscriber {
    fn drop(&mut self) {
        let (subscriber, graph) = (self.subscriber, self.herald.graph());
        match graph.enter_or_queue() {
            Ok(entry) => {
                let notification = Cell::take(&subscriber.notification);
                graph.detach(subscriber.link());
                subscriber.release();
                drop((entry, notification));
            }
            Err(queue) => {
                // It takes over the subscriber.
                let this = Self { subscriber, herald: self.herald.clone() };
                queue.push_cleanup(Box::new(move || drop(this)));
            }
        }
    }
}
