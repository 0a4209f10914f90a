//! Requests that fail, race or come late, and stores that stall.

use std::{io::Write, net::TcpStream, sync::Barrier, thread, time::Duration};

use harness::{
    PATIENCE, Redis, Server, eventually,
    http::{Client, Reply, Visitor},
};

use crate::site::{DEFAULT_TIMEOUT, Gate, Site, Store, command};

const BRIEFLY: Duration = Duration::from_millis(500);

/// Makes a request, and hangs up in the middle of its handler.
fn leave(site: &Site, visitor: &Visitor, path: &str) {
    let (gate, mut stream) =
        (Gate::new(), TcpStream::connect(("127.0.0.1", site.port(0))).unwrap());
    let head = format!(
        "GET {} HTTP/1.1\r\nhost: x\r\ncookie: {}\r\n\r\n",
        gate.on(path),
        visitor.cookies()
    );
    stream.write_all(head.as_bytes()).unwrap();
    gate.wait_for_request();
    stream.shutdown(std::net::Shutdown::Write).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    assert_eq!(std::io::read_to_string(stream).unwrap(), "");
}

/// Sends a request to each server at the same moment.
fn race(site: &Site, requests: [(&Visitor, &str); 2]) -> [Reply; 2] {
    let (start, mut ports) = (&Barrier::new(2), (0..).map(|turn| site.port(turn)));
    thread::scope(|threads| {
        let sent = requests.map(|(visitor, path)| {
            let port = ports.next().unwrap();
            threads.spawn(move || (start.wait(), visitor.get(port, path)).1)
        });
        sent.map(|reply| reply.join().unwrap())
    })
}

#[test]
fn a_sign_in_that_does_not_complete_leaves_the_old_session_and_its_cart() {
    for site in Site::each_and_plain() {
        let ada = site.visitor("ada");
        ada.get(site.port(1), "/push/cart/tea").ok();
        let failed = ada.get(site.port(0), "/sign-in-and-fail");
        assert_eq!((failed.status, failed.all("set-cookie")), (500, vec![]));
        leave(&site, &ada, "/sign-in-and-fail");
        assert_eq!([site.name(&ada), site.list(&ada, "cart")], ["ada", "tea"]);
    }
}

#[test]
fn a_request_that_uses_no_session_and_overlaps_a_sign_in_leaves_the_new_cookie() {
    for site in Site::each_and_plain() {
        let visitor = site.visitor("guest");
        let on_its_way = visitor.clone();
        let sign_in = || _ = visitor.get(site.port(1), "/sign-in/ada").ok();
        let during = site.overlapping(&visitor, "/plain", sign_in);
        for reply in [during, on_its_way.get(site.port(0), "/plain")] {
            assert_eq!((reply.status, reply.all("set-cookie")), (200, vec![]));
        }
        assert_eq!(site.name(&visitor), "ada");
    }
}

#[test]
fn a_write_that_overlaps_a_sign_in_is_kept_or_gets_409() {
    for site in Site::each_and_plain() {
        let visitor = site.visitor("guest");
        let on_its_way = visitor.clone();
        let sign_in = || _ = visitor.get(site.port(1), "/sign-in/ada").ok();
        let during = site.overlapping(&visitor, "/push/cart/tea", sign_in);
        for reply in [during, on_its_way.get(site.port(0), "/push/cart/tea")] {
            assert_eq!((reply.status, reply.all("set-cookie")), (409, vec![]));
        }
        for round in 0..50 {
            let (list, name) = (format!("list{round}"), format!("user{round}"));
            let paths = [format!("/push/{list}/tea"), format!("/sign-in/{name}")];
            let [write, sign_in] = race(&site, [(&visitor, &paths[0]), (&visitor, &paths[1])]);
            assert!([200, 409].contains(&write.status) && sign_in.status == 200, "{write:?}");
            let kept = if write.status == 200 { "tea" } else { "" };
            assert_eq!([site.name(&visitor), site.list(&visitor, &list)], [&*name, kept]);
        }
    }
}

#[test]
fn the_old_id_is_dead_after_a_logout_whose_handler_fails_or_whose_client_leaves() {
    for site in Site::each_and_plain() {
        let ada = site.visitor("ada");
        let old = ada.clone();
        assert_eq!(ada.get(site.port(0), "/log-out-and-fail").status, 502);
        assert_eq!(old.get(site.port(1), "/push/cart/tea").status, 409);
        assert_eq!([site.name(&old), site.list(&old, "cart"), site.name(&ada)], [""; 3]);

        let bob = site.visitor("bob");
        leave(&site, &bob, "/log-out");
        assert!(eventually(|| site.name(&bob).is_empty()));
    }
}

#[test]
fn a_save_that_reaches_the_store_late_is_refused_and_brings_no_id_back() {
    for site in Site::each() {
        let hasty = site.store.serve(BRIEFLY);
        for late in ["/push/cart/tea", "/sign-in/bob"] {
            let ada = site.visitor("ada");
            assert_eq!(site.store.stalled(|| ada.get(hasty.port, late)).status, 503);
            // This write waits behind the late one.
            ada.get(site.port(0), "/count").ok();
            assert_eq!([site.name(&ada), site.list(&ada, "cart")], ["ada", ""], "{late}");
        }

        // A logout and a save both wait, and the store chooses their order.
        let ada = site.visitor("ada");
        let (old, ports) = (ada.clone(), [site.port(0), hasty.port]);
        thread::scope(|threads| {
            let logout = site.store.stalled(|| {
                let logout = threads.spawn(|| ada.get(ports[0], "/log-out"));
                assert_eq!(old.get(ports[1], "/push/cart/tea").status, 503);
                logout
            });
            logout.join().unwrap().ok();
        });
        assert_eq!([site.name(&old), site.list(&old, "cart")], [""; 2]);
    }
}

