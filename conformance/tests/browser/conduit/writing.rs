//! Accounts, articles and comments, in a page that has hydrated.

use serde_json::json;

use super::*;

#[test]
fn a_visitor_signs_up_publishes_comments_edits_and_deletes_in_one_document() {
    in_every_app(|site| {
        let mut page = site.open("/register");
        fill(
            &mut page,
            &[("username", "johndoe"), ("email", "ada@example.com"), ("password", "password123")],
        );
        page.click(SUBMIT);
        page.sees(".error-messages", "username has already been taken");
        fill(&mut page, &[("username", " 2")]);
        press_enter(&mut page);
        page.sees("nav a[href='/profile/johndoe%202']", "johndoe 2");
        is_at(&mut page, "/");
        assert_eq!(page.eval("document.cookie"), "");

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
        page.sees(".article-preview .author", "johndoe 2b");
        page.click(".preview-link");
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

/// Signs in, and leaves a draft in one tab and the settings in another.
pub(super) fn leave_traces(site: &mut Site) -> (Caller, [Page; 2]) {
    let ada = site.sign_in("ada");
    let mut editor = site.open("/editor");
    fill(&mut editor, &[("title", "Secret")]);
    editor.wait_for(DRAFTS, 1);
    (ada, [editor, site.open("/settings")])
}

pub(super) fn has_no_traces(ada: &Caller, tabs: &mut [Page]) {
    for tab in tabs {
        tab.send("Page.bringToFront", json!({}));
        tab.sees("nav a[href='/login']", "Sign in");
        tab.wait_for(DRAFTS, 0);
        let all = "document.body.innerHTML
            + JSON.stringify([localStorage, sessionStorage, Object.values(window.__RESOLVED_RESOURCES ?? []), window.initial_dioxus_hydration_data])
            + [...document.querySelectorAll('input, textarea')].map(it => it.value)";
        tab.wait(&format!(r"!/\bada\b|Secret/.test({all})"));
        assert_eq!(tab.send("Network.getCookies", json!({}))["cookies"], json!([]));
        tab.is_quiet();
    }
    assert_eq!(ada.call("GET", "/user", json!(null)).0, 401);
}

#[test]
fn a_logout_leaves_nothing_in_any_tab_or_storage() {
    in_every_app(|site| {
        let (ada, [editor, settings]) = leave_traces(site);
        let mut page = site.open(ARTICLE);
        fill(&mut page, &[("comment", "Secret")]);
        page.click(".log-out");
        page.counts(".article-preview", 10);
        let mut tabs = [page, editor, settings];
        has_no_traces(&ada, &mut tabs);
        is_at(&mut tabs[1], "/login");
    });
}

#[test]
fn tabs_follow_a_sign_in_and_a_session_that_ends_is_explained() {
    in_every_app(|site| {
        let ada = site.sign_in("ada");
        let (mut page, mut other) = (site.open("/editor"), site.open("/login"));
        fill(&mut other, &[("email", "baker@example.com"), ("password", "password123")]);
        other.click(SUBMIT);
        page.sees("nav a[href='/profile/baker']", "baker");
        assert_eq!(ada.call("GET", "/user", json!(null)).0, 401);

        let bob = site.sign_in("bob");
        site.load(&mut page, "/editor");
        fill(&mut page, &[("title", "a"), ("description", "b"), ("body", "c")]);
        bob.ok("DELETE", "/session", json!(null));
        page.eval(&format!("document.querySelector('{SUBMIT}')?.click()"));
        page.sees(
            ".notice",
            "Your session has ended. Sign in again, and any draft is still there.",
        );
        is_at(&mut page, "/login");
        page.wait_for(DRAFTS, 1);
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
