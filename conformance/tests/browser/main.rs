//! What every framework must do in Chromium. `cargo xtask test browser` builds the wasm and runs this.

mod components;
mod conduit;
mod data;
mod forms;
mod hydration;
mod idle;
mod late;
mod lists;
mod loading;
mod scenes;
mod shop;
mod storage;
mod tasks;
mod tracker;
mod web;

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use conformance::{
    host::Visitor,
    server::{MODES, port},
};
use harness::{Browser, Page, Profile, http::Client};
use serde_json::json;

/// One visitor on one case in one mode.
struct Visit {
    mode: &'static str,
    user: String,
    url: String,
    server: Arc<Visitor>,
    page: Page,
    profile: Profile,
}

/// `window.hold()` makes the browser's loads wait for `window.release()`.
const HELPERS: &str = "window.log = [];
    window.hold = () => { window.gate = new Promise(release => { window.release = release }) };";

/// The wasm waits for `window.letWasmIn()`.
const SLOW_WASM: &str = "const send = fetch, wasm = new Promise(go => { window.letWasmIn = go });
    window.fetch = (...request) => wasm.then(() => send(...request));";

impl Visit {
    fn new(browser: &Browser, mode: &'static str, case: &str) -> Self {
        let test = std::thread::current().name().unwrap_or_default().replace(':', "");
        let user = format!("{test}-{case}-{mode}");
        let (url, mut profile) =
            (Client::new(port()).url(&format!("/{mode}/{case}?user={user}")), browser.profile());
        let mut page = profile.tab();
        page.before_scripts(HELPERS);
        Self { mode, server: Visitor::named(&user), user, url, page, profile }
    }

    fn go(&mut self) {
        self.page.goto(&self.url);
    }

    /// Opens another case in the same tab.
    fn open_case(&mut self, case: &str) {
        self.url = Client::new(port()).url(&format!("/{}/{case}?user={}", self.mode, self.user));
        self.open();
    }

    /// Opens the page, and waits until it has hydrated.
    fn open(&mut self) {
        self.go();
        self.live();
    }

    #[track_caller]
    fn live(&mut self) {
        self.page.wait("log.includes('live')");
    }

    /// Waits until the lines of the log that begin with one of `starts` are `expected`.
    #[track_caller]
    fn logs(&mut self, starts: &[&str], expected: &[&str]) {
        let script =
            format!("log.filter(line => {}.some(start => line.startsWith(start)))", json!(starts));
        self.page.wait_for(&script, json!(expected));
    }

    /// Yew's `Suspense` hydrates a clone of the server's nodes, whatever is inside it.
    #[track_caller]
    fn kept_under_suspense(&mut self, ids: &[&str]) {
        if !self.mode.starts_with("yew") {
            self.page.kept(ids);
        }
    }

    fn second_tab(&mut self) -> Page {
        let mut page = self.profile.tab();
        page.before_scripts(HELPERS);
        page.goto(&self.url);
        page.wait("log.includes('live')");
        page
    }
}

/// Runs `check` on `case` in each of `modes`. Nothing may be logged to the console meanwhile.
fn in_modes(modes: &[&'static str], case: &str, check: impl Fn(&mut Visit)) {
    let browser = Browser::launch();
    let fails = |mode: &&&'static str| {
        let visit = AssertUnwindSafe(|| {
            let mut visit = Visit::new(&browser, mode, case);
            check(&mut visit);
            visit.page.is_quiet();
        });
        catch_unwind(visit).is_err()
    };
    let failed: Vec<_> = modes.iter().filter(fails).collect();
    assert!(failed.is_empty(), "`{case}` failed in {failed:?}");
}

fn in_every_mode(case: &str, check: impl Fn(&mut Visit)) {
    in_modes(&MODES, case, check);
}

const ONE_OF_EACH: [&str; 3] = ["leptos-out-of-order", "dioxus", "yew"];
