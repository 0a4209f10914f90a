//! Sending a form.

use std::{sync::Arc, time::Duration};

use scopeloom::{
    BoxFuture, Scope, WeakScope,
    adapter::{idempotency_key, is_key_of, with_environment},
};

use crate::{
    draft,
    editing::{follow_saved_rows, is_in_present_rows},
    faults::{Faults, Problem},
    instance::{Instance, number},
    page,
    parse::Snapshot,
    plan::{Answer, Id, place},
    state::{Edit, Fault, Saved, hash_texts},
    table::{Table, as_id},
};

/// The id of a field's element.
pub(crate) fn element_id(id: &Id, name: &str) -> String {
    [&as_id(&id.0.name), "-", &as_id(name)].concat()
}

/// What a submit does next.
enum Step {
    Check(Vec<BoxFuture<()>>),
    Send(Sent, BoxFuture<Result<Answer, Faults>>),
    Fail(Faults),
}

/// The form as it was sent.
struct Sent {
    snapshot: Snapshot,
    /// Each is `from` the text that was beneath it then.
    edits: Table<Edit>,
    /// This repeats a try, whose change the data may have by now.
    is_overtaken: bool,
}

/// Does one part of a submit, unless the form has been cleared since that began.
fn in_submit<R>(
    scope: &WeakScope,
    id: &Id,
    number: u32,
    step: impl FnOnce(&Instance, &Scope) -> R,
) -> Option<R> {
    let scope = scope.upgrade()?;
    Instance::change(&scope, id, |this| {
        this.with_state(|state| state.sending == Some(number)).then(|| step(this, &scope))
    })?
}

pub(crate) async fn submit(scope: WeakScope, id: Id) -> Result<Answer, Faults> {
    let begun =
        scope.upgrade().and_then(|scope| Instance::change(&scope, &id, |this| this.begin(&scope))?);
    let number = begun.ok_or_else(Faults::new)?;
    // Also if the app's code panics, or the future is dropped, so that the form can be sent again.
    let _end = scopeloom::Subscription::new({
        let (scope, id) = (scope.clone(), id.clone());
        move || {
            _ = in_submit(&scope, &id, number, |this, scope| {
                this.write(scope, &mut |state| state.sending = None)
            })
        }
    });
    let (sent, answer) = loop {
        match in_submit(&scope, &id, number, Instance::next_step).ok_or_else(Faults::new)? {
            Step::Check(checks) => {
                for check in checks {
                    check.await;
                }
            }
            Step::Send(sent, answer) => break (sent, answer.await),
            Step::Fail(faults) => return Err(faults),
        }
    };
    in_submit(&scope, &id, number, |this, scope| match &answer {
        Ok(_) => this.succeed(scope, &sent),
        Err(faults) => this.refuse(scope, &sent.snapshot, faults),
    });
    answer
}

impl Instance {
    /// `None` if a submit is under way.
    fn begin(&self, scope: &Scope) -> Option<u32> {
        if self.with_state(|state| state.sending.is_some()) {
            return None;
        }
        self.write(scope, &mut |state| {
            state.sending = Some(number(scope));
            state.faults.retain(&|_, fault| !fault.is_servers);
        });
        self.with_state(|state| state.sending)
    }

    fn next_step(&self, scope: &Scope) -> Step {
        if !self.view(scope, |view| view.base.is_loaded) {
            let faults = self.plan.fault(Problem::NotLoaded);
            self.refuse(scope, &Snapshot::default(), &faults);
            return Step::Fail(faults);
        }
        let (snapshot, mut verdict) = self.judge(scope);
        self.show_faults(scope, &|_| true, &|_| false);
        let Some(value) = verdict.value.take().filter(|_| verdict.faults.is_empty()) else {
            self.point_out(scope);
            return Step::Fail(verdict.faults);
        };
        let checks =
            self.plan.checking.map(|it| (it.send_due)(scope, &self.id, &snapshot, &verdict));
        if let Some(checks) = checks.filter(|checks| !checks.is_empty()) {
            return Step::Check(checks);
        }
        let deliver = self
            .plan
            .deliver
            .as_ref()
            .expect("this form has no way to be sent; call `submit` in its definition");
        let mut edits = Table::default();
        let (texts, base) = self.view(scope, |view| {
            for (name, edit) in view.state.edits.iter() {
                edits.insert(name, Edit { from: view.beneath(name).to_owned(), ..edit.clone() });
            }
            // Only what the visitor did, since a refetch between two tries may bring the first one's change.
            let open = edits.iter().filter(|(_, edit)| !edit.is_secret);
            let own = hash_texts(&mut open.map(|(name, edit)| (name, &edit.text)));
            (view.state.posted.unwrap_or(own), view.base_hash)
        });
        let key = self.key(scope, &format!(".{texts:x}"), base);
        let is_overtaken = self.with_state(|state| state.first_base != Some(base));
        Step::Send(Sent { snapshot, edits, is_overtaken }, deliver(scope, value, key))
    }

