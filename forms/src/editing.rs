//! Typing, leaving a field, and which faults are shown when.
//!
//! A fault first shows as its field is left, or at a submit. While any is on show, each key press runs the rules
//! again, so that it goes as soon as it is mended. Otherwise a key press runs none.

use scopeloom::Scope;

use crate::{
    instance::{Instance, wake},
    parse::Snapshot,
    plan::Verdict,
    state::{Check, Edit, Fault, Stage, View},
    table::{Table, is_within, outer_names, row_keys, row_name},
};

impl Instance {
    pub(crate) fn input(&self, scope: &Scope, name: &str, text: String) {
        let has_changed = self.put(scope, name, text.clone());
        if has_changed && self.plan.is_secret(name) {
            // No secret is in the idempotency key, which is stored. So another secret needs another key.
            self.state.update(|state| state.last_key.clear());
        }
        if let Some(checking) =
            self.plan.checking.filter(|_| has_changed && self.plan.checks.has(name))
        {
            (checking.after_pause)(scope, &self.id, name, text);
        }
        if has_changed && self.with_state(|state| state.faults.iter().next().is_some()) {
            // The server's word on a group, such as a list, goes with any change in it.
            let concerns = |faulty: &str| !faulty.is_empty() && is_within(name, faulty);
            self.show_faults(scope, &|_| false, &concerns);
        }
    }

    /// Sets a field's text, and says whether that has changed it.
    pub(crate) fn put(&self, scope: &Scope, name: &str, text: String) -> bool {
        let standing = |view: View<'_>| (view.is_dirty(name), view.theirs(name).is_some());
        let (before, edit) = self.view(scope, |view| {
            let (beneath, earlier) = (view.beneath(name), view.state.edits.get(name));
            // A list's text already has the changes beneath it.
            let earlier_start =
                earlier.filter(|_| !name.ends_with("[]")).map(|edit| edit.from.as_str());
            let is_secret =
                earlier.map_or_else(|| self.plan.is_secret(name), |edit| edit.is_secret);
            // During a submit, the text beneath is about to be replaced by what was sent.
            let is_edit = text != beneath || view.state.sending.is_some();
            let from = earlier_start.unwrap_or(beneath).to_owned();
            let has_changed = view.text(name) != text;
            (standing(view), has_changed.then(|| is_edit.then_some(Edit { text, from, is_secret })))
        });
        let Some(edit) = edit else { return false };
        self.state.update(|state| match edit {
            Some(edit) => state.edits.insert(name, edit),
            None => drop(state.edits.remove(name)),
        });
        self.wake_field(name);
        wake(&self.any_text);
        if before.1 || self.view(scope, standing) != before {
            wake(&self.summary);
        }
        true
    }

    /// If the rows of `list` go by their index, makes edits of their texts. A refetch that shifts the rows then is a
    /// conflict, where it would have put other rows in the places that the visitor has chosen.
    pub(crate) fn hold_rows(&self, scope: &Scope, list: &str) {
        let order = row_name(list, "");
        let mut edits = self.view(scope, |view| {
            let mut edits = view.state.edits.clone();
            for (name, _) in view.base.texts.iter().filter(|_| view.is_by_index(&order)) {
                if is_within(name, list) && name.len() > order.len() && !edits.has(name) {
                    let (text, is_secret) = (view.beneath(name), self.plan.is_secret(name));
                    edits.insert(name, Edit { text: text.into(), from: text.into(), is_secret });
                }
            }
            edits
        });
        self.state.update(|state| std::mem::swap(&mut state.edits, &mut edits));
    }

    pub(crate) fn leave(&self, scope: &Scope, name: &str) {
        if !self.with_state(|state| state.touched.has(name)) {
            self.state.update(|state| state.touched.insert(name, ()));
            self.wake_field(name);
        }
        let touched = self.with_state(|state| state.touched.clone());
        self.show_faults(scope, &|name| touched.has(name), &|_| false);
    }

