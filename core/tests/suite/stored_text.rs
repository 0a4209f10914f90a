//! Stored text that has another shape or another author, and values that JSON cannot bring back.

use std::{collections::BTreeMap, sync::Arc};

use scopeloom::{
    Atom, Error, ErrorKind, Scope, Value, lens,
    middleware::{MemoryStorage, Persist, Pipeline},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::support::{Count, Held, Log, errors_of, stored};

fn persist<T: Value + Serialize + DeserializeOwned>(pipeline: &Pipeline<T>) -> Persist<T> {
    Persist::new("key", pipeline.scope().service::<MemoryStorage>())
}

fn visit(storage: &MemoryStorage) -> (Scope, Log<Error>) {
    let scope = Scope::new();
    scope.provide(storage.clone());
    let errors = errors_of(&scope);
    (scope, errors)
}

fn holding(text: &str) -> MemoryStorage {
    let storage = MemoryStorage::new();
    storage.insert("key", text);
    storage
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Prefs {
    name: String,
    volume: u8,
    language: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    badge: Option<u8>,
    window: Window,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Window {
    width: u32,
    height: u32,
}

fn default_prefs() -> Prefs {
    let window = Window { width: 800, height: 600 };
    Prefs { name: "guest".into(), volume: 5, language: Some("en".into()), badge: Some(1), window }
}

static PREFS: Atom<Prefs> = Atom::new(default_prefs).middleware(|p| _ = p.add(persist(p)));

#[test]
fn an_added_field_comes_from_the_default_and_the_old_ones_are_kept() {
    let storage = holding(&stored(r#"{"name":"Ada","window":{"width":1}}"#));
    let window = Window { width: 1, height: 600 };
    let expected = Prefs { name: "Ada".into(), badge: None, window, ..default_prefs() };
    for _ in 0..2 {
        let (scope, errors) = visit(&storage);
        assert_eq!((scope.get(&PREFS), errors.take()), (expected.clone(), vec![]));
        assert!(storage.get("key").unwrap().contains("height"));
    }
}

#[test]
fn a_renamed_field_is_not_taken_for_an_added_one() {
    let text = stored(r#"{"nick":"Ada","volume":1,"window":{"width":1,"height":1}}"#);
    let storage = holding(&text);
    let (scope, errors) = visit(&storage);
    scope.update(&PREFS, |prefs| prefs.volume = 9);
    assert_eq!((errors.take()[0].kind(), storage.get("key")), (ErrorKind::Decode, Some(text)));
}

#[test]
fn a_migration_runs_once_and_is_saved() {
    static ID: Atom<usize> = Atom::new(|| 0).middleware(|pipeline| {
        let runs = pipeline.scope().service::<Count>();
        let make_id = move |(): ()| {
            runs.bump();
            runs.get()
        };
        pipeline.add(persist(pipeline).version(2).migrate(1, make_id).debounce(drop));
    });
    let (storage, runs) = (holding(&stored("null")), Count::default());
    let visits = [visit(&storage).0, visit(&storage).0];
    visits.iter().for_each(|scope| scope.provide(runs.clone()));
    assert_eq!(visits.each_ref().map(|scope| scope.get(&ID)), [1, 1]);
}

#[test]
fn what_another_library_stored_is_version_zero() {
    static LIST: Atom<Vec<u8>> =
        Atom::new(Vec::new).middleware(|p| _ = p.add(persist(p).migrate(0, |old: Vec<u8>| old)));
    static WORD: Atom<String> =
        Atom::new(String::new).middleware(|p| _ = p.add(persist(p).migrate(0, |old: String| old)));
    let storage = holding("[1,2]");
    assert_eq!(
        (visit(&storage).0.get(&LIST), storage.get("key")),
        (vec![1, 2], Some(stored("[1,2]")))
    );
    for text in ["dark", r#""dark""#, "12345", "[x] tea"] {
        assert_eq!(visit(&holding(text)).0.get(&WORD), text.trim_matches('"'));
    }
    let (scope, errors) = visit(&holding(r#"{"name":"Ada"}"#));
    scope.get(&PREFS);
    assert!(errors.take()[0].to_string().contains(".migrate(0"));
}

#[test]
fn a_migration_of_text_that_lacks_an_added_field_fills_it_in_or_says_how_to() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Sound {
        volume: u8,
        bass: u8,
    }
    static OWN: Atom<Sound> = Atom::new(|| Sound { volume: 5, bass: 3 })
        .middleware(|p| _ = p.add(persist(p).migrate(0, |old: Sound| old)));
    static LATER: Atom<u8> = Atom::new(|| 0)
        .middleware(|p| _ = p.add(persist(p).version(2).migrate(1, |old: Sound| old.volume)));
    assert_eq!(visit(&holding(r#"{"volume":9}"#)).0.get(&OWN), Sound { volume: 9, bass: 3 });

    let storage = holding(&stored(r#"{"volume":9}"#));
    let (scope, errors) = visit(&storage);
    scope.set(&LATER, 1);
    let report = errors.take()[0].to_string();
    assert!(
        ["`bass`", "#[serde(default)]", ".migrate(1"].iter().all(|it| report.contains(it)),
        "{report}"
    );
    assert_eq!(storage.get("key"), Some(stored(r#"{"volume":9}"#)));
}

#[test]
fn a_value_that_could_never_be_read_back_is_refused_in_storage_and_in_snapshots() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Tagged {
        Rows {
            rows: BTreeMap<u32, u8>,
        },
        Wide {
            number: u128,
        },
        Skips {
            #[serde(skip_serializing_if = "Vec::is_empty")]
            list: Vec<u8>,
        },
    }
    static TAGGED: Atom<Tagged> = Atom::new(|| Tagged::Skips { list: vec![1] })
        .hydrate("tagged")
        .middleware(|p| _ = p.add(persist(p)));
    let rows = Tagged::Rows { rows: [(1, 2)].into() };
    for value in [rows, Tagged::Wide { number: 1 }, Tagged::Skips { list: vec![] }] {
        let storage = MemoryStorage::new();
        let (scope, errors) = visit(&storage);
        scope.set(&TAGGED, value);
        assert_eq!((errors.take()[0].kind(), storage.get("key")), (ErrorKind::Encode, None));
        assert_eq!(scope.snapshot().unwrap_err().kind(), ErrorKind::Encode);
    }
    static PLAIN: Atom<BTreeMap<u32, u128>> =
        Atom::new(|| [(1, u128::MAX)].into()).hydrate("plain");
    let scope = Scope::new();
    scope.get(&PLAIN);
    assert!(scope.snapshot().is_ok());
}

#[test]
fn only_the_part_is_stored_and_the_rest_is_left_as_the_app_has_it() {
    #[derive(Clone, Default, PartialEq)]
    struct Player {
        queue: Vec<u8>,
        socket: Option<Arc<()>>,
    }
    static PLAYER: Atom<Player> = Atom::new(Player::default).middleware(|pipeline| {
        let queue = Persist::new("key", pipeline.scope().service::<Held>());
        pipeline.add(
            queue
                .part(|player: &Player| player.queue.clone(), |player, queue| player.queue = queue),
        );
    });
    let scope = Scope::new();
    let (storage, errors) = (Held::of(&scope), errors_of(&scope));
    storage.texts.insert("key", &stored("[1]"));
    scope.update(&PLAYER, |player| player.socket = Some(Arc::new(())));
    lens!(scope.resolve(&PLAYER) => queue).update(|queue| queue.push(2));
    storage.release(&scope);
    assert!(scope.with(&PLAYER, |player| player.queue == [1, 2] && player.socket.is_some()));
    assert_eq!((storage.texts.get("key"), errors.take()), (Some(stored("[1,2]")), vec![]));
}

#[test]
fn a_save_over_another_tabs_is_reported_and_a_reload_avoids_that() {
    let storage = MemoryStorage::new();
    let ((first, errors), (second, _)) = (visit(&storage), visit(&storage));
    let set_volume = |scope: &Scope, volume| scope.update(&PREFS, |prefs| prefs.volume = volume);
    first.get(&PREFS);
    set_volume(&second, 1);
    set_volume(&first, 2);
    assert_eq!(errors.take()[0].lost_value::<Prefs>().map(|prefs| prefs.volume), Some(1));

    set_volume(&second, 3);
    first.reload_stored();
    assert_eq!(first.get(&PREFS).volume, 3);
    second.resolve(&PREFS).persistence().remove();
    first.reload_stored();
    assert_eq!((first.get(&PREFS), errors.take()), (default_prefs(), vec![]));
}

#[test]
fn a_cleanups_write_is_saved() {
    let storage = MemoryStorage::new();
    let (scope, _) = visit(&storage);
    let prefs = scope.resolve(&PREFS);
    scope.on_cleanup(move || prefs.update(|prefs| prefs.volume = 9));
    drop(scope);
    assert_eq!(visit(&storage).0.get(&PREFS).volume, 9);
}

#[test]
fn a_write_to_the_part_that_is_not_stored_saves_nothing() {
    static PAIR: Atom<(u8, u8)> = Atom::new(|| (0, 0)).middleware(|pipeline| {
        let first = Persist::new("key", pipeline.scope().service::<MemoryStorage>());
        pipeline.add(first.part(|pair: &(u8, u8)| pair.0, |pair, first| pair.0 = first));
    });
    let storage = MemoryStorage::new();
    let (scope, errors) = visit(&storage);
    scope.set(&PAIR, (0, 2));
    assert_eq!(storage.get("key"), None);
    storage.insert("key", &stored("9"));
    scope.set(&PAIR, (0, 1));
    assert_eq!((storage.get("key"), errors.take()), (Some(stored("9")), vec![]));
    [(2, 1), (0, 1)].into_iter().for_each(|pair| scope.set(&PAIR, pair));
    assert_eq!(storage.get("key"), Some(stored("0")));
}

#[test]
fn a_version_that_is_no_whole_number_is_reported_as_it_was_found() {
    for (text, found) in [
        (r#"{"scopeloom":1.0,"version":1,"value":{}}"#, "has 1.0 in `scopeloom`"),
        (r#"{"scopeloom":1,"version":"1","value":{}}"#, r#"has "1" in `version`"#),
    ] {
        let storage = MemoryStorage::new();
        storage.insert("key", text);
        let (scope, errors) = visit(&storage);
        scope.get(&PREFS);
        let message = errors.take()[0].to_string();
        assert!(message.contains(found), "{message}");
    }
}

#[test]
#[should_panic = "declare an `Identity` and write `per_user_of(&USER)`"]
fn a_value_per_user_in_a_scope_with_no_user_names_the_fix() {
    static NOTE: Atom<u8> = Atom::new(|| 0).middleware(|pipeline| {
        pipeline.add(Persist::new("key", MemoryStorage::new()).per_user());
    });
    Scope::new().get(&NOTE);
}
