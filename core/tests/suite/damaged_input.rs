//! Seeded damage to each format: an error that names the cause, never a panic, and the text kept.

use scopeloom::{Atom, ErrorKind, Scope, Snapshot, adapter::Provider, limits};

use crate::{
    persistence::{PREFS, open, plain, set_volume},
    support::errors_of,
};

fn damaged(sample: &str) -> impl Iterator<Item = String> {
    const BITS: [&str; 12] =
        ["\"", "\\", "{", "}", "[", "]", ",", "null", "1e999", "\u{0}", "\\ud800", "-"];
    let sample: Vec<char> = sample.chars().collect();
    let mut rng = fastrand::Rng::with_seed(7);
    (0..2000).map(move |_| {
        let mut text = sample.clone();
        for _ in 0..rng.u8(1..4) {
            let at = rng.usize(..=text.len());
            let end = (at + rng.usize(..6)).min(text.len());
            match rng.u8(..4) {
                0 => text.truncate(at),
                1 => drop(text.drain(at..end)),
                2 => drop(text.splice(at..end, rng.choice(BITS).unwrap().chars())),
                _ => text.insert(at, rng.char(..)),
            }
        }
        text.into_iter().collect()
    })
}

#[test]
fn damaged_snapshots_and_pages() {
    static NAME: Atom<String> = Atom::new(String::new).hydrate("name");
    static COUNT: Atom<u8> = Atom::new(|| 0).hydrate("count");
    let mut refused = 0;
    for text in damaged(include_str!("../samples/snapshot-v1.json"))
        .chain(damaged(include_str!("../samples/page-v1.json")))
    {
        let scope = Scope::new();
        let errors = errors_of(&scope);
        let page = Provider::hydrating(Some(scope.clone()), Some(&text));
        scope.get(&NAME);
        scope.get(&COUNT);
        page.resume();
        if let Err(error) = Snapshot::from_json(&text) {
            assert!(matches!(error.kind(), ErrorKind::Decode | ErrorKind::NewerVersion), "{error}");
            assert_eq!(errors.take(), [error], "{text}");
            refused += 1;
        }
    }
    assert!(refused > 2000);
}

#[test]
fn damaged_stored_text() {
    let deep = format!(
        r#"{{"scopeloom":1,"version":1,"value":{}{}}}"#,
        "[".repeat(100_000),
        "]".repeat(100_000)
    );
    let mut refused = 0;
    for text in damaged(include_str!("../samples/stored-v1.json")).chain([deep]) {
        let (scope, storage, errors) = open(Some(&text), plain);
        let is_default = scope.get(&PREFS) == Default::default();
        set_volume(&scope, 200);
        let errors = errors.take();
        assert_eq!(is_default, errors.len() == 1, "{text}");
        if let [error] = &errors[..] {
            assert!(error.to_string().starts_with("key `prefs`: "), "{error}");
            assert_eq!(storage.get("prefs").unwrap(), text);
            refused += 1;
        }
    }
    assert!(refused > 1000);
}

#[test]
fn text_beyond_the_size_limit_is_refused() {
    let text = " ".repeat(limits::MAX_JSON_BYTES + 1);
    assert_eq!(Snapshot::from_json(&text).unwrap_err().kind(), ErrorKind::Limit);
    let (scope, _, errors) = open(Some(&text), plain);
    scope.get(&PREFS);
    assert_eq!(errors.take()[0].kind(), ErrorKind::Limit);
}

#[test]
fn a_value_that_takes_a_page_past_the_limit_is_left_out_by_name_and_the_others_stay() {
    static HUGE: Atom<String> = Atom::new(String::new).hydrate("huge");
    static SMALL: Atom<u32> = Atom::new(|| 0).hydrate("small");
    // Each `<` takes six bytes, and a value that is written during the render is in the page twice.
    for (length, is_seeded) in [(5_600_000, true), (2_800_000, false)] {
        let scope = Scope::for_request();
        let (errors, fill) = (errors_of(&scope), || scope.set(&HUGE, "<".repeat(length)));
        scope.set(&SMALL, 7);
        is_seeded.then(fill);
        let server = Provider::server(Some(scope.clone())).unwrap();
        (!is_seeded).then(fill);
        let browser = Provider::hydrating(None, Some(&server.capture().to_json()));
        assert_eq!((browser.scope().get(&SMALL), browser.scope().get(&HUGE).len()), (7, 0));
        let [error] = &errors.take()[..] else { panic!("one error") };
        assert_eq!((error.kind(), error.key()), (ErrorKind::Limit, Some("huge")));
        assert_eq!(
            scope.snapshot().err().map(|error| error.key() == Some("huge")),
            is_seeded.then_some(true)
        );
    }
}