    /// Forgets what was done to the field or group `name`.
    pub(crate) fn discard(&self, scope: &Scope, name: &str) {
        self.write(scope, &mut |state| {
            state.edits.retain(&|inner, _| !is_within(inner, name));
            state.displaced.retain(&|inner, _| !is_within(inner, name));
            state.touched.retain(&|inner, ()| !is_within(inner, name));
            state.faults.retain(&|inner, _| !is_within(inner, name));
            state.checks.retain(&|inner, _| !is_within(inner, name));
        });
        self.show_faults(scope, &|_| false, &|_| false);
    }

    /// The present texts, and what the rules and the checks that have answered say of them.
    pub(crate) fn judge(&self, scope: &Scope) -> (Snapshot, Verdict) {
        self.view(scope, |view| {
            let snapshot = view.snapshot();
            let mut verdict = self.plan.judge(&snapshot, view.base);
            for (name, Check { text, stage }) in view.state.checks.iter() {
                if let Stage::Done(Some(message)) = stage
                    && text == snapshot.text(name)
                    && verdict.passes(name)
                {
                    verdict.faults.push(name, message.clone());
                }
            }
            (snapshot, verdict)
        })
    }

    /// Brings the faults on show up to date, and adds those that `is_due` names. The server's stay, unless
    /// they are `outdated` or hidden.
    pub(crate) fn show_faults(
        &self,
        scope: &Scope,
        is_due: &dyn Fn(&str) -> bool,
        outdated: &dyn Fn(&str) -> bool,
    ) {
        let ((_, verdict), before) =
            (self.judge(scope), self.with_state(|state| state.faults.clone()));
        let mut faults = before.clone();
        faults.retain(&|name, fault| fault.is_servers && !outdated(name) && !verdict.hides(name));
        for (name, message) in verdict.faults.iter() {
            let was_shown = before.get(name).is_some_and(|fault| !fault.is_servers);
            if !faults.has(name) && (was_shown || is_due(name)) {
                faults.insert(name, Fault { message: message.to_owned(), is_servers: false });
            }
        }
        if faults != before {
            self.write(scope, &mut |state| state.faults = std::mem::take(&mut faults));
        }
    }
}

/// Moves the edits of the rows that were `sent` to the keys that the saved data has for them, such as a new row's id.
pub(crate) fn follow_saved_rows(view: View<'_>, sent: &Table<String>) -> Table<Edit> {
    let mut edits = view.state.edits.clone();
    for (order, sent) in sent.iter() {
        let Some(list) = order.strip_suffix("[]") else { continue };
        let (saved, is_by_index) = (view.beneath(order), view.is_by_index(order));
        let old = Vec::from_iter(row_keys(sent).filter(|row| is_by_index || row.starts_with('~')));
        let is_new = |row: &&str| is_by_index || row_keys(sent).all(|it| it != *row);
        let new = Vec::from_iter(row_keys(saved).filter(is_new));
        let moved = |row: &str| {
            let at = old.iter().position(|it| *it == row).filter(|_| old.len() == new.len());
            at.map_or(row, |at| new[at]).to_owned()
        };
        for (name, edit) in std::mem::take(&mut edits).iter() {
            let (mut name, mut edit) = (name.to_owned(), edit.clone());
            let in_list =
                outer_names(&name).find(|outer| is_within(list, outer) && is_within(outer, list));
            let row = in_list.and_then(|list| {
                Some((list, name[list.len()..].strip_prefix('[')?.split_once(']')?))
            });
            match row {
                Some((_, ("", _))) => {
                    for order in [&mut edit.text, &mut edit.from] {
                        *order = Vec::from_iter(row_keys(order).map(moved)).join(",");
                    }
                }
                Some((list, (row, rest))) => name = row_name(list, &moved(row)) + rest,
                None => {}
            }
            edits.insert(&name, edit);
        }
    }
    edits
}

/// Whether each row that `name` is in is among the rows of `texts`.
pub(crate) fn is_in_present_rows(name: &str, texts: &Table<String>) -> bool {
    outer_names(name).all(|outer| {
        let row = name[outer.len()..].strip_prefix('[').and_then(|rest| rest.split_once(']'));
        row.is_none_or(|(row, _)| {
            let order = texts.get(&row_name(outer, "")).map_or("", String::as_str);
            row.is_empty() || row_keys(order).any(|it| it == row)
        })
    })
}
