//! However a load is written, and however often its closure or component runs, one id costs one request.

use super::*;

fn ways_of(framework: &str) -> &'static [&'static str] {
    match framework {
        "leptos" => &[
            "inline",
            "awaited",
            "in-future",
            "memo",
            "status",
            "component",
            "load",
            "load-awaited",
        ],
        _ => &["inline", "component", "status", "load"],
    }
}

/// Has the page's closures and components run again.
fn tick(app: &mut App) {
    let next = app.page.eval("String(Number(document.getElementById('tick').textContent) + 1)");
    app.page.click("#tick");
    app.page.sees("#tick", next.as_str().unwrap());
}

#[test]
fn one_id_costs_one_request_whether_it_loads_or_fails() {
    in_every_app(|app| {
        app.open("/");
        let cases =
            ways_of(app.framework).iter().flat_map(|way| [(way, "cached"), (way, "uncached")]);
        for ((way, kind), id) in cases.zip((10..).step_by(10)) {
            eprintln!("{way}, {kind}");
            let (good, bad) = (format!("{kind}/{id}"), format!("{kind}/{}", id + 1));
            app.control("hold", &good);
            app.control("503", &bad);
            app.go(&format!("/ways/{way}/{good}"));
            app.backend_is_asked(&good);
            tick(app);
            app.control("release", &good);
            app.page.sees("p", &format!("title {id}"));
            tick(app);
            app.go(&format!("/ways/{way}/{bad}"));
            app.page.sees("p", "failed with 503");
            tick(app);
            app.asked(&[&good, &bad]);
            app.go("/");
            app.page.sees("main", "Home");
        }
    });
}

#[test]
fn no_way_makes_a_request_as_the_page_hydrates() {
    in_apps(&FRAMEWORKS, &["waits", "streams"], |app| {
        for way in ways_of(app.framework) {
            eprintln!("{way}");
            app.open(&format!("/ways/{way}/cached/1"));
            app.page.sees("p", "title 1");
            tick(app);
            app.asked(&[]);
        }
    });
}

#[test]
fn a_hook_inside_its_closure_keeps_the_last_value_under_a_transition() {
    in_apps(&["leptos"], &MODES, |app| {
        app.open("/ways/inline/uncached/1");
        app.page.sees("p", "title 1");
        app.asked_if_client_only(&["uncached/1"]);
        app.control("hold", "uncached/2");
        app.go("/ways/inline/uncached/2");
        app.asked(&["uncached/2"]);
        app.page.sees("p", "title 1");

        // But not the last user's.
        app.page.click("#log-out");
        app.asked(&["uncached/2"]);
        app.page.sees("p", "");
        app.control("release", "uncached/2");
        app.page.sees("p", "title 2");
    });
}

#[test]
fn a_load_can_take_its_key_from_others() {
    in_every_app(|app| {
        app.open("/ways/chain/uncached/1");
        app.page.sees("p", "title 101");
        app.asked_if_client_only(&["issues/1", "users/101", "uncached/101"]);
        app.go("/ways/chain/uncached/2");
        app.page.sees("p", "title 102");
        app.asked(&["issues/2", "users/102", "uncached/102"]);
    });
}

#[test]
fn a_suspended_load_is_dropped_with_its_key_or_its_component() {
    in_apps(&FRAMEWORKS, &["client"], |app| {
        app.open("/");
        for (way, id) in [("inline", 1), ("load", 3)] {
            let [first, second] = [id, id + 1].map(|id| format!("uncached/{id}"));
            for path in [&first, &second] {
                app.control("hold", path);
                app.go(&format!("/ways/{way}/{path}"));
                app.asked(&[path]);
            }
            app.page.wait(&format!("log.includes('dropped /api/{first}')"));
            app.go("/");
            app.page.wait(&format!("log.includes('dropped /api/{second}')"));
            [first, second].iter().for_each(|path| app.control("release", path));
        }
    });
}

