//! Undo where it meets lists, slow storage, middleware and users.

use scopeloom::{
    Atom, CurrentUser, ErrorKind, Scope, Signal, Subscribable,
    adapter::{Provider, to_json},
    middleware::{MemoryStorage, Middleware, Origin, Persist, Target, Undo},
};

use crate::{
    lists::{CLONES, LOOKS, Todo, todo, todos, watch_rows},
    support::{Held, Log, boom, errors_of, panic_of, stored},
};

static LIST: Atom<Vec<Todo>> =
    Atom::new(|| todos(3)).middleware(|pipeline| _ = pipeline.add(Undo::new(50)));

static STORED: Atom<Vec<Todo>> = Atom::new(Vec::new).middleware(|pipeline| {
    let storage = pipeline.scope().service::<Held>();
    pipeline.add(Persist::new("list", storage)).add(Undo::new(50));
});

fn ids(list: &Signal<Vec<Todo>>) -> Vec<u32> {
    list.with(|list| list.iter().map(|todo| todo.id).collect())
}

/// Makes `write` before the stored `[1, 2]` arrives. Gives what is then shown and saved, and whether a conflict
/// was reported.
#[track_caller]
fn early(write: impl FnOnce(&Scope, &Signal<Vec<Todo>>)) -> (Vec<u32>, bool) {
    let scope = Scope::new();
    let (storage, errors) = (Held::of(&scope), errors_of(&scope));
    storage.texts.insert("list", &stored(&to_json(&[todo(1), todo(2)]).unwrap()));
    let list = scope.resolve(&STORED);
    write(&scope, &list);
    storage.release(&scope);
    assert_eq!(storage.texts.get("list"), Some(stored(&list.with(to_json).unwrap())));
    let errors = errors.take();
    assert!(errors.iter().all(|error| error.kind() == ErrorKind::Conflict));
    (ids(&list), !errors.is_empty())
}

#[test]
fn an_early_write_that_is_undone_leaves_the_stored_value() {
    let writes: [fn(&Signal<Vec<Todo>>); 3] = [
        |list| list.push(todo(3)),
        |list| list.update(|list| list.push(todo(3))),
        |list| list.set(vec![todo(3)]),
    ];
    for (write, redone) in writes.into_iter().zip([&[1, 2, 3][..], &[1, 2, 3], &[3]]) {
        let undo = |list: &Signal<_>| {
            write(list);
            assert!(list.history().undo());
        };
        assert_eq!(early(|_, list| undo(list)), (vec![1, 2], false));
        let redo = |_: &_, list: &Signal<_>| {
            undo(list);
            assert!(list.history().redo());
        };
        assert_eq!(early(redo), (redone.to_vec(), false));
    }
}

#[test]
fn an_early_undo_takes_back_only_its_own_step() {
    let last_of_three = |_: &_, list: &Signal<Vec<Todo>>| {
        (3..6).for_each(|id| list.push(todo(id)));
        list.history().undo();
    };
    assert_eq!(early(last_of_three), (vec![1, 2, 3, 4], false));
    let after_set = |_: &_, list: &Signal<Vec<Todo>>| {
        list.set(Vec::new());
        list.push(todo(3));
        list.history().undo();
    };
    assert_eq!(early(after_set), (vec![], false));
    let over_set = |scope: &Scope, list: &Signal<Vec<Todo>>| {
        list.push(todo(3));
        scope.batch(|| (list.push(todo(4)), list.set(vec![todo(9)])));
        list.history().undo();
    };
    assert_eq!(early(over_set), (vec![1, 2, 3], false));
}

#[test]
fn an_early_undo_leaves_the_writes_that_are_not_its_steps() {
    let after_pushes = |_: &_, list: &Signal<Vec<Todo>>| {
        list.set(Vec::new());
        (3..5).for_each(|id| list.push(todo(id)));
        list.history().undo();
    };
    assert_eq!(early(after_pushes), (vec![3], false));
    let with_nothing_to_do = |_: &_, list: &Signal<Vec<Todo>>| {
        list.push(todo(3));
        list.remove(&1);
        list.history().undo();
    };
    assert_eq!(early(with_nothing_to_do), (vec![1, 2], true));
    let paused = |_: &_, list: &Signal<Vec<Todo>>| {
        list.push(todo(3));
        list.item(3).votes().set(1).unwrap();
        list.push(todo(4));
        list.history().pause();
        list.push(todo(5));
        list.history().undo();
    };
    assert_eq!(early(paused), (vec![1, 2, 3, 5], false));
}

