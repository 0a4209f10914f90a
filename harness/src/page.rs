//! One tab, used as a visitor would.

use std::path::Path;

use base64::Engine;
use serde_json::{Value, json};

use crate::{eventually, firefox, socket::Socket};

/// Remembers the first element seen with each id, to tell later whether it was replaced.
const REMEMBER: &str = "window.firstSeen = new Map();
    new MutationObserver(() => document.querySelectorAll('[id]').forEach(
        element => firstSeen.has(element.id) || firstSeen.set(element.id, element)
    )).observe(document, { childList: true, subtree: true });";

/// A tab. Text that it reports has its white space folded.
///
/// As it is dropped, a page in Chromium must [stay idle](Self::stays_idle), or the test fails.
pub struct Page {
    pub(crate) driver: Driver,
    /// Whether it was excused from the check as it is dropped.
    pub(crate) is_restless: bool,
}

pub(crate) enum Driver {
    Chromium(Box<Socket>),
    Firefox(firefox::Tab),
}

impl Page {
    pub(crate) fn new(driver: Driver) -> Self {
        let mut page = Self { driver, is_restless: false };
        page.resize(1200, 860);
        page
    }

    #[track_caller]
    pub(crate) fn socket(&mut self) -> &mut Socket {
        match &mut self.driver {
            Driver::Chromium(socket) => socket,
            Driver::Firefox(_) => panic!("this test needs Chromium"),
        }
    }

    pub(crate) fn remember_elements(&mut self) {
        self.before_scripts(REMEMBER);
    }

    /// Sends any command of the DevTools protocol.
    pub fn send(&mut self, method: &str, params: Value) -> Value {
        self.socket().call(method, params)
    }

    /// Sets the size of the window.
    pub fn resize(&mut self, width: u32, height: u32) {
        if let Driver::Firefox(tab) = &self.driver {
            return tab.resize(width, height);
        }
        let metrics =
            json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.send("Emulation.setDeviceMetricsOverride", metrics);
    }

    /// Runs `script` in each later document, before the document's own.
    pub fn before_scripts(&mut self, script: &str) {
        if let Driver::Firefox(tab) = &self.driver {
            return tab.before_scripts(script);
        }
        self.send("Page.addScriptToEvaluateOnNewDocument", json!({ "source": script }));
    }

    /// Makes it the tab that is shown.
    pub fn bring_to_front(&mut self) {
        if let Driver::Firefox(tab) = &self.driver {
            return tab.bring_to_front();
        }
        self.send("Page.bringToFront", json!({}));
    }

    /// Sets an `HttpOnly` cookie for 127.0.0.1.
    pub fn set_cookie(&mut self, name: &str, value: &str) {
        if let Driver::Firefox(tab) = &self.driver {
            return tab.set_cookie(name, value);
        }
        let cookie =
            json!({ "name": name, "value": value, "url": "http://127.0.0.1/", "httpOnly": true });
        self.send("Network.setCookie", cookie);
    }

    /// The names of the site's cookies, those that are `HttpOnly` too.
    pub fn cookie_names(&mut self) -> Vec<String> {
        let answer = match &self.driver {
            Driver::Firefox(tab) => tab.cookies(),
            Driver::Chromium(_) => self.send("Network.getCookies", json!({})),
        };
        let cookies = answer["cookies"].as_array().into_iter().flatten();
        cookies.filter_map(|cookie| cookie["name"].as_str().map(str::to_owned)).collect()
    }

    /// Turns the pages' JavaScript off.
    pub fn disable_scripts(&mut self) {
        self.send("Emulation.setScriptExecutionDisabled", json!({ "value": true }));
    }

    /// Goes to `url`, and returns when its document has begun to arrive.
    pub fn goto(&mut self, url: &str) {
        self.eval("window.departed = true");
        if let Driver::Firefox(tab) = &self.driver {
            tab.navigate(url);
        } else {
            let result = self.send("Page.navigate", json!({ "url": url }));
            assert!(result["errorText"].is_null(), "cannot open {url}: {result}");
        }
        self.wait("!window.departed");
    }

    /// Goes back so many entries, and returns when another document is shown.
    pub fn go_back(&mut self, steps: u32) {
        self.eval(&format!("window.wentBack = true; setTimeout(() => history.go(-{steps}))"));
        self.wait("!window.wentBack");
    }

    fn try_eval(&mut self, script: &str) -> Result<Value, Value> {
        if let Driver::Firefox(tab) = &self.driver {
            return tab.try_eval(script);
        }
        let params = json!({ "expression": script, "returnByValue": true, "awaitPromise": true });
        let mut answer = self.socket().try_call("Runtime.evaluate", params)?;
        match answer["exceptionDetails"].take() {
            Value::Null => Ok(answer["result"]["value"].take()),
            mut exception => Err(exception["exception"]["description"].take()),
        }
    }

