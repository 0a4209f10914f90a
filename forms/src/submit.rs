//! Sending a form.

use scopeloom::{
    BoxFuture, Scope, Subscription, WeakScope,
    adapter::{idempotency_key, is_key_of},
};

use crate::{
    draft,
    faults::{Faults, Problem},
    instance::{Instance, number},
    names::{as_id, has_row, order_of, outer_names, row_in, row_keys, row_name},
    page,
    parse::Snapshot,
    plan::{Answer, Id, Loaded, place},
    state::{Edit, Fault, Sent},
    table::Table,
};

/// The id of a field's element.
pub(crate) fn element_id(id: &Id, name: &str) -> String {
    [&as_id(&id.0.name), "-", &as_id(name)].concat()
}

/// A form that has passed its rules, as it was when its submit began.
struct Ready {
    sent: Sent,
    key: String,
    checks: Vec<BoxFuture<Faults>>,
}

type Reply = BoxFuture<Result<Answer, Faults>>;

/// Does one part of a submit, unless the form has been cleared since that began.
fn in_submit<R>(
    scope: &WeakScope,
    id: &Id,
    number: u32,
    step: impl FnOnce(&Instance, &Scope) -> R,
) -> Option<R> {
    let scope = scope.upgrade()?;
    Instance::change(&scope, id, |this| {
        let is_under_way = this.view(&scope).state.sending == Some(number);
        is_under_way.then(|| step(this, &scope))
    })?
}

pub(crate) async fn submit(scope: WeakScope, id: Id) -> Result<Answer, Faults> {
    let begun =
        scope.upgrade().and_then(|scope| Instance::change(&scope, &id, |this| this.begin(&scope))?);
    let number = begun.ok_or_else(Faults::new)?;
    // Also if the app's code panics, or the future is dropped, so that the form can be sent again.
    let _end = Subscription::new({
        let (scope, id) = (scope.clone(), id.clone());
        move || {
            _ = in_submit(&scope, &id, number, |this, scope| {
                this.write(scope, &mut |state| state.sending = None);
                this.drop_idle_edits(scope);
            })
        }
    });
    let ids = in_submit(&scope, &id, number, |this, scope| {
        Some(this.loaded_without_ids(scope)?.refetch(scope))
    });
    if let Some(ids) = ids.flatten() {
        ids.await;
    }
    let Ready { sent, key, checks } =
        in_submit(&scope, &id, number, Instance::prepare).ok_or_else(Faults::new)??;
    let mut faults = Faults::new();
    for check in checks {
        check.await.iter().for_each(|(name, message)| faults.push(name, message.to_owned()));
    }
    let answer = in_submit(&scope, &id, number, |this, scope| {
        if faults.is_empty() {
            return this.deliver(scope, &sent, key);
        }
        this.point_out(scope);
        Err(faults)
    });
    let answer = answer.ok_or_else(Faults::new)??.await;
    in_submit(&scope, &id, number, |this, scope| match &answer {
        Ok(_) => this.succeed(scope, &sent),
        Err(faults) => this.refuse(scope, &sent.snapshot, faults),
    });
    answer
}

impl Instance {
    /// `None` if a submit is under way.
    fn begin(&self, scope: &Scope) -> Option<u32> {
        if self.view(scope).state.sending.is_some() {
            return None;
        }
        let sending = Some(number(scope));
        self.write(scope, &mut |state| {
            state.sending = sending;
            state.faults.retain(&|_, fault| !fault.is_servers);
        });
        sending
    }

    fn loaded_without_ids(&self, scope: &Scope) -> Option<&dyn Loaded> {
        self.loaded().filter(|data| data.lacks_ids(scope, &self.view(scope)))
    }

    fn prepare(&self, scope: &Scope) -> Result<Ready, Faults> {
        if !self.view(scope).base.is_loaded || self.loaded_without_ids(scope).is_some() {
            let faults = self.plan.fault(scope, Problem::NotLoaded);
            self.refuse(scope, &Snapshot::default(), &faults);
            return Err(faults);
        }
        self.loaded().iter().for_each(|data| data.adopt_twins(scope, &self.id));
        let (snapshot, verdict) = self.show_faults(scope, &|_| true);
        if verdict.value.is_none() || !verdict.faults.is_empty() {
            self.point_out(scope);
            return Err(verdict.faults);
        }
        let checks =
            self.plan.checking.map(|it| (it.send_due)(scope, &self.id, &snapshot, &verdict));
        let key = self.key(scope);
        let (view, mut edits) = (self.view(scope), Table::default());
        for (name, edit) in view.state.edits.iter() {
            edits.insert(name, Edit { from: view.beneath(name).to_owned(), ..edit.clone() });
        }
        let is_overtaken = view.state.first_base != Some(view.base.hash);
        Ok(Ready {
            sent: Sent { snapshot, edits, is_overtaken },
            key,
            checks: checks.unwrap_or_default(),
        })
    }

