//! Signing in and out by plain forms. It counts requests, which takes Chromium.

use super::{in_every_app, is_done};

#[test]
fn signing_in_and_out_returns_to_the_page_and_ends_the_session() {
    in_every_app(|site| {
        let mut page = site.open("/new");
        page.sees("main .notice", "Sign in to file an issue.");
        page.click("header button:last-of-type");
        page.sees("#user", "demo-b");
        page.counts("#issue-title", 1);
        page.wait("window.isLive && !document.cookie.includes('tracker-session')");
        page.click("header button");
        page.sees("main .notice", "Sign in to file an issue.");
        page.wait("window.isLive");
        is_done(page);

        let cookie = site.session("demo-a");
        let is_signed_in = || site.client.try_get("/", &cookie).unwrap().contains("Sign out");
        assert!(is_signed_in());
        site.client.send("POST", "/sign-out", &[("cookie", &cookie)], "");
        assert!(!is_signed_in());
        assert_eq!(site.client.send("POST", "/sign-in/nobody", &[], "").status, 404);
    });
}
