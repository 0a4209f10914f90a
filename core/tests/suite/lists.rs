//! Keyed lists and maps: whom each write wakes, and what it costs.

use std::{
    cell::Cell,
    collections::{BTreeMap, HashMap},
};

use scopeloom::{
    AsyncAtom, Atom, ErrorKind, Fields, Keyed, Scope, Signal, Subscribable, Subscription,
    adapter::{Binding, Provider},
    lens,
    lenses::Row,
    middleware::{Middleware, Undo},
};

use crate::support::{Count, Log, boom, panic_of};

thread_local! {
    pub(crate) static CLONES: Cell<usize> = const { Cell::new(0) };
    /// Comparisons and key look-ups.
    pub(crate) static LOOKS: Cell<usize> = const { Cell::new(0) };
}

#[derive(Debug, Fields, serde::Serialize, serde::Deserialize)]
pub(crate) struct Todo {
    pub(crate) id: u32,
    pub(crate) votes: u32,
}

impl Clone for Todo {
    fn clone(&self) -> Self {
        CLONES.set(CLONES.get() + 1);
        Self { ..*self }
    }
}

impl PartialEq for Todo {
    fn eq(&self, other: &Self) -> bool {
        LOOKS.set(LOOKS.get() + 1);
        (self.id, self.votes) == (other.id, other.votes)
    }
}

impl Keyed for Todo {
    type Key = u32;

    fn key(&self) -> u32 {
        LOOKS.set(LOOKS.get() + 1);
        self.id
    }
}

pub(crate) fn todo(id: u32) -> Todo {
    Todo { id, votes: 0 }
}

pub(crate) fn todos(count: u32) -> Vec<Todo> {
    (0..count).map(todo).collect()
}

pub(crate) fn watch_rows(list: &Signal<Vec<Todo>>, woken: &Log<u32>) -> Vec<Subscription> {
    let watch = |row: Row<Todo>| row.on_change(with!(woken, row => move || woken.push(row.key())));
    list.rows().get().into_iter().map(watch).collect()
}

#[test]
fn moving_and_removing_items_wakes_no_row() {
    let (scope, woken) = (Scope::new(), Log::new());
    let (list, lengths, orders) = (scope.signal(todos(5)), Log::new(), Log::new());
    let _watches = (
        watch_rows(&list, &woken),
        list.length().subscribe(lengths.recorder()),
        list.keys().subscribe(orders.recorder()),
    );
    list.swap(0, 4);
    list.move_item(0, 2);
    list.sort_by_key(|todo| todo.id);
    list.sort_by_key(|todo| todo.id);
    list.reverse();
    list.insert(1, todo(9));
    list.remove(&2);
    list.remove(&77);
    list.retain(|todo| todo.id > 0);
    list.item(3).votes().set(1).unwrap();
    list.pop();
    list.clear();
    assert_eq!(woken.take(), [3]);
    assert_eq!(lengths.take(), [6, 5, 4, 3, 0]);
    let expected: [&[u32]; 9] = [
        &[4, 1, 2, 3, 0],
        &[1, 2, 4, 3, 0],
        &[0, 1, 2, 3, 4],
        &[4, 3, 2, 1, 0],
        &[4, 9, 3, 2, 1, 0],
        &[4, 9, 3, 1, 0],
        &[4, 9, 3, 1],
        &[4, 9, 3],
        &[],
    ];
    assert_eq!(orders.take(), expected);
}

#[test]
fn filling_subscribed_rows_one_push_at_a_time_is_linear() {
    let work = |count| {
        let (scope, told) = (Scope::new(), Count::default());
        let list = scope.signal(Vec::new());
        let notice = || with!(told => move || told.bump());
        let mut watches = vec![list.rows().on_change(notice()), list.length().on_change(notice())];
        for id in 0..count {
            list.push(todo(id));
            watches.push(list.item(id).votes().on_change(notice()));
        }
        assert_eq!((told.take(), CLONES.take()), (2 * count as usize, 0));
        LOOKS.take()
    };
    assert!(work(10_000) <= 11 * work(1000));
}

