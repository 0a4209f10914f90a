//! The tracker, as a process. Each test runs on all three apps, and states every request of each step. Each
//! page must also stay idle as it is dropped.

mod closing;
mod filing;
mod reading;
mod sign_in;
mod url;
mod users;

use std::panic::{AssertUnwindSafe, catch_unwind};

use conformance::server::sites;
use harness::{Browser, Page, Profile, Server, eventually, http::Client};
use serde_json::json;

use crate::shop::program;

/// After `hold()`, requests are sent, and their answers wait for `release()`. The wasm waits for `letWasmIn()`
/// if the address ends in `#slow`. An app opens its event stream once it has hydrated.
const GATES: &str = "
    window.hold = () => { window.gate = new Promise(release => { window.release = release }) };
    if (location.hash == '#slow') window.gate = new Promise(go => { window.letWasmIn = go });
    const send = fetch, Stream = EventSource;
    window.fetch = (...request) => send(...request).then(async answer => (await window.gate, answer));
    window.EventSource = function (url) {
        const stream = new Stream(url);
        stream.addEventListener('open', () => { window.isLive = true });
        return stream;
    };";

const FIRST_PAGE: &str = "GET /api/issues?status=open&search=&page=1";
const NONE: [&str; 0] = [];

struct Site {
    client: Client,
    profile: Profile,
}

impl Site {
    fn tab(&mut self, path: &str) -> Page {
        let mut page = self.profile.tab();
        page.before_scripts(GATES);
        page.goto(&self.client.url(path));
        page
    }

    /// A new tab, which has hydrated with no request.
    #[track_caller]
    fn open(&mut self, path: &str) -> Page {
        let mut page = self.tab(path);
        page.wait("window.isLive");
        sent(&mut page, NONE);
        page
    }

    /// Signs `account` in, apart from the browser, and gives the cookie.
    fn session(&self, account: &str) -> String {
        let reply = self.client.send("POST", &format!("/sign-in/{account}"), &[], "");
        reply.all("set-cookie")[0].split(';').next().unwrap().to_owned()
    }

    /// Signs the browser in as the author of the issues with even ids.
    fn sign_in(&mut self) {
        let cookie = self.session("demo-a");
        let (name, value) = cookie.split_once('=').unwrap();
        self.profile.tab().set_cookie(name, value);
    }

    /// Closes an issue with an odd id, as its author would in another browser.
    fn close_elsewhere(&self, id: u32) {
        let cookie = self.session("demo-b");
        let headers = [("cookie", cookie.as_str()), ("content-type", "application/json")];
        self.client
            .send(
                "POST",
                "/api/close",
                &headers,
                &json!({ "id": id, "key": format!("close-{id}") }).to_string(),
            )
            .ok();
    }

    fn status(&self, path: &str) -> u16 {
        self.client.send("GET", path, &[], "").status
    }
}

fn in_every_app(check: impl Fn(&mut Site)) {
    let browser = Browser::launch();
    let fails = |app: &&str| {
        let visit = AssertUnwindSafe(|| {
            let server = Server::start(&mut Server::command(&program(app), &sites().join(app), 0));
            check(&mut Site { client: Client::new(server.port), profile: browser.profile() });
            assert_eq!(server.stop(), NONE, "the server panicked");
        });
        catch_unwind(visit).inspect_err(|_| eprintln!("that was {app}")).is_err()
    };
    let apps = ["tracker-leptos", "tracker-dioxus", "tracker-yew"];
    let failed: Vec<_> = apps.into_iter().filter(fails).collect();
    assert!(failed.is_empty(), "it failed in {failed:?}");
}

/// Asserts that the requests since the last call are `expected`, in any order. One that comes late fails the
/// next call.
#[track_caller]
fn sent<const N: usize>(page: &mut Page, mut expected: [&str; N]) {
    let mut requests = Vec::new();
    _ = eventually(|| {
        // gloo-net, which all three apps send with, ends a query with `&`.
        requests.extend(page.requests().iter().map(|line| line.trim_end_matches('&').to_owned()));
        requests.len() >= N
    });
    requests.sort();
    expected.sort_unstable();
    assert_eq!(requests, expected);
}

/// Asserts that the page has no more requests to send, and that its console has only Chromium's own lines
/// about the requests that failed.
#[track_caller]
fn is_done(mut page: Page) {
    page.stays_idle();
    sent(&mut page, NONE);
    let mut problems = page.problems();
    problems.retain(|problem| !problem.contains("Failed to load resource"));
    assert_eq!(problems, NONE);
}

#[track_caller]
fn lists(page: &mut Page, ids: impl IntoIterator<Item = u32>) {
    let ids: Vec<_> = ids.into_iter().map(|id| format!("issue-{id}")).collect();
    page.wait_for("[...document.querySelectorAll('.issues li')].map(row => row.id)", ids);
}

#[track_caller]
fn has_text(page: &mut Page, field: &str, text: &str) {
    page.wait_for(&format!("document.querySelector('{field}')?.value"), text);
}
