//! The inspector's panel, read as a developer would read it. Every other test of this app runs with it closed.

use std::path::Path;

use serde_json::json;

use super::{App, FRAMEWORKS, in_apps, in_every_app};

const PANEL: &str = "document.querySelector('scopeloom-inspector')?.shadowRoot";

/// A script for the texts of the panel's elements that match `selector` and are on show.
fn texts(selector: &str) -> String {
    let text = "it => it.innerText.replace(/\\s+/g, ' ').trim()";
    format!(
        "[...{PANEL}.querySelectorAll({selector:?})].filter(it => it.checkVisibility()).map({text})"
    )
}

impl App {
    #[track_caller]
    fn press(&mut self, label: &str) {
        let is_it = format!("it => it.checkVisibility() && it.textContent.startsWith({label:?})");
        let button = format!("[...{PANEL}.querySelectorAll('button')].find({is_it})");
        self.page.wait(&button);
        self.page.eval(&format!("{button}.click()"));
    }

    /// Waits until an element that matches `selector` has text with all these parts, in order.
    #[track_caller]
    fn panel_says(&mut self, selector: &str, parts: &[&str]) {
        let after = "(at, part) => at < 0 || !text.includes(part, at) ? -1 : text.indexOf(part, at) + part.length";
        let has_parts = format!("text => {}.reduce({after}, 0) >= 0", json!(parts));
        self.page
            .wait_for(&format!("(all => all.some({has_parts}) || all)({})", texts(selector)), true);
    }

    fn key(&mut self, key: &str, code: u32) {
        let text = if key == "Enter" { "\r" } else { "" };
        for kind in ["keyDown", "keyUp"] {
            let event =
                json!({ "type": kind, "key": key, "text": text, "windowsVirtualKeyCode": code });
            self.page.send("Input.dispatchKeyEvent", event);
        }
    }

    /// The first line of this app's `file` that has `code`, as the panel names it.
    fn line(&self, file: &str, code: &str) -> String {
        let path = format!("{}/tasks/src/in_{}/{file}", env!("CARGO_MANIFEST_DIR"), self.framework);
        let source = std::fs::read_to_string(Path::new(&path)).expect("it is in the repository");
        format!("{file}:{}", 1 + source.lines().position(|line| line.contains(code)).expect(code))
    }

    fn open_planted(&mut self) {
        self.open("/planted");
        self.page.sees("h1", "Issue 1");
        self.asked(if self.mode == "client" { &["unsent/1", "issues/1"] } else { &["unsent/1"] });
    }
}

#[test]
fn each_planted_problem_is_found_with_its_fix() {
    in_every_app(|app| {
        app.open_planted();
        app.press("Inspect");
        app.press("Problems");
        if app.mode == "client" {
            app.panel_says(".note", &["No problem"]);
        } else {
            app.panel_says("li", &["30.0 KB under archive", "nothing has read it", "Fix:"]);
            app.panel_says("li", &["Loaded twice", "server loaded UNSENT", "Fix: add .hydrate"]);
            app.press("Server");
            app.panel_says(".loads tr", &["ISSUE(1)", "ms", "ms"]);
            app.panel_says(".keys tr", &["archive 30.0 KB no"]);
            app.panel_says(".keys tr", &["issue[1]", "B yes"]);
            app.press("Problems");
        }

        app.page.click("#open");
        app.asked(&["list/1", "comments/1"]);
        let read = app.line("planted.rs", "COMMENTS.key");
        app.panel_says(
            "li",
            &["COMMENTS(1) began only after the load of LIST(1)", "prefetch", &read],
        );

        app.page.click("#report");
        app.panel_says("li", &["The <b>disk</b> is full", "Fix:", "storage is enabled"]);
        assert_eq!(app.page.problems().len(), 1);

        app.go("/watched/1");
        app.page.counts(".refresh", 1);
        app.page.eval("for (let n = 0; n < 10; n++) document.querySelector('.refresh').click()");
        let refreshed = app.line("manual.rs", "issue.refresh()").replace(char::is_numeric, "");
        app.panel_says("li", &["ISSUE(1) has loaded 10 times", "refreshed at", &refreshed]);
        let planted = if app.mode == "client" { 3 } else { 5 };
        app.page
            .wait_for(&format!("(all => all.length == {planted} || all)({})", texts("li")), true);
        let asked = app.page.requests();
        assert!(
            (1..=10).contains(&asked.len()) && asked.iter().all(|it| it == "GET /api/issues/1")
        );

        app.page.click("#log-out");
        app.panel_says(".note", &["No problem"]);
        app.asked(&["unsent/1", "issues/1"]);
    });
}

