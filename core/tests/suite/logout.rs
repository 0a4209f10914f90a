//! What `reset_all` removes and leaves, and state that is stored per user.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use scopeloom::{
    Atom, AtomFamily, Error, ErrorKind, Job, Scope,
    adapter::Provider,
    middleware::{CurrentUser, Logout, MemoryStorage, Persist, Pipeline, Storage, Undo},
};

use crate::support::{Held, Log, errors_of, panic_of, stored};

type Words = Vec<String>;

fn persist(pipeline: &Pipeline<Words>, key: &str) -> Persist<Words> {
    let timers = pipeline.scope().try_service::<Log<Job>>();
    let persist = Persist::new(key, pipeline.scope().service::<MemoryStorage>());
    match timers {
        Some(timers) => persist.debounce(move |job| timers.push(job)),
        None => persist,
    }
}

static USER: Atom<Option<&str>> = Atom::new(|| None);
static TOKEN: Atom<Words> = Atom::new(Vec::new).middleware(|p| _ = p.add(persist(p, "token")));
static THEME: Atom<Words> =
    Atom::new(Vec::new).keep_on_logout().middleware(|p| _ = p.add(persist(p, "theme").per_user()));
static CART: Atom<Words> =
    Atom::new(Vec::new).middleware(|p| _ = p.add(persist(p, "cart").per_user()).add(Undo::new(9)));
static DRAFT: AtomFamily<u32, Words> = AtomFamily::new(|_| Vec::new())
    .middleware(|p, id| _ = p.add(persist(p, &format!("draft.{id}"))));

fn visit(storage: &MemoryStorage, user: Option<&'static str>) -> Scope {
    let scope = Scope::new();
    scope.provide(storage.clone());
    scope.provide(CurrentUser::new(|scope| scope.get(&USER).map(str::to_owned)));
    scope.on_error(|error| panic!("{error}"));
    scope.set(&USER, user);
    scope
}

fn push(word: &str) -> impl FnOnce(&mut Words) {
    move |words| words.push(word.to_owned())
}

