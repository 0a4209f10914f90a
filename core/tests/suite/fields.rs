//! The derive, on each kind of type and each kind of handle.

use std::collections::HashMap;

use futures::executor::block_on;
use scopeloom::{
    AsyncAtom, AsyncFamily, Atom, AtomFamily, Derived, Fields, Keyed, Reducer, Removed, Scope,
    Subscribable, lens,
};

use crate::support::{Count, Log};

#[derive(Clone, Debug, Default, PartialEq, Fields)]
struct User {
    #[fields(key)]
    id: u32,
    name: String,
    r#type: Option<Point>,
    #[fields(rename = "chart")]
    map: HashMap<u8, (u8, bool)>,
}

#[derive(Clone, Debug, Default, PartialEq, Fields)]
struct Point(i32, i32);

#[derive(Clone, Debug, Default, PartialEq, Fields)]
struct State {
    user: User,
    shape: Shape,
    /// These have the names of a collection's methods.
    item: u8,
    rows: u8,
}

#[derive(Clone, Debug, Default, PartialEq, Fields)]
enum Shape {
    #[default]
    Empty,
    Circle {
        radius: u8,
    },
    BrokenLine(Point, Point),
    Box(Box<Self>),
}

#[derive(Clone, Debug, PartialEq, Fields)]
struct Page<T, const N: usize>
where
    T: Keyed,
{
    items: Vec<T>,
    marks: [u8; N],
}

fn ada() -> State {
    State { user: User { name: "Ada".into(), ..User::default() }, ..State::default() }
}

#[test]
fn fields_chain_through_structs_tuples_options_and_maps() {
    let (scope, seen) = (Scope::new(), Log::new());
    let state = scope.signal(ada());
    let y = state.user().r#type().some()._1();
    let _watch = y.watch(seen.recorder());
    assert_eq!(y.set(1), Err(Removed));
    state.user().r#type().set(Some(Point(1, 2)));
    state.user().r#type().some()._0().set(5).unwrap();
    state.user().name().set("Bob".into());
    assert_eq!(seen.take(), [None, Some(2)]);

    state.user().chart().insert(3, (0, false));
    state.user().chart().item(3)._1().set(true).unwrap();
    state.item().set(4);
    state.rows().set(5);
    let State { user, item, rows, .. } = state.get();
    assert_eq!((user.map[&3], user.r#type, item, rows), ((0, true), Some(Point(5, 2)), 4, 5));
}

#[test]
fn a_variants_fields_are_there_while_it_is() {
    let (scope, seen) = (Scope::new(), Log::new());
    let shape = scope.signal(State::default()).shape();
    let _watch = shape.circle_radius().watch(seen.recorder());
    shape.set(Shape::Circle { radius: 1 });
    shape.circle_radius().update(|radius| *radius += 1).unwrap();
    shape.set(Shape::Box(Box::new(Shape::BrokenLine(Point(1, 2), Point(3, 4)))));
    assert_eq!(seen.take(), [None, Some(1), Some(2), None]);
    assert_eq!(shape.r#box().inner().broken_line_1()._0().get(), Some(3));
    assert_eq!(shape.circle_radius().set(9), Err(Removed));
}

#[test]
fn a_generic_type_has_fields_too() {
    let scope = Scope::new();
    let page = scope.signal(Page { items: vec![ada().user], marks: [1, 2] });
    page.marks().update(|marks| marks[1] = 7);
    page.items().item(0).name().set("Bob".into()).unwrap();
    assert_eq!((page.get().marks, page.get().items[0].name.as_str()), ([1, 7], "Bob"));
}

#[test]
fn a_derived_method_and_the_macro_are_one_lens() {
    let (scope, seen) = (Scope::new(), Log::new());
    let state = scope.signal(ada());
    assert_eq!(state.user().name(), lens!(state => user.name));
    let _watch = state.user().r#type().some()._0().subscribe(seen.recorder());
    lens!(state => user.r#type).set(Some(Point(1, 1)));
    lens!(lens!(state => user.r#type).some() => 0).set(2).unwrap();
    assert_eq!(seen.take(), [Some(1), Some(2)]);
}

#[test]
fn definitions_and_members_have_parts_that_each_scope_resolves() {
    static STATE: Atom<State> = Atom::new(ada);
    static USERS: AtomFamily<u32, User> = AtomFamily::new(|&id| User { id, ..User::default() });
    static OWNER: Derived<User> = Derived::new(|scope| scope.get(STATE.lens().user()));
    let (first, second, name) = (Scope::new(), Scope::new(), STATE.lens().user().name());
    first.set(&name, "Bob".into());
    assert_eq!([first.get(OWNER.lens().name()), second.get(&name)], ["Bob", "Ada"]);
    first.update(USERS.key(7).lens().name(), |name| name.push('x'));
    assert_eq!(first.get(USERS.key(7)).name, "x");
    assert_eq!(first.get(STATE.lens().shape().circle_radius().or(9)), 9);
}

#[test]
fn a_stores_field_wakes_only_for_the_actions_that_change_it() {
    static STATE: Reducer<State, u8> = Reducer::new(ada, |state, rows| state.rows = rows);
    let (scope, seen, woken) = (Scope::new(), Log::new(), Count::default());
    let _rows = scope.resolve(STATE.lens().rows()).subscribe(seen.recorder());
    let _name = scope.resolve(&STATE).user().name().on_change(with!(woken => move || woken.bump()));
    for rows in [1, 1, 2] {
        scope.resolve(&STATE).dispatch(rows);
    }
    assert_eq!((seen.take(), woken.take()), (vec![1, 2], 0));
}

#[test]
fn loaded_data_has_fields_and_rows_once_it_has_landed() {
    static STATE: AsyncAtom<State, ()> = AsyncAtom::load(|_| async { Ok(ada()) });
    static USERS: AsyncFamily<u32, Vec<User>, ()> = AsyncFamily::load(|_, &count| async move {
        Ok((0..count).map(|id| User { id, ..User::default() }).collect())
    });
    let (scope, woken) = (Scope::new(), Log::new());
    let (name, users) = (scope.resolve(STATE.lens().user().name()), scope.resolve(USERS.key(3)));
    assert_eq!((name.get(), users.length().get(), users.rows().get().len()), (None, 0, 0));
    assert_eq!(users.push(User::default()), Err(Removed));
    block_on(scope.settled());
    assert_eq!(name.get().as_deref(), Some("Ada"));

    let rows = scope.get(USERS.key(3).lens().rows());
    let watch = |row: &scopeloom::lenses::Row<User>| {
        let (woken, id) = (woken.clone(), row.key());
        row.on_change(move || woken.push(id))
    };
    let _watches: Vec<_> = rows.iter().map(watch).collect();
    rows[1].name().set("Bob".into());
    users.remove(&1).unwrap();
    users.swap(0, 1).unwrap();
    assert_eq!((woken.take(), users.keys().get()), (vec![1], vec![2, 0]));
    assert_eq!(rows[1].name().get(), "Bob");
}

#[test]
fn a_handle_whose_type_is_not_yet_inferred_still_has_its_own_methods() {
    static COUNT: Atom<u8> = Atom::new(Default::default).hydrate("count").keep_on_logout();
    let scope = Scope::new();
    let signal = scope.signal(Default::default());
    signal.lens().set(scope.get(&COUNT) + 1);
    assert_eq!(signal.get(), 1_u8);
}