    /// The last try's key if that had the same `ending`, since the server may have had it and its answer be lost.
    fn key(&self, scope: &Scope, ending: &str, base: u64) -> String {
        let (user, (last, posted)) = (
            self.plan.user(scope),
            self.with_state(|state| {
                (state.last_key.clone(), state.posted.map(|_| state.token.clone()))
            }),
        );
        let id = user.as_ref().and_then(|user| user.id(scope));
        if last.ends_with(ending) && is_key_of(&last, id.as_deref()) {
            return last;
        }
        let key = posted.unwrap_or_else(|| idempotency_key(scope, user.as_ref())) + ending;
        self.state.update(|state| (state.last_key, state.first_base) = (key.clone(), Some(base)));
        if self.plan.draft.is_some() {
            // Before the request, which may be the last thing that this page does.
            self.state.persistence().flush();
        }
        key
    }

    /// Counts each faulty field as touched, and moves the focus to the first.
    fn point_out(&self, scope: &Scope) {
        let mut ids = Vec::new();
        self.write(scope, &mut |state| {
            for (name, _) in state.faults.iter().filter(|fault| !fault.0.is_empty()) {
                state.touched.insert(name, ());
                ids.push(element_id(&self.id, name));
            }
        });
        if cfg!(target_arch = "wasm32") && !ids.is_empty() {
            // After the render, so that a screen reader finds the message with the field.
            let rendered = with_environment(scope, |clock| clock.sleep(Duration::ZERO));
            scope.spawn(async move {
                rendered.await;
                page::focus_first(&ids);
            });
        }
    }

    /// Shows the server's faults, but for those of text that has changed or gone since it was `sent`.
    pub(crate) fn refuse(&self, scope: &Scope, sent: &Snapshot, faults: &Faults) {
        let faults = if faults.is_empty() { &self.plan.fault(Problem::NotSent) } else { faults };
        let mut shown = self.view(scope, |view| {
            let (now, mut shown) = (view.snapshot(), view.state.faults.clone());
            for (name, message) in faults.iter() {
                let name = place(name, sent, view.base);
                let message = match shown.get(&name).filter(|earlier| earlier.is_servers) {
                    Some(earlier) => [&earlier.message, " ", message].concat(),
                    None => message.to_owned(),
                };
                if now.text(&name) == sent.text(&name) && is_in_present_rows(&name, &now.texts) {
                    shown.insert(&name, Fault { message, is_servers: true });
                }
            }
            shown
        });
        self.write(scope, &mut |state| state.faults = std::mem::take(&mut shown));
        self.point_out(scope);
    }

    /// Keeps only what was typed since it was `sent`. A form of loaded data shows the rest until that is refetched.
    fn succeed(&self, scope: &Scope, sent: &Sent) {
        let Sent { snapshot: sent, edits: sent_edits, is_overtaken } = sent;
        let (edits, saved) = self.view(scope, |view| {
            let (mut edits, mut texts) = (Table::default(), sent.texts.clone());
            // The mutation may have written the data already, and then that is newer than what was sent.
            let is_awaited = self.plan.start.is_some()
                && !is_overtaken
                && sent_edits.iter().all(|(name, edit)| view.beneath(name) == edit.from);
            texts.retain(&|name, _| sent_edits.get(name).is_none_or(|edit| !edit.is_secret));
            let is_since = |&(name, edit): &(&str, &Edit)| {
                sent_edits.get(name).is_none_or(|then| then.text != edit.text)
                    && edit.text != sent.text(name)
            };
            for (name, edit) in view.state.edits.iter().filter(is_since) {
                // No data has a new row under its present key.
                let is_of_rows = name.ends_with("[]") || name.contains("[~");
                let from =
                    if is_awaited || is_of_rows { sent.text(name) } else { view.beneath(name) };
                edits.insert(name, Edit { from: from.to_owned(), ..edit.clone() });
            }
            (
                edits,
                is_awaited.then(|| {
                    Arc::new(Saved { texts, base: view.base_hash, is_overtaken: false.into() })
                }),
            )
        });
        self.clear(scope);
        if cfg!(not(all(target_arch = "wasm32", target_os = "unknown")))
            && scope.is_request()
            && self.plan.draft.is_some()
        {
            draft::note_sent(scope, &self.id, &self.plan);
        }
        self.write(scope, &mut |state| (state.edits, state.saved) = (edits.clone(), saved.clone()));
        let (weak, id, sent) = (scope.downgrade(), self.id.clone(), sent.texts.clone());
        let follow = move || {
            let Some(scope) = weak.upgrade() else { return };
            Self::change(&scope, &id, |this| {
                this.forget_next_base();
                let edits = this.view(&scope, |view| follow_saved_rows(view, &sent));
                this.write(&scope, &mut |state| state.edits = edits.clone());
            });
        };
        if saved.is_some() { self.at_next_base(follow) } else { follow() }
    }
}
