//! A panic in a storage, a migration, middleware or a callback stops nothing else.

use std::sync::{Arc, Mutex};

use futures::FutureExt;
use scopeloom::{
    Atom, AtomFamily, Error, ErrorKind, Scope, Subscribable,
    middleware::{
        CurrentUser, Logout, MemoryStorage, Middleware, Origin, Persist, Pipeline, Storage, Target,
    },
};

use crate::support::{Held, Log, boom, caught, errors_of, stored};

/// The places that are to panic, each once.
#[derive(Clone, Default)]
struct Traps(Arc<Mutex<Vec<&'static str>>>);

fn pass(scope: &Scope, place: &str) {
    let Traps(traps) = scope.service();
    let mut traps = traps.lock().unwrap();
    if let Some(at) = traps.iter().position(|trap| *trap == place) {
        traps.remove(at);
        drop(traps);
        boom();
    }
}

#[derive(Clone)]
struct Trapped(MemoryStorage);

impl Storage for Trapped {
    fn load(&self, scope: &Scope, key: &str) -> Result<Option<String>, Error> {
        pass(scope, "load");
        self.0.load(scope, key)
    }

    fn save(&self, scope: &Scope, key: &str, text: &str) -> Result<(), Error> {
        pass(scope, "save");
        self.0.save(scope, key, text)
    }

    fn clear(&self, scope: &Scope, logout: &Logout) -> Result<(), Error> {
        pass(scope, "clear");
        self.0.clear(scope, logout)
    }
}

struct After;

impl Middleware<u32> for After {
    fn after(&self, target: &Target<u32>, _: Origin) {
        pass(target.scope(), "after");
    }
}

/// Notes each value that it is told of.
struct Witness;

impl Middleware<u32> for Witness {
    fn after(&self, target: &Target<u32>, _: Origin) {
        target.scope().service::<Log<u32>>().push(target.peek(|value| *value).unwrap());
    }
}

fn persist(pipeline: &mut Pipeline<u32>, key: &str) {
    let storage = pipeline.scope().service::<Trapped>();
    pipeline.add(Persist::new(key, storage)).add(Witness).add(After);
}

static COUNT: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| persist(pipeline, "count"));
static ROW: AtomFamily<u32, u32> =
    AtomFamily::new(|_| 0).middleware(|pipeline, id| persist(pipeline, &format!("row.{id}")));
static PLAIN: Atom<u32> = Atom::new(|| 0);

struct App {
    scope: Scope,
    texts: MemoryStorage,
    errors: Log<Error>,
}

impl App {
    fn new() -> Self {
        let (scope, texts) = (Scope::new(), MemoryStorage::new());
        scope.provide(Traps::default());
        scope.provide(Trapped(texts.clone()));
        scope.provide(Log::<u32>::new());
        Self { errors: errors_of(&scope), scope, texts }
    }

    fn trap(&self, place: &'static str) {
        self.scope.service::<Traps>().0.lock().unwrap().push(place);
    }

    fn reported(&self) -> Vec<ErrorKind> {
        self.errors.take().iter().map(Error::kind).collect()
    }
}

#[test]
fn a_logout_completes_and_reports_whatever_panics() {
    let places = ["clear", "after", "on_logout", "user"];
    for traps in places.iter().map(std::slice::from_ref).chain([&places[..]]) {
        let (app, calls) = (App::new(), Log::new());
        let scope = &app.scope;
        scope.provide(CurrentUser::new(|scope| {
            pass(scope, "user");
            None
        }));
        let (weak, called) = (scope.downgrade(), calls.clone());
        scope.on_logout(move || pass(&weak.upgrade().unwrap(), "on_logout"));
        scope.on_logout(move || called.push(()));
        scope.set(&COUNT, 1);
        (1..=2).for_each(|id| scope.set(ROW.key(id), 1));
        scope.set(&PLAIN, 1);

        traps.iter().for_each(|place| app.trap(place));
        scope.reset_all();
        let values =
            [scope.get(&COUNT), scope.get(ROW.key(1)), scope.get(ROW.key(2)), scope.get(&PLAIN)];
        assert_eq!((values, calls.take().len()), ([0; 4], 1), "{traps:?}");
        assert_eq!(app.reported(), vec![ErrorKind::Panic; traps.len()], "{traps:?}");
        // A clearing that has failed is made up for before the next save.
        scope.set(&COUNT, 2);
        let texts = ["count", "row.1", "row.2"].map(|key| app.texts.get(key));
        assert_eq!(texts, [Some(stored("2")), None, None], "{traps:?}");
    }
}

#[test]
fn a_save_that_panics_is_an_error_and_the_next_change_is_saved() {
    let app = App::new();
    app.trap("save");
    app.scope.set(&COUNT, 1);
    let error = app.errors.take().remove(0);
    assert_eq!((error.kind(), error.key()), (ErrorKind::Panic, Some("count")));
    assert!(error.to_string().contains("boom"));
    app.scope.set(&COUNT, 2);
    assert_eq!(app.texts.get("count"), Some(stored("2")));
}

#[test]
fn a_load_or_a_migration_that_panics_is_an_error_and_leaves_the_text_whole() {
    static MIGRATED: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| {
        let persist = Persist::new("count", pipeline.scope().service::<Trapped>());
        pipeline.add(persist.version(2).migrate(1, |_: u32| -> u32 { boom() }).replace_damaged());
    });
    for (atom, trap) in [(&COUNT, "load"), (&MIGRATED, "none")] {
        let app = App::new();
        app.texts.insert("count", &stored("7"));
        app.trap(trap);
        let loaded = app.scope.resolve(atom).persistence().loaded().now_or_never().unwrap();
        assert_eq!(loaded.unwrap_err().kind(), ErrorKind::Panic);
        app.scope.set(atom, 1);
        assert_eq!(app.texts.get("count"), Some(stored("7")));
        assert_eq!(app.reported(), [ErrorKind::Panic]);
    }
}

#[test]
fn a_panic_in_middleware_reaches_the_writer_after_the_other_stages_and_the_save() {
    let app = App::new();
    app.trap("after");
    assert!(caught(|| app.scope.set(&COUNT, 1)).is_some());
    assert_eq!(app.scope.service::<Log<u32>>().take(), [1]);
    assert_eq!(app.texts.get("count"), Some(stored("1")));
}

#[test]
fn an_error_hook_that_panics_does_not_stop_a_logout() {
    let app = App::new();
    app.scope.on_error(|_| boom());
    app.scope.set(&COUNT, 1);
    app.scope.set(&PLAIN, 1);
    app.trap("clear");
    assert!(caught(|| app.scope.reset_all()).is_some());
    assert_eq!([&COUNT, &PLAIN].map(|atom| app.scope.get(atom)), [0, 0]);
}

#[test]
fn a_subscriber_that_panics_as_a_stored_value_arrives_does_not_stop_its_saves() {
    static WORDS: Atom<Vec<u32>> = Atom::new(Vec::new).middleware(|pipeline| {
        pipeline.add(Persist::new("words", pipeline.scope().service::<Held>()));
    });
    let scope = Scope::new();
    let storage = Held::of(&scope);
    storage.texts.insert("words", &stored("[1]"));
    scope.update(&WORDS, |words| words.push(2));
    let subscription = scope.resolve(&WORDS).subscribe(|_| boom());
    assert!(caught(|| storage.release(&scope)).is_some());
    assert_eq!(storage.texts.get("words"), Some(stored("[1,2]")));
    drop(subscription);
    scope.update(&WORDS, |words| words.push(3));
    assert_eq!(storage.texts.get("words"), Some(stored("[1,2,3]")));
}
