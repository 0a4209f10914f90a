//! Rows that get their ids from a save, while the visitor goes on in them.

use scopeloom::{Atom, Fields, Subscribable, Subscription};
use scopeloom_forms::{Form, FormBuilder, FormRow};
use serde::{Deserialize, Serialize};

use crate::Tab;

#[derive(Clone, Debug, Default, PartialEq, Fields, Serialize, Deserialize)]
struct Node {
    id: u32,
    name: String,
    children: Vec<Node>,
}

fn node(id: u32, name: &str, children: impl Into<Vec<Node>>) -> Node {
    Node { id, name: name.to_owned(), children: children.into() }
}

static STORED: Atom<Node> = Atom::new(Node::default);

fn common(form: &mut FormBuilder<Node>) {
    form.submit(|_, _| async { Ok::<_, String>(()) }).rules(|root, faults| {
        for (index, _) in root.children.iter().enumerate().filter(|(_, it)| it.name.is_empty()) {
            faults.add(|it| it.children().at(index).name(), "Name it.");
        }
    });
}

static TREE: Form<Node> =
    Form::new("tree", |form| common(form.start_from(|it| Some(it.get(&STORED)))));

fn open() -> (Tab, Subscription) {
    let tab = Tab::new();
    let reader = tab.scope.resolve(&TREE).on_change(|| {});
    (tab, reader)
}

fn push(tab: &Tab, name: &str) -> FormRow<Node> {
    TREE.rows(|it| it.children()).push(&tab.scope, &node(0, name, []))
}

/// Has the refetch land, and gives the form's rows.
#[track_caller]
fn land(tab: &Tab, children: impl Into<Vec<Node>>) -> Vec<Node> {
    tab.scope.set(&STORED, node(0, "", children));
    assert_eq!(Vec::from_iter(tab.scope.get(&TREE).conflicts()), []);
    TREE.value(&tab.scope).unwrap().children
}

#[test]
fn a_row_is_found_by_its_text_where_the_server_sorts_or_has_anothers_row_too() {
    let (tab, _reader) = open();
    let zebra = push(&tab, "zebra");
    push(&tab, "ant");
    drop(TREE.submit(&tab.scope));
    zebra.field(|it| it.name()).input(&tab.scope, "zebras");
    assert_eq!(
        land(&tab, [node(2, "ant", []), node(1, "zebra", []), node(3, "zz", [])]),
        [node(2, "ant", []), node(1, "zebras", []), node(3, "zz", [])]
    );
}

#[test]
fn rows_whose_text_the_server_has_changed_go_in_their_order() {
    let (tab, _reader) = open();
    let rows = ["a ", "b", "c "].map(|name| push(&tab, name));
    drop(TREE.submit(&tab.scope));
    rows[2].rows(|it| it.children()).push(&tab.scope, &node(0, "new", []));
    let landed = land(&tab, [node(2, "b", []), node(1, "a", []), node(3, "c", [])]);
    assert_eq!(landed[2], node(3, "c", [node(0, "new", [])]));
}

#[test]
fn a_new_row_in_a_new_row_follows_too() {
    let (tab, _reader) = open();
    let inner = push(&tab, "a").rows(|it| it.children()).push(&tab.scope, &node(0, "x", []));
    drop(TREE.submit(&tab.scope));
    inner.field(|it| it.name()).input(&tab.scope, "typed");
    assert_eq!(
        land(&tab, [node(10, "a", [node(20, "x", [])])]),
        [node(10, "a", [node(20, "typed", [])])]
    );
}

#[test]
fn a_rows_error_follows_it() {
    let (tab, _reader) = open();
    let row = push(&tab, "a");
    drop(TREE.submit(&tab.scope));
    tab.enter(&row.field(|it| it.name()), "");
    land(&tab, [node(10, "a", [])]);
    let name = tab.scope.get(TREE.rows(|it| it.children()).row("10").field(|it| it.name()));
    assert_eq!((name.error(), name.is_touched()), (Some("Name it."), true));
    assert_eq!(tab.scope.get(&TREE).faults().iter().count(), 1);
}

#[test]
fn a_blank_row_is_taken_for_no_other() {
    static LOOSE: Form<Node> = Form::new("loose", |form| {
        form.start_from(|it| Some(it.get(&STORED))).submit(|_, _| async { Ok::<_, String>(()) });
    });
    let (tab, rows) = (Tab::new(), LOOSE.rows(|it| it.children()));
    let _reader = tab.scope.resolve(&LOOSE).on_change(|| {});
    let [_, blank] = ["milk ", ""].map(|name| rows.push(&tab.scope, &node(0, name, [])));
    drop(LOOSE.submit(&tab.scope));
    blank.field(|it| it.name()).input(&tab.scope, "eggs");
    tab.scope.set(&STORED, node(0, "", [node(10, "milk", []), node(11, "", [])]));
    assert_eq!(
        LOOSE.value(&tab.scope).unwrap().children,
        [node(10, "milk", []), node(11, "eggs", [])]
    );
}