#[test]
fn of_200_pairs_of_requests_at_once_none_loses_a_write_or_undoes_a_logout() {
    for site in Site::each() {
        for _ in 0..200 {
            let ada = site.visitor("ada");
            race(&site, [(&ada, "/push/one/tea"), (&ada, "/push/two/cake")])
                .map(Reply::ok)
                .concat();
            assert_eq!([site.list(&ada, "one"), site.list(&ada, "two")], ["tea", "cake"]);

            let old = ada.clone();
            let [write, logout] = race(&site, [(&old, "/push/one/milk"), (&ada, "/log-out")]);
            assert!([200, 409].contains(&write.status) && logout.status == 200, "{write:?}");
            assert_eq!([site.name(&old), site.list(&ada, "one")], [""; 2]);
        }
    }
}

#[test]
fn a_link_from_another_site_leaves_the_visitors_session() {
    for site in Site::each() {
        let follow_link = |visitor: &Visitor| {
            // The browser withholds a `Strict` cookie, and takes the response's all the same.
            let headers = [("sec-fetch-site", "cross-site"), ("sec-fetch-dest", "document")];
            let reply = Client::new(site.port(0)).send("GET", "/push/cart/tea", &headers, "");
            assert!(reply.all("set-cookie")[0].contains("SameSite=Strict"));
            visitor.take_cookies(&reply);
            [site.name(visitor), site.list(visitor, "cart")]
        };
        assert_eq!(follow_link(&site.visitor("ada")), ["ada", ""]);
        assert_eq!(follow_link(&Visitor::default()), ["", "tea"]);
    }
}

#[test]
fn five_hundred_writes_of_one_visitor_at_once_queue_and_none_is_refused() {
    rlimit::increase_nofile_limit(4096).unwrap();
    for site in Site::each() {
        let (ada, start) = (&site.visitor("ada"), &Barrier::new(500));
        thread::scope(|threads| {
            for (number, port) in (0..500).map(|number| (number, site.port(number))) {
                let path = format!("/push/list{number}/tea");
                threads.spawn(move || (start.wait(), ada.get(port, &path).ok()));
            }
        });
        assert!((0..500).all(|number| site.list(ada, &format!("list{number}")) == "tea"));
    }
}

#[test]
fn a_redis_that_freezes_during_saves_is_left_with_no_lasting_lock() {
    for store in [Store::Redis, Store::Plain] {
        let site = Site::with_timeout(store(Redis::start()), DEFAULT_TIMEOUT);
        let (Store::Redis(redis) | Store::Plain(redis)) = &site.store else { unreachable!() };
        let visitors = ["ada", "bob"].map(|name| site.visitor(name));
        let keys = || redis.command("KEYS *");
        let sessions = keys();
        let saves = visitors.each_ref().map(|visitor| (visitor, "/push/cart/tea"));
        assert_eq!(site.store.stalled(|| race(&site, saves)).map(|reply| reply.status), [503; 2]);
        for other in keys().lines().filter(|key| !sessions.contains(key)) {
            let seconds: i64 = redis.command(&format!("TTL {other}")).parse().unwrap();
            assert!(seconds != -1 && seconds < 70, "a key lives for {seconds} s");
        }
        assert_eq!(visitors[0].get(site.port(1), "/push/other/cake").ok(), "cake");
    }
}

#[test]
fn a_write_that_is_too_big_or_over_an_old_type_gets_500_and_nothing_is_saved() {
    for site in Site::each() {
        let ada = site.visitor("ada");
        ada.get(site.port(0), "/push/cart/tea").ok();
        for (why, key) in [("too-big", "`name`"), ("old-type", "`cart`")] {
            let reply = ada.get(site.port(0), &format!("/unfit/{why}"));
            assert!(reply.status == 500 && reply.body.contains(key), "{reply:?}");
        }
        // Only to read it is no failure.
        assert_eq!(ada.get(site.port(0), "/new-cart").ok(), "0");
        assert!(ada.get(site.port(1), "/snapshot").ok().starts_with(r#"["ada", "ada", "ada"]"#));
        assert_eq!(site.list(&ada, "cart"), "tea");
    }
}

#[test]
fn redis_over_tls_opens_the_sessions_of_the_store_of_tower_sessions_and_the_reverse() {
    let mut redis = Redis::start();
    let (url, certificate) = redis.add_tls();
    let ours = Server::start(command("redis", &url, PATIENCE).env("SSL_CERT_FILE", certificate));
    let site = Site::new(Store::Plain(redis));
    let ada = site.visitor("ada");
    ada.get(ours.port, "/push/cart/tea").ok();
    assert_eq!([site.name(&ada), site.list(&ada, "cart")], ["ada", "tea"]);
}
