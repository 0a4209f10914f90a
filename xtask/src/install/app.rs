//! Building and serving an app that began as a starter.
//!
//! This does with Cargo and `wasm-bindgen` what the framework's own tool does. Two of those tools would have to be
//! compiled first, which takes longer than all the rest.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    thread,
};

use anyhow::{Context, Result, ensure};
use harness::Server;

use crate::{
    setup::{WASM, Wasm, through_clippy},
    shell::{Run, command, target, write_file},
    site::bindgen,
};

/// Without this, a debug build keeps dialling `dx serve`. All three must agree.
const WITH_NO_DX: &str = "[profile.dev.package]
dioxus-web.debug-assertions = false
dioxus-server.debug-assertions = false
dioxus-fullstack-core.debug-assertions = false
";

pub struct App<'a> {
    pub framework: &'a str,
    pub folder: &'a Path,
    name: &'a str,
    wasm: Wasm,
}

impl<'a> App<'a> {
    pub fn new(framework: &'a str, folder: &'a Path) -> Result<Self> {
        let name =
            folder.file_name().and_then(|name| name.to_str()).context("a folder has a name")?;
        let app = Self { framework, folder, name, wasm: Wasm::get()? };
        let script = format!(
            "<script type=\"module\" async>import init from \"/pkg/{}.js\"; init();</script>",
            app.library()
        );
        match framework {
            "dioxus" => {
                write_file(&folder.join(".cargo/config.toml"), WITH_NO_DX)?;
                let head = "<!DOCTYPE html><html><head><title></title><link rel=\"icon\" href=\"data:,\"></head>";
                let page = format!("{head}<body><div id=\"main\"></div>{script}</body></html>");
                write_file(&app.site().join("index.html"), page)?;
            }
            "yew" => {
                let page = fs::read_to_string(folder.join("index.html"))?;
                let link = page
                    .lines()
                    .find(|line| line.contains("data-trunk"))
                    .context("no link for Trunk")?;
                write_file(
                    &app.site().join("index.html"),
                    page.replace(link, &script.replace(" async", "")),
                )?;
            }
            _ => {}
        }
        Ok(app)
    }

    fn library(&self) -> String {
        self.name.replace('-', "_")
    }

    fn site(&self) -> PathBuf {
        self.folder.join("dist")
    }

    /// With the other steps' target folders and versions, a dependency whose features are the same is not built again.
    fn within(&self, mut command: Command) -> Command {
        command
            .current_dir(self.folder)
            .env("CARGO_TARGET_DIR", target())
            .env("CARGO_PROFILE_DEV_DEBUG", "0");
        // Only the app itself is built so, and it is built once for each step.
        command.env("CARGO_INCREMENTAL", "1");
        command
    }

    /// Runs the commands of a block.
    pub fn run(&self, lines: &str) -> Result<()> {
        lines.lines().try_for_each(|line| self.within(command(line)).run())
    }

    /// Builds the two sides at once. With `is_strict` they go through clippy, and a warning is an error.
    fn build(&self, is_strict: bool) -> Result<()> {
        let (server, browser) = match self.framework {
            "leptos" => ("build --features ssr --bins", "build --features hydrate --lib"),
            "dioxus" => ("build --features server", "build --features web"),
            _ => ("build --features ssr", "build --features hydration"),
        };
        let mut server = self.within(command(&format!("cargo {server}")));
        let mut browser = self.within(self.wasm.cargo(browser));
        if is_strict {
            // `cargo clippy` would check all the dependencies again.
            through_clippy(&mut server, Path::new("clippy-driver"));
            through_clippy(&mut browser, &self.wasm.clippy_driver());
        }
        // One of them writes the lock file first.
        self.within(command("cargo tree --depth 0")).read()?;
        thread::scope(|threads| {
            let browser = threads.spawn(|| browser.run());
            server.run().and(browser.join().expect("it does not panic"))
        })
    }

    /// Builds both sides, and serves pages that do not hydrate.
    pub fn serve_with_no_wasm(&self) -> Result<Server> {
        self.build(false)?;
        Ok(self.serve())
    }

    /// Builds both sides with no warning, and serves all of it.
    pub fn serve_strictly(&self) -> Result<Server> {
        self.build(true)?;
        let file = if self.framework == "leptos" { self.library() } else { self.name.to_owned() };
        let built = target().join(format!("wasm/{WASM}/debug/{file}.wasm"));
        ensure!(built.exists(), "there is no {}", built.display());
        let folder = if self.framework == "yew" { self.site() } else { self.site().join("pkg") };
        bindgen(&built, &folder, &self.library())?;
        Ok(self.serve())
    }

    fn serve(&self) -> Server {
        let mut server = Command::new("sh");
        server.args(["-c", r#"LEPTOS_SITE_ADDR=127.0.0.1:$PORT exec "$0""#]);
        server.arg(target().join("debug").join(self.name)).current_dir(self.folder);
        server.env("LEPTOS_OUTPUT_NAME", self.library());
        Server::start_on_free_port(
            server.envs(["LEPTOS_SITE_ROOT", "DIOXUS_PUBLIC_PATH"].map(|name| (name, self.site()))),
        )
    }
}