#[test]
fn an_early_undo_amid_very_many_pushes_takes_back_one() {
    let (ids, is_conflict) = early(|_, list| {
        (3..100).for_each(|id| list.push(todo(id)));
        (0..80).for_each(|_| _ = list.history().undo());
        (0..30).for_each(|_| _ = list.history().redo());
    });
    // The history holds fifty steps.
    assert_eq!((ids, is_conflict), (Vec::from_iter(1..80), false));
}

#[test]
fn an_early_write_can_give_an_item_another_key() {
    let write = |_: &_, list: &Signal<Vec<Todo>>| {
        list.push(todo(3));
        list.item(3).id().set(9).unwrap();
    };
    assert_eq!(early(write), (vec![1, 2, 9], false));
}

#[test]
fn the_stored_values_arrival_clears_the_history_after_an_early_set_too() {
    let scope = Scope::new();
    let storage = Held::of(&scope);
    storage.texts.insert("list", &stored(&to_json(&[todo(1)]).unwrap()));
    let list = scope.resolve(&STORED);
    list.set(vec![todo(3)]);
    storage.release(&scope);
    // It would save the empty list, which was never stored.
    assert_eq!((list.history().undo(), ids(&list)), (false, vec![3]));
}

#[test]
fn an_early_transition_writes_as_it_would_without_one() {
    let push =
        |scope: &Scope, _: &_| scope.transition(|it| it.update(&STORED, |list| list.push(todo(3))));
    assert_eq!(early(push), (vec![1, 2, 3], false));
    let clear = |scope: &Scope, _: &_| scope.transition(|it| it.update(&STORED, Vec::clear));
    assert_eq!(early(clear), (vec![1, 2], true));
    let set_with_a_load = |scope: &Scope, list: &Signal<Vec<Todo>>| {
        let _load = scope.async_value(with!(list => move || {
            list.with(|_| ());
            std::future::pending::<Result<(), ()>>()
        }));
        scope.transition(|it| it.set(&STORED, vec![todo(3)]));
        // If it were held, the stored value would overtake it.
        assert_eq!(ids(list), [3]);
    };
    assert_eq!(early(set_with_a_load), (vec![3], false));
}

#[test]
fn an_early_write_with_nothing_to_do_yet_is_a_conflict_whatever_comes_with_it() {
    let writes: [fn(&Signal<Vec<Todo>>); 6] = [
        |list| list.clear(),
        |list| _ = list.remove(&1),
        |list| _ = list.pop(),
        |list| list.retain(|todo| todo.id != 1),
        |list| list.reverse(),
        |list| list.update(Vec::clear),
    ];
    for write in writes {
        assert_eq!(early(|_, list| write(list)), (vec![1, 2], true));
        assert_eq!(early(|_, list| _ = (write(list), list.push(todo(3)))), (vec![1, 2], true));
        let then_update =
            |_: &_, list: &Signal<_>| _ = (write(list), list.update(|it| it.push(todo(3))));
        assert_eq!(early(then_update), (vec![1, 2], true));
    }
    assert_eq!(early(|_, list| _ = (list.push(todo(3)), list.remove(&1))), (vec![1, 2], true));
    assert_eq!(early(|_, list| list.extend([])), (vec![1, 2], false));
}

#[test]
fn early_pushes_cost_no_more_than_their_number() {
    let work = |count: u32| {
        CLONES.take();
        let (ids, _) = early(|_, list| (3..3 + count).for_each(|id| list.push(todo(id))));
        assert_eq!(ids.len() as u32, 2 + count);
        CLONES.take()
    };
    assert!(work(1000) <= 11 * work(100));
}

#[test]
fn undo_leaves_what_was_written_during_a_pause() {
    type Write = fn(&Signal<Vec<Todo>>);
    let cases: [(Write, Write, &[u32], &[u32]); 7] = [
        (
            |list| list.item(1).id().set(7).unwrap(),
            |list| list.push(todo(5)),
            &[0, 1, 2, 5],
            &[0, 7, 2, 5],
        ),
        (
            |list| list.push(todo(3)),
            |list| list.insert(0, todo(5)),
            &[5, 0, 1, 2],
            &[5, 0, 1, 2, 3],
        ),
        (
            |list| list.push(todo(3)),
            |list| list.update(|it| it.reverse()),
            &[2, 1, 0],
            &[3, 2, 1, 0],
        ),
        (|list| list.clear(), |list| list.push(todo(5)), &[0, 1, 2, 5], &[5]),
        (|list| list.reverse(), |list| list.insert(1, todo(5)), &[0, 5, 1, 2], &[2, 5, 1, 0]),
        // The item is back already, or is gone for good.
        (|list| _ = list.remove(&1), |list| list.push(todo(1)), &[0, 2, 1], &[0, 2, 1]),
        (|list| list.item(1).votes().set(1).unwrap(), |list| _ = list.remove(&1), &[0, 2], &[0, 2]),
    ];
    for (step, paused, undone, redone) in cases {
        let scope = Scope::new();
        let (list, history) = (scope.resolve(&LIST), scope.resolve(&LIST).history());
        let keys = list.keys().map(Vec::clone);
        step(&list);
        history.pause();
        paused(&list);
        history.resume();
        keys.get();
        assert_eq!(
            (history.undo(), ids(&list), keys.get()),
            (true, undone.to_vec(), undone.to_vec())
        );
        assert_eq!(
            (history.redo(), ids(&list), keys.get()),
            (true, redone.to_vec(), redone.to_vec())
        );
    }
}

