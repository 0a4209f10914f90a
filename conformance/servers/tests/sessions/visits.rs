//! Visitors whose requests go to either server, and overlap.

use std::{
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    thread,
};

use harness::{Postgres, Redis, eventually, http::Visitor};

use crate::site::{DEFAULT_TIMEOUT, Gate, Site, Store};

#[test]
fn visitors_alternate_between_two_servers_while_one_is_killed_and_nothing_is_lost_or_crossed() {
    for site in Site::each_and_plain() {
        let Site { servers: [steady, mut victim], store, .. } = site;
        let (victims_port, done, replies) =
            (AtomicUsize::new(victim.port.into()), AtomicBool::new(false), AtomicUsize::new(0));
        let browse = |name: usize| {
            let (visitor, mut saved) = (Visitor::default(), vec![format!("{name}-start")]);
            visitor.get(steady.port, &format!("/push/cart/{}", saved[0])).ok();
            for turn in (0..).take_while(|_| !done.load(SeqCst)) {
                let port = [steady.port, victims_port.load(SeqCst) as u16][turn % 2];
                let item = format!("{name}-{turn}");
                // With no reply, the write may or may not have been saved.
                let Ok(reply) = visitor.try_get(port, &format!("/push/cart/{item}")) else {
                    continue;
                };
                saved.push(item);
                let list: Vec<_> = reply.ok().split(' ').map(str::to_owned).collect();
                assert!(list.iter().all(|item| item.starts_with(&format!("{name}-"))), "{list:?}");
                assert!(saved.iter().all(|item| list.contains(item)), "{saved:?} in {list:?}");
                replies.fetch_add(1, SeqCst);
            }
        };
        thread::scope(|threads| {
            (0..6).for_each(|name| _ = threads.spawn(move || browse(name)));
            for round in 1..=3 {
                let went_on = eventually(|| replies.load(SeqCst) > round * 100);
                done.store(round == 3 || !went_on, SeqCst);
                assert!(went_on);
                if round < 3 {
                    let restarted = store.serve(DEFAULT_TIMEOUT);
                    assert_eq!(std::mem::replace(&mut victim, restarted).stop(), [""; 0]);
                    victims_port.store(victim.port.into(), SeqCst);
                }
            }
        });
    }
}

#[test]
fn writes_at_once_to_different_atoms_all_survive() {
    for site in Site::each_and_plain() {
        let (visitor, ports) = (site.visitor("ada"), [site.port(0), site.port(1)]);
        thread::scope(|threads| {
            for list in 0..6 {
                let visitor = &visitor;
                threads.spawn(move || {
                    (0..10).for_each(|n| {
                        _ = visitor
                            .get(ports[(list + n) % 2], &format!("/push/list{list}/{n}"))
                            .ok()
                    });
                });
            }
        });
        for list in 0..6 {
            assert_eq!(
                visitor.get(ports[0], &format!("/list/list{list}")).ok(),
                "0 1 2 3 4 5 6 7 8 9"
            );
        }

        // Nor does the app's own use of the session, or a new id, undo an atom's write.
        for (slow, list) in [("/count", "one"), ("/sign-in/bob", "two")] {
            site.overlapping(&visitor, slow, || {
                _ = visitor.get(ports[1], &format!("/push/{list}/tea")).ok()
            })
            .ok();
            assert_eq!(visitor.get(ports[0], &format!("/list/{list}")).ok(), "tea");
        }
        assert_eq!(visitor.get(ports[1], "/count").ok(), "2");
    }
}

#[test]
fn of_two_writes_at_once_to_one_atom_the_later_fails_clearly() {
    for site in Site::each_and_plain() {
        let visitor = site.visitor("ada");
        let later = site.overlapping(&visitor, "/push/cart/tea", || {
            _ = visitor.get(site.port(1), "/push/cart/tea").ok()
        });
        assert!(later.status == 409 && later.body.contains("`cart`"), "{later:?}");
        assert_eq!(visitor.get(site.port(0), "/list/cart").ok(), "tea");
    }
}

