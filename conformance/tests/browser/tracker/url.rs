//! The atoms in the query, beside each framework's router.

use super::{FIRST_PAGE, NONE, has_text, in_every_app, is_done, lists, sent};

const COMMENT_SEARCH: &str = "[type=search]";

#[test]
fn a_link_back_to_the_routers_last_address_works_and_no_page_loads_for_anothers_query() {
    const FOUND: &str = "GET /api/issues?status=open&search=%26&page=1";
    in_every_app(|site| {
        let mut page = site.open("/?search=%26&utm=a%2Bb");
        lists(&mut page, [13]);
        page.wait_for("location.search", "?search=%26&utm=a%2Bb");
        page.click(".brand");
        lists(&mut page, (17..=24).rev());
        sent(&mut page, [FIRST_PAGE]);

        page.type_into("[name=search]", "export");
        page.click("[role=search] button");
        lists(&mut page, [20, 9]);
        page.click(".brand");
        lists(&mut page, (17..=24).rev());
        page.wait_for("location.search", "");
        sent(&mut page, ["GET /api/issues?status=open&search=export&page=1"]);
        drop(page);

        let mut page = site.open("/issues/24?search=zzz");
        has_text(&mut page, COMMENT_SEARCH, "zzz");
        page.eval("history.pushState(null, '', '/?search=%26'); dispatchEvent(new PopStateEvent('popstate'))");
        lists(&mut page, [13]);
        sent(&mut page, [FOUND]);
        page.click("#issue-13 a");
        has_text(&mut page, COMMENT_SEARCH, "");
        sent(&mut page, ["GET /api/issue?id=13", "GET /api/comments?id=13"]);
        page.eval("history.go(-2)");
        has_text(&mut page, COMMENT_SEARCH, "zzz");
        is_done(page);
    });
}

#[test]
fn a_page_that_a_link_leads_to_loads_only_for_the_links_query() {
    in_every_app(|site| {
        let mut page = site.open("/?page=2");
        page.click("#issue-16 a");
        sent(&mut page, ["GET /api/issue?id=16", "GET /api/comments?id=16"]);
        // Page 2 is stale now, so a render with the last filter would refetch it.
        site.close_elsewhere(15);
        page.counts(COMMENT_SEARCH, 1);
        page.stays_idle();
        page.click(".brand");
        lists(&mut page, (17..=24).rev());
        sent(&mut page, [FIRST_PAGE]);
        is_done(page);
    });
}

#[test]
fn typing_replaces_the_entry_with_no_scroll_and_the_address_catches_up_with_a_flood() {
    const FLOOD: &str = "(async () => {
        const field = document.querySelector('[type=search]'), replace = history.replaceState;
        window.calls = 0;
        history.replaceState = function (...all) { window.calls++; return replace.apply(this, all) };
        for (let count = 1; count <= 300; count++) {
            field.value = count;
            field.dispatchEvent(new Event('input', { bubbles: true }));
            await new Promise(next => { const { port1, port2 } = new MessageChannel(); port1.onmessage = next; port2.postMessage(0) });
        }
    })()";
    const STANDING: &str =
        "JSON.stringify([history.length, history.state, scrollY > 0, location.hash])";
    in_every_app(|site| {
        let mut page = site.open("/issues/24#user");
        page.resize(375, 300);
        page.eval("document.querySelector('header').id = 'user'; history.replaceState([0, 7], '')");
        page.type_into(COMMENT_SEARCH, "z");
        page.eval("scrollTo(0, 60)");
        let before = page.eval(STANDING);
        page.counts(".comments li[hidden]", 2);

        page.eval(FLOOD);
        page.wait_for("location.search", "?search=300");
        assert_eq!(page.eval(STANDING), before);
        assert!(before.as_str().unwrap().ends_with(r##"[0,7],true,"#user"]"##), "{before}");
        assert!(page.eval("calls").as_u64() < Some(100));
        sent(&mut page, NONE);
        is_done(page);
    });
}
