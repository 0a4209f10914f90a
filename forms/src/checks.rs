//! Async checks of a field's text.

use std::time::Duration;

use scopeloom::{BoxFuture, Scope};

use crate::{
    faults::Faults,
    instance::{Instance, number},
    names::is_within,
    parse::Snapshot,
    patience::within_patience,
    plan::{Checking, Verdict},
    state::{Check, Stage},
};

/// How long typing must pause before an async check is sent.
const PAUSE: Duration = Duration::from_millis(300);

pub(crate) const CHECKING: Checking = Checking {
    after_pause: |scope, id, name, text| {
        Instance::change(scope, id, |this| this.check_after_pause(scope, name, text));
    },
    send_due: |scope, id, snapshot, verdict| {
        Instance::change(scope, id, |this| this.send_due_checks(scope, snapshot, verdict))
            .unwrap_or_default()
    },
};

impl Instance {
    fn send_due_checks(
        &self,
        scope: &Scope,
        snapshot: &Snapshot,
        verdict: &Verdict,
    ) -> Vec<BoxFuture<Faults>> {
        let due =
            self.plan.checks.iter().filter(|(name, _)| self.needs_check(scope, name, verdict));
        due.map(|(name, _)| self.check(scope, name, snapshot.text(name))).collect()
    }

    fn check_after_pause(&self, scope: &Scope, name: &str, text: String) {
        let number = number(scope);
        let waiting = Check { text, stage: Stage::Waiting(number) };
        self.write_quietly(&mut |state| state.checks.insert(name, waiting.clone()));
        let name = name.to_owned();
        self.after(scope, PAUSE, move |this, scope| {
            if this.view(scope).state.checks.get(&name) != Some(&waiting) {
                return;
            }
            let (snapshot, verdict) = this.judge(scope);
            if this.needs_check(scope, &name, &verdict) {
                let check = this.check(scope, &name, snapshot.text(&name));
                scope.spawn(async { _ = check.await });
            } else {
                this.write(scope, &mut |state| drop(state.checks.remove(&name)));
            }
        });
    }

    /// What the server has already, such as the visitor's own name, is not checked. Nor is an empty field.
    fn needs_check(&self, scope: &Scope, name: &str, verdict: &Verdict) -> bool {
        let view = self.view(scope);
        let text = view.text(name);
        let is_done = |check: &Check| check.text == text && matches!(check.stage, Stage::Done(_));
        verdict.passes(name)
            && view.is_dirty(name)
            && !text.is_empty()
            && !view.state.checks.get(name).is_some_and(is_done)
    }

    /// Sends a field's check. Its answer is shown only if the field still has `text`.
    fn check(&self, scope: &Scope, name: &str, text: &str) -> BoxFuture<Faults> {
        let running = Check { text: text.to_owned(), stage: Stage::Running };
        self.write(scope, &mut |state| state.checks.insert(name, running.clone()));
        let check = self.plan.checks.get(name).expect("the field has a check");
        let answer = within_patience(scope, check(scope, text.to_owned()));
        let (weak, id, name) = (scope.downgrade(), self.id.clone(), name.to_owned());
        Box::pin(async move {
            // With no answer in time the text passes, and the server has the last word.
            let message = answer.await.flatten();
            let faults = message.iter().fold(Faults::new(), |faults, it| faults.with(&name, it));
            let done = Check { stage: Stage::Done(message), ..running.clone() };
            let Some(scope) = weak.upgrade() else { return faults };
            Self::change(&scope, &id, |this| {
                if this.view(&scope).state.checks.get(&name) == Some(&running) {
                    this.write(&scope, &mut |state| state.checks.insert(&name, done.clone()));
                    this.show_faults(&scope, &|faulty| is_within(faulty, &name));
                }
            });
            faults
        })
    }
}
