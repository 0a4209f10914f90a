//! The users of one browser: signing in, switching and logging out, in tabs that are open, late or restored.

use serde_json::json;

use super::*;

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
        tab.bring_to_front();
        tab.sees("nav a[href='/login']", "Sign in");
        tab.wait_for(DRAFTS, 0);
        let all = "document.body.innerHTML
            + JSON.stringify([decodeURIComponent(document.cookie), localStorage, sessionStorage, Object.values(window.__RESOLVED_RESOURCES ?? []), window.initial_dioxus_hydration_data])
            + [...document.querySelectorAll('input, textarea')].map(it => it.value)";
        tab.wait(&format!(r"!/\bada\b|Secret/.test({all})"));
        assert_eq!(tab.cookie_names(), ["scopeloom.identity.account"]);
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
fn a_logout_without_wasm_is_completed_when_it_arrives() {
    in_every_app(|site| {
        let (ada, [editor, settings]) = leave_traces(site);
        let mut page = site.open_without_wasm("/settings");
        press(&mut page, ".btn-outline-danger");
        press(&mut page, "a[href='/register']");
        fill(&mut page, &[("username", "bob")]);
        press(&mut page, SUBMIT);
        page.counts(".error-messages li", 2);
        page.counts("footer", 1);
        let_wasm_in(&mut page);
        // What has happened since the logout stays.
        page.counts(".error-messages li", 2);
        has_text(&mut page, "username", "bob");
        logged_only_requests(&mut page);
        has_no_traces(&ada, &mut [page, editor, settings]);
    });
}

const BAKER: &str = "nav a[href='/profile/baker']";

/// In a page at `/login`.
fn sign_in_as_baker(page: &mut Page) {
    page.bring_to_front();
    fill(page, &[("email", "baker@example.com"), ("password", "password123")]);
    page.click(SUBMIT);
    page.sees(BAKER, "baker");
}

#[test]
fn a_tab_that_is_still_loading_follows_as_it_hydrates_and_keeps_none_of_its_text() {
    for logs_out in [true, false] {
        in_every_app(|site| {
            site.sign_in("ada");
            let mut first = site.open("/login");
            let mut late = site.open_without_wasm("/editor");
            late.sees("nav a[href='/profile/ada']", "ada");
            fill(&mut late, &[("title", "Secret")]);
            if logs_out {
                first.bring_to_front();
                first.click(".log-out");
                first.click("nav a[href='/login']");
            }
            sign_in_as_baker(&mut first);

            late.bring_to_front();
            let_wasm_in(&mut late);
            late.sees(BAKER, "baker");
            has_text(&mut late, "title", "");
            fill(&mut late, &[("body", "Bread")]);
            late.wait_for(DRAFTS, 1);
            late.wait(
                r"!/\bada\b|Secret/.test(document.body.innerHTML + JSON.stringify(localStorage))",
            );
            late.is_quiet();
        });
    }
}

/// Leaves a tab with the cookies and localStorage that it has now, until `catchUp()`. Firefox brings those to a
/// tab in another process later than the messages.
const FALL_BEHIND: &str = "{
    const [cookie, copy, getItem] = [document.cookie, { ...localStorage }, Storage.prototype.getItem];
    Object.defineProperty(document, 'cookie', { get: () => cookie, set() {}, configurable: true });
    Storage.prototype.getItem = function (key) {
        return this === localStorage ? copy[key] ?? null : getItem.call(this, key);
    };
    window.catchUp = () => {
        delete document.cookie;
        Storage.prototype.getItem = getItem;
        dispatchEvent(new Event('focus'));
    };
    null
}";

