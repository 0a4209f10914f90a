//! The app of `conformance/tasks` in each framework: client-only, server-rendered and streamed. Each step
//! states the browser's requests.

mod inspector;
mod manual;
mod mistakes;
mod other_ways;
mod streaming;

use std::{
    fs,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    process::Command,
};

use conformance::server::sites;
use harness::{Browser, Page, Profile, Server, eventually, http::Client};
use serde_json::json;

const FRAMEWORKS: [&str; 3] = ["leptos", "dioxus", "yew"];
const MODES: [&str; 3] = ["client", "waits", "streams"];

/// One tab on a server of its own.
struct App {
    framework: &'static str,
    mode: &'static str,
    page: Page,
    _profile: Profile,
    client: Client,
    _server: Server,
    /// Has the server's standard error.
    errors: PathBuf,
}

impl App {
    fn new(browser: &Browser, framework: &'static str, mode: &'static str) -> Self {
        let servers = PathBuf::from(std::env::var_os("SCOPELOOM_SERVERS").expect("set by xtask"));
        let side = if mode == "client" { "client" } else { "hydrate" };
        let site = sites().join(format!("tasks-{framework}-{side}"));
        let test = std::thread::current().name().unwrap_or_default().replace(':', "");
        let errors = site.join(format!("{test}-{mode}.log"));
        let mut command = Command::new("sh");
        command.args(["-c", r#"exec "$0" "$1" 2>"$2""#]);
        command.arg(servers.join(format!("tasks-{framework}"))).arg(mode).arg(&errors);
        let public = Path::new(env!("CARGO_MANIFEST_DIR")).join("tasks/public");
        command.env("SITE_ROOT", site).env("DIOXUS_PUBLIC_PATH", public);
        let server = Server::start_on_free_port(&mut command);
        let mut profile = browser.profile();
        let mut page = profile.tab();
        page.before_scripts("window.log = []");
        let client = Client::new(server.port);
        Self { framework, mode, page, _profile: profile, client, _server: server, errors }
    }

    /// Loads `path` as a new document, and waits until the app runs.
    #[track_caller]
    fn open(&mut self, path: &str) {
        self.page.goto(&self.client.url(path));
        self.page.wait("log.includes('live')");
    }

    /// Moves to `path` as the browser's own buttons do, which each router follows.
    fn go(&mut self, path: &str) {
        self.page.eval(&format!(
            "history.pushState(null, '', '{path}'); dispatchEvent(new PopStateEvent('popstate'))"
        ));
    }

    /// Tells the backend to `hold`, `release` or `mend` a path beneath `/api`, or to fail it with a status.
    fn control(&self, order: &str, path: &str) {
        self.client.get(&format!("/control/{order}/api/{path}"));
    }

    /// Waits until a render or the browser has asked the backend for `path`.
    #[track_caller]
    fn backend_is_asked(&self, path: &str) {
        let is_asked = || self.client.get("/control/asked").contains(&format!("/api/{path}"));
        assert!(eventually(is_asked), "nothing has asked for {path}");
    }

    /// Asserts that the browser has asked for these since the last call, in any order, and for no more.
    #[track_caller]
    fn asked(&mut self, expected: &[&str]) {
        let mut asked = Vec::new();
        _ = eventually(|| {
            asked.extend(self.page.requests());
            asked.len() >= expected.len()
        });
        self.page.eval("new Promise(done => setTimeout(done, 40))");
        asked.extend(self.page.requests());
        let mut asked: Vec<_> =
            asked.iter().map(|it| it.replace("GET ", "").replace("/api/", "")).collect();
        let mut expected = expected.to_vec();
        asked.sort();
        expected.sort();
        assert_eq!(asked, expected);
    }

    /// For a page that has just been opened: only one with no server render asks for its data.
    #[track_caller]
    fn asked_if_client_only(&mut self, expected: &[&str]) {
        self.asked(if self.mode == "client" { expected } else { &[] });
    }

    /// Waits until the elements that match `selector` have these texts.
    #[track_caller]
    fn lists(&mut self, selector: &str, expected: &[&str]) {
        let script =
            format!("[...document.querySelectorAll('{selector}')].map(it => it.textContent)");
        self.page.wait_for(&script, json!(expected));
    }

    fn show_page_again(&mut self) {
        for is_hidden in [true, false] {
            self.page.eval(&format!(
                "Object.defineProperty(document, 'hidden', {{ value: {is_hidden}, configurable: true }});
                 document.dispatchEvent(new Event('visibilitychange', {{ bubbles: true }}))"
            ));
        }
    }

    /// Takes what the server has printed.
    fn server_errors(&self) -> String {
        let errors = fs::read_to_string(&self.errors).expect("the shell has made it");
        fs::write(&self.errors, "").expect("it is ours");
        errors.replace('\0', "")
    }
}

/// Runs `check` on each framework in each mode. Neither side may log anything that it does not take.
fn in_apps(frameworks: &[&'static str], modes: &[&'static str], check: impl Fn(&mut App)) {
    let browser = Browser::launch();
    let fails = |&(framework, mode): &(&'static str, &'static str)| {
        eprintln!("in {framework}, {mode}");
        let visit = AssertUnwindSafe(|| {
            let mut app = App::new(&browser, framework, mode);
            check(&mut app);
            app.asked(&[]);
            app.page.is_quiet();
            assert_eq!(app.server_errors(), "");
        });
        catch_unwind(visit).is_err()
    };
    let apps = frameworks.iter().flat_map(|framework| modes.iter().map(|mode| (*framework, *mode)));
    let failed: Vec<_> = apps.filter(fails).collect();
    assert!(failed.is_empty(), "it failed in {failed:?}");
}

fn in_every_app(check: impl Fn(&mut App)) {
    in_apps(&FRAMEWORKS, &MODES, check);
}
