//! Dioxus's pages run before their streamed parts have come.

use super::*;

fn streamed(check: impl Fn(&mut App)) {
    in_apps(&["dioxus"], &["streams"], check);
}

#[test]
fn what_the_server_is_still_loading_is_not_asked_for() {
    streamed(|app| {
        let cases = [
            ("/ways/status/cached/1", "cached/1", "p", "title 1"),
            ("/ways/status/uncached/1", "uncached/1", "p", "title 1"),
            ("/ways/chain/cached/2", "users/102", "p", "title 102"),
            ("/threads/3", "issues/3", "p", "user 103: on 3"),
            ("/threads/4", "comments/4", "p", "user 104: on 4"),
            ("/issues/404", "issues/404", "h1", "Not found"),
        ];
        for (path, held, selector, text) in cases {
            eprintln!("{path}");
            app.control("hold", held);
            app.open(path);
            app.page.click("#tick");
            app.page.sees("#tick", "1");
            app.asked(&[]);
            app.page.sees("main", "Loading…");
            app.control("release", held);
            app.page.sees(&format!("main {selector}"), text);
            app.asked(&[]);
        }
    });
}

#[test]
fn a_visitor_can_leave_before_the_stream_ends() {
    streamed(|app| {
        let cases =
            [("/issues/2", "issues/2", "h1", "Issue 2"), ("/list/1", "list/1", "b", "Issue 10")];
        for (path, request, selector, text) in cases {
            app.control("hold", "issues/1");
            app.open("/issues/1");
            app.go(path);
            app.page.sees(&format!("main {selector}"), text);
            app.asked(&[request]);
            app.control("release", "issues/1");
            app.page.wait("document.readyState == 'complete'");
            app.page.click("#tick");
            app.page.sees("#tick", "1");
            app.page.sees(&format!("main {selector}"), text);
            app.page.eval("history.back()");
            app.page.sees("main h1", "Issue 1");
            app.asked(&["issues/1"]);
        }
    });
}

#[test]
fn only_the_part_that_was_left_is_turned_away() {
    streamed(|app| {
        let held = ["cached/1", "cached/7", "cached/8"];
        held.into_iter().for_each(|path| app.control("hold", path));
        app.open("/ways/beside/cached/1");
        app.go("/ways/beside/cached/2");
        app.asked(&["cached/2"]);
        held.into_iter().for_each(|path| app.control("release", path));
        app.lists("main p", &["title 2", "title 7", "title 8", "title 7"]);
        // Whether the first part's other hook has to load depends on which part comes first.
        let asked = app.page.requests();
        assert!(asked.is_empty() || asked == ["GET /api/cached/7"], "{asked:?}");
    });
}

#[test]
fn a_part_is_turned_away_though_the_hook_that_waited_for_it_is_not_reached() {
    streamed(|app| {
        ["cached/1", "issues/2"].into_iter().for_each(|path| app.control("hold", path));
        app.open("/ways/second/cached/1");
        app.go("/ways/second/cached/2");
        app.backend_is_asked("issues/2");
        app.control("release", "cached/1");
        app.page.wait("document.readyState == 'complete'");
        app.page.sees("main", "Loading…");
        app.control("release", "issues/2");
        app.page.sees("main p", "title 2");
        app.asked(&["issues/2", "cached/2"]);
    });
}
