//! What the browser's parts do on a server. The `conformance` crate tests them in Chromium.

use std::sync::mpsc;

use scopeloom::{
    Atom, AtomFamily, Error, ErrorKind, RequestCookies, Scope, adapter::ResponseCookies,
};
use scopeloom_web::{
    CookieLimits, Devtools, TabSync, cookie, indexed_db, local_storage, session_storage,
};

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

#[test]
fn cookies_that_a_proxy_would_refuse_are_named_and_with_limits_not_saved() {
    static TEXT: AtomFamily<(&str, bool), String> =
        AtomFamily::new(|_| String::new()).middleware(|pipeline, &(name, is_limited)| {
            pipeline.add(if is_limited { CookieLimits::NGINX.cookie(name) } else { cookie(name) });
        });
    let two = format!("a={0}; b={0}", "x".repeat(2700));
    type Writes = &'static [(&'static str, usize)];
    let cases: [(&str, Writes, &[&str]); 3] = [
        (&two, &[("c", 2700)], &["of this site", "`a` 2701, `b` 2701, `c` 27"]),
        ("", &[("c", 3900)], &["set at once", "(`c` 39"]),
        ("", &[("d", 2000), ("c", 2000)], &["set at once", "(`d` 20", ", `c` 20"]),
    ];
    for is_limited in [false, true] {
        for (sent, writes, words) in cases {
            let (scope, errors) = request(sent);
            for (name, length) in writes {
                scope.set(TEXT.key((name, is_limited)), "x".repeat(*length));
            }
            let errors = Vec::from_iter(errors.try_iter().map(|error| error.to_string()));
            assert!(
                errors.len() == 1 && words.iter().all(|it| errors[0].contains(it)),
                "{errors:?}"
            );
            let is_saved = ResponseCookies::of(&scope).all().iter().any(|cookie| cookie.0 == "c");
            assert_eq!(is_saved, !is_limited);
        }
    }

    // A visitor who is over the limit can get back under it.
    let stored = format!(r#"{{"scopeloom":1,"version":1,"value":"{}"}}"#, "x".repeat(2700));
    let (scope, errors) = request(&format!("{two}; c={stored}"));
    scope.set(TEXT.key(("c", true)), "x".repeat(2500));
    assert_eq!(errors.try_recv().ok(), None);
}