#[test]
fn a_row_that_is_removed_keeps_its_last_value_however_it_goes() {
    let ways: [fn(&Signal<Vec<Todo>>); 5] = [
        |list| _ = list.remove(&1),
        |list| list.clear(),
        |list| list.set(Vec::new()),
        |list| list.update(Vec::clear),
        |list| list.lens().update(Vec::clear),
    ];
    for remove in ways {
        let scope = Scope::new();
        let list = scope.signal(todos(2));
        let row = list.rows().get()[1].clone();
        row.votes().set(5);
        remove(&list);
        row.votes().set(6);
        assert_eq!((row.votes().get(), list.item(1).get()), (5, None));
        list.push(Todo { id: 1, votes: 7 });
        assert_eq!(row.votes().get(), 7);
    }
}

#[test]
fn a_row_follows_its_item_to_another_key() {
    static MEDDLED: Atom<Vec<Todo>> = Atom::new(|| todos(2)).middleware(|it| _ = it.add(Meddler));
    let scope = Scope::new();
    for list in [scope.signal(todos(2)), scope.resolve(&MEDDLED)] {
        let row = list.rows().get()[1].clone();
        let (shown, by_old_key) = (row.votes().map(|votes| *votes), list.item(1).votes());
        assert_eq!(shown.get(), 0);
        row.id().set(9);
        row.votes().set(5);
        assert_eq!((list.get().pop(), shown.get()), (Some(Todo { id: 9, votes: 5 }), 5));
        assert_eq!((by_old_key.get(), by_old_key.set(1).is_err()), (None, true));

        list.item(9).id().set(10).unwrap();
        list.rows().get()[1].votes().set(6);
        assert_eq!((row.key(), shown.get()), (1, 6));
        list.remove(&10);
        row.votes().set(7);
        assert_eq!((shown.get(), list.length().get()), (6, 1));
        list.push(Todo { id: 1, votes: 8 });
        assert_eq!(shown.get(), 8);
    }
}

#[test]
fn a_loaded_row_follows_its_item_during_a_reload() {
    let (scope, loads) = (Scope::new(), Count::default());
    let list = scope.async_value(move || {
        loads.bump();
        let is_first = loads.get() == 1;
        async move { if is_first { Ok::<_, ()>(todos(2)) } else { std::future::pending().await } }
    });
    crate::support::pump(&scope);
    let row = list.rows().get()[1].clone();
    list.refresh();
    row.id().set(9);
    row.votes().set(5);
    assert_eq!(list.item(9).get(), Some(Todo { id: 9, votes: 5 }));
}

#[test]
fn a_row_remembers_nothing_of_a_late_hydration_or_of_a_held_write() {
    static LIST: Atom<Vec<Todo>> = Atom::new(|| todos(2)).hydrate("list");
    let ways: [fn(&Provider); 2] = [
        |provider| {
            provider.rewind(None);
            provider.resume();
        },
        |provider| {
            let list = provider.scope().resolve(&LIST);
            let _load = provider.scope().async_value(move || {
                list.with(|_| ());
                std::future::pending::<Result<(), ()>>()
            });
            provider.scope().transition(|held| held.set(&LIST, todos(2)));
        },
    ];
    for swap_for_a_moment in ways {
        let server = Provider::server(None).unwrap();
        let provider = Provider::hydrating(None, Some(&server.capture().to_json()));
        let list = provider.scope().resolve(&LIST);
        provider.resume();
        let rows = list.rows().get();
        let _shown = provider
            .scope()
            .effect(with!(rows => move || rows.iter().for_each(|row| _ = row.get())));
        rows[0].votes().set(5);
        list.remove(&0);
        rows[1].id().set(9);
        swap_for_a_moment(&provider);
        rows[1].votes().set(6);
        assert_eq!((rows[0].votes().get(), list.get()), (5, vec![Todo { id: 9, votes: 6 }]));
    }
}

