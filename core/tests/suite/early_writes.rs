//! Writes that are made before the stored value has arrived.

use std::{collections::BTreeMap, fmt::Debug};

use futures::FutureExt;
use scopeloom::{
    Atom, AtomFamily, Derived, ErrorKind, Keyed, Reducer, Scope, Signal, Subscribable, Value,
    adapter::{Provider, to_json},
    lens,
    middleware::{MemoryStorage, Persist, Pipeline},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::support::{Held, Log, errors_of, pump, stored};

fn slow<T: Value + Serialize + DeserializeOwned, A>(pipeline: &mut Pipeline<T, A>) {
    let storage = pipeline.scope().service::<Held>();
    pipeline.add(Persist::new("key", storage));
}

/// Makes `write` before `theirs` arrives. Gives the value afterwards, and the one that was lost.
#[track_caller]
fn early<T>(atom: &Atom<T>, theirs: &T, write: impl FnOnce(&Signal<T>)) -> (T, Option<T>)
where
    T: Value + PartialEq + Debug + Serialize + DeserializeOwned,
{
    let scope = Scope::new();
    let (storage, errors) = (Held::of(&scope), errors_of(&scope));
    storage.texts.insert("key", &stored(&to_json(theirs).unwrap()));
    write(&scope.resolve(atom));
    storage.release(&scope);
    let value = scope.get(atom);
    assert_eq!(storage.texts.get("key"), Some(stored(&to_json(&value).unwrap())));
    let errors = errors.take();
    assert!(errors.len() < 2 && errors.iter().all(|error| error.kind() == ErrorKind::Conflict));
    (value, errors.first().map(|error| error.lost_value::<T>().unwrap().clone()))
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct User {
    name: String,
    roles: Vec<String>,
    visits: u32,
    notes: BTreeMap<u32, String>,
}

fn user(name: &str, roles: &[&str]) -> User {
    let roles = roles.iter().map(|role| (*role).to_owned()).collect();
    User { name: name.to_owned(), roles, ..User::default() }
}

static USER: Atom<User> = Atom::new(User::default).middleware(slow);
static SIGNED_IN: Atom<Option<User>> = Atom::new(|| None).middleware(slow);

#[test]
fn set_replaces_even_with_the_default_and_so_do_the_writes_after_it() {
    let (ada, bob) = (user("Ada", &["admin"]), user("Bob", &["guest"]));
    assert_eq!(early(&USER, &ada, |atom| atom.set(bob.clone())), (bob.clone(), None));
    assert_eq!(early(&USER, &ada, |atom| atom.set(User::default())), (User::default(), None));
    assert_eq!(early(&SIGNED_IN, &Some(ada.clone()), |atom| atom.set(None)), (None, None));
    let set_and_push = |atom: &Signal<User>| {
        atom.set(user("Bob", &[]));
        atom.update(|bob| bob.roles.push("guest".into()));
    };
    assert_eq!(early(&USER, &ada, set_and_push), (bob, None));
}

#[test]
fn an_update_is_merged_where_that_is_certain() {
    let ada = User { notes: [(1, "one".into())].into(), ..user("Ada", &["admin"]) };
    let write = |atom: &Signal<User>| {
        atom.update(|user| user.roles.push("editor".into()));
        atom.update(|user| user.visits += 1);
        atom.update(|user| _ = user.notes.insert(2, "two".into()));
    };
    let notes = [(1, "one".into()), (2, "two".into())].into();
    assert_eq!(
        early(&USER, &ada, write),
        (User { visits: 1, notes, ..user("Ada", &["admin", "editor"]) }, None)
    );
}

#[test]
fn where_an_update_is_not_certain_the_stored_value_stands_and_the_other_is_reported() {
    let ada = User { visits: 1, ..user("Ada", &["admin"]) };
    let updates: [fn(&mut User); 3] =
        [|user| user.visits += 1, |all| *all = user("Bob", &["guest"]), |user| user.roles.clear()];
    for update in updates {
        let mut lost = User::default();
        update(&mut lost);
        assert_eq!(early(&USER, &ada, |atom| atom.update(update)), (ada.clone(), Some(lost)));
    }
}

#[test]
fn nothing_is_merged_across_variants_however_they_are_written() {
    macro_rules! check {
        ($($form:meta)?) => {{
            #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
            $(#[$form])?
            enum Plan {
                Paid { seats: Vec<u32>, card: u32 },
                Free { seats: Vec<u32> },
            }
            static PLAN: Atom<Plan> = Atom::new(|| Plan::Free { seats: vec![] }).middleware(slow);
            let paid = Plan::Paid { seats: vec![1], card: 7 };
            let push = |plan: &mut Plan| {
                let (Plan::Free { seats } | Plan::Paid { seats, .. }) = plan;
                seats.push(2);
            };
            assert_eq!(early(&PLAN, &paid, |atom| atom.update(push)), (paid, Some(Plan::Free { seats: vec![2] })));
        }};
    }
    check!();
    check!(serde(untagged));
    check!(serde(tag = "kind"));
    check!(serde(tag = "kind", content = "with"));

    // Only the tag tells these apart.
    macro_rules! check_alike {
        ($form:meta) => {{
            #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
            #[$form]
            enum Role {
                Guest(User),
                Admin(User),
            }
            static ROLE: Atom<Role> = Atom::new(|| Role::Guest(User::default())).middleware(slow);
            let push =
                |(Role::Guest(user) | Role::Admin(user)): &mut Role| user.roles.push("new".into());
            let (admin, guest) = (Role::Admin(user("Ada", &[])), Role::Guest(user("Ada", &[])));
            assert_eq!(early(&ROLE, &admin, |atom| atom.update(push)).0, admin);
            assert_eq!(
                early(&ROLE, &guest, |atom| atom.update(push)).0,
                Role::Guest(user("Ada", &["new"]))
            );
        }};
    }
    check_alike!(serde(tag = "kind"));
    check_alike!(serde(tag = "kind", content = "with"));
}

#[test]
fn lens_writes_are_made_again_on_the_stored_value() {
    let ada = User { visits: 9, ..user("Ada", &["admin"]) };
    let write = |atom: &Signal<User>| {
        // Equal to the default, so that nothing changes yet.
        lens!(atom => visits).set(0);
        lens!(atom => name).set("Lady Ada".into());
        lens!(atom => roles).update(|roles| roles.push("editor".into()));
    };
    assert_eq!(early(&USER, &ada, write), (user("Lady Ada", &["admin", "editor"]), None));

    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Todo(u32, bool);
    impl Keyed for Todo {
        type Key = u32;
        fn key(&self) -> u32 {
            self.0
        }
    }
    static TODOS: Atom<Vec<Todo>> = Atom::new(|| vec![Todo(1, false)]).middleware(slow);
    let tick = |atom: &Signal<Vec<Todo>>| lens!(atom.lens().item(1) => 1).set(true).unwrap();
    let moved = vec![Todo(2, false), Todo(1, false)];
    assert_eq!(early(&TODOS, &moved, tick), (vec![Todo(2, false), Todo(1, true)], None));
    let gone = vec![Todo(2, false)];
    assert_eq!(early(&TODOS, &gone, tick), (gone, Some(vec![Todo(1, true)])));
}

#[test]
fn actions_show_at_once_and_are_replayed_in_order_or_else_reported() {
    fn reduce(total: &mut u32, (times, plus): (u32, u32)) {
        *total = *total * times + plus;
    }
    static REPLAYED: Reducer<u32, (u32, u32)> =
        Reducer::new(|| 0, reduce).replayable().middleware(slow);
    static PLAIN: Reducer<u32, (u32, u32)> = Reducer::new(|| 0, reduce).middleware(slow);
    for (store, after, reports) in [(&REPLAYED, 12, 0), (&PLAIN, 5, 1)] {
        let scope = Scope::new();
        let (storage, errors) = (Held::of(&scope), errors_of(&scope));
        storage.texts.insert("key", &stored("5"));
        [(1, 1), (2, 0)].into_iter().for_each(|action| scope.resolve(store).dispatch(action));
        assert_eq!(scope.get(store), 2);
        storage.release(&scope);
        assert_eq!(storage.texts.get("key"), Some(stored(&after.to_string())));
        assert_eq!((scope.get(store), errors.take().len()), (after, reports));
    }
}

#[test]
fn storage_that_answers_at_once_is_read_before_a_job_that_has_waited_for_hydration() {
    static COUNT: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
        let storage = pipeline.scope().service::<MemoryStorage>();
        pipeline.add(Persist::new("count", storage));
    });
    let (page, storage) = (Provider::hydrating(None, None), MemoryStorage::new());
    storage.insert("count", &stored("5"));
    let scope = page.scope().clone();
    scope.provide(storage.clone());
    scope.after_hydration(with!(scope => move || scope.set(&COUNT, scope.get(&COUNT) + 1)));
    assert_eq!(scope.get(&COUNT), 0);
    page.resume();
    assert_eq!((scope.get(&COUNT), storage.get("count")), (6, Some(stored("6"))));
}

#[test]
fn a_value_that_arrives_while_a_late_part_hydrates_waits_for_that() {
    let page = Provider::hydrating(None, None);
    let (scope, storage) = (page.scope(), Held::of(page.scope()));
    storage.texts.insert("key", &stored(&to_json(&user("Ada", &[])).unwrap()));
    page.resume();
    lens!(scope.resolve(&USER) => visits).set(1);
    page.rewind(None);
    storage.release(&Scope::new());
    assert!(!pump(scope) && scope.get(&USER) == User::default());
    page.resume();
    assert!(pump(scope));
    assert_eq!(scope.get(&USER), User { visits: 1, ..user("Ada", &[]) });
}

#[test]
fn the_load_can_be_awaited_and_gives_the_reason_if_it_failed() {
    for (text, outcome) in [(stored("null"), Ok(())), ("{oops".to_owned(), Err(ErrorKind::Decode))]
    {
        let scope = Scope::new();
        let (storage, _errors) = (Held::of(&scope), errors_of(&scope));
        storage.texts.insert("key", &text);
        let mut loaded = Box::pin(scope.resolve(&SIGNED_IN).persistence().loaded());
        assert!(loaded.as_mut().now_or_never().is_none());
        storage.release(&Scope::new());
        assert_eq!(futures::executor::block_on(loaded).map_err(|error| error.kind()), outcome);
    }
}

#[test]
fn a_scope_that_ends_during_the_load_still_saves_its_early_write() {
    let (scope, futures) = (Scope::new(), Log::new());
    scope.set_spawner(with!(futures => move |future| futures.push(future)));
    let storage = Held::of(&scope);
    storage.texts.insert("key", &stored(&to_json(&user("Ada", &[])).unwrap()));
    scope.update(&USER, |user| user.roles.push("late".into()));
    drop(scope);
    storage.release(&Scope::new());
    futures::executor::block_on(futures::future::join_all(futures.take()));
    assert_eq!(storage.texts.get("key"), Some(stored(&to_json(&user("Ada", &["late"])).unwrap())));
}

#[test]
fn a_member_lives_while_it_loads_or_is_unsaved_and_is_freed_after() {
    static DRAFT: AtomFamily<u32, Vec<u32>> =
        AtomFamily::new(|_| Vec::new()).transient().middleware(|pipeline, id| {
            let storage = pipeline.scope().service::<Held>();
            pipeline.add(Persist::new(format!("draft.{id}"), storage));
        });
    static LOADED: Derived<bool> =
        Derived::new(|scope| scope.resolve(DRAFT.key(3)).persistence().is_loaded());
    let (scope, seen) = (Scope::new(), Log::new());
    let storage = Held::of(&scope);
    storage.texts.insert("draft.1", &stored("[1]"));
    let _watch = scope.resolve(&LOADED).watch(seen.recorder());
    scope.update(DRAFT.key(1), |draft| draft.push(2));
    scope.get(DRAFT.key(2));
    assert_eq!(DRAFT.len(&scope), 3);
    storage.release(&scope);
    assert_eq!((DRAFT.len(&scope), seen.take()), (1, vec![false, true]));
    assert_eq!((scope.get(DRAFT.key(1)), storage.texts.get("draft.2")), (vec![1, 2], None));
}
