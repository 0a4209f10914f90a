//! What a visitor does before the wasm has arrived.

use serde_json::json;

use super::{users::leave_traces, *};

#[test]
fn typed_text_is_kept_with_its_caret_and_reaches_the_state() {
    in_every_app(|site| {
        let mut page = site.open_without_wasm("/login");
        fill(&mut page, &[("email", "johndoe@example.com"), ("password", "pass123")]);
        page.eval("document.activeElement.setSelectionRange(4, 4)");
        let_wasm_in(&mut page);
        has_text(&mut page, "email", "johndoe@example.com");
        page.send("Input.insertText", json!({ "text": "word" }));
        page.click(SUBMIT);
        page.sees("nav a[href='/profile/johndoe']", "johndoe");
        page.wait("calls.includes('POST /api/users/login')");
        page.is_quiet();
    });
}

#[test]
fn typed_text_joins_a_stored_draft() {
    in_every_app(|site| {
        drop(leave_traces(site));
        let mut page = site.open_without_wasm("/editor");
        fill(&mut page, &[("body", "Early")]);
        let_wasm_in(&mut page);
        has_text(&mut page, "title", "Secret");
        has_text(&mut page, "body", "Early");
        site.load(&mut page, "/editor");
        has_text(&mut page, "body", "Early");
        page.counts(".notice", 0);
        page.is_quiet();

        // So does a posted form. Text that replaces some of the draft is announced.
        let mut page = site.open_without_wasm("/editor");
        fill(&mut page, &[("tag", "x")]);
        press_enter(&mut page);
        page.counts(".tag-pill, footer", 2);
        fill(&mut page, &[("body", "Other")]);
        let_wasm_in(&mut page);
        has_text(&mut page, "title", "Secret");
        page.counts(".notice, .tag-pill", 2);
        page.click(".notice button");
        page.click(r#"[value='"Undo"']"#);
        has_text(&mut page, "body", "Early");
    });
}

#[test]
fn every_form_and_button_works_without_wasm() {
    in_every_app(|site| {
        let mut page = site.open_without_wasm("/register");
        fill(&mut page, &[("username", "ada"), ("email", "ada@example.com"), ("password", "tiny")]);
        press(&mut page, SUBMIT);
        page.sees(".error-messages", "password is too short (minimum is 8 characters)");
        has_text(&mut page, "username", "ada");
        has_text(&mut page, "password", "");
        fill(&mut page, &[("password", "password123")]);
        press(&mut page, SUBMIT);
        press(&mut page, ".article-preview .btn-outline-primary");
        page.sees(".article-preview .btn-primary", "3");
        press(&mut page, "a[href='/editor']");
        fill(
            &mut page,
            &[("title", "Tea"), ("description", "A drink"), ("body", "a < b"), ("tag", "x, y")],
        );
        press_enter(&mut page);
        page.counts(".tag-pill", 2);
        press(&mut page, ".tag-pill i");
        page.counts(".tag-pill", 1);
        press(&mut page, SUBMIT);
        page.sees(".article-content", "a < b");
        page.sees(".tag-list", "y");
        fill(&mut page, &[("comment", "First")]);
        press(&mut page, SUBMIT);
        press(&mut page, ".mod-options i");
        page.counts(".card-text", 0);
        page.counts("footer", 1);

        // The wasm takes over a form that has been posted.
        press(&mut page, "a[href='/editor/tea']");
        fill(&mut page, &[("title", " time"), ("tag", "z")]);
        press_enter(&mut page);
        page.counts(".tag-pill", 2);
        let_wasm_in(&mut page);
        page.wait_for(DRAFTS, 1);
        press(&mut page, SUBMIT);
        page.sees("h1", "Tea time");
        page.counts(".tag-pill", 2);
        logged_only_requests(&mut page);
    });
}
