//! Signing in, filing and closing issues, and hearing of that in another visitor's page.

use harness::Page;

use super::{FIRST_PAGE, NONE, has_text, in_every_app, is_done, lists, sent};

const CLOSE: &str = "POST /api/close";
const CREATE: &str = "POST /api/create";
const FILE: &str = "form .primary";

/// Waits until the field is marked as invalid, and a screen reader would read `message` with it.
#[track_caller]
fn has_fault(page: &mut Page, id: &str, message: &str) {
    let read = "field => [field.ariaInvalid, document.getElementById(field.getAttribute('aria-describedby')).textContent.trim()]";
    let expected = vec![(!message.is_empty()).to_string(), message.to_owned()];
    page.wait_for(&format!("({read})(document.getElementById('{id}'))"), expected);
}

#[test]
fn signing_in_and_out_returns_to_the_page_and_ends_the_session() {
    in_every_app(|site| {
        let mut page = site.open("/new");
        page.sees("main .notice", "Sign in to file an issue.");
        page.click("header button:last-of-type");
        page.sees("#user", "demo-b");
        page.counts("#title", 1);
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

#[test]
fn bad_input_gets_a_message_beside_its_field_and_no_text_is_lost() {
    in_every_app(|site| {
        site.sign_in();
        let mut page = site.tab("/new#slow");
        page.counts(FILE, 1);
        page.type_into("#body", "<b>Typed early</b>");
        page.click(FILE);
        page.eval("letWasmIn()");
        page.wait("window.isLive");
        sent(&mut page, NONE);

        page.click(FILE);
        has_fault(&mut page, "title", "Write a title.");
        has_fault(&mut page, "body", "");
        sent(&mut page, [CREATE]);

        page.click(".brand");
        page.click("a.primary");
        has_text(&mut page, "#body", "<b>Typed early</b>");
        sent(&mut page, [FIRST_PAGE]);

        let long = "é".repeat(81);
        page.eval("document.getElementById('title').focus()");
        page.eval(&format!("document.execCommand('insertText', false, '{long}')"));
        page.click(FILE);
        has_fault(&mut page, "title", "Use at most 80 characters, not 81.");
        has_text(&mut page, "#title", &long);
        sent(&mut page, [CREATE]);

        page.eval(
            "document.getElementById('title').focus(); document.execCommand('delete'); hold()",
        );
        page.click(FILE);
        page.counts("form .primary:disabled", 1);
        page.eval("release()");
        page.sees("h1", &"é".repeat(80));
        page.sees(".card.text", "<b>Typed early</b>");
        sent(&mut page, [CREATE, "GET /api/issue?id=25", "GET /api/comments?id=25"]);

        page.click(".brand");
        lists(&mut page, (18..=25).rev());
        page.click("a.primary");
        has_text(&mut page, "#title", "");
        sent(&mut page, [FIRST_PAGE]);
        is_done(page);
    });
}

#[test]
fn a_close_shows_at_once_and_a_refusal_rolls_back_its_own_row() {
    in_every_app(|site| {
        site.sign_in();
        let mut page = site.open("/");
        page.eval("hold()");
        page.click("#issue-23 .close");
        page.sees("#issue-23 .status", "closed");
        page.sees("#issue-23 .close:disabled", "Closing…");
        page.counts(".close:disabled, .status.closed", 2);
        page.eval("release()");
        page.sees("#issue-23 .error", "Only its author can close an issue.");
        page.sees("#issue-23 .status", "open");
        page.sees("#issue-24 .error", "");
        sent(&mut page, [CLOSE]);

        // The list is refetched for the server's announcement, and again for its answer.
        page.eval("hold()");
        page.click("#issue-24 .close");
        sent(&mut page, [CLOSE, FIRST_PAGE]);
        page.sees("#issue-24 .status", "closed");
        page.eval("release()");
        lists(&mut page, (16..=23).rev());
        sent(&mut page, [FIRST_PAGE]);
        page.sees("#issue-23 .error", "Only its author can close an issue.");
        page.sees("#issue-22 .error", "");
        is_done(page);
    });
}

#[test]
fn an_issue_is_closed_from_its_page_by_its_author_and_not_by_a_guest() {
    const ISSUE: &str = "GET /api/issue?id=22";
    in_every_app(|site| {
        let mut page = site.open("/issues/22");
        page.click(".close");
        page.sees(".summary .error", "Sign in first.");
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
        page.counts(".close", 0);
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
