use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use scopeloom::{
    Atom, BoxFuture, Error, ErrorKind, Job, Scope,
    middleware::{AsyncStorage, MemoryStorage, Persist, Storage, Undo},
};
use serde::{Deserialize, Serialize};

use crate::support::{Backend, Log, errors_of, pump};

const SAMPLE: &str = include_str!("../samples/stored-v1.json");

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Prefs {
    tags: Vec<String>,
    volume: u8,
}

fn sample() -> Prefs {
    Prefs { tags: vec!["tea".into(), "Ünïcode".into()], volume: 7 }
}

type Make = Arc<dyn Fn() -> Persist<Prefs> + Send + Sync>;

pub static PREFS: Atom<Prefs> = Atom::new(Prefs::default).middleware(|pipeline| {
    let make = pipeline.scope().service::<Make>();
    pipeline.add(Undo::new(5)).add(make());
});

pub fn open(
    text: Option<&str>,
    configure: impl Fn(MemoryStorage) -> Persist<Prefs> + Send + Sync + 'static,
) -> (Scope, MemoryStorage, Log<Error>) {
    let (scope, storage) = (Scope::new(), MemoryStorage::new());
    text.inspect(|text| storage.insert("prefs", text));
    scope.provide::<Make>(Arc::new(with!(storage => move || configure(storage.clone()))));
    let errors = errors_of(&scope);
    (scope, storage, errors)
}

pub fn plain(storage: MemoryStorage) -> Persist<Prefs> {
    Persist::new("prefs", storage)
}

pub fn set_volume(scope: &Scope, volume: u8) {
    scope.update(&PREFS, |prefs| prefs.volume = volume);
}

fn kinds(errors: &Log<Error>) -> Vec<ErrorKind> {
    errors
        .take()
        .iter()
        .inspect(|error| assert_eq!(error.key(), Some("prefs")))
        .map(Error::kind)
        .collect()
}

#[test]
fn the_checked_in_sample_opens_however_it_is_laid_out_and_is_what_is_written() {
    let reordered = "\u{feff}\r\n{ \"value\" :\t{\"volume\": 7, \"tags\": [\"tea\", \"\\u00dcnïcode\"]},\r\n \"version\": 1 , \"scopeloom\": 1 }\r\n";
    for text in [SAMPLE, reordered] {
        let (scope, storage, errors) = open(Some(text), plain);
        assert_eq!((scope.get(&PREFS), storage.get("prefs").as_deref()), (sample(), Some(text)));
        assert!(!scope.resolve(&PREFS).history().can_undo());
        set_volume(&scope, 7);
        assert_eq!(
            (storage.get("prefs").as_deref(), kinds(&errors)),
            (Some(SAMPLE.trim()), vec![])
        );
    }
}

#[test]
fn migrations_chain_and_a_missing_one_keeps_the_text() {
    const OLD: &str = r#"{"scopeloom":1,"version":1,"value":"7"}"#;
    let second = |persist: Persist<Prefs>| {
        persist.version(3).migrate(2, |volume: u8| Prefs { volume, ..sample() })
    };
    let (scope, ..) = open(Some(OLD), move |storage| {
        second(plain(storage)).migrate(1, |text: String| text.parse::<u8>().unwrap())
    });
    assert_eq!(scope.get(&PREFS), sample());
    let (scope, storage, errors) = open(Some(OLD), move |storage| second(plain(storage)));
    set_volume(&scope, 1);
    assert!(errors.take()[0].to_string().contains(".migrate(1"));
    assert_eq!(storage.get("prefs").unwrap(), OLD);
}

