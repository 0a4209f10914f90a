//! Tabs that follow a sign-in and a logout which plain forms have made on the server.

use super::{has_text, in_every_app};

#[test]
fn open_tabs_follow_the_servers_sign_in_and_logout() {
    in_every_app(|site| {
        let (mut other, mut page) = (site.tab("/new"), site.tab("/#slow"));
        other.bring_to_front();
        other.wait("window.isLive");
        other.eval("window.isSameDocument = true");
        page.bring_to_front();
        page.click("header button");
        page.sees("#user", "demo-a");
        other.bring_to_front();
        other.sees("#user", "demo-a");
        other.counts("#issue-title", 1);
        other.type_into("#issue-title", "Secret");
        other.wait("JSON.stringify(localStorage).includes('Secret')");

        page.bring_to_front();
        page.click("header button");
        page.counts("header button", 2);
        other.bring_to_front();
        other.sees("main .notice", "Sign in to file an issue.");
        other.wait("!/Secret|demo-a/.test(JSON.stringify(localStorage) + document.cookie)");

        page.bring_to_front();
        page.click("header button");
        page.sees("#user", "demo-a");
        other.bring_to_front();
        has_text(&mut other, "#issue-title", "");
        other.wait("window.isSameDocument");
        other.is_quiet();
    });
}

#[test]
fn a_page_is_private_if_it_may_be_a_visitors_and_is_never_stored_for_a_user() {
    in_every_app(|site| {
        let cookie = site.session("demo-a");
        for (cookie, expected) in [(&*cookie, "private, no-store"), ("other=1", "private")] {
            let reply = site.client.send("GET", "/", &[("cookie", cookie)], "");
            assert_eq!(
                (reply.all("cache-control"), reply.all("vary")),
                (vec![expected], vec!["Cookie"])
            );
        }
    });
}
