//! Stored state through a page's life: logging out, cookies, going back, and being left.

use conformance::server::MODES;
use harness::Page;
use serde_json::json;

use crate::{HELPERS, ONE_OF_EACH, SLOW_WASM, Visit, in_every_mode, in_modes};

const ONE: [&str; 1] = ["leptos-out-of-order"];

/// The keys in IndexedDB.
const DATABASE_KEYS: &str = "new Promise(done => { indexedDB.open('scopeloom').onsuccess = ({ target: { result } }) => {
    result.transaction('values').objectStore('values').getAllKeys().onsuccess = keys => { result.close(); done(keys.target.result) } } })";

#[track_caller]
fn shows(page: &mut Page, stored: &str) {
    page.sees("#loaded", "true");
    page.sees("#stored", stored.trim());
}

/// Opens the page, and saves a 1 in each storage.
fn store_all(visit: &mut Visit) {
    visit.open();
    shows(&mut visit.page, "0 0 0 0 ");
    visit.page.click("#store");
    visit.page.wait_for(DATABASE_KEYS, json!(["database", "theme"]));
    visit.page.wait("localStorage.local && sessionStorage.session");
}

fn set_cookies(value: &str) -> String {
    let text = json!({ "scopeloom": 1, "version": 1, "value": value }).to_string();
    format!(
        "for (const name of ['language', 'note']) document.cookie = `${{name}}=${{encodeURIComponent({})}}; Path=/`",
        json!(text)
    )
}

#[test]
fn a_logout_removes_what_the_page_has_not_read_and_reaches_other_tabs() {
    in_modes(&ONE_OF_EACH, "all-storages", |visit| {
        store_all(visit);
        visit.page.eval("localStorage.foreign = '[1]'; document.cookie = 'foreign=1; Path=/'");
        let mut storing = visit.second_tab();
        shows(&mut storing, "1 0 1 1 x");
        visit.open_case("account");
        let mut account = visit.second_tab();
        account.sees("#signed-in", "true");

        visit.page.click("#log-out");
        account.sees("#signed-in", "false");
        shows(&mut storing, "0 0 0 1 ");
        visit.page.wait_for(DATABASE_KEYS, json!(["scopeloom.cleared", "theme"]));
        let left =
            "[localStorage.local, sessionStorage.session, localStorage.foreign, document.cookie]";
        visit.page.wait_for(left, json!([null, null, "[1]", "foreign=1"]));

        // What is saved afterwards stays, also for a tab that logged out before it read it.
        storing.click("#store");
        storing.wait_for(DATABASE_KEYS, json!(["database", "scopeloom.cleared", "theme"]));
        storing.wait("localStorage.local");
        visit.open_case("all-storages");
        shows(&mut visit.page, "1 0 1 2 x");
        [storing, account].iter_mut().for_each(Page::is_quiet);
    });
}

#[test]
fn a_tab_that_hears_of_a_logout_before_it_sees_the_removals_keeps_nothing() {
    in_modes(&ONE, "all-storages", |visit| {
        store_all(visit);
        visit.page.eval(
            "document.cookie = 'note=; Path=/; Max-Age=0';
             const journal = { scopeloom: 2, keep: true, logouts: [[Date.now(), null]] };
             new BroadcastChannel('scopeloom.logouts').postMessage(JSON.stringify(journal))",
        );
        shows(&mut visit.page, "0 0 0 1 ");
    });
}

#[test]
fn the_other_tabs_hear_of_a_logout_once_its_cookies_are_gone() {
    in_modes(&ONE, "all-storages", |visit| {
        store_all(visit);
        visit.page.wait("document.cookie != ''");
        visit.page.eval(
            "BroadcastChannel.prototype.postMessage = () => log.push(`told [${document.cookie}]`)",
        );
        visit.page.click("#log-out");
        visit.logs(&["told"], &["told []"]);
    });
}

#[test]
fn a_logout_is_finished_by_the_next_visit_and_in_a_tab_that_was_away() {
    in_modes(&ONE, "all-storages", |visit| {
        store_all(visit);
        let mut leaving = visit.second_tab();
        shows(&mut leaving, "1 0 1 1 x");
        visit.page.goto("about:blank");
        // As if the page closed before IndexedDB got to it.
        leaving.eval(
            "IDBDatabase.prototype.transaction = () => ({ objectStore: () => { throw 'closed' } })",
        );
        leaving.click("#log-out");
        leaving.wait("log.includes('error Storage ')");
        drop(leaving);

        visit.open();
        shows(&mut visit.page, "0 0 0 1 ");
        visit.page.wait_for(DATABASE_KEYS, json!(["scopeloom.cleared", "theme"]));
    });
}

