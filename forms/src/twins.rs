//! A new row may have been saved with no word of that: the answer was lost, the page was left, or another tab sent
//! the draft. The data then gains its twin, a row that differs only by its key. The visitor's row takes that one's
//! key and its place, or the next submit would make it twice.

use scopeloom::Scope;

use crate::{
    instance::Instance,
    names::{
        has_row, hash, in_any_row, inner_name, is_same, key, order_of, row_if_in, row_keys,
        row_name,
    },
    state::{Edit, View},
    table::Table,
};

impl Instance {
    pub(crate) fn adopt_twins(&self, scope: &Scope) {
        let (view, mut changes) = (self.view(scope), Vec::new());
        for (order, edit) in view.state.edits.iter() {
            let Some(list) = order.strip_suffix("[]") else { continue };
            if edit.from == view.beneath(order) || !edit.text.contains('~') {
                continue;
            }
            let key_in = |row: &str| inner_name(&row_name(list, row), self.plan.row_key);
            let (rows, contents) = (view.text(order), contents(&view, list, self.plan.row_key));
            let content = |row: &str| contents.get(&row_name("", row)).copied().unwrap_or_default();
            // With no try of this tab's, only a row as it came from the draft can have been sent.
            let may_be_saved =
                |row: &str| !view.state.last_key.is_empty() || !content(row).is_typed;
            let is_adopted = |row: &str| has_row(view.beneath(order), &view.text(&key_in(row)));
            let own = row_keys(&edit.text)
                .filter(|it| it.starts_with('~') && may_be_saved(it) && !is_adopted(it));
            let (mut own, mut twins) =
                (Vec::from_iter(own.map(|row| (row, content(row).hash))), Vec::new());
            for twin in
                row_keys(&rows).filter(|it| !has_row(&edit.from, it) && !has_row(&edit.text, it))
            {
                let wanted = content(twin).hash;
                if let Some(at) = own.iter().position(|(_, hash)| *hash == wanted) {
                    changes
                        .push((key_in(own.remove(at).0), view.beneath(&key_in(twin)).to_owned()));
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
        if changes.is_empty() {
            return;
        }
        changes.retain(|(_, text)| !text.is_empty());
        self.write(scope, &mut |state| {
            state.keeping_key(&mut |state| {
                for (name, text) in &changes {
                    let from = view.beneath(name).to_owned();
                    state.edits.insert(name, Edit { text: text.clone(), from, is_secret: false });
                }
            });
        });
    }
}

#[derive(Clone, Copy, Default)]
struct Content {
    /// Of all its texts, in rows inside it too, but for any row's key.
    hash: u64,
    is_typed: bool,
}

/// What each row of `list` has, by its key in brackets.
fn contents(view: &View, list: &str, row_key: &str) -> Table<Content> {
    let mut contents = Table::<Content>::default();
    for (name, (text, _)) in view.snapshot().texts.iter() {
        let Some((row, field)) = row_if_in(name, list) else { continue };
        let is_key = field.rsplit_once('.').is_some_and(|(outer, last)| {
            is_same(last, row_key) && (outer.is_empty() || outer.ends_with(']'))
        });
        if !(is_key || text.is_empty() || name.ends_with("[]")) {
            let row = row_name("", row);
            let Content { hash: sum, is_typed } = contents.get(&row).copied().unwrap_or_default();
            let own = hash(key(&in_any_row(field)).to_le_bytes().into_iter().chain(text.bytes()));
            let is_typed = is_typed || view.state.typed.has(name);
            contents.insert(&row, Content { hash: sum.wrapping_add(own), is_typed });
        }
    }
    contents
}
