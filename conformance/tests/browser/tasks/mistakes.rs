//! With no set-up, a debug build tells of mistakes, each with its place and its fix.

use super::*;

#[track_caller]
fn tells(printed: &str, parts: &[&str]) {
    for part in parts {
        assert!(printed.contains(part), "no `{part}` in `{printed}`");
    }
}

#[test]
fn a_value_that_loads_again_and_again_is_reported_once() {
    in_apps(&FRAMEWORKS, &["client"], |app| {
        app.open("/ways/loop/cached/1");
        let mut count = 0;
        assert!(eventually(|| {
            count += app.page.requests().len();
            count > 60
        }));
        app.go("/");
        app.page.sees("main", "Home");
        app.page.eval("new Promise(done => setTimeout(done, 100))");
        app.page.requests();
        let problems = app.page.problems();
        assert_eq!(problems.len(), 1, "{problems:?}");
        tells(&problems[0], &["key `cached[1]`", "calls `refresh`", "tasks/src/state.rs:"]);
    });
}

#[test]
fn a_duplicate_key_and_a_seeded_atom_with_none_are_named() {
    in_apps(&FRAMEWORKS, &["waits", "streams"], |app| {
        app.open("/ways/mistakes/cached/1");
        app.page.sees("p", "0");
        for printed in [app.page.problems().concat(), app.server_errors()] {
            tells(&printed, &["key `twin`", "tasks/src/state.rs:", "give each its own key"]);
            tells(
                &printed,
                &["an atom of `alloc::string::String`", "add `.hydrate(", "defined at"],
            );
        }
    });
}

#[test]
fn a_read_that_no_boundary_waits_for_is_named() {
    in_apps(&["leptos"], &["streams"], |app| {
        app.control("hold", "cached/1");
        app.client.get("/unwaited");
        tells(&app.server_errors(), &["in_leptos/other_ways.rs:", "under `Suspense`"]);
    });
}
