//! The address bar, the scroll position, the focus and the title.

use serde_json::json;

use super::*;

const ENTRIES: &str = "history.length";

#[test]
fn a_page_has_its_own_title_and_its_place_comes_back_even_if_it_must_load_first() {
    in_every_app(|site| {
        assert!(
            site.client
                .get(ARTICLE)
                .contains("<title>One state crate, three frameworks — Conduit</title>")
        );
        let mut page = site.open("/");
        page.click(".article-preview:last-of-type .preview-link");
        page.counts(".article-content", 1);
        page.wait("document.title == document.querySelector('h1').textContent + ' — Conduit'");
        page.eval("window.isLive = false; location.reload()");
        page.wait("window.isLive");
        page.eval("hold(); history.back()");
        page.sees(".placeholder", "Loading…");
        page.wait_for("document.title", "Home — Conduit");
        page.eval("new Promise(later => setTimeout(later, 200)).then(release)");
        page.wait("scrollY > 500");
        page.is_quiet();
    });
}

#[test]
fn a_redirect_after_a_load_adds_one_entry_and_signing_in_leads_back() {
    in_every_app(|site| {
        let mut page = site.open(ARTICLE);
        page.click("nav a[href='/login']");
        fill(&mut page, &[("email", "baker@example.com"), ("password", "password123")]);
        page.click(SUBMIT);
        is_at(&mut page, ARTICLE);

        // The editor of another's article leads to the article, once that has loaded.
        let before = page.eval(ENTRIES).as_u64().unwrap();
        page.eval("Object.assign(document.body.appendChild(document.createElement('a')), { href: '/editor/warp-and-weft' }).click()");
        is_at(&mut page, "/article/warp-and-weft");
        page.wait_for(ENTRIES, before + 1);
        page.eval("history.back()");
        is_at(&mut page, ARTICLE);
    });
}

#[test]
fn errors_come_into_view_the_focus_stays_and_a_failed_load_can_be_tried_again() {
    in_every_app(|site| {
        let ada = site.sign_in("ada");
        let path = format!("/articles/{}/comments", ada.publish("Tea"));
        let comment =
            |text: &str| _ = ada.ok("POST", &path, json!({ "comment": { "body": text } }));
        comment("First");
        let mut page = site.open("/article/tea");
        page.eval("document.querySelector('.mod-options button').focus()");
        comment("Second");
        page.counts(".card-text", 2);
        page.wait("document.activeElement.closest('.card')?.textContent.includes('First')");

        page.resize(360, 360);
        page.click("nav a[href='/settings']");
        fill(&mut page, &[("password", "tiny")]);
        page.click(SUBMIT);
        page.wait("document.activeElement.name == 'password' && document.activeElement.ariaInvalid == 'true'");
        page.wait("(box => box.top > -1 && box.bottom < innerHeight + 1)(document.querySelector('.error-messages').getBoundingClientRect())");

        page.eval("window.online = fetch; window.fetch = async () => new Response('', { status: 429 }); null");
        page.click("nav a[href='/']");
        page.counts(".failed", 1);
        page.eval("window.fetch = online; null");
        page.click(".failed button");
        page.counts(".article-preview", 10);
        page.counts(".failed", 0);

        for clicks in [1, 2] {
            let click = format!(
                "new MouseEvent('click', {{ detail: {clicks}, bubbles: true, cancelable: true }})"
            );
            page.eval(&format!("document.querySelector('.article-preview .btn-outline-primary').dispatchEvent({click})"));
            page.counts(".article-preview .btn-primary", 1);
        }
        page.settle();
        let favorites = page.requests().into_iter().filter(|it| it.ends_with("/favorite"));
        assert_eq!(favorites.count(), 1);
        page.counts(".article-preview .btn-primary", 1);
    });
}