#[test]
fn undoing_one_edit_of_ten_thousand_rows_concerns_that_row() {
    let (scope, woken) = (Scope::new(), Log::new());
    let (list, history) = (scope.resolve(&LIST), scope.resolve(&LIST).history());
    list.set(todos(10_000));
    let _watches = watch_rows(&list, &woken);
    list.item(5000).votes().set(1).unwrap();
    _ = (CLONES.take(), LOOKS.take(), woken.take());
    history.undo();
    assert_eq!((woken.take(), list.item(5000).votes().get()), (vec![5000], Some(0)));
    let work = CLONES.take() + LOOKS.take();
    assert!(work < 10, "{work}");
}

#[test]
fn asking_whether_a_group_can_be_undone_costs_no_more_as_it_grows() {
    let work = |count| {
        let scope = Scope::new();
        let (list, history) = (scope.resolve(&LIST), scope.resolve(&LIST).history());
        list.set(todos(20));
        history.clear();
        let can_undo = scope.computed(with!(history => move || history.can_undo()));
        let (shown, _) = (Log::new(), (CLONES.take(), LOOKS.take()));
        let _watch = can_undo.subscribe(shown.recorder());
        history.begin_group();
        // Each second round takes back the one before.
        (0..count).for_each(|at| list.item(at % 20).update(|todo| todo.votes ^= 1).unwrap());
        assert!(shown.take().chunks(2).all(|it| it == [true, false]) && !can_undo.get());
        CLONES.take() + LOOKS.take()
    };
    assert!(work(2000) <= 11 * work(200));
}

#[test]
fn a_group_can_be_undone_after_a_late_hydration_or_a_held_write() {
    static PAGED: Atom<Vec<Todo>> = Atom::new(|| todos(1))
        .hydrate("list")
        .middleware(|pipeline| _ = pipeline.add(Undo::new(9)));
    for is_hydration in [true, false] {
        let page = Provider::server(None).unwrap().capture().to_json();
        let provider = Provider::hydrating(None, Some(&page));
        let (scope, list) = (provider.scope(), provider.scope().resolve(&PAGED));
        provider.resume();
        let history = list.history();
        let can_undo = scope.computed(with!(history => move || history.can_undo()));
        let _shown = scope.effect(with!(can_undo => move || _ = can_undo.get()));
        let _load = scope.async_value(with!(list => move || {
            list.with(|_| ());
            std::future::pending::<Result<(), ()>>()
        }));
        history.begin_group();
        list.push(todo(1));
        list.push(todo(2));
        if is_hydration {
            provider.rewind(None);
            assert!(!can_undo.get());
            provider.resume();
        } else {
            scope.transition(|held| held.set(&PAGED, todos(1)));
        }
        assert_eq!((history.undo(), ids(&list)), (true, vec![0]));
    }
}

#[test]
fn steps_are_recorded_after_middleware_has_panicked_in_an_undo() {
    struct Touchy;
    impl Middleware<u32> for Touchy {
        fn after(&self, _: &Target<u32>, origin: Origin) {
            if origin == Origin::Replay {
                boom();
            }
        }
    }
    static COUNT: Atom<u32> =
        Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(Touchy).add(Undo::new(9)));
    #[derive(Clone)]
    struct Brittle(u32);
    static BRITTLE: Atom<Brittle> = Atom::new_with(
        || Brittle(0),
        |old, new| (old.0 == 2 && new.0 == 1 && boom()) || old.0 == new.0,
    )
    .middleware(|pipeline| _ = pipeline.add(Undo::new(9)));

    let scope = Scope::new();
    let history = scope.resolve(&COUNT).history();
    scope.set(&COUNT, 1);
    panic_of(|| history.undo());
    scope.set(&COUNT, 2);
    assert_eq!((history.can_undo(), history.can_redo()), (true, false));

    let (brittle, history) = (scope.resolve(&BRITTLE), scope.resolve(&BRITTLE).history());
    brittle.set(Brittle(1));
    brittle.set(Brittle(4));
    history.pause();
    brittle.set(Brittle(2));
    history.resume();
    panic_of(|| history.undo());
    brittle.set(Brittle(5));
    assert_eq!((history.undo(), brittle.get().0), (true, 2));
}

