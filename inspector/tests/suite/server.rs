//! What a server sends, and what a browser's inspector makes of a page.

use scopeloom::{adapter::Provider, prelude::*};
use scopeloom_inspector::ProblemKind;

use crate::{SECOND, World, slowly};

static TOKEN: Atom<String> = Atom::new(String::new);
static BIG: Atom<String> = Atom::new(String::new).hydrate("big");
static ACCESS: AsyncFamily<String, String, String> =
    AsyncFamily::load(|scope, token: &String| slowly(scope, format!("{token} may enter")));
static ISSUE: AsyncFamily<u32, u32, String> =
    AsyncFamily::load(|scope, id| slowly(scope, *id)).hydrate("issue");

fn render(sends: bool) -> String {
    let World { scope, env, inspector } = World::of(Scope::for_request());
    if sends {
        inspector.send_with_page().send_with_page();
    }
    scope.set(&TOKEN, "secret".to_owned());
    scope.set(&BIG, "x".repeat(20_000));
    let provider = Provider::server(Some(scope.clone())).unwrap();
    scope.resolve(ACCESS.key(scope.get(&TOKEN)));
    env.advance(SECOND);
    scope.resolve(ISSUE.key(7));
    env.advance(SECOND);
    assert!(!scope.snapshot().unwrap().to_json().contains("ACCESS"));
    provider.capture().to_json()
}

#[test]
fn a_server_sends_its_loads_only_if_asked_and_never_a_value_with_no_key() {
    assert!(!render(false).contains("ACCESS"));
    let page = render(true);
    assert!(!page.contains("secret"));
    for part in [
        r#""name":"ACCESS(…)","key":null"#,
        r#""began":0,"ended":1000"#,
        r#""name":"ISSUE(7)","key":"issue[7]""#,
        r#""began":1000,"ended":2000"#,
    ] {
        assert!(page.contains(part), "{part} is not in {}", page.replace("xx", ""));
    }
}

#[test]
fn a_load_that_the_browser_repeats_and_a_big_value_that_nothing_reads_are_found() {
    let World { scope, inspector, .. } = World::new();
    let provider = Provider::hydrating(Some(scope.clone()), Some(&render(true)));
    _ = (scope.resolve(ISSUE.key(7)), scope.resolve(ACCESS.key(String::new())));
    provider.resume();
    let problems = inspector.problems();
    assert_eq!(
        Vec::from_iter(problems.iter().map(|it| it.kind())),
        [ProblemKind::UnreadValue, ProblemKind::LoadedTwice]
    );
    assert_eq!(problems[0].message(), "the page has 20.0 KB under `big`, and nothing has read it");
    assert!(problems[1].message().starts_with("the server loaded a member of `ACCESS`, perhaps"));
    assert!(problems[1].fix().unwrap().contains("hydrate"));
    assert!(!scope.snapshot().unwrap().to_json().contains("ACCESS"));

    scope.get(&BIG);
    assert_eq!(inspector.problems().len(), 1);
}
