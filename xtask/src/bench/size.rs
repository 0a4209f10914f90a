//! What Scopeloom adds to a counter app's wasm.

use std::{fs, io::Write, path::Path};

use anyhow::Result;
use flate2::{Compression, write::GzEncoder};

use super::{folder, table::table};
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

fn gzipped_kilobytes(file: &Path) -> Result<f64> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::best());
    gzip.write_all(&fs::read(file)?)?;
    Ok(gzip.finish()?.len() as f64 / 1000.0)
}

/// Each counter's size as it is built, and after `wasm-opt`.
fn sizes(features: &str) -> Result<Vec<[f64; 2]>> {
    announce(&format!("Building the counters with [{features}]"));
    // By themselves, so that no other package's features are weighed.
    let build = format!("build --profile wasm-release --package counters --features {features}");
    Wasm::get()?.cargo(&build).run()?;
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
