use dioxus::prelude::*;
use scopeloom_dioxus::{lenses::Row, prelude::*};

use crate::{
    items::{Item, OPERATIONS, Operation},
    ours,
};

pub fn mount(state: &str) {
    let app: fn() -> Element = match state {
        "own" => Own,
        "store" => WithStore,
        _ => || rsx! { ScopeProvider { WithScopeloom {} } },
    };
    let config = dioxus::web::Config::new().rootname("app");
    dioxus::web::launch::launch_virtual_dom(VirtualDom::new(app), config);
}

fn table(run: Callback<Operation>, rows: Element) -> Element {
    rsx! {
        for operation in OPERATIONS {
            button { id: operation.id(), onclick: move |_| run(operation) }
        }
        table { tbody { {rows} } }
    }
}

fn line(
    (id, label, selected): (u32, &str, bool),
    select: impl FnMut(MouseEvent) + 'static,
    remove: impl FnMut(MouseEvent) + 'static,
) -> Element {
    rsx! {
        tr { class: if selected { "danger" },
            td { "{id}" }
            td { a { onclick: select, "{label}" } }
            td { a { onclick: remove, span {} } }
            td {}
        }
    }
}

#[component]
fn WithScopeloom() -> Element {
    let (rows, run) = (use_readable(ours::ITEMS.lens().rows()), use_handler(ours::run));
    table(use_callback(run), rsx! { for row in rows() { OurLine { key: "{row.key()}", row } } })
}

#[component]
fn OurLine(row: Row<Item>) -> Element {
    let (id, item) = (row.key(), use_readable(row));
    let select = use_handler(move |scope, _| ours::select(scope, id));
    let remove = use_handler(move |scope, _| ours::remove(scope, id));
    item.with(|item| line((id, &item.label, item.selected), select, remove))
}

/// Frees its signal, which would otherwise last as long as the table.
struct OwnRow(u32, Signal<Item>);

impl Drop for OwnRow {
    fn drop(&mut self) {
        self.1.manually_drop();
    }
}

/// A signal for each row.
#[component]
fn Own() -> Element {
    let (mut rows, selected) = (use_signal(Vec::<OwnRow>::new), use_hook(|| CopyValue::new(None)));
    let run = use_callback(move |operation: Operation| {
        let new = || operation.items().map(|item| OwnRow(item.id, Signal::new(item)));
        match operation {
            Operation::Create => rows.set(new().collect()),
            Operation::Append | Operation::Push => rows.extend(new()),
            Operation::EditOne | Operation::EditTenth => {
                let rows = rows.peek();
                operation
                    .positions(rows.len())
                    .for_each(|at| { rows[at].1 }.write().label.push('!'));
            }
            Operation::Swap => {
                let last = rows.len() - 2;
                rows.write().swap(1, last);
            }
            Operation::Clear => rows.clear(),
        }
    });
    table(
        run,
        rsx! { for row in rows.read().iter() { OwnLine { key: "{row.0}", item: row.1, rows, selected } } },
    )
}

#[component]
fn OwnLine(
    item: Signal<Item>,
    rows: Signal<Vec<OwnRow>>,
    selected: CopyValue<Option<Signal<Item>>>,
) -> Element {
    let select = move |_| {
        if let Some(Ok(mut old)) = selected.replace(Some(item)).as_mut().map(Signal::try_write) {
            old.selected = false;
        }
        item.write().selected = true;
    };
    let shown = item.read_unchecked();
    let id = shown.id;
    line((id, &shown.label, shown.selected), select, move |_| rows.retain(|row| row.0 != id))
}

#[derive(Store)]
struct Stored {
    id: u32,
    label: String,
    selected: bool,
}

#[component]
fn WithStore() -> Element {
    let (mut rows, selected) = (use_store(Vec::<Stored>::new), use_hook(|| CopyValue::new(0)));
    let run = use_callback(move |operation: Operation| {
        let stored = |Item { id, label, selected }| Stored { id, label, selected };
        match operation {
            Operation::Create => rows.set(operation.items().map(stored).collect()),
            Operation::Append | Operation::Push => {
                operation.items().for_each(|item| rows.push(stored(item)))
            }
            Operation::EditOne | Operation::EditTenth => {
                let items = operation.positions(rows.len()).filter_map(|at| rows.get(at));
                items.for_each(|item| item.label().write().push('!'));
            }
            Operation::Swap => {
                let last = rows.len() - 2;
                rows.write().swap(1, last);
            }
            Operation::Clear => rows.clear(),
        }
    });
    table(
        run,
        rsx! { for item in rows.iter() { StoreLine { key: "{item.peek().id}", item, rows, selected } } },
    )
}

#[component]
fn StoreLine(item: Store<Stored>, rows: Store<Vec<Stored>>, selected: CopyValue<u32>) -> Element {
    let id = item.id().cloned();
    let position = move |id| rows.peek().iter().position(|row| row.id == id);
    let select = move |_| {
        if let Some(old) = position(selected.replace(id)).and_then(|at| rows.get(at)) {
            old.selected().set(false);
        }
        item.selected().set(true);
    };
    let remove = move |_| _ = position(id).map(|at| rows.remove(at));
    line((id, &item.label().read(), item.selected().cloned()), select, remove)
}