    /// The value of `script`, awaited if it is a promise.
    #[track_caller]
    pub fn eval(&mut self, script: &str) -> Value {
        match self.try_eval(script) {
            Ok(value) => value,
            Err(error) => panic!("`{script}` failed: {error}"),
        }
    }

    /// Waits until `script` gives `expected`.
    #[track_caller]
    pub fn wait_for(&mut self, script: &str, expected: impl Into<Value>) {
        let (expected, mut last) = (Ok(expected.into()), Ok(Value::Null));
        if !eventually(|| {
            last = self.try_eval(script);
            last == expected
        }) {
            let (url, problems) = (self.eval("location.href"), self.problems());
            panic!(
                "at {url}, `{script}` gave {last:?}, not {expected:?}; the console has {problems:#?}"
            );
        }
    }

    /// Waits until `script` gives something truthy.
    #[track_caller]
    pub fn wait(&mut self, script: &str) {
        self.wait_for(&format!("!!({script})"), true);
    }

    /// Waits until the first element that matches `selector` has the text `expected`.
    #[track_caller]
    pub fn sees(&mut self, selector: &str, expected: &str) {
        self.wait_for(
            &format!("{}.textContent.replace(/[ \\n]+/g, ' ').trim()", query(selector)),
            expected,
        );
    }

    /// Waits until `expected` elements match `selector`.
    #[track_caller]
    pub fn counts(&mut self, selector: &str, expected: usize) {
        self.wait_for(&format!("document.querySelectorAll({}).length", json!(selector)), expected);
    }

    /// Clicks the middle of an element with the mouse.
    #[track_caller]
    pub fn click(&mut self, selector: &str) {
        self.wait(&query(selector));
        let middle = "e => { e.scrollIntoView({ block: 'nearest' }); const r = e.getBoundingClientRect(); \
                      return [r.x + r.width / 2, r.y + r.height / 2] }";
        let at = self.eval(&format!("({middle})({})", query(selector)));
        if let Driver::Firefox(tab) = &self.driver {
            return tab.click_at(&at[0], &at[1]);
        }
        for kind in ["mousePressed", "mouseReleased"] {
            let event =
                json!({ "type": kind, "x": at[0], "y": at[1], "button": "left", "clickCount": 1 });
            self.send("Input.dispatchMouseEvent", event);
        }
    }

    /// Types at the end of an input, a character at a time.
    #[track_caller]
    pub fn type_into(&mut self, selector: &str, text: &str) {
        self.eval(&format!(
            "(e => {{ e.focus(); e.setSelectionRange(1e9, 1e9) }})({})",
            query(selector)
        ));
        if let Driver::Firefox(tab) = &self.driver {
            return tab.type_text(text);
        }
        for character in text.chars() {
            self.send("Input.insertText", json!({ "text": character }));
        }
    }

    /// Asserts that the elements with these ids are still the ones that the server sent.
    #[track_caller]
    pub fn kept(&mut self, ids: &[&str]) {
        let replaced =
            "id => !firstSeen.has(id) || firstSeen.get(id) !== document.getElementById(id)";
        assert_eq!(
            self.eval(&format!("{}.filter({replaced})", json!(ids))),
            json!([]),
            "these were replaced"
        );
    }

    /// Takes the `fetch` and XHR requests sent so far, oldest first, each as `METHOD /path?query`.
    /// Wasm files and event streams are left out.
    pub fn requests(&mut self) -> Vec<String> {
        self.socket().catch_up();
        self.socket().traffic.take()
    }

    /// Takes the errors, warnings and exceptions logged so far.
    pub fn problems(&mut self) -> Vec<String> {
        if let Driver::Firefox(tab) = &self.driver {
            return tab.problems();
        }
        self.socket().catch_up();
        let serious = |level: &Value| level == "error" || level == "warning";
        let problem = |event: Value| {
            let params = &event["params"];
            match event["method"].as_str()? {
                "Runtime.exceptionThrown" => {
                    Some(params["exceptionDetails"]["exception"]["description"].to_string())
                }
                "Runtime.consoleAPICalled" if serious(&params["type"]) => {
                    Some(params["args"].to_string())
                }
                "Log.entryAdded" if serious(&params["entry"]["level"]) => {
                    Some(params["entry"].to_string())
                }
                _ => None,
            }
        };
        self.socket().events.drain(..).filter_map(problem).collect()
    }

    /// Asserts that no error, warning or exception has been logged.
    #[track_caller]
    pub fn is_quiet(&mut self) {
        let problems = self.problems();
        assert!(
            problems.is_empty(),
            "the console at {} has {problems:#?}",
            self.eval("location.href")
        );
    }

    /// Saves a PNG of the window.
    pub fn screenshot(&mut self, path: &Path) {
        let shot = self.send("Page.captureScreenshot", json!({}));
        let png = base64::engine::general_purpose::STANDARD
            .decode(shot["data"].as_str().unwrap_or_default());
        std::fs::write(path, png.expect("base64")).expect("a writable path");
    }
}

fn query(selector: &str) -> String {
    format!("document.querySelector({})", json!(selector))
}
