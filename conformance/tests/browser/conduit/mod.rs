//! Conduit, as a process with a database of its own. Each test runs on all three apps.

mod drafts;
mod early;
mod moving;
mod reading;
mod users;
mod writing;

use std::panic::{AssertUnwindSafe, catch_unwind};

use conformance::server::sites;
use harness::{
    Browser, Folder, Page, Profile, Server,
    conduit::{self, Caller},
    http::Client,
};
use serde_json::json;

use crate::shop::program;

/// Notes the calls of the API in `calls`, and has them wait after `hold()` until `release()`. The wasm waits
/// for `letWasmIn()` if `sessionStorage.slow` is set. An app opens its event stream once it has hydrated.
const WATCH: &str = "window.calls = [];
    window.hold = () => { window.gate = new Promise(release => { window.release = release }) };
    const wasm = sessionStorage.slow && new Promise(go => { window.letWasmIn = go });
    const send = fetch, Stream = EventSource;
    window.fetch = async (request, options) => {
        const { pathname } = new URL(request.url ?? request, location);
        if (pathname.startsWith('/api')) calls.push(`${request.method} ${pathname}`);
        await (pathname.endsWith('.wasm') ? wasm : window.gate);
        return send(request, options);
    };
    window.EventSource = function (url) { window.isLive = true; return window.stream = new Stream(url) };";

/// The newest of the seeded articles.
const ARTICLE: &str = "/article/one-state-crate-three-frameworks";

struct Site {
    app: &'static str,
    server: Option<Server>,
    folder: Folder,
    client: Client,
    profile: Profile,
}

fn start(app: &str, folder: &Folder, port: u16) -> Server {
    conduit::start(&program(app), &sites().join(app), folder, port)
}

impl Site {
    fn stop(&mut self) {
        assert_eq!(self.server.take().expect("it runs").stop(), [""; 0], "the server panicked");
    }

    fn restart(&mut self) {
        self.server = Some(start(self.app, &self.folder, self.client.port()));
    }

    fn register(&self, name: &str) -> Caller {
        Caller::register(self.client.port(), name)
    }

    /// Registers `name`, and signs the browser in.
    fn sign_in(&mut self, name: &str) -> Caller {
        let user = self.register(name);
        self.profile.tab().set_cookie("conduit-session", &user.token);
        user
    }

    /// A new tab, which has hydrated.
    fn open(&mut self, path: &str) -> Page {
        let mut page = self.profile.tab();
        page.before_scripts(WATCH);
        self.load(&mut page, path);
        page
    }

    fn load(&self, page: &mut Page, path: &str) {
        // A hidden page opens no stream.
        page.bring_to_front();
        page.goto(&self.client.url(path));
        page.wait("window.isLive");
    }

    /// A new tab, in which no wasm arrives until it is let in.
    fn open_without_wasm(&mut self, path: &str) -> Page {
        let mut page = self.profile.tab();
        page.before_scripts(&format!("sessionStorage.slow ??= 'yes'; {WATCH}"));
        page.goto(&self.client.url(path));
        page.counts("footer", 1);
        page
    }
}

fn in_every_app(check: impl Fn(&mut Site)) {
    let browser = Browser::launch();
    let fails = |&app: &&'static str| {
        let visit = AssertUnwindSafe(|| {
            let folder = Folder::new();
            let server = start(app, &folder, 0);
            let client = Client::new(server.port);
            let mut site =
                Site { app, server: Some(server), folder, client, profile: browser.profile() };
            check(&mut site);
            site.stop();
        });
        catch_unwind(visit).is_err()
    };
    let failed: Vec<_> =
        ["conduit-leptos", "conduit-dioxus", "conduit-yew"].into_iter().filter(fails).collect();
    assert!(failed.is_empty(), "it failed in {failed:?}");
}

fn field(name: &str) -> String {
    format!("[name={name}]")
}

#[track_caller]
fn fill(page: &mut Page, fields: &[(&str, &str)]) {
    for (name, text) in fields {
        page.counts(&field(name), 1);
        page.type_into(&field(name), text);
    }
}

#[track_caller]
fn has_text(page: &mut Page, name: &str, text: &str) {
    page.wait_for(&format!("document.querySelector('{}')?.value", field(name)), text);
}

#[track_caller]
fn is_at(page: &mut Page, address: &str) {
    page.wait_for("location.pathname + location.search", address);
}

fn press_enter(page: &mut Page) {
    let key =
        json!({ "type": "keyDown", "key": "Enter", "text": "\r", "windowsVirtualKeyCode": 13 });
    page.send("Input.dispatchKeyEvent", key);
}

const SUBMIT: &str = "button[type=submit]";

/// The drafts in localStorage.
const DRAFTS: &str = "Object.keys(localStorage).filter(key => key.includes('draft')).length";

/// Chromium logs each request that fails or is refused.
#[track_caller]
fn logged_only_requests(page: &mut Page) {
    let mut problems = page.problems();
    problems.retain(|problem| !problem.contains("Failed to load resource"));
    assert_eq!(problems, [""; 0]);
}

#[test]
fn signed_in_visitors_never_get_each_others_pages() {
    in_every_app(|site| assert_eq!(conduit::crowd(site.client.port(), 200), [""; 0]));
}

fn let_wasm_in(page: &mut Page) {
    page.eval("sessionStorage.slow = ''; letWasmIn()");
    page.wait("window.isLive");
}

/// Waits for the style sheet first, which would move the button from under the mouse.
#[track_caller]
fn press(page: &mut Page, selector: &str) {
    page.wait(&format!(
        "document.querySelector({selector:?}) && document.readyState == 'complete'"
    ));
    page.click(selector);
}