#[test]
fn a_load_and_a_rerun_are_traced_to_the_apps_own_lines() {
    in_apps(&FRAMEWORKS, &["waits"], |app| {
        app.open_planted();
        app.page.click("#open");
        app.asked(&["list/1", "comments/1"]);
        app.press("Inspect");
        app.panel_says("tr", &["OPENED 1 a write 1 planted.rs:"]);
        app.panel_says(
            "tr",
            &["ISSUE(1) Issue { id: 1, title: \"Issue 1\"", "the server 1 state.rs:"],
        );
        app.panel_says("tr", &["MARKUP Markup(\"<img src=/x onerror=log.push(1)>\") its inputs"]);
        assert_eq!(app.page.eval(&format!("{PANEL}.querySelector('img')")), json!(null));
        app.press("Why");
        let [read, written, used] =
            ["(&OPENED)", "opened.set", "LIST.key"].map(|it| app.line("planted.rs", it));
        app.panel_says("li", &[&format!("The component that reads OPENED at {read} updated because OPENED was written at {written}")]);
        app.panel_says("li", &[&format!("LIST(1) loaded because it was first used at {used}")]);

        app.open("/list/1");
        app.page.click("li .close");
        app.asked(&["POST close/10", "list/1"]);
        app.press("Inspect");
        app.press("Why");
        let run = app.line("manual.rs", ".run(");
        app.panel_says(
            "li",
            &[&format!(
                "LIST(1) loaded because CLOSE succeeded and invalidated LIST(1); run at {run}"
            )],
        );
        app.press("Server");
        app.panel_says(".note", &["The server has not sent its loads"]);
    });
}

#[test]
fn a_query_is_held_refetched_removed_and_taken_offline_from_the_panel() {
    in_apps(&FRAMEWORKS, &["client", "waits"], |app| {
        app.open("/issues/1");
        app.page.sees("h1", "Issue 1");
        app.asked_if_client_only(&["issues/1"]);
        ["Inspect", "Queries", "ISSUE(1)", "Hold as failed"]
            .into_iter()
            .for_each(|it| app.press(it));
        app.page.sees("[role=alert]", "held");
        app.press("Hold as loading");
        app.page.wait_for("document.querySelector('main').innerText.trim()", "Loading…");
        app.press("Hold as loading");
        app.page.sees("h1", "Issue 1");
        app.asked(&[]);

        app.press("Act as offline");
        app.press("Refetch");
        app.page.click(".close");
        app.panel_says(".queries tr", &["ISSUE(1) paused"]);
        app.panel_says(".runs tr", &["CLOSE paused 1"]);
        app.press("Close");
        app.panel_says("button", &["Inspect", "offline"]);
        app.asked(&[]);
        app.press("Inspect");
        app.panel_says("[aria-checked=true]", &["Act as offline"]);
        app.press("Act as offline");
        app.asked(&["issues/1", "POST close/1"]);
        app.panel_says(".runs tr", &["CLOSE succeeded 1"]);

        app.panel_says(".queries tr", &["ISSUE(1) fresh"]);
        app.press("Remove");
        app.asked(&["issues/1"]);
        app.page.sees("h1", "Issue 1");
    });
}

#[test]
fn the_panel_works_by_keyboard_under_a_strict_policy_in_the_dark_and_at_a_phones_width() {
    in_apps(&FRAMEWORKS, &["waits"], |app| {
        app.open_planted();
        app.page.resize(360, 700);
        app.page.eval(
            "document.head.append(Object.assign(document.createElement('meta'), {
                httpEquiv: 'Content-Security-Policy',
                content: `default-src 'none'; require-trusted-types-for 'script'; trusted-types 'none'`,
            }));
            addEventListener('keydown', event => log.push(event.key));
            document.querySelector('#report').focus()",
        );
        app.panel_says("button", &["Inspect"]);
        app.key("Tab", 9);
        app.key("Enter", 13);
        app.panel_says("[role=tab]:focus", &["State"]);
        app.key("ArrowRight", 39);
        app.panel_says("[role=tab]:focus", &["Queries"]);
        app.key("Tab", 9);
        app.page.send("Input.insertText", json!({ "text": "issue" }));
        app.page.wait_for(&texts("td.name"), json!(["ISSUE(1)"]));
        (0..4).for_each(|_| app.key("Tab", 9));
        app.key("Enter", 13);
        app.panel_says("aside", &["ISSUE(1)", "Refetch", "Hydration key issue[1]"]);
        let picture = format!("{PANEL}.querySelector('svg').ariaLabel");
        let reader = app.line("planted.rs", "ISSUE.key");
        app.page
            .wait_for(&picture, format!("It reads nothing. It is read by component at {reader}."));

        let overflows = "it => it.scrollWidth > it.clientWidth || it.getBoundingClientRect().right > innerWidth";
        app.page.wait_for(
            &format!("[...{PANEL}.querySelectorAll('section, header, aside')].some({overflows})"),
            false,
        );
        for (scheme, colour) in [("light", "rgb(255, 255, 255)"), ("dark", "rgb(23, 26, 32)")] {
            let features = json!([{ "name": "prefers-color-scheme", "value": scheme }]);
            app.page.send("Emulation.setEmulatedMedia", json!({ "features": features }));
            app.page.wait_for(
                &format!("getComputedStyle({PANEL}.querySelector('section')).backgroundColor"),
                colour,
            );
        }
        app.page.eval(&format!("{PANEL}.querySelector('[type=search]').focus()"));
        app.page.send("Input.insertText", json!({ "text": "issue" }));
        app.key("Escape", 27);
        app.page.wait_for(&format!("{PANEL}.querySelector('[type=search]')?.value"), "");
        app.key("Escape", 27);
        app.panel_says("button:focus", &["Inspect"]);
        assert_eq!(app.page.eval("log"), json!(["live", "Tab"]));
    });
}