#[test]
fn damaged_and_newer_text_is_reported_and_kept_until_the_app_overwrites_it() {
    let newer = r#"{"scopeloom":1,"version":2,"value":{"tags":[],"volume":1,"more":true}}"#;
    for (text, kind) in [("{\"scopelo", ErrorKind::Decode), (newer, ErrorKind::NewerVersion)] {
        for appears_later in [false, true] {
            let (scope, storage, errors) = open((!appears_later).then_some(text), plain);
            scope.get(&PREFS);
            storage.insert("prefs", text);
            set_volume(&scope, 3);
            set_volume(&scope, 4);
            assert_eq!((scope.get(&PREFS).volume, kinds(&errors)), (4, vec![kind]));
            assert_eq!(storage.get("prefs").unwrap(), text);
            scope.resolve(&PREFS).persistence().overwrite();
            assert!(storage.get("prefs").unwrap().contains(r#""volume":4"#));
        }
    }
}

#[test]
fn full_or_disabled_storage_is_reported_and_the_app_goes_on() {
    struct Failing(MemoryStorage, Arc<AtomicBool>);
    impl Failing {
        fn check(&self) -> Result<(), Error> {
            if self.1.load(SeqCst) { Err(Error::new(ErrorKind::Storage, "no")) } else { Ok(()) }
        }
    }
    impl Storage for Failing {
        fn load(&self, scope: &Scope, key: &str) -> Result<Option<String>, Error> {
            self.check().and_then(|()| self.0.load(scope, key))
        }
        fn save(&self, scope: &Scope, key: &str, text: &str) -> Result<(), Error> {
            self.check().and_then(|()| self.0.save(scope, key, text))
        }
    }
    for from_the_start in [true, false] {
        let failing = Arc::new(AtomicBool::new(from_the_start));
        let (scope, storage, errors) = open(
            Some(SAMPLE),
            with!(failing => move |storage| Persist::new("prefs", Failing(storage, failing.clone()))),
        );
        assert!(scope.resolve(&PREFS).persistence().is_loaded());
        failing.store(true, SeqCst);
        set_volume(&scope, 1);
        assert_eq!(
            (kinds(&errors), storage.get("prefs").as_deref()),
            (vec![ErrorKind::Storage], Some(SAMPLE))
        );
        failing.store(false, SeqCst);
        set_volume(&scope, 2);
        // What could not be read is never overwritten.
        assert_eq!(storage.get("prefs").unwrap() == SAMPLE, from_the_start);
    }
}

/// Its first load waits for the backend.
struct Slow(MemoryStorage, AtomicBool);

impl AsyncStorage for Slow {
    fn load_async(&self, scope: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>> {
        let wait =
            (!self.1.swap(true, SeqCst)).then(|| scope.service::<Backend>().fetch("load".into()));
        let text = self.0.load(scope, key);
        Box::pin(async move {
            futures::future::OptionFuture::from(wait).await;
            text
        })
    }

    fn save_async(&self, scope: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
        self.0.save_async(scope, key, text)
    }
}

#[test]
fn an_early_write_is_merged_with_what_was_stored_and_an_early_reset_wins() {
    for reset in [false, true] {
        let (scope, storage, _) =
            open(Some(SAMPLE), |storage| Persist::new("prefs", Slow(storage, false.into())));
        let backend = Backend::of(&scope);
        scope.update(&PREFS, |prefs| prefs.tags.push("early".into()));
        if reset {
            scope.reset_all();
        }
        assert!(!pump(&scope) && !scope.resolve(&PREFS).persistence().is_loaded());
        assert_eq!(storage.get("prefs").unwrap(), SAMPLE);
        backend.answer("load", Ok(""));
        assert!(pump(&scope));
        let mut merged = sample();
        merged.tags.push("early".into());
        let expected = if reset { Prefs::default() } else { merged };
        assert_eq!(scope.get(&PREFS), expected);
        assert_eq!(open(storage.get("prefs").as_deref(), plain).0.get(&PREFS), expected);
    }
}

#[test]
fn debounced_writes_wait_for_the_timer_a_flush_or_the_end_of_the_scope() {
    let timers = Log::<Job>::new();
    let (scope, storage, _) = open(
        None,
        with!(timers => move |storage| plain(storage).debounce(with!(timers => move |job| timers.push(job)))),
    );
    let stored = || open(storage.get("prefs").as_deref(), plain).0.get(&PREFS).volume;
    (1..=3).for_each(|volume| set_volume(&scope, volume));
    assert_eq!(storage.get("prefs"), None);
    timers.take().pop().unwrap()();
    assert_eq!(stored(), 3);
    set_volume(&scope, 4);
    scope.resolve(&PREFS).persistence().flush();
    set_volume(&scope, 5);
    assert_eq!(stored(), 4);
    drop(scope);
    assert_eq!(stored(), 5);
}

#[test]
fn a_request_leaves_storage_alone_and_logging_out_clears_state_not_yet_used() {
    let (scope, storage, _) = open(Some(SAMPLE), plain);
    let request = scope.fork_for_request();
    set_volume(&request, 1);
    assert_eq!(
        (request.get(&PREFS).tags.len(), storage.get("prefs").as_deref()),
        (0, Some(SAMPLE))
    );
    scope.reset_all();
    assert_eq!(scope.get(&PREFS), Prefs::default());
    assert!(!storage.get("prefs").unwrap().contains("tea"));
}
