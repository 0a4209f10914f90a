//! Whose data it is: a value shows only for the user and the inputs that it was loaded for.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Mutex},
};

use scopeloom::{
    AsyncAtom, Atom, Derived, Snapshot, Value,
    middleware::{CurrentUser, MemoryStorage, Persist},
};
use serde::{Deserialize, Serialize};

use super::{fixtures::*, *};

static WHO: Atom<&str> = Atom::new(|| "ada");

fn ada_then_nobody_then_bob(source: impl TextSource) {
    let app = App::new();
    let reader = app.load(source, "Ada");
    app.scope.set(&WHO, "nobody");
    app.answer("nobody", Err("signed out"));
    app.scope.set(&WHO, "bob");
    app.answer("bob", Ok("Bob"));
    assert_eq!(reader.has_shown(), ["-", "Bob"]);
}

#[test]
fn a_value_never_comes_back_after_other_inputs_have_failed() {
    static PROFILE: Texts = AsyncFamily::load(|scope, _| fetch(scope, scope.get(&WHO))).retries(0);
    ada_then_nobody_then_bob(PROFILE.key(1));
}

#[test]
fn an_uncached_value_never_comes_back_after_other_inputs_have_failed() {
    static PROFILE: Text = AsyncAtom::load(|scope| fetch(scope, scope.get(&WHO)));
    ada_then_nobody_then_bob(&PROFILE);
}

#[test]
fn a_dependent_never_comes_back_after_its_parent_has_failed_for_other_inputs() {
    static PARENT: Text =
        AsyncAtom::load(|scope| fetch(scope, scope.get(&WHO))).hydrate("parent").retries(0);
    static CHILD: Text = AsyncAtom::load(|scope| scope.resolve(&PARENT).ready()).retries(0);
    ada_then_nobody_then_bob(&CHILD);
}

static USER: Atom<Option<&str>> = Atom::new(|| None);

