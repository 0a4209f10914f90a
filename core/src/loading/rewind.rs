//! What a load shows while a part of the page hydrates, and how it gets its own attempt back.
//!
//! While the scope is rewound, a load that exists already shows the server's result if there is one,
//! and otherwise stays as it is. It starts nothing, though its inputs go back to the server's values.

use super::{
    attempt::SharedAttempt,
    load::{Inputs, Load},
};
use crate::{Value, hydration::HydrationEvent};

/// A load as it was before the rewind.
pub(super) struct SetAside<T: 'static, E: 'static> {
    attempt: SharedAttempt<T, E>,
    inputs: Inputs,
    /// Whether a result has arrived that no part of the page has shown yet.
    has_new_result: bool,
}

impl<T: Value, E: Value> Load<T, E> {
    pub(super) fn on_hydration_step(&self, step: HydrationEvent) {
        match step {
            HydrationEvent::WillRewind => self.set_own_attempt_aside(),
            HydrationEvent::Rewound => self.show_servers_result(),
            HydrationEvent::Resumed => self.take_own_attempt_back(),
            HydrationEvent::Rewind | HydrationEvent::Resume | HydrationEvent::Ended => {}
        }
    }

    fn set_own_attempt_aside(&self) {
        if self.set_aside.lock().is_none()
            && let Some(attempt) = self.current()
        {
            self.plan.lock().for_hydration = Some(attempt.clone());
            *self.set_aside.lock() =
                Some(SetAside { attempt, inputs: self.inputs(), has_new_result: false });
        }
    }

    fn show_servers_result(&self) {
        let Some(key) = &self.key else { return };
        let Some(mut aside) = self.set_aside.lock().take() else { return };
        if let Some(sent) = self.scope.take_result(&key.name, self.origin, key.codec)
            && (sent.is_new || !aside.attempt.is_servers())
        {
            aside.has_new_result |= sent.is_new;
            let servers = Self::from_server(&self.scope, self.control.as_ref(), sent);
            let _shown = self.plan.lock().for_hydration.replace(servers);
            self.rerun_unnoticed(&mut aside.inputs);
            // Now, so that it depends on the inputs as the server had them.
            self.current();
        }
        *self.set_aside.lock() = Some(aside);
    }

    fn take_own_attempt_back(&self) {
        let Some(SetAside { attempt: own, mut inputs, has_new_result }) =
            self.set_aside.lock().take()
        else {
            return;
        };
        let (shown, refreshed) = {
            let mut plan = self.plan.lock();
            (plan.for_hydration.take(), plan.refreshed)
        };
        let is_still_good = inputs.are_unchanged();
        let has_own_result = !own.is_servers() && own.has_landed() && is_still_good;
        let is_beyond_rewind = || inputs.any_is_beyond_rewind(&self.scope);
        if has_new_result && !refreshed && !has_own_result && !is_beyond_rewind() {
            // Keep the server's result. If the resume has changed an atom that the loader read, the
            // computed is stale, and loads anew.
            return;
        }
        if !is_still_good {
            let mut plan = self.plan.lock();
            // After a reset `latest` is `None`, and stays so, since the last value must not come back.
            let _shown = plan.latest.as_mut().map(|latest| std::mem::replace(latest, own));
            drop(plan);
            return self.rerun.notify();
        }
        if shown.is_some_and(|shown| !std::sync::Arc::ptr_eq(&shown, &own)) {
            self.rerun_unnoticed(&mut inputs);
        }
        self.plan.lock().for_hydration = Some(own);
        self.current();
        let _own = self.plan.lock().for_hydration.take();
    }

    /// Makes the computed run again, without that counting as a change of `inputs`.
    fn rerun_unnoticed(&self, inputs: &mut Inputs) {
        let (rerun, before) = (self.rerun.node(), self.rerun.node().version());
        self.rerun.notify();
        for (input, version) in &mut inputs.0 {
            if input.id() == rerun.id() && *version == before {
                *version = rerun.version();
            }
        }
    }
}
