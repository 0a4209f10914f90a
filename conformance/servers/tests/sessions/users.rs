//! An `Identity` in the session, and big cookies behind nginx.

use harness::{
    Nginx,
    http::{Client, Visitor},
};

use crate::site::{Site, Store};

#[test]
fn each_sign_in_and_logout_ends_the_last_session_id() {
    for site in Site::each_and_plain() {
        let visitor = Visitor::default();
        visitor.get(site.port(0), "/push/cart/tea").ok();
        for (path, user, cart) in
            [("/enter/ada", "ada", "tea"), ("/enter/bob", "bob", ""), ("/leave", "", "")]
        {
            let thief = visitor.copy();
            visitor.get(site.port(0), path).ok();
            assert_eq!(visitor.get(site.port(1), "/user").ok(), user);
            assert_eq!(site.list(&visitor, "cart"), cart);
            assert_eq!(thief.get(site.port(1), "/user").ok(), "");
            assert_eq!(site.list(&thief, "cart"), "");
        }
    }
}

#[test]
fn the_browser_hears_of_no_sign_in_that_has_failed() {
    let (site, visitor) = (Site::new(Store::sqlite()), Visitor::default());
    assert_eq!(visitor.get(site.port(0), "/enter-and-fail").status, 500);
    assert_eq!(visitor.cookies(), "");
}

#[test]
fn a_sign_in_works_after_the_answer_to_a_logout_or_a_sign_in_was_lost() {
    let (site, visitor) = (Site::new(Store::sqlite()), Visitor::default());
    visitor.get(site.port(0), "/enter/ada").ok();
    for lost in ["/leave", "/enter/cy"] {
        visitor.copy().get(site.port(0), lost).ok();
        visitor.get(site.port(0), "/enter/bob").ok();
        assert_eq!(visitor.get(site.port(1), "/user").ok(), "bob");
    }
}

#[test]
fn a_logout_that_only_the_browser_has_made_ends_the_session_with_the_next_request() {
    let (site, visitor) = (Site::new(Store::sqlite()), Visitor::default());
    visitor.get(site.port(0), "/enter/ada").ok();
    let cookies = visitor.cookies();
    let name = cookies.split([' ', '=']).find(|it| it.starts_with("scopeloom.identity.")).unwrap();
    let cookies = format!("{name}=%7B%22scopeloom%22%3A1%2C%22out%22%3Atrue%7D; {cookies}");
    let reply = Client::new(site.port(0)).send("GET", "/user", &[("cookie", &cookies)], "");
    assert_eq!(reply.ok(), "");
    assert_eq!(visitor.get(site.port(1), "/user").ok(), "");
}

#[test]
fn cookies_that_nginx_refuses_are_reported_and_limits_keep_the_site_usable() {
    let site = Site::new(Store::sqlite());
    let nginx = Nginx::start(&[site.port(0)]);
    for (kind, status_of_one, status_after_three) in [("plain", 502, 400), ("limited", 200, 200)] {
        let (visitor, one) = (Visitor::default(), format!("/bake/{kind}/3900"));
        assert!(visitor.copy().get(site.port(0), &one).ok().contains(&format!("`{kind}` 39")));
        assert_eq!(visitor.get(nginx.port, &one).status, status_of_one);

        let bake = |n| visitor.get(nginx.port, &format!("/bake/{kind}{n}/2700")).ok().to_owned();
        let [first, second, third] = [1, 2, 3].map(bake);
        assert!(first.is_empty() && second.is_empty(), "{first} {second}");
        assert!((1..=3).all(|n| third.contains(&format!("`{kind}{n}` 27"))), "{third}");
        assert_eq!(visitor.get(nginx.port, "/plain").status, status_after_three);
    }
}
