//! What Scopeloom adds to a counter app's wasm, and for each further type.

use std::{fs, io::Write, path::Path};

use anyhow::Result;
use flate2::{Compression, write::GzEncoder};

use super::{
    folder,
    table::{ratio, table},
};
use crate::{
    lint::npm_install,
    setup::{WASM, Wasm},
    shell::{Run, announce, command, root, target},
    site::bindgen,
};

const FRAMEWORKS: [&str; 3] = ["leptos", "dioxus", "yew"];

/// Each kind of app, and the counters' features for it. The feature `ours` moves them to Scopeloom.
const MODES: [(&str, &str); 3] =
    [("client-only", "client"), ("hydrating", "hydrate"), ("hydrating, with JSON", "hydrate,json")];

/// Each kind of definition, what Leptos has in its place, and the feature of `types` for both.
const KINDS: [(&str, &str, &str); 3] = [
    ("AsyncAtom, hydrated", "Resource", "async-atom"),
    ("AsyncFamily, cached and hydrated", "Resource", "async-family"),
    ("Mutation", "Action", "mutation"),
];

fn gzipped_kilobytes(file: &Path) -> Result<f64> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::best());
    gzip.write_all(&fs::read(file)?)?;
    Ok(gzip.finish()?.len() as f64 / 1000.0)
}

/// By themselves, so that no other package's features are weighed.
fn build(binaries: &str, features: &str) -> Result<()> {
    let selection = format!("--package counters --bin {binaries} --features {features}");
    Wasm::get()?.cargo(&format!("build --profile wasm-release {selection}")).run()
}

/// Each counter's size as it is built, and after `wasm-opt`.
fn sizes(features: &str) -> Result<Vec<[f64; 2]>> {
    announce(&format!("Building the counters with [{features}]"));
    build("counter-*", features)?;
    let size = |framework| {
        let built = target().join(format!("wasm/{WASM}/wasm-release/counter-{framework}.wasm"));
        bindgen(&built, &folder().join("size"), "counter")?;
        let (plain, optimised) =
            (folder().join("size/counter_bg.wasm"), folder().join("size/opt.wasm"));
        let mut optimise = command("npx --no-install wasm-opt -Oz --output");
        optimise.args([&optimised, &plain]).current_dir(root().join("benches/js")).run()?;
        Ok([gzipped_kilobytes(&plain)?, gzipped_kilobytes(&optimised)?])
    };
    FRAMEWORKS.into_iter().map(size).collect()
}

pub fn run() -> Result<String> {
    npm_install()?;
    let mut rows = Vec::new();
    for (mode, features) in MODES {
        let (own, ours) = (sizes(features)?, sizes(&format!("{features},ours"))?);
        for (framework, (own, ours)) in FRAMEWORKS.into_iter().zip(own.into_iter().zip(ours)) {
            let cells = own.into_iter().zip(ours);
            let cells = cells
                .flat_map(|(own, ours)| [format!("{own:.1} KB"), format!("{:+.1} KB", ours - own)]);
            rows.push([mode.to_owned(), framework.to_owned()].into_iter().chain(cells).collect());
        }
    }
    let head = ["", "", "own state", "with Scopeloom", "after wasm-opt", "with Scopeloom"];
    Ok(table("A counter's release wasm, gzipped", &head, &rows))
}

/// An eighth of the difference between nine structs and one, in gzipped bytes.
fn each_further_type(features: &str) -> Result<f64> {
    let size = |features: &str| {
        announce(&format!("Building `types` with [{features}]"));
        build("types", features)?;
        // A folder for each, to look into afterwards.
        let output = folder().join("types").join(features);
        bindgen(&target().join(format!("wasm/{WASM}/wasm-release/types.wasm")), &output, "types")?;
        gzipped_kilobytes(&output.join("types_bg.wasm"))
    };
    let (one, nine) = (size(features)?, size(&format!("{features},nine"))?);
    Ok((nine - one) * 1000.0 / 8.0)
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
