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

/// Each counter's gzipped size.
fn sizes(features: &str) -> Result<Vec<usize>> {
    announce(&format!("Building the counters with [{features}]"));
    let build = format!("build --profile wasm-release --package counters --features {features}");
    Wasm::get()?.cargo(&build).run()?;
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
    for mode in ["client", "hydrate"] {
        let (own, ours) = (sizes(mode)?, sizes(&format!("{mode},ours"))?);
        for (row, (own, ours)) in rows.iter_mut().zip(own.into_iter().zip(ours)) {
            let (own, ours) = (own as f64 / 1000.0, ours as f64 / 1000.0);
            row.extend([format!("{own:.1} KB"), format!("{:+.1} KB", ours - own)]);
        }
    }
    let head = ["", "client-only", "with Scopeloom", "hydrating", "with Scopeloom"];
    Ok(table("A counter's release wasm, gzipped", &head, &rows))
}
