//! Text that must not be lost, published twice, or published as someone else.

use serde_json::json;

use super::*;

const COMMENTS: &str = "/articles/one-state-crate-three-frameworks/comments";

#[test]
fn a_comment_and_a_bio_are_kept_and_a_lost_answer_posts_one_comment() {
    in_every_app(|site| {
        let ada = site.sign_in("ada");
        let count = || ada.get(COMMENTS)["comments"].as_array().unwrap().len();
        let (before, mut page) = (count(), site.open(ARTICLE));
        fill(&mut page, &[("comment", "Mine")]);
        page.click("nav a[href='/settings']");
        fill(&mut page, &[("bio", "Tea"), ("password", "hunter2")]);
        page.eval("history.back()");
        has_text(&mut page, "comment", "Mine");

        page.eval("{ const send = fetch; window.fetch = (...all) => send(...all).then(() => Promise.reject('lost')) }; null");
        page.click(SUBMIT);
        page.sees(".error-messages", "the server cannot be reached");
        page.wait("!JSON.stringify(localStorage).includes('hunter2')");
        site.load(&mut page, ARTICLE);
        has_text(&mut page, "comment", "Mine");
        page.click(SUBMIT);
        has_text(&mut page, "comment", "");
        assert_eq!(count(), before + 1);
        page.click("nav a[href='/settings']");
        has_text(&mut page, "bio", "Tea");
        has_text(&mut page, "password", "");

        page.eval("Storage.prototype.setItem = () => { throw new DOMException('full', 'QuotaExceededError') }; null");
        fill(&mut page, &[("bio", " time")]);
        page.wait(
            "document.querySelector('.notice')?.textContent.includes('cannot keep your draft')",
        );
    });
}

#[test]
fn an_old_draft_warns_of_a_change_elsewhere_and_can_be_discarded() {
    in_every_app(|site| {
        let ada = site.sign_in("ada");
        ada.publish("Tea");
        let mut page = site.open("/editor/tea");
        fill(&mut page, &[("body", " of mine")]);
        page.wait_for(DRAFTS, 1);
        ada.ok("PUT", "/articles/tea", json!({ "article": { "title": "Milk", "body": "Newer" } }));
        site.load(&mut page, "/editor/tea");
        page.sees(
            ".error-messages",
            "body has another version elsewhere, which sending this would replace",
        );
        has_text(&mut page, "title", "Milk");
        has_text(&mut page, "body", "Text of mine");
        page.click(r#"[value='"Discard"']"#);
        has_text(&mut page, "body", "Newer");
        page.counts(".error-messages", 0);
        page.wait_for(DRAFTS, 0);
        page.is_quiet();
    });
}

#[test]
fn with_no_wasm_a_form_is_published_once_and_only_by_its_user_and_its_draft_goes() {
    in_every_app(|site| {
        let (ada, tabs) = users::leave_traces(site);
        drop(tabs);
        let mut page = site.open_without_wasm("/editor");
        fill(&mut page, &[("title", "Plain"), ("description", "a"), ("body", "b")]);
        let body = page.eval(&format!(
            "new URLSearchParams(new FormData(document.querySelector('main form'), document.querySelector('{SUBMIT}'))).toString()"
        ));
        let post = |user: &Caller| {
            let headers = [("cookie", &*user.cookie()), ("sec-fetch-site", "same-origin")];
            site.client.send("POST", "/editor", &headers, body.as_str().unwrap()).status
        };
        assert_eq!([post(&site.register("bob")), post(&ada)], [422, 303]);
        press(&mut page, SUBMIT);
        page.sees("h1", "Plain");
        assert_eq!(
            ["ada", "bob"]
                .map(|name| ada.get(&format!("/articles?author={name}"))["articlesCount"].clone()),
            [1, 0]
        );
        drop(page);

        let mut page = site.open("/editor");
        page.wait_for(DRAFTS, 0);
        has_text(&mut page, "title", "");
    });
}
