//! Typing, leaving a field, and which faults are shown when.
//!
//! A fault first shows as its field is left, or at a submit. While any is on show, typing runs the rules again, so
//! that it goes once it is mended. Otherwise a key press runs none.

use std::{sync::atomic::Ordering::Relaxed, time::Duration};

use scopeloom::Scope;

use crate::{
    instance::Instance,
    names::{is_within, outer_names, row_name},
    parse::Snapshot,
    plan::Verdict,
    state::{Check, Edit, Fault, Stage},
    table::Table,
};

/// The rules need the whole value, so their cost grows with the form. Past so many fields, a key press does not wait
/// for them: they run after `DELAY`, once for all the keys until then.
const MOST_FIELDS_AT_ONCE: usize = 100;
const DELAY: Duration = Duration::from_millis(300);

impl Instance {
    pub(crate) fn input(&self, scope: &Scope, name: &str, text: String) {
        if !self.put(scope, name, text.clone()) {
            return;
        }
        if self.plan.is_secret(name) {
            // No secret is in the idempotency key, which is stored. So another secret needs another key.
            self.write_quietly(&mut |state| state.last_key.clear());
        }
        if let Some(checking) = self.plan.checking.filter(|_| self.plan.checks.has(name)) {
            (checking.after_pause)(scope, &self.id, name, text);
        }
        if self.view(scope).state.faults.len() == 0 {
            return;
        }
        // The server's word on a group, such as a list, goes with any change in it.
        for faulty in outer_names(name).chain([name]) {
            if self.view(scope).state.faults.get(faulty).is_some_and(|fault| fault.is_servers) {
                self.write(scope, &mut |state| drop(state.faults.remove(faulty)));
            }
        }
        self.review_faults(scope);
    }

    fn review_faults(&self, scope: &Scope) {
        // Those of new rows are not in the base.
        let fields = self.view(scope).base.fields.max(self.fields_read());
        if fields <= MOST_FIELDS_AT_ONCE {
            self.show_faults(scope, &|_| false);
        } else if !self.are_rules_due.swap(true, Relaxed) {
            self.after(scope, DELAY, |this, scope| {
                this.are_rules_due.store(false, Relaxed);
                this.show_faults(scope, &|_| false);
            });
        }
    }

    /// Sets a field's text, and says whether that has changed it.
    pub(crate) fn put(&self, scope: &Scope, name: &str, text: String) -> bool {
        let view = self.view(scope);
        if view.text(name) == text {
            return false;
        }
        let (beneath, earlier) = (view.beneath(name), view.state.edits.get(name));
        // During a submit, the text beneath is about to be replaced by what was sent.
        let mut edit = (text != beneath || view.state.sending.is_some()).then(|| {
            // A list's text already has the changes beneath it.
            let from = earlier.filter(|_| !name.ends_with("[]")).map_or(beneath, |it| &it.from);
            Edit { text, from: from.to_owned(), is_secret: self.plan.is_secret(name) }
        });
        let (was_dirty, had_conflict) = (view.is_dirty(name), view.theirs(name).is_some());
        drop(view);
        self.write_quietly(&mut |state| {
            state.typed.insert(name, ());
            match edit.take() {
                Some(edit) => state.edits.insert(name, edit),
                None => drop(state.edits.remove(name)),
            }
        });
        self.wake_field(name);
        self.any_text.notify();
        let view = self.view(scope);
        if had_conflict || view.theirs(name).is_some() || view.is_dirty(name) != was_dirty {
            self.summary.notify();
        }
        true
    }

    /// If the rows of `list` go by their index, makes edits of their texts. A refetch that shifts the rows then is a
    /// conflict, where it would have put other rows in the places that the visitor has chosen.
    pub(crate) fn hold_rows(&self, scope: &Scope, list: &str) {
        let (order, view) = (row_name(list, ""), self.view(scope));
        if !view.is_by_index(&order) {
            return;
        }
        let mut edits = view.state.edits.clone();
        for (name, _) in view.base.texts.iter() {
            if is_within(name, list) && name.len() > order.len() && !edits.has(name) {
                let (text, is_secret) = (view.beneath(name), self.plan.is_secret(name));
                edits.insert(name, Edit { text: text.into(), from: text.into(), is_secret });
            }
        }
        drop(view);
        self.write_quietly(&mut |state| state.edits = std::mem::take(&mut edits));
    }

