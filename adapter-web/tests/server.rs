//! What the browser's parts do on a server. The `conformance` crate tests them in Chromium.

use std::sync::mpsc;

use scopeloom::{Atom, Error, ErrorKind, RequestCookies, Scope};
use scopeloom_web::{Devtools, TabSync, cookie, indexed_db, local_storage, session_storage};

const SAMPLE: &str = include_str!("samples/cookie-v1.txt");

static NOTE: Atom<String> =
    Atom::new(|| "default".to_owned()).middleware(|pipeline| _ = pipeline.add(cookie("note")));

fn request(cookies: &str) -> (Scope, mpsc::Receiver<Error>) {
    let (scope, (report, errors)) = (Scope::for_request(), mpsc::channel());
    scope.provide(RequestCookies::new(cookies));
    scope.on_error(move |error| _ = report.send(error.clone()));
    (scope, errors)
}

#[test]
fn the_checked_in_cookie_opens() {
    let (scope, errors) = request(&format!("footnote=1; {}", SAMPLE.trim()));
    assert_eq!((scope.get(&NOTE), errors.try_recv().ok()), ("a; b".into(), None));
}

#[test]
fn a_damaged_cookie_gives_the_default_and_names_the_cause() {
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(5), 0);
    for _ in 0..3000 {
        let mut text = SAMPLE.trim().to_owned();
        let at = rng.usize(5..text.len() - 3);
        text.replace_range(
            at..at + rng.usize(..4),
            rng.choice(["", "%", "%FF", "\"", ";", "=", "é"]).unwrap(),
        );
        let (scope, errors) = request(&text);
        let is_default = scope.get(&NOTE) == "default";
        let error = errors.try_recv().ok();
        assert_eq!(error.as_ref().map(Error::key), is_default.then_some(Some("note")), "{text}");
        refused += usize::from(is_default);
    }
    assert!(refused > 1500);
}

#[test]
fn an_oversized_cookie_is_an_error_either_way() {
    let (scope, errors) = request(&format!("note={}", "x".repeat(5000)));
    scope.set(&NOTE, "x".repeat(5000));
    assert_eq!(
        errors.try_iter().map(|error| error.kind()).collect::<Vec<_>>(),
        [ErrorKind::Limit; 2]
    );
}

#[test]
fn the_browser_only_parts_do_nothing() {
    static ALL: Atom<u8> = Atom::new(|| 0).middleware(|pipeline| {
        pipeline.add(local_storage("a")).add(session_storage("b")).add(indexed_db("c"));
        pipeline.add(TabSync::new("d")).add(Devtools::new("e"));
    });
    for scope in [Scope::for_request(), Scope::new(), Scope::new()] {
        scope.on_error(|error| panic!("{error}"));
        scope.update(&ALL, |value| *value += 1);
        assert_eq!(scope.get(&ALL), 1);
    }
}
