//! The table's state on Scopeloom, which is the same for the three frameworks.

use scopeloom::{Atom, Scope};

use crate::items::{Item, Operation};

pub static ITEMS: Atom<Vec<Item>> = Atom::new(Vec::new);
static SELECTED: Atom<u32> = Atom::new(|| 0);

pub fn run(scope: &Scope, operation: Operation) {
    let items = scope.resolve(&ITEMS);
    match operation {
        Operation::Create => {
            items.clear();
            items.extend(operation.items());
        }
        Operation::Append | Operation::Push => items.extend(operation.items()),
        Operation::EditOne | Operation::EditTenth => {
            let rows = items.rows().get();
            for at in operation.positions(rows.len()) {
                rows[at].update(|item| item.label.push('!'));
            }
        }
        Operation::Swap => items.swap(1, items.with(Vec::len) - 2),
        Operation::Clear => items.clear(),
    }
}

pub fn select(scope: &Scope, id: u32) {
    let items = scope.resolve(&ITEMS);
    _ = items.item(scope.get(&SELECTED)).update(|item| item.selected = false);
    _ = items.item(id).update(|item| item.selected = true);
    scope.set(&SELECTED, id);
}

pub fn remove(scope: &Scope, id: u32) {
    scope.resolve(&ITEMS).remove(&id);
}
