use harness::eventually;
use serde_json::json;

use crate::{ONE_OF_EACH, in_every_mode, in_modes};

#[test]
fn the_shell_comes_first_siblings_resolve_in_reverse_and_nothing_loads_twice() {
    in_every_mode("streams", |visit| {
        visit.server.hold("slow");
        visit.server.hold("other");
        let (server, user) = (visit.server.clone(), visit.user.clone());
        if ["leptos-async", "dioxus", "yew"].contains(&visit.mode) {
            // These send nothing until all is loaded.
            std::thread::spawn(move || {
                assert!(eventually(|| server.count("load") == 2));
                ["other", "slow"].into_iter().for_each(|name| server.release(name));
            });
            visit.go();
        } else {
            visit.go();
            visit.page.sees("#user", &user);
            visit.page.counts("#slow, #other", 0);
            if !["leptos-in-order", "yew-stream"].contains(&visit.mode) {
                visit.page.counts("#slow-wait, #other-wait", 2);
                server.release("other");
                visit.page.sees("#other", &format!("other {user}"));
            }
            ["other", "slow"].into_iter().for_each(|name| server.release(name));
        }
        visit.live();
        for (id, name) in [("#slow", "slow"), ("#other", "other"), ("#again", "other")] {
            visit.page.sees(id, &format!("{name} {user}"));
        }
        visit.page.kept(&["user"]);
        visit.kept_under_suspense(&["slow", "other", "again"]);
        visit.logs(&["load"], &[]);
        assert_eq!(visit.server.count("load"), 2, "{}", visit.mode);
    });
}

#[test]
fn a_failed_load_shows_its_error_and_can_be_retried() {
    in_every_mode("fails", |visit| {
        visit.open();
        visit.page.sees("#flaky-error", "down");
        visit.logs(&["load"], &[]);
        visit.page.click("#flaky-retry");
        visit.page.sees("#flaky", &format!("flaky {} in the browser", visit.user));
        visit.page.counts("#flaky-error", 0);
        visit.logs(&["load"], &["load flaky"]);
    });
}

#[test]
fn a_value_with_no_key_loads_in_the_browser() {
    in_modes(
        &["leptos-out-of-order", "leptos-in-order", "leptos-islands", "yew"],
        "unkeyed",
        |visit| {
            visit.open();
            visit.page.sees("#unkeyed", &format!("unkeyed {} in the browser", visit.user));
            visit.logs(&["load"], &["load unkeyed"]);
        },
    );
}

#[test]
fn a_transition_never_shows_the_new_id_beside_the_old_record() {
    in_modes(&ONE_OF_EACH, "transition", |visit| {
        visit.open();
        visit.page.sees("#record", "record 0");
        visit.page.eval(
            "hold();
            const shown = () => 'shown ' + ['count', 'record', 'pending'].map(id => document.getElementById(id)?.textContent);
            (function frame() { log.includes(shown()) || log.push(shown()); requestAnimationFrame(frame) })()",
        );
        visit.page.click("#next");
        visit.logs(&["shown"], &["shown 0,record 0,false", "shown 0,record 0,true"]);
        visit.page.eval("release()");
        visit.logs(
            &["shown"],
            &[
                "shown 0,record 0,false",
                "shown 0,record 0,true",
                "shown 1,record 1 in the browser,false",
            ],
        );
    });
}

#[test]
fn what_a_server_function_gave_hydrates_and_is_reloaded_over_http() {
    in_every_mode("functions", |visit| {
        let user = visit.user.clone();
        let cookie = json!({ "name": "visitor", "value": user, "url": visit.url, "path": "/" });
        visit.page.send("Network.setCookie", cookie);
        visit.open();
        let answer = format!("{user} {user} {user} {user}");
        for id in ["who", "follower", "early"] {
            visit.page.wait_for(&format!("{id}.textContent.split(': ')[1]"), answer.as_str());
        }
        visit.kept_under_suspense(&["who", "follower", "early"]);
        let calls =
            "performance.getEntriesByType('resource').filter(e => e.name.includes('/whoami'))";
        visit.page.wait_for(&format!("{calls}.length"), 0);

        visit.page.click("#reload");
        for id in ["#who", "#follower", "#early"] {
            visit.page.sees(id, &format!("browser: {answer}"));
        }
        visit.page.wait_for(&format!("{calls}.length"), 3);
    });
}

#[test]
fn a_load_that_the_server_showed_as_pending_hydrates_so_and_then_shows_its_result() {
    in_every_mode("shown-pending", |visit| {
        let server = visit.server.clone();
        server.hold("slow");
        std::thread::spawn(move || {
            assert!(eventually(|| server.count("load") == 1));
            server.release("slow");
        });
        visit.open();
        visit.page.counts("#waiting", 0);
        // That shell hydrates before the result is streamed, and so starts a load of its own.
        if visit.mode != "dioxus-streaming" {
            visit.page.sees("#slow", &format!("slow {}", visit.user));
            visit.logs(&["load"], &[]);
        }
    });
}