#[test]
fn no_tab_loads_while_a_logout_is_under_way_or_goes_back_to_a_cookie_from_before_it() {
    in_every_app(|site| {
        site.sign_in("ada");
        let (mut other, mut page) = (site.open("/settings"), site.open("/settings"));
        page.eval("hold()");
        page.click(".log-out");
        is_at(&mut page, "/");
        other.eval(&format!(
            "history.pushState(null, '', '{ARTICLE}'); dispatchEvent(new PopStateEvent('popstate'))"
        ));
        other.wait("document.body.textContent.includes('Loading')");
        other.eval("new Promise(done => setTimeout(done, 200))");
        assert_eq!(
            (page.eval("calls"), other.eval("calls")),
            (json!(["DELETE /api/session"]), json!([]))
        );

        other.eval(FALL_BEHIND);
        page.eval("release()");
        page.counts(".article-preview", 10);
        other.sees("h1", "One state crate, three frameworks");
        other.sees("nav a[href='/login']", "Sign in");
        other.eval("catchUp()");
        let feed = json!(["DELETE /api/session", "GET /api/articles", "GET /api/tags"]);
        page.wait_for("calls.toSorted()", feed);
        let article = "GET /api/articles/one-state-crate-three-frameworks";
        other.wait_for("calls.toSorted()", json!([article, format!("{article}/comments")]));
        [page, other].iter_mut().for_each(Page::is_quiet);
    });
}

#[test]
fn a_draft_outlasts_its_session_and_another_users_visit() {
    in_every_app(|site| {
        let (ada, [mut editor, _]) = leave_traces(site);
        ada.ok("DELETE", "/session", json!(null));
        let mut page = site.open("/login");
        editor.wait("document.querySelector('.notice')?.textContent.includes('session has ended')");
        editor.sees("nav a[href='/login']", "Sign in");
        sign_in_as_baker(&mut page);
        page.click("a[href='/editor']");
        has_text(&mut page, "title", "");
        page.click(".log-out");
        page.click("nav a[href='/login']");
        fill(&mut page, &[("email", "ada@example.com"), ("password", "password123")]);
        page.click(SUBMIT);
        page.click("a[href='/editor']");
        has_text(&mut page, "title", "Secret");
        editor.sees("nav a[href='/profile/ada']", "ada");
    });
}

#[test]
fn back_hands_no_text_to_the_next_user_and_replaces_no_newer_draft() {
    for is_another_user in [true, false] {
        in_every_app(|site| {
            site.sign_in("ada");
            let mut page = site.open("/editor");
            fill(&mut page, &[("title", "Secret")]);
            page.wait_for(DRAFTS, 1);
            site.load(&mut page, if is_another_user { "/login" } else { "/editor?again" });
            match is_another_user {
                true => sign_in_as_baker(&mut page),
                false => fill(&mut page, &[("title", " plan")]),
            }
            page.go_back(if is_another_user { 2 } else { 1 });
            page.wait("window.isLive && document.readyState == 'complete'");
            is_at(&mut page, "/editor");
            fill(&mut page, &[("body", "Text")]);
            page.wait("JSON.stringify(localStorage).includes('Text')");
            has_text(&mut page, "title", if is_another_user { "" } else { "Secret plan" });
            page.counts(".notice", 0);
        });
    }
}

#[test]
fn back_after_a_logout_shows_no_account_even_without_wasm() {
    in_every_app(|site| {
        site.sign_in("ada");
        let mut page = site.open_without_wasm("/");
        page.sees("nav a[href='/profile/ada']", "ada");
        press(&mut page, "a[href='/settings']");
        press(&mut page, ".btn-outline-danger");
        page.sees("nav a[href='/login']", "Sign in");
        page.go_back(2);
        page.sees("nav a[href='/login']", "Sign in");
    });
}

#[test]
fn a_guests_page_that_back_restores_follows_a_sign_in() {
    in_every_app(|site| {
        let mut page = site.open("/");
        // A message would evict the page from the back/forward cache.
        page.before_scripts("BroadcastChannel.prototype.postMessage = () => {}");
        site.load(&mut page, "/login");
        sign_in_as_baker(&mut page);
        page.go_back(2);
        page.sees(BAKER, "baker");
    });
}
