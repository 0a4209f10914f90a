use leptos::{ev::MouseEvent, prelude::*};
use reactive_stores::Store;
use scopeloom_leptos::{lenses::Row, prelude::*};
use wasm_bindgen::JsCast;

use crate::{
    items::{Item, OPERATIONS, Operation},
    ours,
};

pub fn mount(state: &str) {
    let root = document().get_element_by_id("app").expect("it is in index.html").unchecked_into();
    match state {
        "own" => mount_to(root, own).forget(),
        "store" => mount_to(root, with_store).forget(),
        _ => {
            mount_to(root, || view! { <ScopeProvider>{with_scopeloom()}</ScopeProvider> }).forget()
        }
    }
}

fn table(run: impl Fn(Operation) + Clone + 'static, rows: impl IntoView) -> impl IntoView {
    let button = |operation: Operation| {
        let run = run.clone();
        view! { <button id=operation.id() on:click=move |_| run(operation) /> }
    };
    view! { {OPERATIONS.map(button)} <table><tbody>{rows}</tbody></table> }
}

fn line(
    id: u32,
    label: impl Fn() -> String + Send + 'static,
    selected: impl Fn() -> bool + Send + 'static,
    select: impl Fn(MouseEvent) + 'static,
    remove: impl Fn(MouseEvent) + 'static,
) -> impl IntoView {
    view! {
        <tr class:danger=selected>
            <td>{id}</td>
            <td><a on:click=select>{label}</a></td>
            <td><a on:click=remove><span /></a></td>
            <td />
        </tr>
    }
}

fn with_scopeloom() -> impl IntoView {
    let rows = use_readable(ours::ITEMS.lens().rows());
    let row = |row: Row<Item>| {
        let (id, item) = (row.key(), use_readable(row));
        line(
            id,
            move || item.with(|item| item.label.clone()),
            move || item.with(|item| item.selected),
            use_handler(move |scope, _| ours::select(scope, id)),
            use_handler(move |scope, _| ours::remove(scope, id)),
        )
    };
    table(
        use_handler(ours::run),
        view! { <For each=move || rows.get() key=Row::key children=row /> },
    )
}

/// A signal for each row.
fn own() -> impl IntoView {
    let rows = RwSignal::new(Vec::<(u32, ArcRwSignal<Item>)>::new());
    let selected = StoredValue::new(None::<ArcRwSignal<Item>>);
    let run = move |operation: Operation| {
        let new = || operation.items().map(|item| (item.id, ArcRwSignal::new(item)));
        match operation {
            Operation::Create => rows.set(new().collect()),
            Operation::Append | Operation::Push => rows.write().extend(new()),
            Operation::EditOne | Operation::EditTenth => rows.with_untracked(|rows| {
                operation.positions(rows.len()).for_each(|at| rows[at].1.write().label.push('!'));
            }),
            Operation::Swap => rows.update(|rows| {
                let last = rows.len() - 2;
                rows.swap(1, last);
            }),
            Operation::Clear => rows.write().clear(),
        }
    };
    let row = move |(id, item): (u32, ArcRwSignal<Item>)| {
        let (label, class) = (item.clone(), item.clone());
        let select = move |_| {
            if let Some(old) = selected.write_value().replace(item.clone()) {
                old.write().selected = false;
            }
            item.write().selected = true;
        };
        line(
            id,
            move || label.read().label.clone(),
            move || class.read().selected,
            select,
            move |_| rows.write().retain(|row| row.0 != id),
        )
    };
    table(run, view! { <For each=move || rows.get() key=|row| row.0 children=row /> })
}

#[derive(Default, Store)]
struct Table {
    #[store(key: u32 = |row| row.id)]
    rows: Vec<Stored>,
}

#[derive(Store)]
struct Stored {
    id: u32,
    label: String,
    selected: bool,
}

fn with_store() -> impl IntoView {
    let (rows, selected) = (Store::new(Table::default()).rows(), StoredValue::new(0));
    let run = move |operation: Operation| {
        let stored = |Item { id, label, selected }| Stored { id, label, selected };
        match operation {
            Operation::Create => *rows.write() = operation.items().map(stored).collect(),
            Operation::Append | Operation::Push => {
                rows.write().extend(operation.items().map(stored))
            }
            Operation::EditOne | Operation::EditTenth => {
                let ids = |rows: &Vec<Stored>| {
                    operation.positions(rows.len()).map(|at| rows[at].id).collect()
                };
                let ids: Vec<_> = rows.with_untracked(ids);
                ids.into_iter().for_each(|id| rows.at_key(id).label().write().push('!'));
            }
            Operation::Swap => rows.update(|rows| {
                let last = rows.len() - 2;
                rows.swap(1, last);
            }),
            Operation::Clear => rows.write().clear(),
        }
    };
    let row = move |id: u32| {
        let item = rows.at_key(id);
        let select = move |_| {
            let old = std::mem::replace(&mut *selected.write_value(), id);
            if rows.with_untracked(|rows| rows.iter().any(|row| row.id == old)) {
                rows.at_key(old).selected().set(false);
            }
            item.selected().set(true);
        };
        line(
            id,
            move || item.label().try_get().unwrap_or_default(),
            move || item.selected().try_get().unwrap_or_default(),
            select,
            move |_| rows.write().retain(|row| row.id != id),
        )
    };
    let each = move || rows.into_iter().map(|row| row.key());
    table(run, view! { <For each key=|id| *id children=row /> })
}
