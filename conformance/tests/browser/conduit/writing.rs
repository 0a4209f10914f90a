//! Accounts, articles and comments, in a page that has hydrated.

use serde_json::json;

use super::*;

#[test]
fn a_visitor_signs_up_publishes_comments_edits_and_deletes_in_one_document() {
    in_every_app(|site| {
        let mut page = site.open("/register");
        fill(
            &mut page,
            &[("username", "JohnDoe"), ("email", "ada@example.com"), ("password", "password123")],
        );
        page.click(SUBMIT);
        page.sees(".error-messages", "username has already been taken");
        fill(&mut page, &[("username", " 2")]);
        press_enter(&mut page);
        page.sees("nav a[href='/profile/JohnDoe%202']", "JohnDoe 2");
        is_at(&mut page, "/");
        assert_eq!(page.eval("document.cookie.includes('conduit-session')"), false);

        page.click("a[href='/editor']");
        fill(&mut page, &[("title", "Tea"), ("tag", "green")]);
        press_enter(&mut page);
        page.sees(".tag-pill", "green");
        page.click(SUBMIT);
        page.counts(".error-messages li", 2);
        fill(&mut page, &[("description", "A drink"), ("body", "Be *quick*"), ("tag", "hot")]);
        page.click(SUBMIT);
        page.sees(".article-content em", "quick");
        is_at(&mut page, "/article/tea");
        page.counts(".tag-pill", 2);
        page.wait_for(DRAFTS, 0);

        fill(&mut page, &[("comment", "First")]);
        page.click(SUBMIT);
        page.sees(".card-text", "First");
        has_text(&mut page, "comment", "");
        page.click(".mod-options i");
        page.counts(".card-text", 0);

        page.click("a[href='/editor/tea']");
        has_text(&mut page, "body", "Be *quick*");
        fill(&mut page, &[("title", " time")]);
        page.click(".tag-pill i");
        page.click(SUBMIT);
        page.sees("h1", "Tea time");
        page.sees(".tag-list", "hot");

        page.click("a[href='/settings']");
        has_text(&mut page, "password", "");
        fill(&mut page, &[("username", "b"), ("bio", "Drinks tea")]);
        page.click(SUBMIT);
        page.sees(".user-info p", "Drinks tea");
        page.sees(".article-preview .author", "JohnDoe 2b");
        page.click(".preview-link");
        page.click(".btn-outline-danger");
        page.sees(".btn-outline-danger", "Delete it for good");
        page.wait("!calls.includes('DELETE /api/articles/tea')");
        page.click(".btn-outline-danger");
        page.sees(".article-preview h1", "One state crate, three frameworks");
        page.wait("calls.includes('POST /api/users')");
        logged_only_requests(&mut page);
    });
}

#[test]
fn a_draft_survives_a_reload_and_undo_takes_back_a_word() {
    in_every_app(|site| {
        site.sign_in("ada");
        let mut page = site.open("/editor");
        fill(&mut page, &[("title", "Tea"), ("body", "one two")]);
        page.click(r#"[value='"Undo"']"#);
        has_text(&mut page, "body", "one ");
        page.click(r#"[value='"Undo"']"#);
        has_text(&mut page, "body", "");
        page.click(r#"[value='"Redo"']"#);
        has_text(&mut page, "body", "one ");
        site.load(&mut page, "/editor");
        has_text(&mut page, "title", "Tea");
        has_text(&mut page, "body", "one ");
        page.is_quiet();

        // Another account in the same browser has its own.
        site.sign_in("bob");
        site.load(&mut page, "/editor");
        has_text(&mut page, "title", "");
    });
}

#[test]
fn a_double_click_removes_one_tag_and_a_draft_ends_with_its_article() {
    in_every_app(|site| {
        let ada = site.sign_in("ada");
        ada.publish("Tea");
        let mut page = site.open("/editor/tea");
        for clicks in [1, 2] {
            let click = format!(
                "new MouseEvent('click', {{ detail: {clicks}, bubbles: true, cancelable: true }})"
            );
            page.eval(&format!(
                "document.querySelector('.tag-pill button').dispatchEvent({click})"
            ));
            page.counts(".tag-pill", 1);
        }
        fill(&mut page, &[("body", " abandoned")]);
        page.counts(".tag-pill", 1);
        ada.ok("DELETE", "/articles/tea", json!(null));
        assert_eq!(ada.publish("Tea"), "tea");
        site.load(&mut page, "/editor/tea");
        has_text(&mut page, "body", "Text");
    });
}