    fn deliver(&self, scope: &Scope, sent: &Sent, key: String) -> Result<Reply, Faults> {
        let deliver = self
            .plan
            .deliver
            .as_ref()
            .expect("this form has no way to be sent; call `submit` in its definition");
        // Anew, since the value may be of a type that cannot be held across a wait.
        let verdict = self.plan.judge(scope, &sent.snapshot, &self.view(scope).base);
        let value = verdict.value.ok_or(verdict.faults)?;
        // The key is stored before the request, which may be the last thing that this page does.
        self.plan.drafting.iter().for_each(|draft| (draft.save_now)(&self.state));
        Ok(deliver(scope, value, key))
    }

    /// The last try's key if that had the same text, since the server may have had it and its answer be lost.
    fn key(&self, scope: &Scope) -> String {
        let (view, user) = (self.view(scope), self.plan.user(scope));
        let (state, id) = (&*view.state, user.as_ref().and_then(|user| user.id(scope)));
        let (last, ending) = (&state.last_key, state.key_ending());
        if last.ends_with(&ending) && is_key_of(last, id.as_deref()) {
            return last.split(' ').next().unwrap_or(last).to_owned();
        }
        let token = state.posted.map(|_| state.token.clone());
        let key = token.unwrap_or_else(|| idempotency_key(scope, user.as_ref())) + &ending;
        let base = view.base.hash;
        drop(view);
        self.write_quietly(&mut |state| {
            (state.last_key, state.first_base) = (key.clone(), Some(base))
        });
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
            // So that a screen reader finds the message with the field.
            page::after_render(scope, move || page::focus_first(&ids));
        }
    }

    /// Shows the server's faults, but for those of text that has changed or gone since it was `sent`.
    pub(crate) fn refuse(&self, scope: &Scope, sent: &Snapshot, faults: &Faults) {
        let faults =
            if faults.is_empty() { &self.plan.fault(scope, Problem::NotSent) } else { faults };
        let (now, base) = {
            let view = self.view(scope);
            (view.snapshot(), view.base)
        };
        self.write(scope, &mut |state| {
            for (name, message) in faults.iter() {
                let name = place(name, sent, &base);
                let message = match state.faults.get(&name).filter(|earlier| earlier.is_servers) {
                    Some(earlier) => [&earlier.message, " ", message].concat(),
                    None => message.to_owned(),
                };
                if now.text(&name) == sent.text(&name) && is_in_present_rows(&name, &now) {
                    state.faults.insert(&name, Fault { message, is_servers: true });
                }
            }
        });
        self.point_out(scope);
    }

    /// Keeps only what was typed since it was `sent`. A form of loaded data shows the rest until that is refetched.
    fn succeed(&self, scope: &Scope, sent: &Sent) {
        let (view, mut edits) = (self.view(scope), Table::default());
        let mut saved = self.loaded().and_then(|data| data.saved(&view, sent));
        let is_awaited = saved.is_some();
        for (name, edit) in view.state.edits.iter() {
            let then = sent.snapshot.text(name);
            if edit.text != then && sent.edits.get(name).is_none_or(|it| it.text != edit.text) {
                // No data has a new row under its present key.
                let is_in_new_row = self.loaded().is_some() && name.contains('~');
                let is_of_rows = name.ends_with("[]") || is_in_new_row;
                let from = if is_awaited || is_of_rows { then } else { view.beneath(name) };
                edits.insert(name, Edit { from: from.to_owned(), ..edit.clone() });
            }
        }
        self.clear(scope);
        if cfg!(not(all(target_arch = "wasm32", target_os = "unknown")))
            && scope.is_request()
            && self.plan.drafting.is_some()
        {
            draft::note_sent(scope, &self.id, &self.plan);
        }
        self.write(scope, &mut |state| {
            edits.iter().for_each(|(name, _)| state.typed.insert(name, ()));
            (state.edits, state.saved) = (std::mem::take(&mut edits), saved.take());
            state.foreign = view.state.foreign.clone();
            state.foreign.retain(&|name, _| !view.state.typed.has(name));
        });
        match self.loaded() {
            Some(data) => data.follow(scope, &self.id, sent),
            None => self.keep_edited_rows(scope),
        }
    }

    /// A form that has been emptied keeps each row that has an edit.
    fn keep_edited_rows(&self, scope: &Scope) {
        let edits = self.view(scope).state.edits.clone();
        for (name, _) in edits.iter() {
            for list in outer_names(name) {
                let Some((row, _)) = row_in(name, list).filter(|it| !it.0.is_empty()) else {
                    continue;
                };
                let order = row_name(list, "");
                let rows = self.view(scope).text(&order);
                if !has_row(&rows, row) {
                    self.put(scope, &order, order_of(row_keys(&rows).chain([row])));
                }
            }
        }
    }
}

/// Whether each row that `name` is in is still there.
fn is_in_present_rows(name: &str, now: &Snapshot) -> bool {
    outer_names(name).all(|outer| {
        let is_there = |row: &str| row.is_empty() || has_row(now.text(&row_name(outer, "")), row);
        row_in(name, outer).is_none_or(|(row, _)| is_there(row))
    })
}