/// Whom the server takes a request to be from. No loader can track it.
#[derive(Clone, Default)]
struct Cookie(Arc<Mutex<&'static str>>);

fn fetch_by_cookie(scope: &Scope) -> BoxFuture<Result<String, String>> {
    let (Cookie(cookie), backend) = (scope.service(), scope.service::<Backend>());
    Box::pin(async move {
        let user = cookie.lock().unwrap().to_string();
        backend.fetch(user).await
    })
}

fn sign_in(app: &App, user: &'static str) {
    *app.scope.service::<Cookie>().0.lock().unwrap() = user;
    app.scope.set(&USER, Some(user));
}

fn signed_in(app: App, user: &'static str) -> App {
    app.scope.provide(Cookie::default());
    app.scope.provide(CurrentUser::new(|scope| scope.get(&USER).map(str::to_owned)));
    sign_in(&app, user);
    app
}

static OWN: Texts = AsyncFamily::load(|scope, _| fetch_by_cookie(scope))
    .hydrate("own")
    .stale_after(HOUR)
    .persist(HOUR, |scope| stored_as(scope, "own").per_user());

fn ada_then_bob(open: Visit, has_landed: bool) {
    let storage = MemoryStorage::new();
    let app = signed_in(open(&storage, 0), "ada");
    let _reader = app.mount(OWN.key(1));
    app.time.advance(seconds(1));
    if has_landed {
        app.answer("ada", Ok("Ada's"));
        app.time.advance(seconds(1));
    }
    sign_in(&app, "bob");
    if !has_landed {
        app.answer("ada", Ok("Ada's"));
    }
    app.time.advance(seconds(1));
    assert_eq!(app.shows(OWN.key(1)), "-");
    app.answer("bob", Ok("Bob's"));
    app.time.advance(seconds(1));
    let stored = ["ada", "bob"].map(|user| signed_in(open(&storage, 9), user).opens(OWN.key(1)));
    assert_eq!(stored, [if has_landed { "Ada's" } else { "-" }, "Bob's"]);
}

#[test]
fn each_user_has_their_own_value_when_the_user_changes_while_it_is_read() {
    ada_then_bob(visit, true);
}

#[test]
fn each_user_has_their_own_value_when_the_user_changes_while_it_loads() {
    ada_then_bob(visit, false);
}

#[test]
fn each_user_has_their_own_value_in_a_slow_storage() {
    [true, false].into_iter().for_each(|has_landed| ada_then_bob(slow_visit, has_landed));
}

static ACCOUNT: Text = AsyncAtom::load(|scope| fetch(scope, "account")).hydrate("account");
static NAME: Derived<Option<String>> = Derived::new(|scope| scope.get(&ACCOUNT).value().cloned());

static INBOX: Text = AsyncAtom::load(|scope| {
    scope.get(&NAME);
    fetch(scope, "inbox")
})
.hydrate("inbox")
.stale_after(HOUR)
.persist(HOUR, |scope| stored_as(scope, "inbox"));

fn hydrated_as(name: &str, storage: &MemoryStorage, after: u64) -> App {
    let (server, app) = (server_at(after), visit(storage, after));
    let _reader = server.load(&ACCOUNT, name);
    let provider = app.hydrate(&server.scope.snapshot().unwrap());
    assert_eq!(app.shows(&ACCOUNT), name);
    provider.resume();
    app.scope.on_cleanup(move || drop(provider));
    app
}

fn is_stored_for_ada_alone(source: &'static Text) {
    let storage = MemoryStorage::new();
    hydrated_as("Ada", &storage, 0).load(source, "Ada's");
    let stored = ["Ada", "Bob"].map(|name| hydrated_as(name, &storage, 1).opens(source));
    assert_eq!(stored, ["Ada's", "-"]);
}

#[test]
fn a_stored_value_is_for_the_hydrated_account_that_it_read_through_a_derived() {
    is_stored_for_ada_alone(&INBOX);
}

#[test]
fn a_stored_value_is_for_the_hydrated_account_that_it_read_directly() {
    static SENT: Text = AsyncAtom::load(|scope| {
        scope.get(&ACCOUNT);
        fetch(scope, "sent")
    })
    .hydrate("sent")
    .persist(HOUR, |scope| stored_as(scope, "sent"));
    is_stored_for_ada_alone(&SENT);
}

#[test]
fn a_snapshots_value_is_for_the_hydrated_account_that_it_read() {
    let server = server_at(1);
    let _readers = [server.load(&ACCOUNT, "Ada"), server.load(&INBOX, "Ada's")];
    let shown = ["Ada", "Bob"].map(|name| {
        let app = hydrated_as(name, &MemoryStorage::new(), 2);
        app.scope.apply_snapshot(server.scope.snapshot().unwrap());
        app.opens(&INBOX)
    });
    assert_eq!(shown, ["Ada's", "-"]);
}

/// Defines a stored atom, and a stored load that reads it.
macro_rules! load_with_input {
    ($load:ident, $input:ident: $type:ty) => {
        static $input: Atom<$type> =
            Atom::new(<$type>::default).hydrate("input").middleware(|pipeline| {
                pipeline.add(Persist::new("input", pipeline.scope().service::<MemoryStorage>()));
            });
        static $load: Text = AsyncAtom::load(|scope| {
            scope.get(&$input);
            fetch(scope, "load")
        })
        .hydrate("load")
        .stale_after(HOUR)
        .persist(HOUR, |scope| stored_as(scope, "load"));
    };
}

fn next_visit<T: Value + PartialEq>(load: &'static Text, input: &'static Atom<T>, value: T) -> App {
    let storage = MemoryStorage::new();
    let app = visit(&storage, 0);
    app.scope.set(input, value);
    app.load(load, "stored");
    let app = visit(&storage, 1);
    app.time.set_online(false);
    app
}

load_with_input!(BY_SET, SET: HashSet<u32>);

#[test]
fn a_stored_value_shows_for_an_equal_set() {
    assert_eq!(next_visit(&BY_SET, &SET, (0..12).collect()).opens(&BY_SET), "stored");
}

#[test]
fn a_stored_value_shows_for_an_equal_map() {
    load_with_input!(BY_MAP, MAP: HashMap<u32, u32>);
    let map = (0..12).zip(0..).collect();
    assert_eq!(next_visit(&BY_MAP, &MAP, map).opens(&BY_MAP), "stored");
}

#[test]
fn a_stored_value_does_not_show_for_a_list_in_another_order() {
    load_with_input!(BY_LIST, LIST: Vec<u32>);
    let app = next_visit(&BY_LIST, &LIST, vec![1, 2]);
    app.scope.set(&LIST, vec![2, 1]);
    assert_eq!(app.opens(&BY_LIST), "-");
}

/// What `load` shows from a snapshot whose JSON went through `rewrite`, with `prepare` done on both sides.
fn from_snapshot(load: &'static Text, prepare: fn(&Scope), rewrite: fn(&str) -> String) -> String {
    let (server, app) = (server_at(1), visit(&MemoryStorage::new(), 2));
    [&server.scope, &app.scope].into_iter().for_each(prepare);
    let _reader = server.load(load, "applied");
    let json = rewrite(&server.scope.snapshot().unwrap().to_json());
    app.scope.apply_snapshot(Snapshot::from_json(&json).unwrap());
    app.opens(load)
}

#[test]
fn a_snapshot_applies_for_an_equal_set() {
    let prepare = |scope: &Scope| scope.set(&SET, (0..12).collect());
    assert_eq!(from_snapshot(&BY_SET, prepare, str::to_owned), "applied");
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Filter {
    zone: u8,
    age: u8,
}

const REWRITES: [fn(&str) -> String; 3] = [
    str::to_owned,
    |json| json.replace(',', ", ").replace("\":", "\": "),
    |json| json.replace(r#""zone":1,"age":2"#, r#""age":2,"zone":1"#),
];

#[test]
fn a_snapshot_applies_whatever_the_spaces_and_the_order_of_an_inputs_fields() {
    load_with_input!(FILTERED, FILTER: Filter);
    let prepare = |scope: &Scope| scope.set(&FILTER, Filter { zone: 1, age: 2 });
    assert_eq!(REWRITES.map(|rewrite| from_snapshot(&FILTERED, prepare, rewrite)), ["applied"; 3]);
}

#[test]
fn a_snapshot_applies_whatever_the_spaces_and_the_order_of_an_awaited_results_fields() {
    static FILTER: AsyncAtom<Filter, String> =
        AsyncAtom::load(|_| async { Ok(Filter { zone: 1, age: 2 }) }).hydrate("filter").cached();
    static FILTERED: Text = AsyncAtom::load(|scope| {
        let (filter, rows) = (scope.resolve(&FILTER).ready(), fetch(scope, "rows"));
        async { filter.await.and(rows.await) }
    })
    .hydrate("filtered")
    .stale_after(HOUR);
    assert_eq!(REWRITES.map(|rewrite| from_snapshot(&FILTERED, |_| {}, rewrite)), ["applied"; 3]);
}

static LIST: Text = AsyncAtom::load(fetch_by_cookie)
    .hydrate("list")
    .stale_after(HOUR)
    .persist(HOUR, |scope| stored_as(scope, "list"));

/// Ada has logged out here, and the server has yet to hear of it.
fn logging_out(storage: &MemoryStorage, source: &'static Text) -> (App, Reader) {
    let app = signed_in(visit(storage, 0), "ada");
    let reader = app.load(source, "Ada's");
    app.time.advance(seconds(1));
    app.scope.reset_all();
    app.time.advance(millis(100));
    (app, reader)
}

fn bob_gets_only_his_own(source: &'static Text, has_landed: bool) {
    let (app, reader) = logging_out(&MemoryStorage::new(), source);
    if has_landed {
        app.serve(Ok("Ada's"));
    }
    let is_under_way = !app.asked().is_empty();
    app.time.advance(millis(100));
    sign_in(&app, "bob");
    if is_under_way {
        app.answer("ada", Ok("Ada's"));
    }
    assert_eq!(app.shows(source), "-");
    reader.has_shown();
    app.answer("bob", Ok("Bob's"));
    assert_eq!(reader.has_shown(), ["Bob's"]);
}

#[test]
fn what_was_loaded_with_the_old_cookie_after_a_logout_is_not_the_next_users() {
    bob_gets_only_his_own(&LIST, true);
}

#[test]
fn a_load_that_is_under_way_with_the_old_cookie_is_not_the_next_users() {
    bob_gets_only_his_own(&LIST, false);
}

#[test]
fn an_uncached_value_that_was_loaded_with_the_old_cookie_is_not_the_next_users() {
    static PLAIN: Text = AsyncAtom::load(fetch_by_cookie);
    bob_gets_only_his_own(&PLAIN, true);
}

#[test]
fn what_was_loaded_with_the_old_cookie_after_a_logout_is_not_stored() {
    let storage = MemoryStorage::new();
    logging_out(&storage, &LIST).0.serve(Ok("Ada's"));
    assert_eq!(signed_in(visit(&storage, 9), "bob").opens(&LIST), "-");
}

#[test]
fn what_a_guest_has_yet_to_save_does_not_go_into_the_users_storage() {
    let storage = MemoryStorage::new();
    let app = signed_in(visit(&storage, 0), "guest");
    app.scope.set(&USER, None);
    // So many that a save waits for more changes.
    for id in 0..100 {
        drop(app.load(OWN.key(id), "a guest's"));
    }
    app.time.advance(seconds(10));
    app.scope.resolve(OWN.key(1)).refresh();
    app.serve(Ok("a guest's, refreshed"));
    sign_in(&app, "ada");
    assert_eq!(app.opens(OWN.key(1)), "-");
    assert_eq!(signed_in(visit(&storage, 20), "ada").opens(OWN.key(1)), "-");
}
