//! Starting Chromium, and opening its tabs.

use std::{
    env, fs,
    path::PathBuf,
    process::{Child, Command, Stdio},
};

use serde_json::{Value, json};

use crate::{Folder, eventually, socket::Socket};

/// The browser named by the `CHROMIUM` variable, or else the first on `PATH`.
pub fn find_chromium() -> Option<PathBuf> {
    const NAMES: [&str; 5] =
        ["chromium", "chromium-browser", "google-chrome", "chrome", "chrome.exe"];
    const MACOS: &str = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";
    env::var_os("CHROMIUM").map(PathBuf::from).or_else(|| {
        let folders: Vec<_> = env::split_paths(&env::var_os("PATH")?).collect();
        let on_path =
            NAMES.iter().flat_map(|name| folders.iter().map(move |folder| folder.join(name)));
        on_path.chain([MACOS.into()]).find(|path| path.is_file())
    })
}

/// The features for which each profile starts renderer processes that no test looks at, at a cost of a third
/// of a short visit. Chromium ignores a name that it does not know.
const UNUSED_RENDERERS: [&str; 7] = [
    "InitialWebUI",
    "PreloadTopChromeWebUI",
    "SpareRendererForSitePerProcess",
    "WebUIOmniboxAimPopup",
    "WebUIOmniboxFullPopup",
    "WebUIOmniboxPopup",
    "WebUIReloadButton",
];

/// A headless Chromium, which ends when this is dropped.
pub(crate) struct Chromium {
    process: Child,
    data: Folder,
    port: u16,
    path: String,
}

impl Chromium {
    /// Starts one with an empty profile.
    pub(crate) fn launch() -> Self {
        let program =
            find_chromium().expect("no Chromium on PATH; install it, or set CHROMIUM to its path");
        let data = Folder::new();
        let mut command = Command::new(&program);
        command.args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--no-proxy-server",
        ]);
        command.args([
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ]);
        command.args(["--disable-background-timer-throttling", "--disable-renderer-backgrounding"]);
        command.args([
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--remote-debugging-port=0",
        ]);
        command.arg(format!("--disable-features={}", UNUSED_RENDERERS.join(",")));
        command.arg(format!("--user-data-dir={}", data.path().display()));
        // Its sandbox refuses to start as root, who owns the folder just made if we are root.
        #[cfg(unix)]
        if fs::metadata(data.path())
            .is_ok_and(|folder| std::os::unix::fs::MetadataExt::uid(&folder) == 0)
        {
            command.arg("--no-sandbox");
        }
        let process =
            command.arg("about:blank").stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let process =
            process.unwrap_or_else(|error| panic!("cannot start {}: {error}", program.display()));
        let mut browser = Self { process, data, port: 0, path: String::new() };
        let listening = eventually(|| {
            let text = fs::read_to_string(browser.data.path().join("DevToolsActivePort"))
                .unwrap_or_default();
            let address = text
                .split_once('\n')
                .and_then(|(port, path)| Some((port.parse().ok()?, path.to_owned())));
            address.map(|address| (browser.port, browser.path) = address).is_some()
        });
        assert!(listening, "{} did not start", program.display());
        browser
    }

    pub(crate) fn new_visitor(&self) -> Visitor {
        let mut socket = Socket::connect(self.port, &self.path);
        let context =
            socket.call("Target.createBrowserContext", json!({ "disposeOnDetach": true }));
        Visitor { id: context["browserContextId"].clone(), port: self.port, socket }
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

pub(crate) struct Visitor {
    id: Value,
    port: u16,
    socket: Socket,
}

impl Visitor {
    /// Gives the connection to a new tab.
    pub(crate) fn open(&mut self) -> Socket {
        let target = self.socket.call(
            "Target.createTarget",
            json!({ "url": "about:blank", "browserContextId": self.id }),
        );
        let id = target["targetId"].as_str().expect("a target's id");
        let mut socket = Socket::connect(self.port, &format!("/devtools/page/{id}"));
        for domain in ["Page", "Runtime", "Log"] {
            socket.call(&format!("{domain}.enable"), json!({}));
        }
        // With no buffers, Chromium keeps no copy of each wasm file for us.
        socket
            .call("Network.enable", json!({ "maxTotalBufferSize": 0, "maxResourceBufferSize": 0 }));
        socket
    }
}
