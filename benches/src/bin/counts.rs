//! `counts <case>` repeats a small piece of work, and prints how often. `cargo xtask test weight` counts
//! the instructions in `counted`.

use std::hint::black_box;

use benches::{ENGINES, SHAPES};
use scopeloom::{
    Atom, Fields, Scope,
    adapter::{__private::AnyBinding, Binding, Provider},
    lenses::Row,
};

const ROWS: u32 = 1000;

#[derive(Clone, PartialEq, Fields)]
struct Item {
    #[fields(key)]
    id: u32,
    votes: u32,
}

static ITEMS: Atom<Vec<Item>> = Atom::new(Vec::new);

macro_rules! atoms {
    ($($key:ident)*) => {
        [$(Atom::new(String::new).hydrate(stringify!($key))),*]
    };
}
static ATOMS: [Atom<String>; 20] = atoms!(a b c d e f g h i j k l m n o p q r s t);

#[inline(never)]
fn counted(times: u32, work: &mut dyn FnMut()) {
    black_box(work)();
    println!("{times}");
}

/// Fills the list, and follows each row as a component does.
fn show_rows(scope: &Scope) -> Vec<(Row<Item>, Binding<Item>)> {
    let items = scope.resolve(&ITEMS);
    items.extend((0..ROWS).map(|id| Item { id, votes: 0 }));
    let show = |row: Row<Item>| {
        let binding = Binding::readable(row.clone(), Some(scope));
        binding.subscribe(|| {});
        assert_eq!(binding.with(|item| item.votes), 0);
        (row, binding)
    };
    items.rows().get().into_iter().map(show).collect()
}

/// Leptos binds to plain cells, and the other frameworks to signals.
fn request(has_cells: bool) {
    let scope = Scope::for_request();
    ATOMS.iter().for_each(|atom| scope.set(atom, "a value".to_owned()));
    let provider = Provider::server(Some(scope)).expect("it is new");
    for atom in &ATOMS {
        let scope = provider.scope();
        let binding = match has_cells {
            true => AnyBinding::plain(&atom, scope).expect("it has no signal"),
            false => Binding::readable(scope.resolve(atom), Some(scope)).__erase(),
        };
        assert_eq!(binding.with(String::len), 7);
    }
    assert_eq!(provider.capture().to_json().matches("a value").count(), ATOMS.len());
}

fn main() {
    let scope = Scope::new();
    match std::env::args().nth(1).expect("usage: counts <case>").as_str() {
        "propagation" => {
            let mut shapes = SHAPES.map(ENGINES[0].build);
            let mut run = || shapes.iter_mut().for_each(|shape| _ = black_box(shape(100)));
            run();
            counted(100, &mut run);
        }
        "row" => counted(ROWS, &mut || drop(show_rows(&scope))),
        "edit" => {
            let rows = show_rows(&scope);
            counted(ROWS, &mut || {
                scope.batch(|| rows.iter().for_each(|(row, _)| row.update(|item| item.votes += 1)));
                rows.iter().for_each(|(_, shown)| assert_eq!(shown.with(|item| item.votes), 1));
            });
        }
        case @ ("cells" | "signals") => {
            counted(20, &mut || (0..20).for_each(|_| request(case == "cells")));
        }
        case => panic!("there is no case `{case}`"),
    }
}
