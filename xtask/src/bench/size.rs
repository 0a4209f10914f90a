//! What Scopeloom adds to a counter app's wasm and for each further type, and what the examples weigh.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::{Result, ensure};
use flate2::{Compression, write::GzEncoder};

use super::{
    folder,
    table::{ratio, table},
};
use crate::{
    lint::npm_install,
    setup::{WASM, Wasm},
    shell::{Run, announce, command, root, target},
    site::{self, CONDUITS, TRACKERS, bindgen},
};

const FRAMEWORKS: [&str; 3] = ["leptos", "dioxus", "yew"];

/// Each kind of app, and the counters' features for it. The feature `ours` moves them to Scopeloom.
const MODES: [(&str, &str); 3] =
    [("client-only", "client"), ("hydrating", "hydrate"), ("hydrating, with JSON", "hydrate,json")];

/// Each kind of definition, what Leptos has in its place, and the feature of `types` for both.
const KINDS: [(&str, &str, &str); 5] = [
    ("Atom, hydrated", "RwSignal with SharedValue", "atom"),
    ("a lens", "a field of reactive_stores", "lens"),
    ("AsyncAtom, hydrated", "Resource", "async-atom"),
    ("AsyncFamily, cached and hydrated", "Resource", "async-family"),
    ("Mutation", "Action", "mutation"),
];

pub fn gzipped_bytes(file: &Path) -> Result<f64> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::best());
    gzip.write_all(&fs::read(file)?)?;
    Ok(gzip.finish()?.len() as f64)
}

/// By themselves, so that no other package's features are weighed.
fn build(binaries: &str, features: &str) -> Result<()> {
    let selection = format!("--package counters --bin {binaries} --features {features}");
    Wasm::get()?.cargo(&format!("build --profile wasm-release {selection}")).run()
}

/// What a browser is sent of `built`. It is left in a folder of this `name`, to look into afterwards.
pub fn bound(built: &Path, name: &str) -> Result<PathBuf> {
    let output = folder().join("size").join(name);
    bindgen(built, &output, "app")?;
    Ok(output.join("app_bg.wasm"))
}

fn binary(name: &str, features: &str) -> Result<PathBuf> {
    let built = target().join(format!("wasm/{WASM}/wasm-release/{name}.wasm"));
    bound(&built, &format!("{name},{features}"))
}

/// Builds each framework's counter.
pub fn counters(features: &str) -> Result<Vec<(&'static str, PathBuf)>> {
    announce(&format!("Building the counters with [{features}]"));
    build("counter-*", features)?;
    let file = |framework| Ok((framework, binary(&format!("counter-{framework}"), features)?));
    FRAMEWORKS.into_iter().map(file).collect()
}

/// The gzipped bytes that `inspect!` adds to a release build of the Yew counter, which must have none of its panel.
pub fn left_by_inspector() -> Result<f64> {
    let counter = |features| {
        announce(&format!("Building the Yew counter with [{features}]"));
        build("counter-yew", features)?;
        binary("counter-yew", features)
    };
    let (plain, inspected) = (counter("hydrate,ours")?, counter("hydrate,inspector,ours")?);
    let has_panel = String::from_utf8_lossy(&fs::read(&inspected)?).contains("Act as offline");
    ensure!(!has_panel, "a release build has the inspector's panel");
    Ok(gzipped_bytes(&inspected)? - gzipped_bytes(&plain)?)
}

/// Gzipped kilobytes as it is built, and after `wasm-opt`.
fn sizes(file: &Path) -> Result<[f64; 2]> {
    let optimised = file.with_file_name("opt.wasm");
    let mut optimise = command("npx --no-install wasm-opt -Oz --output");
    optimise.args([&optimised, file]).current_dir(root().join("benches/js")).run()?;
    Ok([gzipped_bytes(file)? / 1000.0, gzipped_bytes(&optimised)? / 1000.0])
}

fn comparison(mode: &str, framework: &str, plain: &Path, other: &Path) -> Result<Vec<String>> {
    let both = sizes(plain)?.into_iter().zip(sizes(other)?);
    let cells = both.flat_map(|(own, it)| [format!("{own:.1} KB"), format!("{:+.1} KB", it - own)]);
    Ok([mode.to_owned(), framework.to_owned()].into_iter().chain(cells).collect())
}

pub fn run() -> Result<String> {
    npm_install()?;
    let mut rows = Vec::new();
    for (mode, features) in MODES {
        let (own, ours) = (counters(features)?, counters(&format!("{features},ours"))?);
        for ((framework, own), (_, ours)) in own.iter().zip(&ours) {
            rows.push(comparison(mode, framework, own, ours)?);
        }
    }
    let leptos = |features| {
        build("counter-leptos", features)?;
        binary("counter-leptos", features)
    };
    let (plain, shared) = (leptos("hydrate")?, leptos("hydrate,shared-value")?);
    rows.push(comparison("a context and a SharedValue instead", "leptos", &plain, &shared)?);
    let head = ["", "", "own state", "with Scopeloom", "after wasm-opt", "with Scopeloom"];
    Ok(table("A counter's release wasm, gzipped", &head, &rows))
}

/// An eighth of the difference between nine structs and one, in gzipped bytes.
fn each_further_type(features: &str) -> Result<f64> {
    let size = |features: &str| {
        announce(&format!("Building `types` with [{features}]"));
        build("types", features)?;
        gzipped_bytes(&binary("types", features)?)
    };
    let (one, nine) = (size(features)?, size(&format!("{features},nine"))?);
    Ok((nine - one) / 8.0)
}

pub fn types() -> Result<String> {
    let mut rows = Vec::new();
    for (kind, in_leptos, feature) in KINDS {
        let own = each_further_type(&format!("hydrate,{feature}"))?;
        let ours = each_further_type(&format!("hydrate,{feature},ours"))?;
        let [own_bytes, our_bytes] = [own, ours].map(|bytes| format!("{bytes:.0} B"));
        rows.push(vec![format!("{kind}; {in_leptos}"), our_bytes, own_bytes, ratio(ours / own)]);
    }
    let head = ["", "scopeloom", "Leptos's own", "ratio"];
    Ok(table("Release wasm for each further type, gzipped", &head, &rows))
}

pub fn apps() -> Result<String> {
    let mut rows = Vec::new();
    for app in [CONDUITS, TRACKERS].concat() {
        announce(&format!("Building {}", app.package));
        let selection = site::arguments(&[app]);
        Wasm::get()?.cargo(&format!("build --profile wasm-release {selection}")).run()?;
        let file = bound(&app.wasm("wasm-release"), app.package)?;
        let sizes = [fs::metadata(&file)?.len() as f64, gzipped_bytes(&file)?];
        let [plain, gzipped] = sizes.map(|bytes| format!("{:.0} KB", bytes / 1000.0));
        rows.push(vec![app.package.to_owned(), plain, gzipped]);
    }
    Ok(table("The examples' release wasm", &["", "as built", "gzipped"], &rows))
}