#[test]
fn an_item_that_middleware_keeps_in_is_not_given_out() {
    /// Refuses an empty list, and puts item 1 back.
    struct Keeper;
    impl Middleware<Vec<Todo>> for Keeper {
        fn before(&self, _: &Vec<Todo>, mut new: Vec<Todo>) -> Option<Vec<Todo>> {
            let is_empty = new.is_empty();
            new.extend(new.iter().all(|todo| todo.id != 1).then(|| todo(1)));
            (!is_empty).then_some(new)
        }
    }
    struct Refuser;
    impl<T: 'static> Middleware<T> for Refuser {
        fn before(&self, _: &T, _: T) -> Option<T> {
            None
        }
    }
    static LIST: Atom<Vec<Todo>> = Atom::new(|| todos(2)).middleware(|it| _ = it.add(Keeper));
    static MAP: Atom<BTreeMap<u8, u8>> =
        Atom::new(|| [(1, 1)].into()).middleware(|it| _ = it.add(Refuser));
    let scope = Scope::new();
    let (list, map) = (scope.resolve(&LIST), scope.resolve(&MAP));
    assert_eq!((list.remove(&1), list.remove(&0)), (None, Some(todo(0))));
    assert_eq!((list.remove(&1), list.pop(), list.get()), (None, None, vec![todo(1)]));
    assert_eq!((map.remove(&1), map.insert(1, 2)), (None, None));
}

#[test]
fn a_fallback_has_its_own_length_keys_rows_and_items() {
    let scope = Scope::new();
    let maybe = scope.signal(None::<Vec<Todo>>);
    let list = maybe.some().or(todos(2));
    let shown = scope.computed(with!(list => move || {
        let votes = Vec::from_iter(list.rows().get().iter().map(|row| row.votes().get()));
        (list.length().get(), list.keys().get(), votes)
    }));
    let (item, row) = (list.item(1).votes().map(|votes| *votes), list.rows().get()[1].clone());
    assert_eq!((shown.get(), item.get()), ((2, vec![0, 1], vec![0, 0]), Some(0)));
    assert_eq!(maybe.some().length().get(), 0);
    maybe.set(Some(vec![Todo { id: 5, votes: 1 }]));
    assert_eq!((shown.get(), item.get(), row.votes().get()), ((1, vec![5], vec![1]), None, 0));
    list.push(Todo { id: 1, votes: 2 });
    assert_eq!(
        (shown.get(), item.get(), row.votes().get()),
        ((2, vec![5, 1], vec![1, 2]), Some(2), 2)
    );
    maybe.set(None);
    assert_eq!((shown.get(), item.get()), ((2, vec![0, 1], vec![0, 0]), Some(0)));
}

#[test]
fn editing_one_of_ten_thousand_loaded_rows_concerns_that_row() {
    static LOADED: AsyncAtom<Vec<Todo>, ()> =
        AsyncAtom::load(|_| async { Ok(todos(10_000)) }).cached();
    let (scope, woken) = (Scope::new(), Log::new());
    let list = scope.resolve(&LOADED);
    let rows = list.rows();
    let _read = rows.on_change(|| {});
    crate::support::pump(&scope);
    let watch = |row: Row<Todo>| row.on_change(with!(woken, row => move || woken.push(row.key())));
    let _watches: Vec<_> = rows.get().into_iter().map(watch).collect();
    _ = (CLONES.take(), LOOKS.take());
    list.item(5000).votes().set(1).unwrap();
    list.item(7).update(|todo| todo.votes = list.length().get() as u32).unwrap();
    let work = CLONES.take() + LOOKS.take();
    assert!(work < 20, "{work}");
    assert_eq!(woken.take(), [5000, 7]);
    let votes = |at: usize| list.with(|state| state.value().unwrap()[at].votes);
    assert_eq!((votes(5000), votes(7)), (1, 10_000));

    let reader = Binding::readable(list.clone(), None);
    let held = reader.read();
    list.item(8).votes().set(1).unwrap();
    assert_eq!((held.value().unwrap()[8].votes, votes(8), woken.take()), (0, 1, vec![8]));
}

#[test]
fn a_row_of_a_removed_row_keeps_its_value_too() {
    let scope = Scope::new();
    let boards = scope.signal(BTreeMap::from([("home", todos(2))]));
    let board = boards.rows().get()[0].clone();
    let row = board.rows().get()[1].clone();
    row.votes().set(5);
    boards.remove(&"home");
    assert_eq!((row.votes().get(), board.length().get()), (5, 2));
    assert_eq!(boards.item("home").length().get(), 0);
    boards.insert("home", Vec::new());
    assert_eq!((row.key(), row.votes().get(), board.length().get()), (1, 5, 0));

    boards.insert("home", todos(2));
    row.votes().set(6);
    boards.insert("home", Vec::new());
    assert_eq!(row.votes().get(), 6);
}

