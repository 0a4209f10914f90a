//! Closing issues by way of the outbox, and hearing of that in another visitor's page.

use harness::Page;
use serde_json::json;

use super::{FIRST_PAGE, NONE, in_every_app, is_done, lists, sent};

const CLOSE: &str = "POST /api/close";

fn closes(page: &mut Page) -> usize {
    page.requests().iter().filter(|line| *line == CLOSE).count()
}

#[test]
fn a_close_shows_at_once_and_a_refusal_is_rolled_back_and_reported_until_it_is_dismissed() {
    const REFUSED: &str = "#23 was not closed. Only its author can close an issue.";
    in_every_app(|site| {
        site.sign_in();
        let mut page = site.open("/");
        page.eval("hold()");
        page.click("#issue-23 .close");
        page.sees("#issue-23 .status", "closed");
        page.sees("#issue-23 .close:disabled", "Closing…");
        page.counts(".close:disabled, .status.closed", 2);
        page.eval("release()");
        page.sees(".failures li", REFUSED);
        page.sees("#issue-23 .status", "open");
        sent(&mut page, [CLOSE]);

        // The list is refetched for the server's announcement, and again for its answer.
        page.eval("hold()");
        page.click("#issue-24 .close");
        sent(&mut page, [CLOSE, FIRST_PAGE]);
        page.sees("#issue-24 .status", "closed");
        page.eval("release()");
        lists(&mut page, (16..=23).rev());
        sent(&mut page, [FIRST_PAGE]);
        page.close();

        let mut page = site.open("/issues/1");
        page.sees(".failures li", REFUSED);
        page.click(".failures button");
        page.counts(".failures", 0);
        page.wait("!JSON.stringify(localStorage).includes('outbox')");
        is_done(page);
    });
}

#[test]
fn closes_made_offline_outlive_their_tab_and_show_in_all_and_one_tab_sends_each_once() {
    in_every_app(|site| {
        site.sign_in();
        let mut page = site.open("/");
        page.eval("dispatchEvent(new Event('offline'))");
        page.click("#issue-24 .close");
        page.click("#issue-22 .close");
        page.sees("#unsent", "2 unsent. Signing out discards that.");
        sent(&mut page, NONE);
        page.close();

        // These two are told that they are online, and no request gets through.
        let [mut one, mut other] = [(); 2].map(|()| {
            let mut page = site.tab("/#slow");
            page.send("Network.setBlockedURLs", json!({ "urls": ["*/api/close"] }));
            page.wait("window.letWasmIn");
            page.eval("letWasmIn()");
            page.counts(".status.closed", 2);
            page.may_keep_requesting("the outbox tries again");
            page
        });
        one.sees("#unsent", "2 unsent. Signing out discards that.");
        other.bring_to_front();
        other.click("#issue-20 .close");
        one.counts(".status.closed", 3);
        assert!(closes(&mut one) > 0 && closes(&mut other) == 0);

        other.send("Network.setBlockedURLs", json!({ "urls": [] }));
        one.close();
        lists(&mut other, [23, 21, 19, 18, 17, 16, 15, 14]);
        other.wait("!JSON.stringify(localStorage).includes('outbox')");
        assert_eq!(closes(&mut other), 3);
    });
}

#[test]
fn an_issue_is_closed_from_its_page_by_its_author_and_not_by_a_guest() {
    const ISSUE: &str = "GET /api/issue?id=22";
    in_every_app(|site| {
        let mut page = site.open("/issues/22");
        page.click(".close");
        page.sees(".failures li", "#22 was not closed. Sign in first.");
        page.sees(".status", "open");
        sent(&mut page, [CLOSE]);

        page.click("header button");
        page.sees("#user", "demo-a");
        page.wait("window.isLive");
        page.eval("hold()");
        page.click(".close");
        sent(&mut page, [CLOSE, ISSUE]);
        page.sees(".status", "closed");
        page.eval("release()");
        page.counts(".close[hidden]", 1);
        sent(&mut page, [ISSUE]);
        page.sees(".status", "closed");
        is_done(page);
    });
}

#[test]
fn another_visitors_change_refetches_only_what_is_shown() {
    in_every_app(|site| {
        let mut page = site.open("/");
        site.close_elsewhere(23);
        lists(&mut page, [24, 22, 21, 20, 19, 18, 17, 16]);
        sent(&mut page, [FIRST_PAGE]);

        page.click("#issue-21 a");
        page.sees("h2", "Comments (0)");
        sent(&mut page, ["GET /api/issue?id=21", "GET /api/comments?id=21"]);
        site.close_elsewhere(21);
        page.sees(".status", "closed");
        sent(&mut page, ["GET /api/issue?id=21"]);

        page.eval("history.back()");
        lists(&mut page, [24, 22, 20, 19, 18, 17, 16, 15]);
        sent(&mut page, [FIRST_PAGE]);
        is_done(page);
    });
}
