//! The tasks of `docs/loading.md`, done as it teaches.

use super::*;

#[test]
fn each_id_costs_one_request_and_back_costs_none() {
    in_every_app(|app| {
        app.open("/issues/1");
        app.page.sees("h1", "Issue 1");
        app.asked_if_client_only(&["issues/1"]);
        app.control("hold", "issues/2");
        app.go("/issues/2");
        app.page.sees("main", "Loading…");
        app.control("release", "issues/2");
        app.page.sees("h1", "Issue 2");
        app.asked(&["issues/2"]);
        app.page.eval("history.back()");
        app.page.sees("h1", "Issue 1");
    });
}

#[test]
fn a_list_keeps_its_rows_and_the_focus_while_the_next_page_loads() {
    in_every_app(|app| {
        app.open("/list/1");
        app.lists("li b", &["Issue 10", "Issue 11"]);
        app.asked_if_client_only(&["list/1"]);
        app.control("hold", "list/2");
        app.page.click("main a");
        app.page.counts("ul[aria-busy=true]", 1);
        app.asked(&["list/2"]);
        app.lists("li b", &["Issue 10", "Issue 11"]);

        // A page that is skipped is not waited for.
        app.page.click("main a");
        app.lists("li b", &["Issue 30", "Issue 31"]);
        app.control("release", "list/2");
        app.asked(&["list/3"]);
        app.page.counts("ul[aria-busy=false]", 1);
        app.lists("li b", &["Issue 30", "Issue 31"]);
        app.page.wait_for("document.activeElement.textContent", "Next");
    });
}

#[test]
fn loads_run_side_by_side_and_a_dependent_one_waits() {
    in_every_app(|app| {
        // On the server too: with the issue held, the comments are asked for.
        app.control("hold", "issues/1");
        let backend = Client::new(app.client.port());
        std::thread::scope(|threads| {
            threads.spawn(|| {
                let are_asked = eventually(|| backend.get("/control/asked").contains("comments/1"));
                backend.get("/control/release/api/issues/1");
                assert!(are_asked, "the comments waited for the issue");
            });
            app.open("/threads/1");
        });
        app.page.sees("p", "user 101: on 1");
        app.asked_if_client_only(&["issues/1", "comments/1", "users/101"]);

        app.control("hold", "issues/2");
        app.go("/threads/2");
        app.asked(&["issues/2", "comments/2"]);
        app.page.sees("main", "Loading…");
        app.control("release", "issues/2");
        app.page.sees("p", "user 102: on 2");
        app.asked(&["users/102"]);
    });
}

#[test]
fn an_empty_search_loads_nothing() {
    in_every_app(|app| {
        app.open("/search");
        app.page.sees("p", "Type to search.");
        app.asked(&[]);
        app.page.type_into("input", "a");
        app.page.sees("p", "found a");
        app.control("hold", "search/ab");
        app.page.type_into("input", "b");
        app.asked(&["search/a", "search/ab"]);
        app.page.sees("p", "found a");
        app.page.eval(
            "(input => { input.value = ''; input.dispatchEvent(new InputEvent('input', { bubbles: true })) })
             (document.querySelector('input'))",
        );
        app.page.sees("p", "Type to search.");
        app.page.wait("log.includes('dropped /api/search/ab')");
        app.control("release", "search/ab");
    });
}

#[test]
fn a_failure_is_shown_tried_again_and_left_behind() {
    in_every_app(|app| {
        ["issues/1", "issues/2"].into_iter().for_each(|path| app.control("403", path));
        app.open("/issues/1");
        app.page.sees("[role=alert]", "failed with 403");
        app.asked_if_client_only(&["issues/1"]);
        app.page.click(".retry");
        app.asked(&["issues/1"]);
        app.control("mend", "issues/1");
        app.page.click(".retry");
        app.page.sees("h1", "Issue 1");
        app.asked(&["issues/1"]);

        app.go("/issues/2");
        app.page.sees("[role=alert]", "failed with 403");
        app.control("hold", "issues/3");
        app.go("/issues/3");
        app.page.sees("main", "Loading…");
        app.control("release", "issues/3");
        app.page.sees("h1", "Issue 3");
        app.asked(&["issues/2", "issues/3"]);
    });
}

#[test]
fn a_missing_id_shows_at_once_and_a_page_that_waits_has_its_status() {
    in_every_app(|app| {
        if app.mode == "waits" {
            let reply = app.client.send("GET", "/issues/404", &[], "");
            assert!(reply.status == 404 && reply.body.contains("Not found"), "{}", reply.body);
        }
        app.open("/issues/404");
        app.page.sees("h1", "Not found");
        app.asked_if_client_only(&["issues/404"]);
        app.page.stays_idle();
        let problems = app.page.problems();
        assert!(problems.iter().all(|problem| problem.contains("status of 404")), "{problems:?}");
    });
}

#[test]
fn a_server_functions_404_is_not_tried_again() {
    in_apps(&["leptos", "dioxus"], &["waits", "streams"], |app| {
        let shows_it = "document.querySelector('p')?.textContent.includes('no such id')";
        app.open("/ways/function/cached/1");
        app.page.sees("p", "title 1");
        app.go("/ways/function/cached/404");
        app.page.wait(shows_it);
        app.asked(&["POST /fn/title"]);
        app.open("/ways/function/cached/404");
        app.page.wait(shows_it);
        let problems = app.page.problems();
        assert!(problems.iter().all(|problem| problem.contains("status of 404")), "{problems:?}");
    });
}

