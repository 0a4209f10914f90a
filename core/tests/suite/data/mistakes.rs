//! The warnings of a debug build, and where reports go with no set-up.

use scopeloom::{
    AsyncAtom, Atom, Derived, Error, ErrorKind, Snapshot,
    adapter::{Binding, Provider, Readable},
};

use super::*;
use crate::support::errors_of;

static ITEM: AsyncFamily<u32, String, String> =
    AsyncFamily::load(|scope, id| fetch(scope, id)).hydrate("item").retries(0);
static UNCACHED: AsyncFamily<u32, String, String> = AsyncFamily::load(|scope, id| fetch(scope, id));

/// What is reported while `step` is taken 50 times, with each load answered at once.
fn reports_of(step: impl Fn(&App, u32)) -> Vec<Error> {
    let app = App::new();
    let (errors, mut loads) = (errors_of(&app.scope), 0);
    for round in 0..50 {
        step(&app, round);
        app.time.advance(Duration::from_millis(5));
        for key in app.asked() {
            app.answer(key, Ok("text"));
            loads += 1;
        }
    }
    assert!(loads >= 50, "only {loads} loads");
    errors.take()
}

#[test]
fn a_value_that_loads_again_and_again_with_no_cause_is_reported_once() {
    let loops = [
        reports_of(|app, _| drop(app.mount(ITEM.key(1)))),
        reports_of(|app, _| app.scope.resolve(ITEM.key(1)).refresh()),
        reports_of(|app, _| drop(app.mount(UNCACHED.key(1)))),
    ];
    for (reports, key) in loops.iter().zip([Some("item[1]"), Some("item[1]"), None]) {
        let [report] = &reports[..] else { panic!("{reports:?}") };
        assert_eq!((report.kind(), report.key()), (ErrorKind::LoadLoop, key));
        assert_eq!(report.defined_at().unwrap().file(), file!());
    }
}

#[test]
fn loads_that_have_a_cause_are_not() {
    static TEXT: Atom<u32> = Atom::new(|| 0);
    static FOUND: AsyncAtom<String, String> =
        AsyncAtom::load(|scope| fetch(scope, scope.get(&TEXT)));
    let typed = reports_of(|app, round| {
        app.scope.set(&TEXT, round);
        app.scope.resolve(&FOUND);
    });
    let other_keys = reports_of(|app, round| drop(app.mount(ITEM.key(round))));
    let invalidated = reports_of(|app, _| {
        ITEM.invalidate(&app.scope, &1);
        app.scope.get(ITEM.key(1));
    });
    let clicked = reports_of(|app, _| {
        app.time.advance(Duration::from_millis(150));
        app.scope.resolve(ITEM.key(1)).refresh();
    });
    static POLLED: AsyncAtom<String, String> =
        AsyncAtom::load(|scope| fetch(scope, "polled")).poll_every(Duration::from_millis(5));
    let polled = reports_of(|app, round| {
        if round == 0 {
            app.scope.resolve(&POLLED).subscribe(|_| {}).detach();
        }
    });
    assert_eq!([typed, other_keys, invalidated, clicked, polled], [[], [], [], [], []]);
}

#[test]
fn nor_are_a_tests_refreshes_on_a_clock_that_stands_still() {
    let app = App::new();
    let errors = errors_of(&app.scope);
    for _ in 0..50 {
        app.scope.resolve(ITEM.key(1)).refresh();
        assert!(app.answer(1, Ok("text")));
    }
    assert_eq!(errors.take(), []);
}

static USER: Atom<Option<u32>> = Atom::new(|| None);

/// What a server reports as it renders `source`, with `USER` set for the request.
fn rendered(source: impl Readable, prepare: fn(&Provider)) -> Vec<Error> {
    let scope = Scope::for_request();
    let errors = errors_of(&scope);
    scope.set(&USER, Some(7));
    let provider = Provider::server(Some(scope.clone())).unwrap();
    prepare(&provider);
    Binding::readable(scope.resolve(source), Some(&scope)).read();
    (0..2).for_each(|_| drop(provider.capture()));
    errors.take()
}

#[test]
fn a_seeded_atom_with_no_key_is_reported_if_the_browser_will_need_it() {
    static IS_SIGNED_IN: Derived<bool> = Derived::new(|scope| scope.get(&USER).is_some());
    static OTHER: Atom<u32> = Atom::new(|| 0);
    static PROFILE: AsyncAtom<Option<u32>, ()> =
        AsyncAtom::load(|scope| std::future::ready(Ok(scope.get(&USER)))).hydrate("profile");

    for reports in [rendered(&USER, |_| {}), rendered(&IS_SIGNED_IN, |_| {})] {
        let [report] = &reports[..] else { panic!("{reports:?}") };
        assert_eq!(report.kind(), ErrorKind::NotHydrated);
        assert!(
            report.to_string().contains("Option<u32>") && report.to_string().contains(".hydrate(")
        );
        assert_eq!(report.defined_at().unwrap().file(), file!());
    }
    assert_eq!(rendered(&OTHER, |_| {}), []);
    assert_eq!(rendered(&PROFILE, |_| {}), []);
    assert_eq!(rendered(&USER, Provider::allow_static_parts), []);
}

/// It runs itself as another process, to have a stderr of its own and no `tracing` subscriber.
#[test]
fn with_no_set_up_a_report_is_printed_with_its_key_its_place_and_the_fix() {
    const LINE: u32 = line!() + 1;
    static AGE: Atom<u32> = Atom::new(|| 0).hydrate("age");
    if std::env::var_os("SCOPELOOM_IS_CHILD").is_some() {
        let snapshot = Snapshot::from_json(r#"{"scopeloom":1,"values":{"age":"old"}}"#);
        return assert_eq!(Scope::from_snapshot(snapshot.unwrap()).get(&AGE), 0);
    }
    let output = std::process::Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "--nocapture", std::thread::current().name().unwrap()])
        .env("SCOPELOOM_IS_CHILD", "1")
        .output()
        .unwrap();
    let printed = String::from_utf8(output.stderr).unwrap();
    let place = format!("defined at {}:{LINE}:", file!());
    for part in ["scopeloom error: key `age`", &place, "help: if the type has changed"] {
        assert!(printed.contains(part), "no `{part}` in `{printed}`");
    }
}
