//! The form for a new issue, with and without wasm.

use harness::Page;

use super::{FIRST_PAGE, NONE, has_text, in_every_app, is_done, lists, sent};

const CREATE: &str = "POST /api/create";
const FILE: &str = "form .primary";
const TITLE: &str = "#issue-title";
const BODY: &str = "#issue-body";

/// Waits until the field is marked as invalid, and a screen reader would read `message` with it.
#[track_caller]
fn has_fault(page: &mut Page, field: &str, message: &str) {
    let read = "field => [field.ariaInvalid, document.getElementById(field.getAttribute('aria-describedby')).textContent.trim()]";
    let expected = vec![(!message.is_empty()).to_string(), message.to_owned()];
    page.wait_for(&format!("({read})(document.querySelector('{field}'))"), expected);
}

#[track_caller]
fn has_focus(page: &mut Page, field: &str) {
    page.wait_for("'#' + document.activeElement.id", field);
}

fn replace_text(page: &mut Page, field: &str, text: &str) {
    page.eval(&format!(
        "document.querySelector('{field}').select(); document.querySelector('{field}').focus()"
    ));
    page.eval(&format!("document.execCommand('insertText', false, '{text}')"));
}

#[test]
fn bad_input_gets_a_message_and_the_focus_and_a_lost_answer_files_one_issue() {
    in_every_app(|site| {
        site.sign_in();
        let mut page = site.tab("/new#slow");
        page.counts(FILE, 1);
        page.type_into(BODY, "<b>Typed early</b>");
        page.eval("letWasmIn()");
        page.wait("window.isLive");

        page.click(FILE);
        has_fault(&mut page, TITLE, "Write a title.");
        has_fault(&mut page, BODY, "");
        has_focus(&mut page, TITLE);
        replace_text(&mut page, TITLE, &"é".repeat(81));
        has_fault(&mut page, TITLE, "Use at most 80 characters, not 81.");
        replace_text(&mut page, TITLE, "Share a note by a read-only link");
        has_fault(&mut page, TITLE, "");
        sent(&mut page, NONE);

        page.click(FILE);
        has_fault(&mut page, TITLE, "Another issue has this title.");
        has_focus(&mut page, TITLE);
        sent(&mut page, [CREATE]);

        replace_text(&mut page, TITLE, "Fresh");
        page.eval(
            "hold(); for (const _ of [1, 2]) document.querySelector('main form').requestSubmit()",
        );
        page.counts("form .primary:disabled", 1);
        sent(&mut page, [CREATE]);
        assert!(harness::eventually(|| site.status("/issues/25") == 200));
        drop(page);

        let mut page = site.open("/new");
        has_text(&mut page, BODY, "<b>Typed early</b>");
        page.click(FILE);
        page.sees("h1", "Fresh");
        page.sees(".card.text", "<b>Typed early</b>");
        sent(&mut page, [CREATE, "GET /api/issue?id=25", "GET /api/comments?id=25"]);

        page.click(".brand");
        lists(&mut page, (18..=25).rev());
        page.click("a.primary");
        has_text(&mut page, TITLE, "");
        sent(&mut page, [FIRST_PAGE]);
        page.wait("!JSON.stringify(localStorage).includes('Fresh')");
        is_done(page);
    });
}

#[test]
fn with_no_wasm_it_is_checked_and_filed_once_as_its_own_user_and_the_draft_goes() {
    in_every_app(|site| {
        site.sign_in();
        let mut drafting = site.open("/new");
        drafting.type_into(TITLE, "Drafted");
        drafting.wait("JSON.stringify(localStorage).includes('Drafted')");
        drop(drafting);

        let mut page = site.tab("/new#slow");
        page.counts(FILE, 1);
        page.type_into(BODY, "</textarea><b>&amp;");
        page.click(FILE);
        has_fault(&mut page, TITLE, "Write a title.");
        has_text(&mut page, BODY, "</textarea><b>&amp;");
        has_focus(&mut page, TITLE);

        page.type_into(TITLE, "Plain");
        let body = page.eval(
            "new URLSearchParams(new FormData(document.querySelector('main form'))).toString()",
        );
        let post = |account| {
            let headers = [
                ("cookie", &*site.session(account)),
                ("content-type", "application/x-www-form-urlencoded"),
            ];
            site.client.send("POST", "/new", &headers, body.as_str().unwrap()).status
        };
        assert_eq!([post("demo-b"), post("demo-a")], [422, 303]);
        page.click(FILE);
        page.sees("h1", "Plain");
        assert_eq!(["/issues/25", "/issues/26"].map(|path| site.status(path)), [200, 404]);
        drop(page);

        let mut page = site.open("/new");
        page.wait("!/Drafted|scopeloom.sent/.test(JSON.stringify(localStorage) + document.cookie)");
        has_text(&mut page, TITLE, "");
        is_done(page);
    });
}