#[test]
fn a_hook_after_a_suspended_one_loads_nothing_for_its_old_key() {
    in_apps(&["dioxus", "yew"], &["client"], |app| {
        app.open("/");
        for (kind, id) in [("cached", 1), ("uncached", 3)] {
            let [issue, next_issue] = [id, id + 1].map(|id| format!("issues/{id}"));
            let [title, next_title] = [id, id + 1].map(|id| format!("{kind}/{id}"));
            app.go(&format!("/ways/second/{title}"));
            app.asked(&[&issue, &title]);
            app.control("hold", &next_issue);
            app.go(&format!("/ways/second/{next_title}"));
            app.asked(&[&next_issue]);
            app.show_page_again();
            app.asked(&[]);
            app.page.click("#log-out");
            app.asked(&[&next_issue]);
            app.control("release", &next_issue);
            app.page.sees("p", &format!("title {}", id + 1));
            app.asked(&[&next_title]);
        }

        // With the same key as before, it has not left.
        for (kind, id) in [("cached", 5), ("uncached", 8)] {
            let [issue, next_issue] = [id, id + 1].map(|id| format!("issues/{id}"));
            app.go(&format!("/ways/second-fixed/{kind}/{id}"));
            app.asked(&[&issue, &format!("{kind}/7")]);
            app.control("hold", &next_issue);
            app.go(&format!("/ways/second-fixed/{kind}/{}", id + 1));
            app.asked(&[&next_issue]);
            app.control("release", &next_issue);
            app.page.sees("p", "title 7");
            app.asked(&[]);
        }
    });
}

#[test]
fn the_last_keys_value_makes_no_key_and_reaches_no_effect() {
    in_apps(&["leptos"], &["client"], |app| {
        app.open("/ways/mixed-key/cached/1");
        app.page.sees("p", "title 1101");
        app.asked(&["issues/1", "cached/1101"]);
        app.go("/ways/mixed-key/cached/2");
        app.page.sees("p", "title 2102");
        app.asked(&["issues/2", "cached/2102"]);

        for id in [1, 2] {
            app.go(&format!("/ways/effect/cached/{id}"));
            app.page.wait(&format!("log.includes('{id} has title {id}')"));
        }
        app.asked(&["cached/1", "cached/2"]);
        assert_eq!(app.page.eval("log.includes('2 has title 1')"), false);
    });
}

#[test]
fn a_save_that_awaits_first_stays_with_its_item() {
    in_apps(&["dioxus"], &["client"], |app| {
        ["confirm/1", "close/1"].into_iter().for_each(|path| app.control("hold", path));
        app.open("/ways/confirmed/cached/1");
        app.page.click("p");
        app.go("/ways/confirmed/cached/2");
        app.page.sees("p", "2 false");
        app.control("release", "confirm/1");
        app.asked(&["confirm/1", "POST close/1"]);
        app.page.sees("p", "2 false");
        app.go("/ways/confirmed/cached/1");
        app.page.sees("p", "1 true");
        app.control("release", "close/1");
    });
}

#[test]
fn a_transient_member_is_blank_for_the_component_that_replaces_its_last() {
    in_apps(&["yew"], &["client"], |app| {
        app.open("/ways/transient/cached/1");
        app.page.click("p");
        app.page.sees("p", "written");
        app.asked(&["cached/1"]);
        tick(app);
        app.page.sees("p", "blank");
    });
}

#[test]
fn a_server_waits_for_rows_that_load_their_own_data() {
    in_apps(&["leptos"], &["waits", "streams"], |app| {
        app.control("hold", "cached/11");
        let backend = Client::new(app.client.port());
        std::thread::scope(|threads| {
            threads.spawn(|| {
                _ = eventually(|| backend.get("/control/asked").contains("cached/11"));
                // Time in which a render that does not wait would end.
                std::thread::sleep(std::time::Duration::from_millis(200));
                backend.get("/control/release/api/cached/11");
            });
            app.open("/ways/rows/cached/1");
        });
        app.lists("p", &["title 10", "title 11"]);
    });
}

#[test]
fn a_task_can_await_a_load() {
    in_apps(&["leptos"], &["client"], |app| {
        app.open("/ways/in-task/cached/1");
        app.page.wait("log.includes('title 1')");
        app.asked(&["cached/1"]);
    });
}

#[test]
fn after_a_logout_nothing_is_asked_for_by_a_key_from_the_last_users_data() {
    in_apps(&FRAMEWORKS, &["client"], |app| {
        for kind in ["cached", "uncached"] {
            let title = format!("{kind}/101");
            app.open(&format!("/ways/chain/{kind}/1"));
            app.page.sees("p", "title 101");
            app.asked(&["issues/1", "users/101", &title]);
            app.control("hold", "issues/1");
            app.page.click("#log-out");
            app.asked(&["issues/1"]);
            app.control("release", "issues/1");
            app.asked(&["users/101", &title]);
            app.page.sees("p", "title 101");
        }
    });
}
