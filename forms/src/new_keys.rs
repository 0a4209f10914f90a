//! After a save, the data has other keys for some of the rows that were sent, such as a new row's id. What the
//! visitor has done in those rows since goes with them.

use scopeloom::Scope;

use crate::{
    instance::Instance,
    names::{has_row, is_same, order_of, outer_names, row_if_in, row_in, row_keys, row_name},
    page,
    state::View,
    submit::element_id,
    table::Table,
    texts::Texts,
};

impl Instance {
    pub(crate) fn take_new_keys(&self, scope: &Scope, sent: &Texts) {
        let (view, row_key) = (self.view(scope), [".", self.plan.row_key].concat());
        let mut keys = NewKeys { view: &view, sent, row_key, lists: Table::default() };
        let mut edits = Table::default();
        for (name, edit) in view.state.edits.iter() {
            let (new_name, mut edit) = (keys.name(name), edit.clone());
            if let Some((list, new_list)) = name.strip_suffix("[]").zip(new_name.strip_suffix("[]"))
            {
                let moves = keys.of_list(list, new_list);
                for order in [&mut edit.text, &mut edit.from] {
                    *order = order_of(row_keys(order).map(|row| new_key(moves, row)));
                }
            }
            // One that the data has by now would only keep the draft alive.
            if edit.text != view.beneath(&new_name) || view.state.sending.is_some() {
                edits.insert(&new_name, edit);
            }
        }
        let (faults, touched) = (keys.table(&view.state.faults), keys.table(&view.state.touched));
        // A view makes a row anew for its new key, and so takes away the control that the visitor is in.
        if let Some(focus) = page::focus().filter(|it| it.id == element_id(&self.id, &it.name)) {
            let id = element_id(&self.id, &keys.name(&focus.name));
            if id != focus.id {
                page::after_render(scope, move || focus.give_to(&id));
            }
        }
        let mut moved = (edits, keys.table(&view.state.typed), faults, touched);
        self.write(scope, &mut |state| {
            (state.edits, state.typed, state.faults, state.touched) = std::mem::take(&mut moved);
        });
    }
}

/// The rows of one list, each with the key that it was sent with and the one that it has now.
type Moves<'a> = Vec<(&'a str, &'a str)>;

fn new_key<'a>(moves: &Moves<'a>, row: &'a str) -> &'a str {
    moves.iter().find(|(old, _)| *old == row).map_or(row, |(_, new)| new)
}

struct NewKeys<'a> {
    view: &'a View,
    sent: &'a Texts,
    /// With a dot before it.
    row_key: String,
    /// Those that have been asked for, by the names that they were sent with.
    lists: Table<Moves<'a>>,
}

impl<'a> NewKeys<'a> {
    fn table<V: Clone>(&mut self, old: &Table<V>) -> Table<V> {
        let mut new = Table::default();
        old.iter().for_each(|(name, value)| new.insert(&self.name(name), value.clone()));
        new
    }

    fn name(&mut self, name: &str) -> String {
        let (mut new, mut done) = (String::new(), 0);
        for list in outer_names(name) {
            let Some((row, rest)) = row_in(name, list) else { continue };
            new += &name[done..list.len()];
            let moves = self.of_list(list, &new);
            (new, done) = (row_name(&new, new_key(moves, row)), name.len() - rest.len());
        }
        new + &name[done..]
    }

    fn of_list(&mut self, list: &str, new_list: &str) -> &Moves<'a> {
        if !self.lists.has(list) {
            let moves = self.match_rows(list, new_list);
            self.lists.insert(list, moves);
        }
        self.lists.get(list).expect("it has been added")
    }

    /// A row is the one that has the texts that it was sent with, since a server may sort. Those that are left then
    /// go in their order, if as many were sent as have come.
    fn match_rows(&self, list: &str, new_list: &str) -> Moves<'a> {
        let order = row_name(new_list, "");
        let (sent, saved) = (self.sent.text(&row_name(list, "")), self.view.beneath(&order));
        let are_all_new = self.view.is_by_index(&order) || list != new_list;
        let mut new =
            Vec::from_iter(row_keys(saved).filter(|it| are_all_new || !has_row(sent, it)));
        let (texts, mut moves, mut left) = (self.texts_in(list), Moves::new(), Vec::new());
        for old in row_keys(sent).filter(|row| are_all_new || row.starts_with('~')) {
            let own = Vec::from_iter(texts.iter().filter(|(row, ..)| *row == old));
            let has_texts = |row: &&str| {
                let row = row_name(new_list, row);
                own.iter()
                    .all(|(_, field, text)| self.view.beneath(&[&row, *field].concat()) == *text)
            };
            // Once the rows are out of step, one with few texts could be taken for any other.
            let mut found =
                new.iter().enumerate().filter(|(_, row)| !own.is_empty() && has_texts(row));
            let is_in_step = |at: usize| at == 0 && left.is_empty();
            match found
                .next()
                .map(|(at, _)| at)
                .filter(|&at| is_in_step(at) || found.next().is_none())
            {
                Some(at) => moves.push((old, new.remove(at))),
                None => left.push(old),
            }
        }
        if left.len() == new.len() {
            moves.extend(left.into_iter().zip(new));
        }
        moves
    }

    /// Each row's own fields as they were sent, but for its key and those that the server may have filled in.
    fn texts_in(&self, list: &str) -> Vec<(&'a str, &'a str, &'a str)> {
        let texts = self.sent.iter().filter_map(|(name, (text, _))| {
            let (row, field) = row_if_in(name, list)?;
            let is_own = !field.contains('[') && !is_same(field, &self.row_key);
            (is_own && !text.is_empty()).then_some((row, field, text.as_str()))
        });
        texts.collect()
    }
}