#[test]
fn the_servers_failure_stays_on_show_while_the_browser_tries_again() {
    in_apps(&FRAMEWORKS, &["waits", "streams"], |app| {
        app.control("503", "issues/1");
        // The browser's request waits here, so that the server's does not.
        app.page.before_scripts(
            "{ const send = fetch; const gate = new Promise(open => window.release = open);
               window.fetch = (to, how) => `${to}`.includes('/api/')
                   ? (log.push('retry'), gate.then(() => send(to, how))) : send(to, how) }",
        );
        let (path, failure, title) = match (app.framework, app.mode) {
            ("leptos", "waits") => ("/ways/boundary/cached/1", "failed", "p"),
            _ => ("/issues/1", "failed with 503", "h1"),
        };
        app.open(path);
        app.page.wait("log.includes('retry')");
        app.asked(&[]);
        app.page.sees("p", failure);
        app.control("mend", "issues/1");
        app.page.eval("release()");
        app.page.sees(title, "Issue 1");
        app.asked(&["issues/1"]);
    });
}

#[test]
fn a_refresh_shows_behind_the_data_and_so_does_its_failure() {
    in_every_app(|app| {
        app.open("/list/1");
        app.page.counts("ul[aria-busy=false] li", 2);
        app.asked_if_client_only(&["list/1"]);
        ["hold", "403"].into_iter().for_each(|order| app.control(order, "list/1"));
        app.page.click(".refresh");
        app.page.counts("ul[aria-busy=true] li", 2);
        app.control("release", "list/1");
        app.page.sees("[role=alert]", "failed with 403");
        app.page.counts("ul[aria-busy=false] li", 2);
        app.control("mend", "list/1");
        app.page.click(".retry");
        app.page.counts("[role=alert]", 0);
        app.asked(&["list/1", "list/1"]);
    });
}

#[test]
fn a_refresh_with_equal_data_runs_no_effect() {
    in_every_app(|app| {
        let runs = "log.filter(line => line == 'Issue 1').length";
        app.open("/watched/1");
        app.page.wait_for(runs, 1);
        app.asked_if_client_only(&["issues/1"]);
        app.page.click(".refresh");
        app.asked(&["issues/1"]);
        app.page.stays_idle();
        assert_eq!(app.page.eval(runs), 1);
        app.client.get("/api/close/1");
        app.page.click(".refresh");
        app.page.wait_for(runs, 2);
        app.go("/watched/2");
        app.page.wait("log.includes('Issue 2')");
        assert_eq!(app.page.eval(runs), 2);
        app.asked(&["issues/1", "issues/2"]);
    });
}

#[test]
fn each_row_has_its_own_pending_state_and_error() {
    in_every_app(|app| {
        app.open("/list/1");
        app.page.counts("li", 2);
        app.asked_if_client_only(&["list/1"]);
        ["hold", "403"].into_iter().for_each(|order| app.control(order, "close/10"));
        app.page.click("li .close");
        app.lists("li.closed:has(:disabled) b", &["Issue 10"]);
        app.page.click("li + li .close");
        app.asked(&["POST close/10", "POST close/11", "list/1"]);
        app.lists("li:has(:disabled) b", &["Issue 10"]);
        app.control("release", "close/10");
        app.lists("output", &["failed with 403", ""]);
        app.lists("li.closed b", &["Issue 11"]);
        app.page.counts(":disabled", 0);
    });
}

#[test]
fn the_next_item_does_not_show_the_last_ones_save() {
    in_every_app(|app| {
        app.open("/issues/2");
        app.page.sees("h1", "Issue 2");
        app.asked_if_client_only(&["issues/2"]);
        app.go("/issues/1");
        app.page.sees("h1", "Issue 1");
        ["hold", "403"].into_iter().for_each(|order| app.control(order, "close/1"));
        app.page.click(".close");
        for (id, disabled) in [(1, 1), (2, 0), (1, 1), (2, 0)] {
            app.go(&format!("/issues/{id}"));
            app.page.sees("h1", &format!("Issue {id}"));
            app.page.counts(":disabled", disabled);
        }
        app.control("release", "close/1");
        app.asked(&["issues/1", "POST close/1"]);
        app.page.sees("output", "");
        app.go("/issues/1");
        app.page.sees("output", "failed with 403");
    });
}

#[test]
fn a_load_waits_if_the_browser_went_offline_before_the_first_one() {
    in_apps(&FRAMEWORKS, &["client"], |app| {
        let set_offline = |app: &mut App, offline: bool| {
            let conditions = json!({"offline": offline, "latency": 0, "downloadThroughput": -1, "uploadThroughput": -1});
            app.page.send("Network.emulateNetworkConditions", conditions);
            app.page.wait_for("navigator.onLine", !offline);
        };
        app.open("/");
        set_offline(app, true);
        app.go("/issues/1");
        app.page.sees("main", "Loading…");
        app.asked(&[]);
        set_offline(app, false);
        app.page.sees("h1", "Issue 1");
        app.asked(&["issues/1"]);
    });
}
