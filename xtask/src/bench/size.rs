//! What Scopeloom adds to a counter app's wasm.

use std::{fs, io::Write};

use anyhow::Result;
use flate2::{Compression, write::GzEncoder};

use super::{folder, table::table};
use crate::{
    setup::{WASM, Wasm},
    shell::{Run, announce, target},
    site::bindgen,
};

const FRAMEWORKS: [&str; 3] = ["leptos", "dioxus", "yew"];

/// For each mode, the counters without Scopeloom and with it.
pub const FEATURE_SETS: [[&str; 2]; 2] = [["client", "client,ours"], ["hydrate", "hydrate,ours"]];

pub fn build(profile: &str, features: &str) -> Result<()> {
    announce(&format!("Building the counters with [{features}]"));
    let build = format!("build --profile {profile} --package counters --features {features}");
    Wasm::get()?.cargo(&build).run()
}

/// Each counter's gzipped size.
fn sizes(features: &str) -> Result<Vec<usize>> {
    build("wasm-release", features)?;
    let size = |framework| {
        let built = target().join(format!("wasm/{WASM}/wasm-release/counter-{framework}.wasm"));
        bindgen(&built, &folder().join("size"), "counter")?;
        let mut gzip = GzEncoder::new(Vec::new(), Compression::best());
        gzip.write_all(&fs::read(folder().join("size/counter_bg.wasm"))?)?;
        Ok(gzip.finish()?.len())
    };
    FRAMEWORKS.into_iter().map(size).collect()
}

pub fn run() -> Result<String> {
    let mut rows = FRAMEWORKS.map(|framework| vec![framework.to_owned()]);
    for [own, ours] in FEATURE_SETS {
        let (own, ours) = (sizes(own)?, sizes(ours)?);
        for (row, (own, ours)) in rows.iter_mut().zip(own.into_iter().zip(ours)) {
            let (own, ours) = (own as f64 / 1000.0, ours as f64 / 1000.0);
            row.extend([format!("{own:.1} KB"), format!("{:+.1} KB", ours - own)]);
        }
    }
    let head = ["", "client-only", "with Scopeloom", "hydrating", "with Scopeloom"];
    Ok(table("A counter's release wasm, gzipped", &head, &rows))
}
