//! Building what a browser is sent: wasm, its JavaScript, and a page.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use wasm_bindgen_cli_support::Bindgen;

use crate::{
    setup::{WASM, Wasm},
    shell::{Run, announce, empty_folder, root, target},
};

/// A package that runs in the browser, and the feature that makes it do so.
#[derive(Clone, Copy)]
pub struct App {
    pub package: &'static str,
    feature: Option<&'static str>,
    /// Its folder among the sites.
    folder: &'static str,
    /// Its folder in the workspace, which may have an `index.html`.
    source: &'static str,
}

const fn app(package: &'static str, source: &'static str, feature: Option<&'static str>) -> App {
    App { package, feature, folder: package, source }
}

pub const SHOPS: [App; 3] = [
    app("shop-leptos", "examples/shop/leptos", Some("hydrate")),
    app("shop-dioxus", "examples/shop/dioxus", Some("web")),
    app("shop-yew", "examples/shop/yew", Some("hydration")),
];
pub const CONDUITS: [App; 3] = [
    app("conduit-leptos", "examples/conduit/leptos", Some("hydrate")),
    app("conduit-dioxus", "examples/conduit/dioxus", Some("web")),
    app("conduit-yew", "examples/conduit/yew", Some("hydration")),
];
pub const TRACKERS: [App; 3] = [
    app("tracker-leptos", "examples/tracker/leptos", Some("hydrate")),
    app("tracker-dioxus", "examples/tracker/dioxus", Some("web")),
    app("tracker-yew", "examples/tracker/yew", Some("hydration")),
];
pub const CONFORMANCE: [App; 2] = [
    app("conformance", "conformance", Some("hydrate")),
    App { folder: "conformance-dioxus", ..app("conformance", "conformance", None) },
];
/// Client-only, so it cannot share a build with those that hydrate.
pub const MIXED: App = app("mixed", "examples/mixed", None);
pub const SYCAMORE: App = app("sycamore-adapter", "examples/sycamore-adapter", None);
/// The tables of `cargo xtask bench page`, which are client-only too.
pub const TABLES: App = app("tables", "benches/pages", Some("inspector"));

pub fn sites() -> PathBuf {
    target().join("site")
}

impl App {
    pub fn site(self) -> PathBuf {
        sites().join(self.folder)
    }

    pub fn server(self, profile: &str) -> PathBuf {
        target().join(profile).join(self.package)
    }

    /// The wasm that was built last, from its binary or else its library.
    pub fn wasm(self, profile: &str) -> PathBuf {
        let built = target().join("wasm").join(WASM).join(profile);
        let file = |name: &str| built.join(name).with_extension("wasm");
        let binary = file(self.package);
        if binary.exists() { binary } else { file(&self.package.replace('-', "_")) }
    }

    /// Makes its site from the wasm that was built last.
    pub fn make_site(self) -> Result<()> {
        self.make_site_from("debug")
    }

    pub fn make_site_from(self, profile: &str) -> Result<()> {
        let name = self.package.replace('-', "_");
        empty_folder(&self.site())?;
        bindgen(&self.wasm(profile), &self.site().join("pkg"), &name)?;
        if let Ok(page) = fs::read_to_string(root().join(self.source).join("index.html")) {
            let script = format!(
                "<script type=\"module\">import init from \"/pkg/{name}.js\"; init();</script>\n</head>"
            );
            fs::write(self.site().join("index.html"), page.replace("</head>", &script))?;
        }
        if self.package == TABLES.package {
            fs::copy(root().join("benches/js/page.js"), self.site().join("page.js"))?;
        }
        Ok(())
    }
}

/// Cargo's arguments for the browser's side of `apps`.
pub fn arguments(apps: &[App]) -> String {
    let one = |app: &App| {
        let feature = app.feature.map(|feature| format!(" --features {}/{feature}", app.package));
        format!(" --package {}{}", app.package, feature.unwrap_or_default())
    };
    apps.iter().map(one).collect::<String>() + " --no-default-features"
}

/// The examples that have a server.
pub fn served() -> Vec<App> {
    [SHOPS, CONDUITS, TRACKERS].concat()
}

/// A Dioxus app's server is not its default build.
fn server_feature(app: &App) -> String {
    let is_dioxus = app.package.ends_with("-dioxus");
    if is_dioxus { format!(" --features {}/server", app.package) } else { String::new() }
}

/// Cargo's arguments for the servers of `apps`.
pub fn server_arguments(apps: &[App]) -> String {
    apps.iter().map(|app| format!(" --package {}{}", app.package, server_feature(app))).collect()
}

/// Cargo's arguments for all that is native, the servers of `apps` included.
pub fn workspace_arguments(apps: &[App]) -> String {
    let servers: String = apps.iter().map(server_feature).collect();
    format!("--workspace{servers}")
}

/// Builds `apps` together, and makes each one's site.
pub fn build(apps: &[App]) -> Result<()> {
    compile(apps)?;
    apps.iter().try_for_each(|app| app.make_site())
}

/// Builds the wasm of `apps` together.
pub fn compile(apps: &[App]) -> Result<()> {
    let wasm = Wasm::get()?;
    announce(&format!(
        "Building wasm for {}",
        apps.iter().map(|app| app.package).collect::<Vec<_>>().join(", ")
    ));
    wasm.cargo(&format!("build {}", arguments(apps))).run()
}

/// What `wasm-bindgen --target web` does. As a library, its version follows the lock file.
pub fn bindgen(input: &Path, folder: &Path, name: &str) -> Result<()> {
    let mut bindgen = Bindgen::new();
    bindgen
        .input_path(input)
        .out_name(name)
        .web(true)?
        .omit_default_module_path(false)
        .remove_name_section(true);
    bindgen
        .generate(folder)
        .with_context(|| format!("cannot make bindings for {}", input.display()))
}
