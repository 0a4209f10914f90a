//! `cargo xtask bench`. Each part adds tables to a report, which is printed at the end.

mod callgrind;
mod chart;
mod member;
mod page;
mod scaling;
mod size;
mod table;
mod timing;

use std::{fs, path::PathBuf};

use anyhow::Result;

use crate::{
    builds,
    setup::Wasm,
    shell::{Run, announce, command, target},
    steps::{Step, run_steps},
};

const PARTS: [Step<String>; 11] = [
    ("core", timing::core),
    ("threads", timing::threads),
    ("render", timing::render),
    ("page", page::run),
    ("cache", timing::cache),
    ("member", member::run),
    ("scaling", scaling::run),
    ("data", scaling::server_data),
    ("wasm", timing::wasm),
    ("size", size::run),
    ("types", size::types),
];

fn folder() -> PathBuf {
    target().join("bench")
}

pub fn run(parts: &[&str]) -> Result<()> {
    fs::create_dir_all(folder())?;
    let report = run_steps(&PARTS, parts)?.concat();
    fs::write(folder().join("report.md"), &report)?;
    announce(&format!("The report, which is also in {}", folder().display()));
    print!("{report}");
    Ok(())
}

/// Builds every benchmark and runs none. Unoptimised, so as to share the other steps' builds.
pub fn build() -> Result<()> {
    announce("Building the benchmarks");
    command(&format!("cargo build {} --bench * --bin scaling", builds::native())).run()?;
    timing::build_wasm("dev")?;
    announce("Building the counters");
    let wasm = Wasm::get()?;
    builds::counters()
        .iter()
        .try_for_each(|counters| wasm.cargo(&format!("build {counters}")).run())
}