#[test]
fn a_page_from_the_back_forward_cache_reads_storage_again() {
    // Firefox gives a restored page the sessionStorage that it had as it was left.
    let (restored, written) = match harness::is_firefox() {
        true => ("2 1 2 2 xx", "3 2 3 3 xxx"),
        false => ("2 2 2 2 xx", "3 3 3 3 xxx"),
    };
    for (button, before_back, after_back, after_write) in [
        ("#store", "2 2 2 2 xx", restored, written),
        ("#log-out", "0 0 0 1 ", "0 0 0 1 ", "1 1 1 2 x"),
    ] {
        in_modes(&ONE, "all-storages", |visit| {
            store_all(visit);
            visit
                .page
                .eval("addEventListener('pageshow', event => window.restored = event.persisted)");
            // A message would evict the page from the cache, which is a new visit and no test.
            visit.page.before_scripts("BroadcastChannel.prototype.postMessage = () => {}");
            visit.page.goto(&format!("{}-next", visit.url));
            visit.live();
            shows(&mut visit.page, "1 1 1 1 x");
            visit.page.click(button);
            shows(&mut visit.page, before_back);
            visit.page.wait(&format!(
                "{} == (localStorage.local ?? '').includes(':2}}')",
                button == "#store"
            ));
            visit.page.eval("history.back()");
            visit.page.wait("window.restored");
            shows(&mut visit.page, after_back);
            visit.page.click("#store");
            visit.open();
            shows(&mut visit.page, after_write);
        });
    }
}

#[test]
fn a_write_in_the_apps_own_handler_as_the_page_is_left_is_saved() {
    for (target, event) in
        [("document", "visibilitychange"), ("window", "pagehide"), ("window", "beforeunload")]
    {
        in_modes(&ONE, "all-storages", |visit| {
            store_all(visit);
            visit.page.eval(&format!("{target}.addEventListener('{event}', () => store.click())"));
            visit.open_case("account");
            visit.open_case("all-storages");
            shows(&mut visit.page, "2 2 2 2 xx");
        });
    }
}

#[test]
fn an_indexed_db_connection_that_has_died_in_silence_is_opened_again() {
    in_modes(&ONE, "all-storages", |visit| {
        visit.page.before_scripts(
            "const begin = IDBDatabase.prototype.transaction; window.connections = new Set();
            IDBDatabase.prototype.transaction = function (...all) { connections.add(this); return begin.apply(this, all) }",
        );
        store_all(visit);
        // Closing one fires no `close` event.
        visit.page.eval("connections.forEach(connection => connection.close())");
        visit.page.click("#store");
        let mut other = visit.second_tab();
        assert!(harness::eventually(|| {
            other.goto(&visit.url);
            other.sees("#loaded", "true");
            other.eval("stored.textContent") == "2 0 2 2 xx"
        }));
        visit.logs(&["error"], &[]);
    });
}

#[test]
fn a_cookie_that_the_server_seeds_is_shown_throughout_and_saved() {
    in_every_mode("cookies", |visit| {
        visit.open_case("account");
        visit.page.eval(&set_cookies("de"));
        visit.open_case("cookies");
        visit.logs(&["hydrates", "error"], &["hydrates fr/fr"]);
        visit.page.sees("#cookies", "fr/fr");
        visit.user = "plain".to_owned();
        visit.open_case("cookies");
        visit.logs(&["hydrates"], &["hydrates fr/fr"]);
    });
}

#[test]
fn a_page_hydrates_as_it_was_rendered_and_then_takes_the_cookie_as_it_is_now() {
    let remove =
        "for (const name of ['language', 'note']) document.cookie = `${name}=; Path=/; Max-Age=0`";
    for (meanwhile, after) in [(set_cookies("sv"), "sv/sv"), (remove.to_owned(), "en/")] {
        in_every_mode("cookies", |visit| {
            visit.open();
            visit.page.eval(&set_cookies("de"));
            visit.page.before_scripts(&meanwhile);
            visit.open();
            visit.logs(&["hydrates", "error"], &["hydrates de/de"]);
            visit.page.sees("#cookies", after);
        });
    }
}

#[test]
fn a_cookie_that_is_written_after_the_headers_is_saved_by_the_browser() {
    in_modes(&MODES, "late-cookies", |visit| {
        let streams = !matches!(visit.mode, "leptos-async" | "dioxus" | "yew");
        if streams {
            visit.server.hold("pause");
        }
        visit.go();
        assert_eq!(visit.page.eval("document.cookie.includes('late')"), !streams);
        visit.server.release("pause");
        visit.live();
        visit.page.sees("#cookies", "late/late");
        visit.page.wait("document.cookie.match(/late/g)?.length == 2");
        assert_eq!(visit.server.count("error"), 0);
        visit.open_case("cookies");
        visit.logs(&["hydrates", "error"], &["hydrates late/late"]);
    });
}

#[test]
fn a_page_that_was_still_loading_follows_a_logout_as_it_hydrates() {
    in_modes(&ONE_OF_EACH, "account", |visit| {
        visit.open();
        let mut late = visit.profile.tab();
        late.before_scripts(&format!("{HELPERS} {SLOW_WASM}"));
        late.goto(&visit.url);
        late.sees("#signed-in", "true");
        visit.page.click("#log-out");
        visit.page.sees("#signed-in", "false");
        late.eval("letWasmIn()");
        late.sees("#signed-in", "false");
        late.is_quiet();
        // A page from after the logout is left as it is.
        visit.open();
        visit.page.sees("#signed-in", "true");
    });
}