#[test]
fn of_items_with_one_key_the_first_counts_and_a_debug_build_says_so() {
    let (scope, errors) = (Scope::new(), Log::new());
    scope.on_error(with!(errors => move |error| errors.push(error.kind())));
    let list = scope.signal(todos(2));
    let votes = list.item(1).votes();
    assert_eq!(votes.get(), Some(0));
    list.insert(0, Todo { id: 1, votes: 9 });
    assert_eq!((votes.get(), list.keys().get()), (Some(9), vec![1, 0]));
    list.reverse();
    assert_eq!((votes.get(), list.rows().get().len()), (Some(0), 2));
    list.remove(&1);
    assert_eq!(votes.get(), Some(9));
    assert_eq!(
        errors.take(),
        Vec::from_iter(cfg!(debug_assertions).then_some(ErrorKind::DuplicateKey))
    );
}

#[test]
fn a_hash_maps_rows_are_in_the_order_of_their_keys() {
    let (scope, woken) = (Scope::new(), Log::new());
    let map = scope.signal((0..50).map(|key| (key, 0)).collect::<HashMap<u8, u8>>());
    let rows = map.rows().get();
    assert!(rows.iter().map(Row::key).eq(0..50));
    let watch =
        |row: &Row<u8, u8>| row.on_change(with!(woken, row => move || woken.push(row.key())));
    let _watches: Vec<_> = rows.iter().map(watch).collect();
    assert_eq!((map.insert(3, 1), map.insert(4, 0), map.remove(&5)), (Some(0), Some(0), Some(0)));
    map.extend([(6, 2), (99, 2)]);
    map.retain(|key, _| *key < 10);
    assert_eq!((woken.take(), map.length().get()), (vec![3, 6], 9));
}

#[test]
fn a_panic_in_the_middle_of_an_edit_leaves_every_reader_right() {
    let scope = Scope::new();
    let list = scope.signal(todos(4));
    let (rows, keys, last) = (list.rows().get(), list.keys(), list.item(3).id());
    assert_eq!((keys.get().len(), last.get()), (4, Some(3)));
    panic_of(|| list.retain(|todo| todo.id >= 2 && boom()));
    assert!(panic_of(|| list.swap(0, 9)).contains("no position 9"));
    panic_of(|| {
        rows[3].update(|todo| {
            todo.id = 8;
            boom()
        })
    });
    assert_eq!((keys.get(), last.get()), (vec![0, 1, 2, 8], None));
}

#[test]
fn readers_clone_nothing_and_a_change_clones_once_for_all_of_them() {
    let scope = Scope::new();
    let list = scope.signal(todos(100));
    let subscribed = |binding: Binding<_>| {
        binding.subscribe(|| {});
        binding
    };
    let readers = [(); 3].map(|()| subscribed(Binding::readable(list.clone(), None)));
    let parts = [(); 3].map(|()| Binding::readable(list.rows().get()[0].clone(), None));
    parts.iter().for_each(|part| part.subscribe(|| {}));
    readers.iter().for_each(|reader| assert_eq!(reader.read().len(), 100));
    parts.iter().for_each(|part| assert_eq!(part.with(|todo| todo.votes), 0));
    list.push(todo(100));
    readers.iter().for_each(|reader| assert_eq!(reader.with(Vec::len), 101));
    assert_eq!(CLONES.take(), 0);

    let held = readers.each_ref().map(Binding::read);
    list.push(todo(101));
    list.push(todo(102));
    assert_eq!((held[0].len(), readers[0].read().len(), CLONES.take()), (101, 103, 101));
    drop(held);

    parts.iter().for_each(|part| drop(part.read()));
    CLONES.take();
    list.item(0).votes().set(1).unwrap();
    parts.iter().for_each(|part| assert_eq!(part.read().votes, 1));
    assert_eq!(CLONES.take(), 1);
}