#[test]
fn it_removes_what_the_page_has_not_read_and_leaves_what_is_kept_foreign_or_another_users() {
    let storage = MemoryStorage::new();
    for user in ["ada", "bob"] {
        let scope = visit(&storage, Some(user));
        [&TOKEN, &THEME, &CART].into_iter().for_each(|atom| scope.update(atom, push("tea")));
        scope.update(DRAFT.key(7), push(user));
    }
    storage.insert("old shape", &stored("5"));
    storage.insert("cut short", r#"{"scopeloom":1,"version":1,"value":"sec"#);
    storage.insert("foreign", "[1]");

    visit(&storage, Some("ada")).reset_all();
    let left = [
        "token",
        "draft.7",
        "cart@ada",
        "old shape",
        "cut short",
        "cart@bob",
        "theme@ada",
        "foreign",
    ];
    assert_eq!(
        left.map(|key| storage.get(key).is_some()),
        [false, false, false, false, false, true, true, true]
    );
    assert_eq!(storage.get("theme@ada").unwrap(), include_str!("../samples/stored-v2.json").trim());
    assert_eq!(visit(&storage, Some("ada")).get(&THEME), ["tea"]);
}

#[test]
fn it_removes_unreadable_text_under_a_key_in_use_and_saving_goes_on() {
    let storage = MemoryStorage::new();
    storage.insert("token", "not ours");
    let scope = visit(&storage, None);
    let errors = errors_of(&scope);
    scope.get(&TOKEN);
    scope.reset_all();
    assert_eq!((storage.get("token"), errors.take().len()), (None, 1));
    scope.update(&TOKEN, push("new"));
    assert_eq!(storage.get("token"), Some(stored(r#"["new"]"#)));
}

#[test]
fn it_wipes_nothing_that_is_saved_later_and_an_earlier_debounce_saves_nothing() {
    let (storage, timers) = (MemoryStorage::new(), Log::<Job>::new());
    let first = visit(&storage, None);
    first.provide(timers.clone());
    first.update(DRAFT.key(1), push("private"));
    first.reset_all();
    timers.take().into_iter().for_each(|job| job());
    visit(&storage, None).update(&TOKEN, push("new"));
    assert_eq!(first.get(&TOKEN), ["new"]);
    drop(first);
    assert_eq!((storage.get("token"), storage.get("draft.1")), (Some(stored(r#"["new"]"#)), None));
}

#[test]
fn a_switch_saves_one_users_change_and_loads_the_others_value_also_inside_a_batch() {
    let storage = MemoryStorage::new();
    let scope = visit(&storage, Some("ada"));
    scope.provide(Log::<Job>::new());
    scope.update(&CART, push("ada's"));
    scope.batch(|| {
        scope.set(&USER, Some("bob"));
        scope.update(&CART, push("bob's"));
    });
    let history = scope.resolve(&CART).history();
    assert!(history.undo() && !history.undo() && history.redo());
    assert_eq!(scope.get(&CART), ["bob's"]);
    scope.set(&USER, None);
    assert!(scope.get(&CART).is_empty() && !history.can_undo());
    scope.set(&USER, Some("ada"));
    assert_eq!(scope.get(&CART), ["ada's"]);

    // As many apps do it: the user goes first.
    scope.set(&USER, None);
    scope.reset_all();
    assert_eq!((storage.get("cart@ada"), visit(&storage, Some("bob")).get(&CART).len()), (None, 1));
}

#[test]
fn the_servers_user_in_a_late_part_of_the_page_is_no_switch() {
    let storage = MemoryStorage::new();
    let page = Provider::hydrating(Some(visit(&storage, None)), None);
    let scope = page.scope();
    page.resume();
    scope.set(&USER, Some("ada"));
    scope.update(&CART, push("tea"));
    page.rewind(None);
    assert_eq!((scope.get(&USER), scope.get(&CART).len()), (None, 0));
    page.resume();
    assert_eq!((scope.get(&CART).len(), storage.get("cart")), (1, None));
}

#[test]
fn per_user_state_names_the_missing_service() {
    let scope = Scope::new();
    scope.provide(MemoryStorage::new());
    assert!(panic_of(|| scope.get(&CART)).contains("CurrentUser"));
}

#[test]
fn a_kept_value_that_is_not_used_until_after_the_logout_is_still_there() {
    static DARK: Atom<bool> = Atom::new(|| false).hydrate("dark").keep_on_logout();
    static NAME: Atom<String> = Atom::new(String::new).hydrate("name");
    let parent = Scope::new();
    parent.set(&DARK, true);
    parent.set(&NAME, "Ada".to_owned());
    let page = Provider::hydrating(None, Some(&parent.snapshot().unwrap().to_json()));
    page.resume();
    for scope in
        [parent.fork(), Scope::from_snapshot(parent.snapshot().unwrap()), page.scope().clone()]
    {
        scope.reset_all();
        assert_eq!((scope.get(&DARK), scope.get(&NAME)), (true, String::new()));
    }
}

#[test]
fn one_value_can_be_deleted_readable_or_not() {
    for text in [stored(r#"["tea"]"#), "{oops".to_owned()] {
        let storage = MemoryStorage::new();
        storage.insert("token", &text);
        let scope = visit(&storage, None);
        let _errors = errors_of(&scope);
        scope.resolve(&TOKEN).persistence().remove();
        assert_eq!((scope.get(&TOKEN).len(), storage.get("token")), (0, None));
    }
}

#[test]
fn a_storage_that_cannot_clear_has_its_keys_overwritten_once_each() {
    static NOTE: AtomFamily<u32, u32> =
        AtomFamily::new(|_| 0).transient().middleware(|pipeline, id| {
            let storage = pipeline.scope().service::<Held>();
            pipeline.add(Persist::new(id.to_string(), storage));
        });
    let scope = Scope::new();
    let storage = Held::of(&scope);
    storage.texts.insert("2", &stored("5"));
    scope.set(NOTE.key(1), 5);
    scope.reset_all();
    storage.release(&scope);
    assert_eq!((storage.texts.get("1"), scope.get(NOTE.key(2))), (Some(stored("0")), 0));
    scope.set(NOTE.key(2), 6);
    assert_eq!((NOTE.len(&scope), scope.get(NOTE.key(2))), (0, 6));
}

#[test]
fn a_clearing_that_fails_is_reported_and_tried_again_and_the_value_does_not_come_back() {
    #[derive(Clone)]
    struct Stubborn(MemoryStorage, Arc<AtomicBool>);
    impl Storage for Stubborn {
        fn load(&self, scope: &Scope, key: &str) -> Result<Option<String>, Error> {
            self.0.load(scope, key)
        }
        fn save(&self, scope: &Scope, key: &str, text: &str) -> Result<(), Error> {
            self.0.save(scope, key, text)
        }
        fn clear(&self, scope: &Scope, logout: &Logout) -> Result<(), Error> {
            if self.1.load(SeqCst) {
                Err(Error::new(ErrorKind::Storage, "no"))
            } else {
                self.0.clear(scope, logout)
            }
        }
    }
    static SECRET: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
        let storage = pipeline.scope().service::<Stubborn>();
        pipeline.add(Persist::new("secret", storage));
    });
    let (scope, storage) = (Scope::new(), Stubborn(MemoryStorage::new(), Arc::new(true.into())));
    ["secret", "unread"].into_iter().for_each(|key| storage.0.insert(key, &stored("5")));
    scope.provide(storage.clone());
    scope.add_storage(storage.clone());
    let errors = errors_of(&scope);
    scope.reset_all();
    assert_eq!((errors.take().len(), scope.get(&SECRET)), (1, 0));
    storage.1.store(false, SeqCst);
    scope.set(&SECRET, 6);
    assert_eq!((storage.0.get("secret"), storage.0.get("unread")), (Some(stored("6")), None));
}

#[test]
fn a_request_removes_only_its_own_keys_from_a_storage_that_visitors_share() {
    static OWN: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
        let storage = pipeline.scope().service::<MemoryStorage>();
        pipeline.add(Persist::new("ada", storage).shared_with_server());
    });
    let storage = MemoryStorage::new();
    ["ada", "bob"].into_iter().for_each(|key| storage.insert(key, &stored("5")));
    let request = visit(&storage, None).fork_for_request();
    assert_eq!(request.get(&OWN), 5);
    request.reset_all();
    assert_eq!((storage.get("ada"), storage.get("bob")), (None, Some(stored("5"))));
}

#[test]
fn two_storages_of_one_type_each_lose_their_own_keys() {
    static FIRST: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
        let (storage, _) = pipeline.scope().service::<(Held, Held)>();
        pipeline.add(Persist::new("first", storage));
    });
    static SECOND: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
        let (_, storage) = pipeline.scope().service::<(Held, Held)>();
        pipeline.add(Persist::new("second", storage));
    });
    let scope = Scope::new();
    let (first, second) = (Held::of(&scope), Held::of(&scope));
    scope.provide((first.clone(), second.clone()));
    [&first, &second].into_iter().for_each(|storage| storage.release(&scope));
    [&FIRST, &SECOND].into_iter().for_each(|atom| scope.set(atom, 5));
    scope.reset_all();
    assert_eq!((first.texts.get("second"), second.texts.get("second")), (None, Some(stored("0"))));
}

#[test]
fn one_users_value_reaches_no_other_through_a_page_a_fork_or_a_batch() {
    static NOTE: Atom<Words> = Atom::new(Vec::new)
        .hydrate("note")
        .middleware(|p| _ = p.add(persist(p, "note").per_user()));
    let ada = visit(&MemoryStorage::new(), Some("ada"));
    ada.update(&NOTE, push("ada's"));
    let page = Provider::hydrating(
        Some(visit(&MemoryStorage::new(), None)),
        Some(&ada.snapshot().unwrap().to_json()),
    );
    page.resume();
    assert_eq!(ada.fork().get(&NOTE), ["ada's"]);
    for scope in [page.scope().clone(), ada.fork(), ada] {
        scope.batch(|| {
            scope.set(&USER, Some("bob"));
            assert!(scope.get(&NOTE).is_empty());
        });
    }
}

#[test]
fn a_guest_who_has_written_logs_out_alone_and_so_does_a_fork() {
    let storage = MemoryStorage::new();
    let scope = visit(&storage, Some("ada"));
    scope.update(&CART, push("ada's"));
    scope.fork().reset_all();
    scope.set(&USER, None);
    scope.update(&CART, push("a guest's"));
    scope.reset_all();
    assert_eq!(["cart@ada", "cart"].map(|key| storage.get(key).is_some()), [true, false]);
}
