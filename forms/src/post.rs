//! A form that a browser has posted by itself, with no wasm.

use std::collections::HashSet;

use scopeloom::{Scope, adapter::is_key_of};

use crate::{
    faults::{Faults, Problem},
    instance::Instance,
    names::{has_row, order_of, outer_names, row_in, row_keys, row_mark, row_name},
    parse::{Snapshot, is_on},
    plan::Id,
    state::hash_texts,
    table::Table,
    texts::Kind,
};

/// The `name` of the hidden input that has [`FormState::token`](crate::FormState::token).
pub const TOKEN_FIELD: &str = "scopeloom-token";

/// The limits on a posted form, which bound the work that one request can cause.
const MAX_FIELDS: usize = 5000;
const MAX_ROWS: usize = 1000;
const MAX_NAME_BYTES: usize = 200;

pub(crate) async fn fill(scope: Scope, id: Id, body: Vec<u8>) -> Result<(), Faults> {
    // A load that the form starts from must have landed, and stay, while the posted texts are laid over it.
    let instance = Instance::load(&scope, &id).await;
    scope.on_cleanup(move || drop(instance));
    let fill = |this: &Instance| {
        this.fill_in(&scope, &body)
            .inspect_err(|faults| this.refuse(&scope, &Snapshot::default(), faults))
    };
    Instance::change(&scope, &id, fill).ok_or_else(Faults::new)?
}

/// The texts in a body, with each list's rows in the order in which they first appear. Of two texts with one name,
/// the later counts.
fn read(body: &[u8]) -> Result<Table<String>, Faults> {
    let (mut texts, mut rows, mut row_count) = (Table::<String>::default(), Table::default(), 0);
    for (index, (name, text)) in form_urlencoded::parse(body).enumerate() {
        // Each `tags[]`, as from a group of checkboxes, is a row. An empty one only says that the page has the list.
        let (name, is_mark) = match name.strip_suffix("[]") {
            Some(list) if !text.is_empty() => (format!("{list}[~p{index}]"), false),
            Some(list) => (list.to_owned(), true),
            None => (name.to_string(), false),
        };
        // Such a name could write a list's order, which only this function may.
        let is_odd = name.contains("[]") || name.contains(',');
        let lists = outer_names(&name).filter(|_| !is_odd && name.len() <= MAX_NAME_BYTES);
        for list in lists {
            let row = row_in(&name, list);
            if let Some((row, _)) = row.filter(|(row, _)| !rows.has(&row_name(list, row))) {
                rows.insert(&row_name(list, row), ());
                row_count += 1;
                let order = texts.remove(&row_name(list, "")).filter(|order| !order.is_empty());
                let order = order.map(|order| order + ",").unwrap_or_default() + row;
                texts.insert(&row_name(list, ""), order);
            }
        }
        if index >= MAX_FIELDS || row_count > MAX_ROWS || name.len() > MAX_NAME_BYTES {
            let limits = format!(
                "{MAX_FIELDS} fields and {MAX_ROWS} rows, with names of {MAX_NAME_BYTES} bytes"
            );
            return Err(format!("Nothing was sent, since a form can have at most {limits}.").into());
        }
        let name = if is_mark { row_name(&name, "") } else { name };
        if !(is_odd || is_mark && texts.has(&name)) {
            texts.insert(&name, text.replace("\r\n", "\n"));
        }
    }
    Ok(texts)
}

impl Instance {
    /// It changes only the fields that the post names, since the page may have had no control for the others.
    fn fill_in(&self, scope: &Scope, body: &[u8]) -> Result<(), Faults> {
        let mut texts = read(body)?;
        let is_token = |it: &String| {
            (1..=100).contains(&it.len()) && it.bytes().all(|it| it.is_ascii_graphic())
        };
        let whole_token = texts.remove(TOKEN_FIELD).unwrap_or_default();
        let mut parts = whole_token.split('/');
        let token = parts.next().map(str::to_owned).filter(is_token);
        let marks = HashSet::<_>::from_iter(parts);
        // A request that has yet to read its `Identity` cannot tell, and leaves that to `Idempotency`.
        let user = self.plan.user(scope).map(|user| user.id(scope));
        let other = user.filter(|user| token.iter().any(|it| !is_key_of(it, user.as_deref())));
        if let Some(Some(_)) = other {
            // Its text would join this user's draft. A guest, whose session may just have ended, gets it back.
            return Err(self.plan.fault(scope, Problem::OtherUser));
        }
        let (view, mut is_outdated) = (self.view(scope), false);
        // Such as the name of a button.
        texts.retain(&|name, _| {
            outer_names(name).chain([name]).all(|name| view.base.may_have(name))
        });
        for (name, _) in view.base.texts.iter().filter(|(_, (_, kind))| *kind == Kind::Flag) {
            let flag = texts.get(name).map(|text| is_on(text).to_string());
            flag.into_iter().for_each(|flag| texts.insert(name, flag));
        }
        // Before others' rows join it, so that a second click has the first one's key.
        let posted = hash_texts(&mut texts.iter().filter(|(name, _)| !self.plan.is_secret(name)));
        for (list, rows) in view.base.keyed_lists().filter(|_| self.plan.start.is_some()) {
            let order = row_name(list, "");
            let Some(sent) = texts.get(&order) else { continue };
            // A row that another has removed lacks the fields that the page had no control for, such as its id.
            let is_there = |row: &&str| row.starts_with('~') || has_row(rows, row);
            is_outdated |= !row_keys(sent).all(|row| is_there(&row));
            let is_added = |row: &&str| {
                !marks.is_empty() && !marks.contains(&*row_mark(list, row)) && !has_row(sent, row)
            };
            let merged =
                order_of(row_keys(sent).filter(is_there).chain(row_keys(rows).filter(is_added)));
            texts.insert(&order, merged);
        }
        drop(view);
        texts.iter().for_each(|(name, text)| _ = self.put(scope, name, text.clone()));
        self.write_quietly(&mut |state| state.is_posted = true);

        let token = token.ok_or_else(|| {
            format!("Nothing was sent, since the form has no hidden input `{TOKEN_FIELD}` with its token.")
        })?;
        if other.is_some() {
            return Err(self.plan.fault(scope, Problem::OtherUser));
        } else if is_outdated {
            return Err(self.plan.fault(scope, Problem::RowRemoved));
        }
        self.write_quietly(&mut |state| {
            (state.token, state.posted) = (token.clone(), Some(posted))
        });
        Ok(())
    }
}
