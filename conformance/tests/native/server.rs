//! What every framework must do on the server, in every mode. No browser is needed.

use conformance::{
    host::Visitor,
    identity::NOBODY,
    server::{MODES, port, start},
};
use harness::{
    eventually,
    http::{Client, in_parallel},
};

/// The text of the element with `id`, without the comments that frameworks leave.
fn text(html: &str, id: &str) -> Option<String> {
    let (_, rest) = html.split_once(&format!("id=\"{id}\""))?;
    let inner = rest.split_once('>')?.1.split_once("</p>")?.0;
    Some(
        inner
            .split('<')
            .enumerate()
            .map(
                |(at, part)| {
                    if at == 0 { part } else { part.split_once('>').map_or("", |tag| tag.1) }
                },
            )
            .collect(),
    )
}

/// Every name of the form `uu.…-zz` in a response. A random nonce has no dot.
fn users(html: &str) -> std::collections::BTreeSet<&str> {
    html.match_indices("uu.")
        .map(|(at, _)| &html[at..at + html[at..].find("-zz").expect("a whole name") + 3])
        .collect()
}

/// 2,000 requests, 64 at a time. A tenth hang up in the middle, and a tenth call a server function.
fn isolate(modes: &[&str], call: impl Fn(&Client, &str) -> String + Sync) {
    let user = |number| format!("uu.{}-{number}-zz", modes[0]);
    in_parallel(port(), 2000, 64, |client, number| {
        let (user, mode) = (user(number), modes[number / 10 % modes.len()]);
        let (path, visitor) = (format!("/{mode}/isolation?user={user}"), Visitor::named(&user));
        match number % 10 {
            0 => {
                visitor.hold("slow");
                client.hang_up(&path, || {
                    assert!(eventually(|| visitor.count("load slow") == 1), "{path}")
                });
            }
            5 => assert_eq!(call(client, &user), format!("{user:?}")),
            _ => {
                let html = client.get(&path);
                let expected = [user.clone(), user.clone(), format!("slow {user}")];
                assert_eq!(
                    ["user", "after", "slow"].map(|id| text(&html, id).unwrap_or_default()),
                    expected,
                    "{html}"
                );
                assert_eq!(Vec::from_iter(users(&html)), [&user]);
                assert!(!html.contains("secret"));
            }
        }
    });
    let left = || {
        (0..2000)
            .filter(|number| Visitor::named(&user(*number)).count("freed") != 1)
            .collect::<Vec<_>>()
    };
    assert!(eventually(|| left().is_empty()), "these scopes are left: {:?}", left());
    assert!((0..2000).all(|number| Visitor::named(&user(number)).count("load slow") <= 1));
}

#[test]
fn leptos_requests_stay_apart_and_are_freed() {
    let modes = [&MODES[..4], &["leptos-on-root"]].concat();
    isolate(&modes, |client, user| {
        client.post(&format!("/leptos-fn/who?user={user}"), "application/x-www-form-urlencoded", "")
    });
}

#[test]
fn dioxus_requests_stay_apart_and_are_freed() {
    isolate(&MODES[4..6], |client, user| {
        client.post(&format!("/dioxus-fn/who?user={user}"), "application/json", "{}")
    });
}

#[test]
fn yew_requests_stay_apart_and_are_freed() {
    isolate(&MODES[6..], |client, user| {
        client.post(&format!("/yew-fn/who?user={user}"), "text/plain", "")
    });
}

/// In each mode, on 1, 2 and 8 workers: 2,000 visitors, 32 at a time.
fn loaders_call_the_server_for_their_own_visitor(modes: &[&str]) {
    for workers in [1, 2, 8] {
        let port = start(workers);
        for mode in modes {
            in_parallel(port, 2000, 32, |client, number| {
                let user = format!("uu.{mode}-{workers}-{number}-zz");
                let html = client
                    .try_get(&format!("/{mode}/functions"), &format!("visitor={user}"))
                    .expect(&user);
                assert_eq!(Vec::from_iter(users(&html)), [&user]);
                // Yew has no context of its own, and no framework has one before its render.
                let context = if mode.starts_with("yew") { NOBODY } else { &user };
                for (id, context) in [("who", context), ("follower", context), ("early", NOBODY)] {
                    let expected = format!("{context} {user}: {user} {user} {user} {user}");
                    assert_eq!(text(&html, id), Some(expected), "#{id} in {html}");
                }
            });
        }
    }
}

#[test]
fn leptos_loaders_call_server_functions_for_their_own_visitor() {
    loaders_call_the_server_for_their_own_visitor(&[&MODES[..4], &["leptos-on-root"]].concat());
}

#[test]
fn dioxus_loaders_call_server_functions_for_their_own_visitor() {
    loaders_call_the_server_for_their_own_visitor(&MODES[4..6]);
}

#[test]
fn yew_loaders_call_handlers_for_their_own_visitor() {
    loaders_call_the_server_for_their_own_visitor(&MODES[6..]);
}

#[test]
fn a_hung_load_holds_up_no_other_request() {
    for mode in MODES {
        let (client, hung) = (Client::new(port()), Visitor::named(&format!("hung-{mode}")));
        hung.hold("slow");
        client.hang_up(&format!("/{mode}/streams?user=hung-{mode}"), || {
            assert!(eventually(|| hung.count("load slow") == 1));
            let html = client.get(&format!("/{mode}/streams?user=free-{mode}"));
            assert_eq!(text(&html, "again"), Some(format!("other free-{mode}")));
        });
        assert_eq!(Visitor::named(&format!("free-{mode}")).count("load"), 2, "{mode}");
    }
}

#[test]
fn only_two_rendered_values_are_warned_of() {
    for mode in MODES {
        for (case, warnings) in [("write-first", 0), ("write-on-server", 0), ("write-between", 1)] {
            let user = format!("{case}-{mode}");
            Client::new(port()).get(&format!("/{mode}/{case}?user={user}"));
            let visitor = Visitor::named(&user);
            assert_eq!(
                (visitor.count("error"), visitor.count("error RenderedTwice count")),
                (warnings, warnings),
                "{user}"
            );
        }
    }
}

#[test]
fn a_value_with_no_key_sends_no_result() {
    let page = |mode| {
        Client::new(port())
            .try_get(&format!("/{mode}/unkeyed?user=nobody"), "")
            .unwrap_or_else(|error| error)
    };
    let leptos = page("leptos-in-order");
    assert!(leptos.contains("unkeyed-wait") && !leptos.contains("unkeyed nobody"), "{leptos}");
    assert!(text(&page("dioxus"), "unkeyed-error").unwrap().contains(".hydrate(key)"));
    assert_eq!(page("yew").matches("unkeyed nobody").count(), 1);
}

#[test]
fn a_hundred_rows_load_their_authors_with_one_call_however_slowly_they_render() {
    in_parallel(port(), 10 * MODES.len(), 4, |client, number| {
        let (user, mode) = (format!("authors-{number}"), MODES[number % MODES.len()]);
        assert!(client.get(&format!("/{mode}/authors?user={user}")).contains("author 99"));
        assert_eq!(Visitor::named(&user).count("load authors"), 1, "{mode}");
    });
}
