//! A new row may have been saved with no word of that: the answer was lost, the page was left, or another tab sent
//! the draft. The data then gains its twin, a row that differs only by its key. The visitor's row takes that one's
//! key and its place, or the next submit would make it twice.

use scopeloom::Scope;

use crate::{
    instance::Instance,
    names::{has_row, inner_name, is_same, order_of, outer_names, row_keys, row_name},
    state::View,
};

impl Instance {
    pub(crate) fn adopt_twins(&self, scope: &Scope) {
        let (view, mut changes) = (self.view(scope), Vec::new());
        for (order, edit) in view.state.edits.iter() {
            let Some(list) = order.strip_suffix("[]") else { continue };
            let (rows, theirs) = (view.text(order), view.beneath(order));
            let is_gained = |row: &&str| !has_row(&edit.from, row) && !has_row(&edit.text, row);
            let (mut own, mut twins) = (Vec::from_iter(row_keys(&edit.text)), Vec::new());
            let key_in = |row: &str| inner_name(&row_name(list, row), self.plan.row_key);
            own.retain(|row| row.starts_with('~') && !has_row(theirs, &view.text(&key_in(row))));
            for twin in row_keys(&rows).filter(is_gained) {
                let is_twin = |row: &&str| {
                    is_alike(&view, &row_name(list, row), &row_name(list, twin), &key_in(twin))
                };
                if let Some(at) = own.iter().position(is_twin) {
                    changes.push((key_in(own.remove(at)), view.beneath(&key_in(twin)).to_owned()));
                    twins.push(twin);
                }
            }
            if !twins.is_empty() {
                changes.push((
                    order.to_owned(),
                    order_of(row_keys(&rows).filter(|it| !twins.contains(it))),
                ));
            }
        }
        let repeats_last_try = view.state.last_key.ends_with(&view.state.key_ending());
        drop(view);
        if changes.is_empty() {
            return;
        }
        changes.into_iter().for_each(|(name, text)| _ = self.put(scope, &name, text));
        if repeats_last_try {
            self.write_quietly(&mut |state| {
                state.last_key = [&state.last_key, " ", &state.key_ending()].concat()
            });
        }
    }
}

/// Whether the visitor's row `own` has each text of the data's row `theirs`, but for `key` and any rows inside it.
fn is_alike(view: &View, own: &str, theirs: &str, key: &str) -> bool {
    view.ground().iter().all(|(name, (text, _))| {
        let row = outer_names(name).chain([name]).find(|outer| is_same(outer, theirs));
        let field =
            row.map(|row| &name[row.len()..]).filter(|it| !it.contains('[') && !is_same(name, key));
        field.is_none_or(|field| view.text(&[own, field].concat()) == *text)
    })
}