#[test]
fn a_component_can_write_inside_with_and_read_after_disposal() {
    let scope = Scope::new();
    let list = scope.signal(todos(2));
    let whole = Binding::readable(list.clone(), None);
    let row = Binding::readable(list.rows().get()[0].clone(), None);
    whole.with(|before| list.push(todo(before.len() as u32)));
    row.with(|before| list.item(0).votes().set(before.votes + 1)).unwrap();
    scope.dispose();
    assert_eq!((whole.with(Vec::len), row.with(|todo| todo.votes), row.read().votes), (3, 1, 1));
}

#[test]
fn undo_keeps_only_what_a_lens_changed() {
    static LIST: Atom<Vec<Todo>> =
        Atom::new(|| todos(1000)).middleware(|pipeline| _ = pipeline.add(Undo::new(50)));
    let scope = Scope::new();
    let (list, history) = (scope.resolve(&LIST), scope.resolve(&LIST).history());
    list.item(5).votes().set(1).unwrap();
    list.push(todo(1000));
    list.swap(0, 1);
    list.remove(&7);
    history.begin_group();
    (0..500).for_each(|_| list.item(9).update(|todo| todo.votes += 1).unwrap());
    history.end_group();
    assert!(CLONES.take() < 510);
    assert_eq!(std::iter::from_fn(|| history.undo().then_some(())).count(), 5);
    assert_eq!(CLONES.take(), 0);
    assert!(list.with(|list| *list == todos(1000)));
}

#[test]
fn an_edit_can_read_the_rest_of_the_value_and_with_nothing_to_do_wakes_nobody() {
    let (scope, woken) = (Scope::new(), Count::default());
    let state = scope.signal((todos(4), 2));
    let (list, limit) = (state._0(), state._1());
    let _watch = list.on_change(with!(woken => move || woken.bump()));
    list.retain(|todo| todo.id <= limit.get());
    list.sort_by_key(|todo| todo.id.abs_diff(limit.get()));
    assert_eq!((list.keys().get(), woken.take()), (vec![2, 1, 0], 2));
    list.remove(&9);
    list.retain(|_| true);
    list.sort_by_key(|_| 0);
    state.update(|state| state.1 += 1);
    assert_eq!(woken.take(), 0);
}

#[test]
fn a_field_that_the_macro_reaches_through_a_box_is_the_derived_one() {
    let scope = Scope::new();
    let boxed = scope.signal(Box::new((todos(3), 0)));
    let (rows, count) = (boxed.inner()._0().rows().get(), boxed.inner()._1().map(|count| *count));
    assert_eq!((rows[1].id().get(), count.get()), (1, 0));
    lens!(boxed => 1).set(7);
    lens!(boxed => 0).remove(&1);
    rows[1].votes().set(5);
    assert_eq!((rows[1].id().get(), count.get()), (1, 7));
    assert_eq!(boxed.get().0, [todo(0), todo(2)]);
}

/// Refuses a long list, and adds to another item's votes than the one written.
struct Meddler;

impl Middleware<Vec<Todo>> for Meddler {
    fn before(&self, _: &Vec<Todo>, mut new: Vec<Todo>) -> Option<Vec<Todo>> {
        new.iter_mut().take(1).for_each(|todo| todo.votes |= 4);
        (new.len() < 6).then_some(new)
    }
}

fn random_write(list: &Signal<Vec<Todo>>, rng: &mut fastrand::Rng) {
    let (id, length) = (rng.u32(0..KEYS), list.with(Vec::len));
    let new = Todo { id, votes: rng.u32(0..3) };
    match rng.u8(0..13) {
        0 | 1 => list.push(new),
        2 => list.insert(rng.usize(0..=length), new),
        3 => _ = list.remove(&id),
        4 if length > 0 => list.swap(rng.usize(0..length), rng.usize(0..length)),
        5 if length > 0 => list.move_item(rng.usize(0..length), rng.usize(0..length)),
        6 => list.retain(|_| rng.u8(0..4) > 0),
        7 => list.sort_by_key(|todo| todo.votes),
        8 => _ = list.item(id).id().set(rng.u32(0..KEYS)),
        9 => _ = list.item(rng.u32(0..KEYS)).set(new),
        10 => list.update(|list| rng.shuffle(list)),
        _ => _ = list.item(id).votes().set(new.votes),
    }
}