#[test]
fn a_logout_removes_what_the_request_has_not_read_and_a_request_under_way_brings_nothing_back() {
    for site in Site::each_and_plain() {
        let visitor = site.visitor("ada");
        let thief = visitor.clone();
        let state = |visitor: &Visitor| visitor.get(site.port(1), "/snapshot").ok();
        assert_eq!(
            state(&visitor),
            r#"["ada", "ada", "ada"] {"scopeloom":1,"values":{"name":"ada"}}"#
        );
        let slow = site.overlapping(&visitor, "/push/cart/tea", || {
            _ = visitor.get(site.port(1), "/log-out").ok()
        });
        assert_eq!(
            (slow.status, visitor.get(site.port(0), "/list/cart").ok()),
            (409, String::new())
        );
        assert!(state(&visitor).starts_with(r#"["ada", "", ""]"#));
        assert!(state(&thief).starts_with(r#"["", "ada", ""]"#));
    }
}

#[test]
fn a_new_id_undoes_no_logout_and_a_logout_holds_though_its_handler_fails() {
    for site in Site::each_and_plain() {
        let state = |visitor: &Visitor| visitor.get(site.port(1), "/snapshot").ok();
        let visitor = site.visitor("ada");
        let slow = site.overlapping(&visitor, "/sign-in/bob", || {
            _ = visitor.get(site.port(1), "/log-out").ok()
        });
        assert!(
            slow.status == 409 && state(&visitor).starts_with(r#"["ada", "", ""]"#),
            "{slow:?}"
        );

        let visitor = site.visitor("ada");
        assert_eq!(visitor.get(site.port(0), "/log-out-and-fail").status, 502);
        assert!(state(&visitor).starts_with(r#"["ada", "", ""]"#));
    }
}

#[test]
fn with_the_store_down_a_request_gets_a_clear_error_and_nothing_is_overwritten() {
    let stores: [fn() -> Store; 3] = [
        || Store::Plain(Redis::start()),
        || Store::Redis(Redis::start()),
        || Store::Postgres(Postgres::start()),
    ];
    for store in stores {
        let mut site = Site::with_timeout(store(), DEFAULT_TIMEOUT);
        let visitor = site.visitor("ada");
        visitor.get(site.port(0), "/push/cart/tea").ok();
        let (gate, port) = (Gate::new(), site.port(0));
        let at_the_save = gate.overlapping(
            |path| visitor.get(port, path),
            "/push/cart/cake",
            || site.store.stop(),
        );
        for reply in [at_the_save, visitor.get(site.port(1), "/push/cart/milk")] {
            assert_eq!((reply.status, &*reply.body), (503, "The session store is unavailable."));
        }
        site.store.restart();
        assert!(eventually(|| visitor.get(site.port(0), "/push/other/x").status == 200));
        assert!(eventually(|| visitor.get(site.port(1), "/list/cart").body == "tea"));
    }
}

#[test]
fn a_response_varies_if_it_has_read_a_cookie_and_sets_those_that_it_has_written() {
    let site = Site::new(Store::sqlite());
    let (visitor, port) = (Visitor::default(), site.port(0));
    assert_eq!(visitor.get(port, "/plain").all("vary"), [""; 0]);
    assert_eq!(visitor.get(port, "/note").all("vary"), ["Accept", "Cookie"]);
    assert_eq!(visitor.get(port, "/list/cart").all("vary"), ["Cookie"]);
    assert_eq!(visitor.get(port, "/note").all("set-cookie"), [""; 0]);

    let signed_in = visitor.get(port, "/sign-in/ada");
    let line = "note=%7B%22scopeloom%22%3A1%2C%22version%22%3A1%2C%22value%22%3A%22ada%22%7D; Path=/; Max-Age=31536000; SameSite=Lax";
    assert!(signed_in.all("set-cookie").contains(&line), "{signed_in:?}");
    for visitor in [visitor, Visitor::default()] {
        assert_eq!(visitor.get(port, "/read-in-body").all("vary"), ["Cookie"]);
        for (which, cause) in [("cookie", "headers had gone"), ("session", "as the response began")]
        {
            assert!(visitor.get(port, &format!("/write-in-body/{which}")).ok().contains(cause));
        }
    }
}
