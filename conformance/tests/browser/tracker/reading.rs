//! The list, and an issue's page.

use serde_json::json;

use super::{FIRST_PAGE, NONE, has_text, in_every_app, is_done, lists, sent};

const SEARCH: &str = "[name=search]";

#[test]
fn each_filter_costs_one_request_and_back_costs_none() {
    in_every_app(|site| {
        let mut page = site.open("/");
        lists(&mut page, (17..=24).rev());

        page.eval("hold()");
        page.click(".older");
        sent(&mut page, ["GET /api/issues?status=open&search=&page=2"]);
        page.counts("[aria-busy=true]", 1);
        lists(&mut page, (17..=24).rev());
        page.eval("release()");
        lists(&mut page, (9..=16).rev());
        page.sees(".pager .soft", "Page 2 of 3");
        page.counts("[aria-busy=true]", 0);

        page.type_into(SEARCH, "EXPORT");
        page.click("[role=search] button");
        lists(&mut page, [20, 9]);
        sent(&mut page, ["GET /api/issues?status=open&search=EXPORT&page=1"]);

        page.click(".tabs a:last-of-type");
        lists(&mut page, [3]);
        page.sees(".tabs .current", "closed");
        page.wait_for("location.search", "?status=closed&search=EXPORT");
        sent(&mut page, ["GET /api/issues?status=closed&search=EXPORT&page=1"]);

        page.eval("history.back()");
        lists(&mut page, [20, 9]);
        page.eval("history.back()");
        lists(&mut page, (9..=16).rev());
        has_text(&mut page, SEARCH, "");
        page.eval("history.back()");
        lists(&mut page, (17..=24).rev());
        sent(&mut page, NONE);

        page.type_into(SEARCH, "&");
        page.click("[role=search] button");
        lists(&mut page, [13]);
        sent(&mut page, ["GET /api/issues?status=open&search=%26&page=1"]);
        is_done(page);
    });
}

#[test]
fn an_issue_and_its_comments_load_side_by_side_once_for_each_id() {
    in_every_app(|site| {
        let mut page = site.open("/issues/24");
        page.sees("h1", "Offline edits overwrite newer ones");
        page.counts(".comments li", 2);
        page.click(".brand");
        lists(&mut page, (17..=24).rev());
        sent(&mut page, [FIRST_PAGE]);

        page.eval("hold()");
        page.click("#issue-23 a");
        sent(&mut page, ["GET /api/issue?id=23", "GET /api/comments?id=23"]);
        page.counts(".loading", 1);
        page.eval("release()");
        page.sees("h1", "Share a note by a read-only link");
        page.sees(".comments .text", "Such a link should be able to expire.");

        // From one id straight to another, and then to the list.
        page.eval("history.go(-2)");
        page.sees("h1", "Offline edits overwrite newer ones");
        page.counts(".comments li", 2);
        page.eval("history.forward()");
        lists(&mut page, (17..=24).rev());
        is_done(page);
    });
}

#[test]
fn a_missing_issue_is_not_found_at_once_and_is_not_tried_again() {
    in_every_app(|site| {
        let paths = ["/issues/24", "/issues/99", "/issues/x", "/nowhere", "/api/issue?id=99"];
        assert_eq!(paths.map(|path| site.status(path)), [200, 404, 404, 404, 404]);

        let mut page = site.open("/issues/99");
        page.sees("h1", "Not found");
        page.click("main a");
        lists(&mut page, (17..=24).rev());
        sent(&mut page, [FIRST_PAGE]);

        page.eval("history.pushState(null, '', '/issues/98'); dispatchEvent(new PopStateEvent('popstate'))");
        page.sees("h1", "Not found");
        sent(&mut page, ["GET /api/issue?id=98", "GET /api/comments?id=98"]);
        is_done(page);
    });
}

#[test]
fn a_failed_refetch_keeps_the_rows_and_a_failed_list_can_be_tried_again() {
    const CLOSED: &str = "GET /api/issues?status=closed&search=&page=1";
    in_every_app(|site| {
        let mut page = site.open("/");
        page.send("Network.setBlockedURLs", json!({ "urls": ["*/api/*"] }));
        site.close_elsewhere(23);
        page.sees("[role=status]", "This list may be out of date.");
        lists(&mut page, (17..=24).rev());
        sent(&mut page, [FIRST_PAGE, FIRST_PAGE]);

        page.click(".tabs a:last-of-type");
        page.sees(".failed p", "The server is not answering.");
        sent(&mut page, [CLOSED, CLOSED]);

        page.send("Network.setBlockedURLs", json!({ "urls": [] }));
        page.click(".failed button");
        lists(&mut page, [23, 4, 3, 2, 1]);
        sent(&mut page, [CLOSED]);
        page.eval("history.back()");
        lists(&mut page, [24, 22, 21, 20, 19, 18, 17, 16]);
        page.counts("[role=status]", 0);
        sent(&mut page, [FIRST_PAGE]);
        is_done(page);
    });
}

#[test]
fn the_server_renders_the_query_even_a_bad_one_and_the_pages_fit_a_phone() {
    in_every_app(|site| {
        let mut page = site.profile.tab();
        page.disable_scripts();
        page.resize(375, 700);
        let mut shows = |path, ids: &[u32]| {
            page.goto(&site.client.url(path));
            page.counts("main .stack", 1);
            lists(&mut page, ids.iter().copied());
            page.wait("document.documentElement.scrollWidth <= 375");
        };
        shows("/?status=closed&search=typo", &[4]);
        shows("/?search=%3Cb%3E%27%25", &[]);
        shows("/?page=99", &[8, 7, 6, 5]);
        shows("/?page=-1&status=lost", &[24, 23, 22, 21, 20, 19, 18, 17]);
        shows("/?page=-1&status=closed", &[4, 3, 2, 1]);
        shows("/issues/24", &[]);
        page.counts(".comments li", 2);
    });
}