const KEYS: u32 = 8;

/// Each kind of reader agrees with a plain look at the list, and undo retraces each state.
#[test]
fn random_writes_with_duplicate_keys_undo_and_middleware_keep_every_reader_right() {
    static PLAIN: Atom<Vec<Todo>> =
        Atom::new(|| todos(4)).middleware(|pipeline| _ = pipeline.add(Undo::new(99)));
    static MEDDLED: Atom<Vec<Todo>> =
        Atom::new(|| todos(4)).middleware(|pipeline| _ = pipeline.add(Meddler).add(Undo::new(99)));
    for seed in 0..300 {
        let (scope, mut rng) = (Scope::new(), fastrand::Rng::with_seed(seed));
        scope.on_error(|_| {});
        let list = scope.resolve(if seed % 4 == 0 { &MEDDLED } else { &PLAIN });
        let votes: Vec<_> = (0..KEYS).map(|id| list.item(id).votes().map(|votes| *votes)).collect();
        let (keys, length) = (list.keys().map(Vec::clone), list.length().map(|length| *length));
        let (mut rows, mut past, mut future) = (BTreeMap::new(), Vec::new(), Vec::new());
        for _ in 0..60 {
            let before = list.get();
            match rng.u8(0..8) {
                0 if list.history().undo() => {
                    assert_eq!(Some(list.get()), past.pop(), "seed {seed}");
                    future.push(before);
                }
                1 if list.history().redo() => {
                    assert_eq!(Some(list.get()), future.pop(), "seed {seed}");
                    past.push(before);
                }
                // Where it makes no step, what an undo is to leave is told by `undo.rs`.
                2 if seed % 4 == 0 => {
                    list.history().pause();
                    random_write(&list, &mut rng);
                    list.history().resume();
                }
                _ => {
                    scope.batch(|| (0..rng.u8(1..4)).for_each(|_| random_write(&list, &mut rng)));
                    if list.get() != before {
                        past.push(before);
                        future.clear();
                    }
                }
            }
            let (now, history) = (list.get(), list.history());
            assert_eq!(
                [history.can_undo(), history.can_redo()],
                [&past, &future].map(|it| !it.is_empty())
            );
            let first = |id| now.iter().find(|todo| todo.id == id).map(|todo| todo.votes);
            let mut order = Vec::new();
            now.iter()
                .for_each(|todo| order.extend((!order.contains(&todo.id)).then_some(todo.id)));
            if rng.bool() {
                assert_eq!((keys.get(), length.get()), (order.clone(), now.len()), "seed {seed}");
            }
            if rng.bool() {
                let listed = list.rows().get();
                assert!(listed.iter().map(Row::key).eq(order), "seed {seed}");
                for row in listed {
                    rows.entry(row.key())
                        .or_insert_with(|| (row.clone(), row.votes().map(|votes| *votes)));
                }
            }
            for id in (0..KEYS).filter(|_| rng.bool()) {
                // The lower keys are read only through rows.
                if id > 3 {
                    assert_eq!(votes[id as usize].get(), first(id), "seed {seed}");
                }
                if let Some((row, shown)) = rows.get(&id) {
                    let expected = first(id).unwrap_or_else(|| row.votes().get());
                    assert_eq!((row.get().votes, shown.get()), (expected, expected), "seed {seed}");
                }
            }
        }
    }
}

#[test]
fn a_row_whose_item_takes_an_earlier_ones_key_never_writes_to_that_one() {
    static MEDDLED: Atom<Vec<Todo>> =
        Atom::new(|| todos(3)).middleware(|pipeline| _ = pipeline.add(Meddler));
    let scope = Scope::new();
    scope.on_error(|_| {});
    for list in [scope.signal(todos(3)), scope.resolve(&MEDDLED)] {
        let row = list.rows().get()[2].clone();
        row.id().set(1);
        row.id().set(15);
        assert_eq!(list.with(|list| Vec::from_iter(list.iter().map(|todo| todo.id))), [0, 1, 1]);
        assert_eq!(row.get(), list.get()[2]);
    }
}