#[test]
fn a_group_or_a_pause_ends_with_its_user() {
    static USER: Atom<&str> = Atom::new(|| "ada").keep_on_logout();
    static COUNT: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
        pipeline.add(Persist::new("count", MemoryStorage::new()).per_user()).add(Undo::new(9));
    });
    let leavings: [fn(&Scope); 2] = [Scope::reset_all, |scope| scope.set(&USER, "bob")];
    for (leave, is_group) in leavings.into_iter().flat_map(|it| [(it, true), (it, false)]) {
        let scope = Scope::new();
        scope.provide(CurrentUser::new(|scope| Some(scope.get(&USER).to_owned())));
        let history = scope.resolve(&COUNT).history();
        if is_group {
            history.begin_group()
        } else {
            history.pause()
        }
        scope.set(&COUNT, 7);
        leave(&scope);
        scope.set(&COUNT, 1);
        scope.set(&COUNT, 2);
        assert_eq!((history.undo(), scope.get(&COUNT)), (true, 1));
    }
}

#[test]
fn an_early_edit_of_a_new_item_never_goes_to_a_stored_one_with_its_key() {
    let edits: [fn(&Signal<Vec<Todo>>); 2] =
        [|list| list.item(1).votes().set(9).unwrap(), |list| list.item(1).id().set(77).unwrap()];
    let pushes: [fn(&Signal<Vec<Todo>>); 2] =
        [|list| list.push(todo(1)), |list| list.update(|list| list.push(todo(1)))];
    for (push, edit) in pushes.into_iter().flat_map(|push| edits.map(|edit| (push, edit))) {
        let outcome = early(|_, list| [push, edit].iter().for_each(|write| write(list)));
        assert_eq!(outcome, (vec![1, 2], true));
    }
}

#[test]
fn undo_follows_an_item_that_was_given_another_key_during_a_pause() {
    let scope = Scope::new();
    let list = scope.resolve(&LIST);
    list.push(todo(4));
    list.item(4).votes().set(7).unwrap();
    list.swap(0, 3);
    list.history().pause();
    list.item(4).id().set(900).unwrap();
    list.item(900).id().set(901).unwrap();
    list.history().resume();

    assert!(list.history().undo());
    assert_eq!(ids(&list), [0, 1, 2, 901]);
    assert!(list.history().undo());
    assert_eq!(list.item(901).votes().get(), Some(todo(4).votes));
    assert!(list.history().undo());
    assert_eq!(ids(&list), [0, 1, 2]);
    (0..3).for_each(|_| assert!(list.history().redo()));
    assert_eq!((ids(&list), list.item(901).votes().get()), (vec![901, 1, 2, 0], Some(7)));
}

#[test]
fn undo_gives_no_item_a_key_that_another_has_taken_during_a_pause() {
    let scope = Scope::new();
    let list = scope.resolve(&LIST);
    list.item(2).id().set(9).unwrap();
    list.history().pause();
    list.push(todo(2));
    list.history().resume();
    list.history().undo();
    assert_eq!(ids(&list), [0, 1, 9, 2]);
}

#[test]
fn what_a_write_in_a_group_replaces_can_read_the_state_as_it_is_dropped() {
    thread_local!(static SCOPE: std::cell::Cell<Option<Scope>> = const { std::cell::Cell::new(None) });
    #[derive(Clone, PartialEq)]
    struct Reader(u8);
    impl Drop for Reader {
        fn drop(&mut self) {
            if let Some(scope) = (self.0 == 1).then(|| SCOPE.take()).flatten() {
                assert_eq!(scope.with(&PAIR, |pair| pair.0.0), 2);
            }
        }
    }
    static PAIR: Atom<(Reader, u8)> =
        Atom::new(|| (Reader(0), 0)).middleware(|pipeline| _ = pipeline.add(Undo::new(9)));

    let scope = Scope::new();
    let pair = scope.resolve(&PAIR);
    pair.history().begin_group();
    pair._0().set(Reader(1));
    SCOPE.set(Some(scope.clone()));
    pair._0().set(Reader(2));
    assert!(SCOPE.take().is_none(), "it has been dropped");
}