    /// Forgets the edits that have changed nothing, so that their fields follow a refetch. A submit that is under way
    /// needs them, and so do [held rows](Self::hold_rows).
    pub(crate) fn drop_idle_edits(&self, scope: &Scope) {
        let view = self.view(scope);
        if view.state.sending.is_some() {
            return;
        }
        let is_held = |name: &str| outer_names(name).any(|list| view.is_dirty(&row_name(list, "")));
        let is_idle = |(name, edit): &(&str, &Edit)| {
            edit.text == edit.from && edit.text == view.beneath(name) && !is_held(name)
        };
        let idle = Vec::from_iter(
            view.state.edits.iter().filter(is_idle).map(|(name, _)| name.to_owned()),
        );
        drop(view);
        if !idle.is_empty() {
            self.write_quietly(&mut |state| {
                state.keeping_key(&mut |state| {
                    idle.iter().for_each(|it| drop(state.edits.remove(it)))
                });
            });
        }
    }

    pub(crate) fn leave(&self, scope: &Scope, name: &str) {
        if !self.view(scope).state.touched.has(name) {
            self.write_quietly(&mut |state| state.touched.insert(name, ()));
            self.wake_field(name);
        }
        self.show_faults(scope, &|name| self.view(scope).state.touched.has(name));
    }

    /// Forgets what was done to the field or group `name`.
    pub(crate) fn discard(&self, scope: &Scope, name: &str) {
        self.write(scope, &mut |state| {
            for (inner, _) in state.edits.iter().filter(|(inner, _)| is_within(inner, name)) {
                state.typed.insert(inner, ());
            }
            state.edits.retain(&|inner, _| !is_within(inner, name));
            state.displaced.retain(&|inner, _| !is_within(inner, name));
            state.touched.retain(&|inner, ()| !is_within(inner, name));
            state.faults.retain(&|inner, _| !is_within(inner, name));
            state.checks.retain(&|inner, _| !is_within(inner, name));
        });
        self.show_faults(scope, &|_| false);
    }

    /// The present texts, and what the rules and the checks that have answered say of them.
    pub(crate) fn judge(&self, scope: &Scope) -> (Snapshot, Verdict) {
        let view = self.view(scope);
        let snapshot = view.snapshot();
        let mut verdict = self.plan.judge(scope, &snapshot, &view.base);
        for (name, Check { text, stage }) in view.state.checks.iter() {
            if let Stage::Done(Some(message)) = stage
                && text == snapshot.text(name)
                && verdict.passes(name)
            {
                verdict.faults.push(name, message.clone());
            }
        }
        (snapshot, verdict)
    }

    /// Brings the faults on show up to date, and adds those that `is_due` names. The server's stay, unless they are
    /// hidden. It gives what it has judged.
    pub(crate) fn show_faults(
        &self,
        scope: &Scope,
        is_due: &dyn Fn(&str) -> bool,
    ) -> (Snapshot, Verdict) {
        let ((snapshot, verdict), view) = (self.judge(scope), self.view(scope));
        let (before, mut faults) = (&view.state.faults, Table::default());
        for (name, fault) in before.iter().filter(|it| it.1.is_servers && !verdict.hides(it.0)) {
            faults.insert(name, fault.clone());
        }
        for (name, message) in verdict.faults.iter() {
            if !faults.has(name) && (before.has(name) || is_due(name)) {
                faults.insert(name, Fault { message: message.to_owned(), is_servers: false });
            }
        }
        if faults != *before {
            drop(view);
            self.write(scope, &mut |state| state.faults = std::mem::take(&mut faults));
        }
        (snapshot, verdict)
    }
}
