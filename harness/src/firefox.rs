//! Starting Firefox, and driving its tabs over WebDriver BiDi.

use std::{
    env, fs,
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use serde_json::{Value, json};

use crate::{Folder, eventually, socket::Socket};

/// The browser named by the `FIREFOX` variable, or else the first on `PATH`.
pub fn find_firefox() -> Option<PathBuf> {
    env::var_os("FIREFOX").map(PathBuf::from).or_else(|| {
        let folders: Vec<_> = env::split_paths(&env::var_os("PATH")?).collect();
        let in_folders = |name| folders.iter().map(move |folder| folder.join(name));
        ["firefox-esr", "firefox"].into_iter().flat_map(in_folders).find(|path| path.is_file())
    })
}

/// It looks up no host, runs hidden tabs' timers on time, and starts no process that no test looks at.
const PREFERENCES: &str = r#"
user_pref("network.dns.disabled", true);
user_pref("network.proxy.type", 0);
user_pref("dom.min_background_timeout_value", 4);
user_pref("dom.timeout.enable_budget_timer_throttling", false);
user_pref("dom.ipc.processPrelaunch.enabled", false);
user_pref("browser.newtab.preload", false);
user_pref("browser.chrome.site_icons", false);
"#;

/// A headless Firefox, which ends when this is dropped.
pub(crate) struct Firefox {
    process: Child,
    _data: Folder,
    pub(crate) session: Session,
}

/// Firefox allows one connection, which all its tabs share.
#[derive(Clone)]
pub(crate) struct Session(Arc<Mutex<Socket>>);

impl Firefox {
    pub(crate) fn launch() -> Self {
        let program = find_firefox().expect("no Firefox on PATH; install it, or set FIREFOX");
        let data = Folder::new();
        fs::write(data.path().join("user.js"), PREFERENCES).expect("a folder of the test's");
        let mut command = Command::new(&program);
        command.args(["--headless", "--no-remote", "--remote-debugging-port=0", "--profile"]);
        command.arg(data.path()).env("HOME", data.path());
        let process = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let mut process =
            process.unwrap_or_else(|error| panic!("cannot start {}: {error}", program.display()));
        let read_port = || {
            let text = fs::read(data.path().join("WebDriverBiDiServer.json")).ok()?;
            u16::try_from(serde_json::from_slice::<Value>(&text).ok()?["ws_port"].as_u64()?).ok()
        };
        let Some(port) = eventually(|| read_port().is_some()).then(read_port).flatten() else {
            _ = (process.kill(), process.wait());
            panic!("{} did not start", program.display());
        };
        let session = Session(Arc::new(Mutex::new(Socket::connect(port, "/session"))));
        let firefox = Self { process, _data: data, session };
        firefox.session.call("session.new", json!({ "capabilities": {} }));
        firefox.session.call("session.subscribe", json!({ "events": ["log.entryAdded"] }));
        firefox
    }
}

impl Drop for Firefox {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

impl Session {
    fn socket(&self) -> MutexGuard<'_, Socket> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn call(&self, method: &str, params: Value) -> Value {
        self.socket().call(method, params)
    }

    pub(crate) fn new_visitor(&self) -> Value {
        self.call("browser.createUserContext", json!({}))["userContext"].take()
    }

    pub(crate) fn open(&self, visitor: &Value) -> Tab {
        let params = json!({ "type": "tab", "userContext": visitor });
        let context = self.call("browsingContext.create", params)["context"].take();
        Tab { session: self.clone(), visitor: visitor.clone(), context }
    }
}

/// It is closed when this is dropped.
pub(crate) struct Tab {
    session: Session,
    visitor: Value,
    context: Value,
}

impl Tab {
    fn call(&self, method: &str, mut params: Value) -> Value {
        params["context"] = self.context.clone();
        self.session.call(method, params)
    }

    pub(crate) fn resize(&self, width: u32, height: u32) {
        let viewport = json!({ "width": width, "height": height });
        self.call("browsingContext.setViewport", json!({ "viewport": viewport }));
    }

    pub(crate) fn before_scripts(&self, script: &str) {
        // Firefox runs it in the empty document that a tab begins with, too.
        let function = format!(
            "() => {{ if (document.URL.startsWith('http') && isSecureContext) {{ {script} }} }}"
        );
        let params = json!({ "functionDeclaration": function, "contexts": [self.context] });
        self.session.call("script.addPreloadScript", params);
    }

    pub(crate) fn navigate(&self, url: &str) {
        self.call("browsingContext.navigate", json!({ "url": url, "wait": "none" }));
    }

    pub(crate) fn bring_to_front(&self) {
        self.call("browsingContext.activate", json!({}));
    }

    /// By way of JSON, since the protocol has a form of its own for values.
    pub(crate) fn try_eval(&self, script: &str) -> Result<Value, Value> {
        let evaluate = |params: Value| {
            let mut params = params;
            params["target"] = json!({ "context": self.context });
            params["awaitPromise"] = true.into();
            let method = if params["expression"].is_null() { "callFunction" } else { "evaluate" };
            let mut answer = self.session.socket().try_call(&format!("script.{method}"), params)?;
            match answer["exceptionDetails"]["text"].take() {
                Value::Null => Ok(answer["result"].take()),
                text => Err(text),
            }
        };
        let mut value = evaluate(json!({ "expression": script, "resultOwnership": "root" }))?;
        if value["handle"].is_null() {
            return Ok(value["value"].take());
        }
        let arguments = [json!({ "handle": value["handle"] })];
        let to_text = "value => { try { return JSON.stringify(value) } catch {} }";
        let text = evaluate(json!({ "functionDeclaration": to_text, "arguments": arguments }))?;
        Ok(text["value"].as_str().and_then(|text| text.parse().ok()).unwrap_or_default())
    }

    fn act(&self, source: Value) {
        self.call("input.performActions", json!({ "actions": [source] }));
    }

    pub(crate) fn click_at(&self, x: &Value, y: &Value) {
        let actions = json!([
            { "type": "pointerMove", "x": x, "y": y },
            { "type": "pointerDown", "button": 0 },
            { "type": "pointerUp", "button": 0 },
        ]);
        self.act(json!({ "type": "pointer", "id": "mouse", "actions": actions }));
    }

    pub(crate) fn type_text(&self, text: &str) {
        let press = |key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key }));
        let actions = Vec::from_iter(text.chars().flat_map(press));
        self.act(json!({ "type": "key", "id": "keyboard", "actions": actions }));
    }

    pub(crate) fn set_cookie(&self, name: &str, value: &str) {
        let value = json!({ "type": "string", "value": value });
        let cookie = json!({ "name": name, "value": value, "domain": "127.0.0.1", "path": "/", "httpOnly": true });
        let partition = json!({ "type": "storageKey", "userContext": self.visitor });
        self.session.call("storage.setCookie", json!({ "cookie": cookie, "partition": partition }));
    }

    pub(crate) fn cookies(&self) -> Value {
        let partition = json!({ "type": "storageKey", "userContext": self.visitor });
        self.session.call("storage.getCookies", json!({ "partition": partition }))
    }

    pub(crate) fn problems(&self) -> Vec<String> {
        _ = self.try_eval("0");
        let is_own = |event: &mut Value| event["params"]["source"]["context"] == self.context;
        let events = Vec::from_iter(self.session.socket().events.extract_if(.., is_own));
        let is_serious = |entry: &&Value| entry["level"] == "error" || entry["level"] == "warn";
        let entries = events.iter().map(|event| &event["params"]).filter(is_serious);
        entries.map(|entry| entry["text"].to_string()).collect()
    }
}

impl Drop for Tab {
    fn drop(&mut self) {
        let params = json!({ "context": self.context });
        _ = self.session.socket().try_call("browsingContext.close", params);
    }
}
